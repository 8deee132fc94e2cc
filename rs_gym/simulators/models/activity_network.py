"""Which two of a project's seven activities should get a second crew? Smaller is better.

An activity starts when those before it have ended, and takes a log-normal time. A second crew halves that time.
"""

import itertools
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.models.parts import factors, lognormal

# Each activity has a mean time in days, and the activities that must end first.
ACTIVITIES = ((8, ()), (9, ()), (5, (0,)), (11, (0,)), (8, (1, 2)), (4, (1,)), (6, (3, 4, 5)))
SPREAD = 0.4
DESIGNS = [{"first": a, "second": b} for a, b in itertools.combinations(range(len(ACTIVITIES)), 2)]


def outputs(design: Any, rng: np.random.Generator, runs: int) -> Floats:
    doubled = factors(design, first=(0, len(ACTIVITIES) - 1), second=(0, len(ACTIVITIES) - 1))
    luck = lognormal(rng, (len(ACTIVITIES), runs), SPREAD)
    ends = np.zeros((len(ACTIVITIES), runs))
    for activity, (mean, earlier) in enumerate(ACTIVITIES):
        crews = 1 + doubled.count(activity)
        ends[activity] = ends[list(earlier)].max(axis=0, initial=0) + mean * luck[activity] / crews
    return np.asarray(ends[-1])


def simulate(design: Any, rng: np.random.Generator) -> float:
    """The days that one project takes."""
    return float(outputs(design, rng, 1)[0])
