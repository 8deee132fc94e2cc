"""Which advertisement is clicked most often? Larger is better.

Each visitor has an interest, uniform from 0 to 1, and clicks on an advertisement whose appeal makes up the rest.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import factors

DESIGNS = [{"appeal": appeal} for appeal in (0.01, 0.014, 0.018, 0.022, 0.026, 0.035)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    (appeal,) = factors(design, appeal=(0.0, 1.0))
    return np.asarray(rng.random(runs) + appeal >= 1, float)


def simulate(design: Any, rng: np.random.Generator) -> float:
    """1 if one visitor clicks, and otherwise 0."""
    return float(outputs(design, rng, 1)[0])
