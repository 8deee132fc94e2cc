"""How many of four kinds of loaf should a bakery make? Larger is better.

Demand for each is log-normal, and busy days are busy for all. Half of those who miss their loaf take the next kind if
any is left. Loaves beyond the oven's capacity cost overtime.
"""

import itertools
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import factors, lognormal

KINDS = ("white", "rye", "spelt", "seeded")
MEAN_DEMANDS = np.array([70.0, 40.0, 25.0, 50.0])[:, None]
PRICES = np.array([3.0, 4.0, 5.5, 4.5])
COSTS = np.array([1.2, 1.8, 3.0, 1.7])
CAPACITY = 200
OVERTIME = 0.8
DESIGNS = [dict(zip(KINDS, loaves, strict=True)) for loaves in itertools.product(range(10, 110, 10), repeat=4)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    baked = np.array(factors(design, **dict.fromkeys(KINDS, (0.0, 1e6))))
    luck = lognormal(rng, (1 + len(KINDS), runs), 0.25)
    demands = MEAN_DEMANDS * luck[0] * luck[1:]
    missed = np.maximum(demands - baked[:, None], 0)
    sold = np.minimum(baked[:, None], demands + missed[[3, 0, 1, 2]] / 2)
    return np.asarray(PRICES @ sold - COSTS @ baked - OVERTIME * max(baked.sum() - CAPACITY, 0))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The profit of one day."""
    return float(outputs(design, rng, 1)[0])
