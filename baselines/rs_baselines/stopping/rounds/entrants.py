"""What a procedure that works in rounds sees, and how it is declared.

A procedure is `plan(entrants, work, promise) -> int`. It is called whenever every entrant has its `target` of samples.
It then raises some targets and returns −1, or returns its selection. It never sees the truth, and the same function
serves the leaderboard and `select`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import from_dtype, types

from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.pointers import caller
from rs_gym.engine.records import Records

GO_ON = -1


class Entrant:
    """One alternative. Larger is better. The figures are of its samples since it was last started afresh."""

    count: int
    target: int
    """Both count all of its samples."""
    fresh: int
    mean: float
    squares: float
    latest: float
    """The last sample's deviation from the mean before it."""
    is_out: bool
    seat: int
    """Its row in the table of pairs."""


Entrants = Sequence[Entrant]
ENTRANT = np.dtype(
    [(name, {int: "i8", float: "f8", bool: "?"}[kind]) for name, kind in Entrant.__annotations__.items()], align=True
)
PLAN = types.int64(from_dtype(ENTRANT)[::1], types.float64[::1], types.float64[::1])
call_plan = caller(PLAN)


@layout
class RoundSettings(Fields):
    """A procedure's settings. It may use the last two as it likes."""

    error: float
    tolerance: float
    n0: float
    is_paired: float
    first_constant: float
    second_constant: float


@layout
class Progress(Fields):
    """The start of `work`. Then come each entrant's first n0 fresh samples, and then the procedure's own table."""

    rounds: int
    stage: int
    start: int
    stop: int


_HEADER = 4


@inline
def opening(work: Floats, promise: Floats, i: int, sample: int) -> int:
    """Where entrant i's `sample`-th fresh output is in `work`."""
    return _HEADER + i * int(RoundSettings(promise).n0) + sample


@inline
def table_start(entrants: Entrants, promise: Floats) -> int:
    return _HEADER + len(entrants) * int(RoundSettings(promise).n0)


@inline
def record(entrants: Entrants, work: Floats, promise: Floats, i: int, value: float) -> None:
    entrant = entrants[i]
    if entrant.fresh < RoundSettings(promise).n0:
        work[opening(work, promise, i, entrant.fresh)] = value
    entrant.count = entrant.count + 1
    entrant.fresh = entrant.fresh + 1
    entrant.latest = value - entrant.mean
    entrant.mean += entrant.latest / entrant.fresh
    entrant.squares += entrant.latest * (value - entrant.mean)


@inline
def start_afresh(entrant: Entrant, promise: Floats) -> None:
    """Ask for a first stage of new samples."""
    entrant.fresh = 0
    entrant.mean = 0.0
    entrant.squares = 0.0
    entrant.target = entrant.count + int(RoundSettings(promise).n0)


@lean
def clear(entrants: Entrants, work: Floats) -> None:
    progress = Progress(work)
    progress.rounds = progress.stage = progress.start = progress.stop = 0
    for entrant in entrants:
        entrant.count = entrant.target = entrant.fresh = 0
        entrant.is_out = False


@inline
def highest_survivor(entrants: Entrants, start: int, stop: int) -> int:
    best = -1
    for i in range(start, stop):
        if not entrants[i].is_out and (best < 0 or entrants[i].mean > entrants[best].mean):
            best = i
    return best


@dataclass(frozen=True)
class RoundPlan:
    plan: Callable[..., int]
    constants: Callable[[int, float, dict[str, Any]], tuple[float, float]] = lambda k, error, parameters: (0.0, 0.0)
    table_size: Callable[[int, dict[str, Any]], int] = lambda k, parameters: 0

    def prepare(
        self, k: int, confidence: float, tolerance: float, paired: bool, parameters: dict[str, Any]
    ) -> tuple[Records, Floats, Floats]:
        """The entrants, the work array and the settings that `plan` is called with."""
        promise = [1 - confidence, tolerance, parameters["n0"], paired, *self.constants(k, 1 - confidence, parameters)]
        work = np.zeros(_HEADER + k * parameters["n0"] + self.table_size(k, parameters))
        return np.zeros(k, ENTRANT), work, np.array(promise, float)
