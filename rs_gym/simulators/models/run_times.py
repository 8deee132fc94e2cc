"""How many copies of a randomised solver should share one processor? Smaller is better.

The run ends when the first copy does. Alone, a copy needs 3 seconds plus a heavy-tailed time, which exceeds t with
probability (1 + t / 5)^−0.8. Sharing slows every copy in proportion. The run is given up after 1,000 seconds.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import exponential, factors

SHORTEST = 3.0
SCALE = 5.0
TAIL = 0.8
TIME_LIMIT = 1000.0
MOST_COPIES = 12
DESIGNS = [{"copies": copies} for copies in range(1, MOST_COPIES + 1)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    (copies,) = factors(design, copies=(1, MOST_COPIES))
    needed = SHORTEST + SCALE * np.expm1(exponential(rng, (MOST_COPIES, runs)) / TAIL)
    return np.asarray(np.minimum(copies * needed[:copies].min(axis=0), TIME_LIMIT))


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The seconds that one run takes."""
    return float(outputs(design, rng, 1)[0])
