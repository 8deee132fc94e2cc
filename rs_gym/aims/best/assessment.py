"""How good a selection of one best looks from the observation, for a batch of episodes."""

import math

import numpy as np

from rs_gym.beliefs.independent.conjugate_panels import assess_conjugate
from rs_gym.beliefs.independent.normal_grid import MOST_POINTS, assess_on_a_grid
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Records


@jit
def assess_observations(
    observations: Floats, sizes: Integers, rows: Integers, selected: Integers
) -> tuple[Floats, Floats]:
    """The posterior PCS and expected cost of each row's selection, with the observation taken as normal."""
    pcs = np.empty(len(rows))
    costs = np.empty(len(rows))
    width = observations.shape[1] // 4
    deviations = np.empty(width)
    room = np.empty(MOST_POINTS)
    for n, row in enumerate(rows):
        k = sizes[row]
        for i in range(k):
            deviations[i] = math.sqrt(1 / observations[row, width + i])
        pcs[n], costs[n] = assess_on_a_grid(observations[row, :k], deviations[:k], selected[n], room)
    return pcs, costs


@jit
def assess_conjugate_observations(
    observations: Floats, runs: Records, sizes: Integers, rows: Integers, selected: Integers
) -> Floats:
    """The same two figures for outputs that are not normal, with NaN where they are left to slower code."""
    figures = np.empty((2, len(rows)))
    for n, row in enumerate(rows):
        shown = observations[row, :-1].reshape(4, -1)[:, : sizes[row]]
        figures[0, n], figures[1, n] = assess_conjugate(runs[row].family, runs[row].sign, shown, selected[n])
    return figures
