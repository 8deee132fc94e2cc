"""What a posterior says about a selection of the best m, by drawing from it."""

import functools

import numpy as np

from rs_gym.beliefs.independent.student import StudentComparison
from rs_gym.checks import Floats

_WORK = 4e6
_FEWEST_DRAWS = 2000
_MOST_DRAWS = 40_000
_MOST_RIVALS = 1000


class SetVerdict:
    """Its probabilities are good to about ±0.005, or ±0.02 among thousands of designs."""

    def __init__(self, comparison: StudentComparison, selected: list[int]) -> None:
        self._comparison = comparison
        self._selected = selected

    @functools.cached_property
    def _figures(self) -> tuple[Floats, Floats]:
        """Each draw's shortfall, and each design's probability of being among the best m."""
        m = len(self._selected)
        hope = self._comparison.intervals[:, 1].copy()
        hope[self._selected] = np.inf
        designs = np.sort(np.argsort(-hope, kind="stable")[: m + _MOST_RIVALS])
        draws = self._comparison.joint_draws(designs, int(np.clip(_WORK / len(designs), _FEWEST_DRAWS, _MOST_DRAWS)))
        best = np.sort(draws, axis=0)[-m:]
        own = np.sort(draws[np.searchsorted(designs, self._selected)], axis=0)
        # Designs that tie at the boundary share the places left.
        above = draws > best[0]
        tied = draws == best[0]
        chances = np.zeros(len(hope))
        chances[designs] = (above + tied * (m - above.sum(axis=0)) / tied.sum(axis=0)).mean(axis=1)
        return (best - own).sum(axis=0), chances

    @property
    def chances(self) -> Floats:
        return self._figures[1]

    @property
    def pcs(self) -> float:
        return self.chance_within(0.0)

    def chance_within(self, tolerance: float) -> float:
        return float(np.mean(self._figures[0] <= tolerance))

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        return False

    @property
    def cost(self) -> float:
        return self._comparison.cost if np.isinf(self._comparison.cost) else float(self._figures[0].mean())
