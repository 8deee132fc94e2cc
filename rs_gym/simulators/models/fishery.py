"""What share of a fish stock should be caught each year? Larger is better.

The stock grows logistically, with good and bad years. If it ever falls below a quarter of what the sea can hold, it
collapses: the fishery closes, at a cost of 300. So a greedy design mostly looks best, and sometimes loses all.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import factors, lognormal

YEARS = 25
CAPACITY = 100.0
GROWTH = 0.8
SPREAD = 0.18
CRITICAL_STOCK = 25.0
COST_OF_CLOSING = 300.0
DESIGNS = [{"share": share / 100} for share in range(10, 40, 2)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    (share,) = factors(design, share=(0.0, 1.0))
    stock = np.full(runs, CAPACITY)
    caught = np.zeros(runs)
    for year in lognormal(rng, (YEARS, runs), SPREAD):
        caught += share * stock
        left = (1 - share) * stock
        stock = year * left * (1 + GROWTH * (1 - left / CAPACITY))
        stock[stock < CRITICAL_STOCK] = 0
    return np.asarray(caught - COST_OF_CLOSING * (stock == 0))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The catch of 25 years, less the cost of closing."""
    return float(outputs(design, rng, 1)[0])
