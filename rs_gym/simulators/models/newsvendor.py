"""How many papers should a newsvendor order each day? Larger is better.

A paper costs 4, sells for 10, and is worth 1 if it is left over. Demand is log-normal, with a mean of 100 a day.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import factors, lognormal

DAYS = 7
MEAN_DEMAND = 100.0
SPREAD = 0.5
COST = 4.0
PRICE = 10.0
SALVAGE = 1.0
DESIGNS = [{"order": order} for order in range(15, 465, 15)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    (order,) = factors(design, order=(0.0, 1e9))
    sold = np.minimum(order, MEAN_DEMAND * lognormal(rng, (DAYS, runs), SPREAD))
    return np.asarray((PRICE * sold + SALVAGE * (order - sold) - COST * order).mean(axis=0))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The mean daily profit of one week."""
    return float(outputs(design, rng, 1)[0])
