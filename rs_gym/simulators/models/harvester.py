"""Which spring and damper draw most power from a shaking machine? Larger is better. The peak is narrow.

A mass on a spring moves far only near resonance. The machine's frequency varies by 3% from day to day, and the force
of its shaking by much more.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import factors, lognormal

FREQUENCY = 37.0  # Radians a second, for a mass of 1.
FRICTION = 0.02  # As a damping ratio.
DESIGNS = [
    {"stiffness": round(200 * 1.1**step), "damping": damping}
    for step in range(40)
    for damping in (0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32, 0.64)
]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    stiffness, damping = factors(design, stiffness=(1.0, 1e9), damping=(0.0, 10.0))
    ratio = FREQUENCY * lognormal(rng, runs, 0.03) / np.sqrt(stiffness)
    response = ratio**3 / ((1 - ratio**2) ** 2 + (2 * (damping + FRICTION) * ratio) ** 2)
    return np.asarray(10 * damping * response * lognormal(rng, runs, 0.35))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The power on one day."""
    return float(outputs(design, rng, 1)[0])
