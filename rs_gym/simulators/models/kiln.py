"""How hot and how long should a kiln fire? Larger is better. The best design lies beside a cliff.

Tiles sell for more the more heat they have had, and fuel costs money. But past a dose that varies a little from batch
to batch, the glaze runs and the whole batch is lost.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import factors, lognormal

DOUBLING_DEGREES = 60.0
RUINOUS_DOSE = 14.0
PRICE = 200.0
DESIGNS = [{"degrees": degrees, "hours": hours} for degrees in range(940, 1120, 12) for hours in range(3, 15)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    degrees, hours = factors(design, degrees=(0.0, 2000.0), hours=(0.0, 100.0))
    dose = hours * 2 ** ((degrees - 1000) / DOUBLING_DEGREES)
    is_sound = dose * lognormal(rng, runs, 0.02) < RUINOUS_DOSE
    revenue = PRICE * lognormal(rng, runs, 0.2) * -np.expm1(-dose / 12) * is_sound
    return np.asarray(revenue - 1.5 * hours - 0.002 * (degrees - 940) ** 2)


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The profit of one batch."""
    return float(outputs(design, rng, 1)[0])
