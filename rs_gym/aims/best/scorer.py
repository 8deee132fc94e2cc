"""One best, in a batch of episodes."""

from typing import Any

import numpy as np

from rs_gym.aims.best import assessment, kernels
from rs_gym.aims.scoring import Batch, CompiledScorer, Selections
from rs_gym.checks import Floats, Integers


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

    def assess_normal_rows(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        return assessment.assess_observations(batch.observations, batch.sizes, rows, selected)

    def assess_conjugate_rows(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        figures = assessment.assess_conjugate_observations(batch.observations, batch.runs, batch.sizes, rows, selected)
        if (is_left := np.isnan(figures).any(axis=0)).any():
            figures[:, is_left] = super().assess_conjugate_rows(batch, rows[is_left], selected[is_left])
        return figures[0], figures[1]
