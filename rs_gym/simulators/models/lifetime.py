"""Where should three spare parts go, so that a machine lasts longest? Larger is better.

The machine needs all of its four components. A part has an exponential life, and a spare takes over when it fails.
"""

import itertools
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import exponential, factors

MEAN_LIVES = (10.0, 14.0, 20.0, 40.0)
SPARES = 3
_NAMES = ("pump", "valve", "motor", "sensor")
DESIGNS = [
    dict(zip(_NAMES, spares, strict=True))
    for spares in itertools.product(range(SPARES + 1), repeat=len(_NAMES))
    if sum(spares) == SPARES
]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    spares = factors(design, **dict.fromkeys(_NAMES, (0, SPARES)))
    lives = exponential(rng, (len(_NAMES), SPARES + 1, runs)).cumsum(axis=1)
    return np.asarray(np.min([mean * lives[part, spares[part]] for part, mean in enumerate(MEAN_LIVES)], axis=0))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The months until one machine stops."""
    return float(outputs(design, rng, 1)[0])
