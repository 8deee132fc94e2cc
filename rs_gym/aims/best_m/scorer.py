"""The best m, in a batch of episodes."""

from typing import Any

import numpy as np

from rs_gym.aims.best_m import kernels
from rs_gym.aims.scoring import Batch, CompiledScorer, Selections
from rs_gym.checks import Floats, Integers
from rs_gym.observation import Belief


class BestMScorer(CompiledScorer):
    """A selection is a row of m indices, the highest mean first."""

    kernel = staticmethod(kernels.judge)

    def score(self, batch: Batch, rows: Integers, choices: Integers) -> tuple[Selections, Selections, Floats]:
        records = (batch.systems, batch.arms, batch.runs)
        return kernels.score_sets(*records, batch.sizes, rows, batch.seeds, batch.replications)

    def selections(self, batch: Batch, rows: Integers) -> Selections:
        return self.score(batch, rows, np.full(len(rows), -1))[0]

    def designs_in(self, selection: Any) -> list[int]:
        return list(selection)

    def selection_of(self, designs: list[int], width: int) -> Any:
        return np.array(designs)

    def assess_normal_rows(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        pcs = np.zeros(len(rows))
        costs = np.zeros(len(rows))
        for n, row in enumerate(rows):
            shown = Belief.from_observation(batch.observations[row]).first(batch.sizes[row])
            pcs[n], costs[n] = kernels.assess_set(shown.means, np.sqrt(shown.variances), selected[n])
        return pcs, costs
