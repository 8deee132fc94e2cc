"""What a drawn problem's `data` holds: a header, and then a row of terms for each design."""

import functools

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.records import System, Word
from rs_gym.engine.variates import child
from rs_gym.moved import keep_former_names

HEADER = 5
TERMS = 6


@layout
class ProblemHeader(Fields):
    salt: float
    """It gives each problem its own outputs, where others have the same seed and replication."""
    location: float
    scale: float
    scenario_skew: float
    model: float
    """For a simulation model, its place in `families.MODELS`."""


def data_size(k: int) -> int:
    return HEADER + TERMS * k


@functools.partial(jit, inline="always")  # Code without reference counts may not return a view.
def terms_of(data: Floats, design: int) -> Floats:
    start = HEADER + TERMS * design
    return data[start : start + TERMS]


@inline
def word_of_a_run(system: System, number: int, data: Floats) -> Word:
    """Under pairing, it is the same for all designs."""
    return child(system.key ^ np.uint64(ProblemHeader(data).salt), number)


@inline
def as_shown(output: float, data: Floats) -> float:
    """In the problem's own unit, which says nothing about its designs."""
    return ProblemHeader(data).location + ProblemHeader(data).scale * output


keep_former_names(__name__)
