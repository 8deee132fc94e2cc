"""The outcome of a selection, with how sure it is."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from rs_baselines.text import for_matplotlib
from rs_gym.checks import Floats, Integers
from rs_gym.posterior import assess_marginals

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PLOTTED = 30


@dataclass(frozen=True, eq=False, repr=False)
class Choice:
    """Arrays follow the order of `alternatives`, and are in the user's own sign.

    The posterior of each mean is Student's t around its sample mean, as for normal outputs of unknown variance.
    """

    alternatives: list[Any]
    names: tuple[str, ...]
    best_index: int
    means: Floats
    standard_errors: Floats
    counts: Integers
    minimize: bool
    stopped_early: bool = False

    @property
    def best(self) -> Any:
        return self.alternatives[self.best_index]

    @functools.cached_property
    def _assessment(self) -> tuple[float, float]:
        from scipy import stats

        centred = self.means - self.means[self.best_index]
        marginals = stats.t(self.counts - 1, loc=centred, scale=self.standard_errors)
        return assess_marginals(marginals, self.best_index, self.minimize)

    @property
    def pcs(self) -> float:
        """The posterior probability that `best` is the best."""
        return self._assessment[0]

    @property
    def opportunity_cost(self) -> float:
        """The posterior expected distance from `best` to the true best; infinite while any count is 2."""
        return self._assessment[1] if self.counts.min() > 2 else math.inf

    @property
    def intervals(self) -> Floats:
        """95% posterior intervals, shape (k, 2)."""
        margins = special.stdtrit(self.counts - 1, 0.975) * self.standard_errors
        return np.column_stack([self.means - margins, self.means + margins])

    @property
    def order(self) -> list[int]:
        """The alternatives' indices, best first."""
        sign = 1 if self.minimize else -1
        return sorted(range(len(self.names)), key=lambda i: (sign * self.means[i], i != self.best_index))

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each alternative, best first."""
        import pandas as pd

        low, high = self.intervals.T
        columns = {
            "alternative": self.names,
            "mean": self.means,
            "low": low,
            "high": high,
            "count": self.counts,
        }
        return pd.DataFrame(columns).iloc[self.order]

    def plot(self) -> "Figure":
        """The leading alternatives' means, intervals and counts."""
        from matplotlib.figure import Figure

        shown = self.order[:_MOST_PLOTTED]
        figure = Figure(figsize=(8, 1.3 + 0.25 * len(shown)), layout="constrained")
        left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
        places, colours = range(len(shown)), ["#D55E00"] + ["#0072B2"] * (len(shown) - 1)
        left.hlines(places, *self.intervals[shown].T, colors=colours)
        left.scatter(self.means[shown], places, color=colours, s=16)
        left.set_yticks(places, [for_matplotlib(self.names[i][:40]) for i in shown])
        left.set(xlabel="mean, with 95% interval", ylim=(len(shown), -1))
        left.set_title(f"The first is best with probability {self.pcs:.3f}")
        right.barh(places, self.counts[shown], color=colours)
        right.set(xlabel="replications")
        return figure

    def __repr__(self) -> str:
        return f"Choice(best={self.names[self.best_index]!r}, pcs={self.pcs:.3f}, replications={self.counts.sum()})"
