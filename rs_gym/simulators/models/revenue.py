"""What should a shop charge, when most visitors buy nothing? Larger is better.

Three visitors in ten are interested. Such a visitor will pay an exponential amount a unit, 10 on average, and then
takes a log-normal quantity.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import exponential, factors, lognormal

INTERESTED = 0.3
MEAN_WILLINGNESS = 10.0
SPREAD = 0.8
DESIGNS = [{"price": price} for price in (1, 2, 4, 10, 20, 30, 45)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    (price,) = factors(design, price=(0.0, 1e9))
    buys = (rng.random(runs) < INTERESTED) & (MEAN_WILLINGNESS * exponential(rng, runs) >= price)
    return np.asarray(buys * price * lognormal(rng, runs, SPREAD))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The revenue from one visitor."""
    return float(outputs(design, rng, 1)[0])
