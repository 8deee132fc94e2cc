"""The aim of one best, as a part. It loads its compiled code only when that is asked for."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from rs_gym.aims.aim import Aim, Verdict, Wording
from rs_gym.beliefs.posterior import Draws, Posterior
from rs_gym.checks import Flags, Floats
from rs_gym.needs import Needs, Trait


class Best(Aim):
    """Select the design with the highest mean. The loss is how far the selection's true mean lies below that."""

    needs: ClassVar[Needs] = {}
    offers = Trait.ONE_BEST | Trait.HIGHEST_MEANS
    default_policy = "learned-v2"  # `docs/your-simulator.md` gives the evidence.
    is_scale_free = True
    treats_designs_alike = True

    @property
    def name(self) -> str:
        return "the best"

    def select(self, posterior: Posterior) -> Flags:
        return np.asarray(np.arange(len(posterior.means)) == posterior.choosable_means.argmax())

    def loss(self, truths: Floats, selection: Flags) -> Floats:
        return np.asarray(truths[:, :, 0].max(axis=1) - truths[:, selection.argmax(), 0])

    def assess(self, posterior: Posterior, selected: Sequence[int], draws: Draws) -> Verdict:
        return posterior.compared_with(selected[0], draws)

    def selected_among(self, ranking: Sequence[int], posterior: Posterior) -> list[int]:
        return [ranking[0]]

    def wording(self, size: int) -> Wording:
        return Wording(
            key="best",
            heading="Best",
            is_right="it is best",
            is_within="it is within {} of the best",
            chance="P(best)",
            in_a_plot="The first is best",
        )

    def compiled_scorer(self) -> Any:
        from rs_gym.aims.best.scorer import BestScorer

        return BestScorer(self)

    def forecast(self, verdict: Verdict, stated: float, target: float, tolerance: float) -> Any:
        from rs_gym.aims.best.forecast import forecast_if_possible

        return forecast_if_possible(verdict, stated, target, tolerance)
