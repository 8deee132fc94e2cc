"""The aim of the best m, as a part. It loads its compiled code only when that is asked for."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from rs_gym.aims.aim import BY_EACH_CHANCE, Aim, Verdict, Wording
from rs_gym.beliefs.posterior import Draws, Posterior
from rs_gym.checks import Flags, Floats
from rs_gym.needs import Needs, Trait


class BestM(Aim):
    """Select the `size` highest means. The loss is the shortfall in the sum of the selection's true means."""

    needs: ClassVar[Needs] = {}
    offers = Trait.HIGHEST_MEANS
    default_policy = "kg-m+"  # `docs/your-simulator.md` gives the evidence.
    is_scale_free = True
    treats_designs_alike = True

    def __init__(self, size: int) -> None:
        self.size = size

    @property
    def name(self) -> str:
        return f"the best {self.size}"

    def select(self, posterior: Posterior) -> Flags:
        highest = np.argsort(-posterior.choosable_means, kind="stable")[: self.size]
        return np.isin(np.arange(len(posterior.means)), highest)

    def loss(self, truths: Floats, selection: Flags) -> Floats:
        # Place by place, so that an equally good set costs exactly 0.
        best = np.sort(truths[:, :, 0], axis=1)[:, -self.size :]
        return np.asarray((best - np.sort(truths[:, selection, 0], axis=1)).sum(axis=1))

    def assess(self, posterior: Posterior, selected: Sequence[int], draws: Draws) -> Verdict:
        from rs_gym.aims.best_m.verdict import SetVerdict
        from rs_gym.beliefs.independent.student import StudentComparison

        comparison = posterior.compared_with(selected[0], draws)
        if isinstance(comparison, StudentComparison):  # It can draw the contenders alone.
            return SetVerdict(comparison, list(selected))
        return super().assess(posterior, selected, draws)

    def selected_among(self, ranking: Sequence[int], posterior: Posterior) -> list[int]:
        return list(ranking[: self.size])

    def wording(self, size: int) -> Wording:
        return Wording(
            key="top",
            heading=f"Best {size}",
            is_right=f"they are the best {size}",
            is_within="their sum is within {} of the best",
            chance=f"P(best {size})",
            in_a_plot=f"The first {size} are the best",
            weakest="The last of them, {},",
            to_do="go ahead with them",
            if_too_close=BY_EACH_CHANCE.format("being among them"),
        )

    def compiled_scorer(self) -> Any:
        from rs_gym.aims.best_m.scorer import BestMScorer

        return BestMScorer(self)
