"""Which settings should stochastic gradient descent have? Smaller is better.

It descends a bowl with three curvatures, on a fixed number of examples. The factors are two numbers on log scales, a
category and a boolean. Too long a step diverges, so some designs are worse than the best by orders of magnitude.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import normal

CURVATURES = np.array([0.3, 1.0, 4.0])[:, None]
EXAMPLES = 64
NOISE = 1.5
HIGHEST_LOSS = 100.0
_POWERS = {"constant": 0.0, "root": 0.5, "linear": 1.0}  # Of the share of the steps that is left.
DESIGNS = [
    {"rate": round(0.004 * 1.8**step, 4), "batch": batch, "decay": decay, "momentum": momentum}
    for step in range(10)
    for batch in (1, 2, 4, 8, 16)
    for decay in _POWERS
    for momentum in (False, True)
]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    steps = EXAMPLES // design["batch"]
    errors = NOISE * normal(rng, (steps, design["batch"], len(CURVATURES), runs)).mean(axis=1)
    place = np.full((len(CURVATURES), runs), 2.0)
    velocity = np.zeros_like(place)
    for step, error in enumerate(errors):
        velocity = 0.7 * design["momentum"] * velocity + CURVATURES * place + error
        place -= design["rate"] * (1 - step / steps) ** _POWERS[design["decay"]] * velocity
    return np.asarray(np.minimum((CURVATURES * place**2).sum(axis=0) / 2, HIGHEST_LOSS))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The loss after one training run."""
    return float(outputs(design, rng, 1)[0])
