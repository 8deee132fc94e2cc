"""One best, in a batch of episodes."""

import math
from typing import Any

import numpy as np

from rs_gym.aims.best import kernels
from rs_gym.aims.scoring import Batch, CompiledScorer, Selections
from rs_gym.beliefs.independent.conjugate_panels import assess_conjugate
from rs_gym.beliefs.independent.normal_grid import MOST_POINTS, assess_on_a_grid
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Records


class BestScorer(CompiledScorer):
    """A selection is one index."""

    kernel = staticmethod(kernels.judge)

    def score(self, batch: Batch, rows: Integers, choices: Integers) -> tuple[Selections, Selections, Floats]:
        records = (batch.systems, batch.arms, batch.runs)
        return kernels.score_rows(*records, batch.sizes, rows, batch.seeds, batch.replications, choices)

    def selections(self, batch: Batch, rows: Integers) -> Selections:
        leaders: Selections = batch.runs["best"][rows].astype(int)
        return leaders

    def designs_in(self, selection: Any) -> list[int]:
        return [int(selection)]

    def selection_of(self, designs: list[int], width: int) -> Any:
        return designs[0]

    def assess_normal_rows(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        return assess_observations(batch.observations, batch.sizes, rows, selected)

    def assess_conjugate_rows(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        figures = assess_conjugate_observations(batch.observations, batch.runs, batch.sizes, rows, selected)
        if (is_left := np.isnan(figures).any(axis=0)).any():
            figures[:, is_left] = super().assess_conjugate_rows(batch, rows[is_left], selected[is_left])
        return figures[0], figures[1]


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
    """The posterior PCS and cost for outputs that are not normal, with NaN where they are left to slower code."""
    figures = np.empty((2, len(rows)))
    for n, row in enumerate(rows):
        shown = observations[row, :-1].reshape(4, -1)[:, : sizes[row]]
        figures[0, n], figures[1, n] = assess_conjugate(runs[row].family, runs[row].sign, shown, selected[n])
    return figures
