"""At what age should a part be replaced before it fails? Smaller is better.

A part has a Weibull life, of shape 2.5 and scale 10 months. A planned replacement costs 1, and a failure 8. The
machine runs for 24 months, so outputs fall into clumps, by the number of failures.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import exponential, factors

MONTHS = 24.0
SHAPE = 2.5
SCALE = 10.0
PLANNED_COST = 1.0
FAILURE_COST = 8.0
_PARTS = 40  # Far more than any run gets through.
DESIGNS = [{"age": age} for age in (2.5, 3.5, 5, 7, 10)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    (age,) = factors(design, age=(1.0, 1e9))
    lives = SCALE * exponential(rng, (_PARTS, runs)) ** (1 / SHAPE)
    is_replaced = np.minimum(lives, age).cumsum(axis=0) < MONTHS
    return np.asarray((is_replaced * np.where(lives < age, FAILURE_COST, PLANNED_COST)).sum(axis=0))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The cost of two years."""
    return float(outputs(design, rng, 1)[0])
