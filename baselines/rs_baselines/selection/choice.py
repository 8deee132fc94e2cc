"""The outcome of a selection, with how sure it is."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rs_baselines.selection.outputs import Outputs, Shape, unit_for
from rs_baselines.selection.paired_posterior import PairedPosterior
from rs_baselines.selection.posterior import Posterior, posterior_of
from rs_baselines.text import for_matplotlib
from rs_gym.checks import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_MOST_PLOTTED = 30
_FEW_RESULTS, _FEW_SKEWED_RESULTS = 5, 30
_NOTHING_VARIES = (
    "No design's output varies, so no probability can be given. Is the seed fixed? If so, give each run its own. "
    "If the model has no noise, the choice is certain; if its events are rare, run more."
)


class Pairing(NamedTuple):
    posterior: PairedPosterior
    unit: float
    waiting: int
    """Results that are not used, because an earlier replication of their design is missing."""


class Picks(NamedTuple):
    """Where a policy selects for itself. The two indices may be the same."""

    policy: str
    by_policy: int
    by_mean: int


@dataclass(frozen=True, eq=False, repr=False)
class Choice:
    """Arrays follow the order of `alternatives`, and are in the user's own sign.

    The probabilities and intervals come from a posterior that suits the outputs' `shape`. Read `notes` before you
    quote them.
    """

    alternatives: list[Any]
    names: tuple[str, ...]
    best_index: int
    means: Floats
    standard_errors: Floats
    counts: Integers
    minimize: bool
    stopped_early: bool = False
    outputs: Outputs | None = None
    """The results themselves. Without them, the outputs are taken as normal."""
    target_pcs: float | None = None
    pairing: Pairing | None = None
    picks: Picks | None = None

    @property
    def best(self) -> Any:
        return self.alternatives[self.best_index]

    @property
    def best_by_mean(self) -> Any:
        """The alternative with the best sample mean. If that is not `best`, `notes` says why."""
        return self.alternatives[self.best_index if self.picks is None else self.picks.by_mean]

    @property
    def shape(self) -> str:
        """How the outputs were taken: "normal", "two-valued", "skewed" or "paired"."""
        if self.pairing is not None:
            return "paired"
        return (Shape.NORMAL if self.outputs is None else self.outputs.shape).value

    @property
    def varies(self) -> bool:
        """False if every design gave one value throughout. The data then say nothing about the noise."""
        return bool(self.standard_errors.any())

    @functools.cached_property
    def _unit(self) -> float:
        if self.pairing is not None:
            return self.pairing.unit
        if self.outputs is not None:
            return self.outputs.unit
        return unit_for(max(np.abs(self.means).max(), self.standard_errors.max()))

    @functools.cached_property
    def posterior(self) -> Posterior:
        if self.pairing is not None:
            return self.pairing.posterior
        if self.outputs is not None:
            return posterior_of(self.outputs, self.best_index)
        means = -self.means if self.minimize else self.means
        return Posterior(
            means / self._unit, self.standard_errors / self._unit, self.counts.astype(float), self.best_index
        )

    @property
    def pcs(self) -> float:
        """The posterior probability that `best` is the best."""
        return self.posterior.pcs

    @property
    def probabilities(self) -> Floats:
        """Each alternative's posterior probability of being the best. They sum to 1."""
        return self.posterior.chances

    @property
    def opportunity_cost(self) -> float:
        """The posterior expected distance from `best` to the true best. If it is infinite, `notes` says why."""
        return self.posterior.cost * self._unit

    @property
    def intervals(self) -> Floats:
        """95% posterior intervals, shape (k, 2)."""
        intervals = self.posterior.intervals * self._unit
        return (-intervals[:, ::-1] if self.minimize else intervals) + 0.0

    @property
    def differences(self) -> Floats:
        """Each mean less the best's."""
        return np.asarray(self.means - self.means[self.best_index])

    @property
    def difference_intervals(self) -> Floats | None:
        """95% intervals of `differences`, shape (k, 2). They need pairing, and are then the ones to go by."""
        if self.pairing is None:
            return None
        leads = self.pairing.posterior.lead_intervals * self._unit
        return (leads if self.minimize else -leads[:, ::-1]) + 0.0

    @property
    def pairing_gain(self) -> float | None:
        """How many times the runs it would take without pairing, to tell the best from its closest rivals as well.

        It is infinite if the differences did not vary at all, and None without pairing.
        """
        return None if self.pairing is None else self.pairing.posterior.gain

    @property
    def reached_target(self) -> bool | None:
        """Whether `pcs` reached `target_pcs`; None without a target."""
        return None if self.target_pcs is None else self.varies and self.pcs >= self.target_pcs

    @property
    def notes(self) -> list[str]:
        """What the figures assume, and what they cannot say."""
        notes = [_NOTHING_VARIES]
        if self.varies:
            notes = self._notes_on_noise() if self.pairing is None else self._notes_on_pairs(self.pairing)
        if self.picks is not None and self.picks.by_policy != self.picks.by_mean:
            notes.insert(0, self._why_the_picks_differ(self.picks))
        if self.reached_target is False:
            notes.append(f"The target probability of {self.target_pcs:g} was not reached. Raise the budget to go on.")
        return notes

    def _why_the_picks_differ(self, picks: Picks) -> str:
        own, other = (
            f"{self.names[i]!r} (mean {self.means[i]:.5g}, standard error {self.standard_errors[i]:.2g}, "
            f"{self.counts[i]:,} replications)"
            for i in (picks.by_policy, picks.by_mean)
        )
        if self.best_index == picks.by_mean:
            reason = "It goes by its own rounds, and does not return to a design that it has dropped."
            return f"The choice is the best sample mean, {other}. {picks.policy} itself would select {own}. {reason}"
        if self.counts[picks.by_mean] < self.counts[picks.by_policy]:
            reason = "rests on fewer replications, so more of it may be luck"
        elif self.standard_errors[picks.by_mean] > self.standard_errors[picks.by_policy]:
            reason = "is the noisier, so more of it may be luck"
        else:
            reason = "is within the noise, and in like situations the other kind of record was more often the best"
        return f"{picks.policy} selects {own}. The best sample mean is that of {other}, but it {reason}."

    def _notes_on_pairs(self, pairing: Pairing) -> list[str]:
        notes, posterior = [], pairing.posterior
        is_exact = (posterior.lead_errors == 0) & (np.arange(len(self.names)) != self.best_index)
        if is_exact.any():
            notes.append(
                f"{self._some(is_exact)} differed from the best by the same amount in every shared scenario, which is "
                "taken as exact. If a rare scenario could differ, these figures do not allow for it."
            )
        if posterior.has_lopsided_differences:
            notes.append(
                "One or two scenarios make up most of the difference from a close rival, so take the figures as rough."
            )
        if posterior.gain < 0.8:
            notes.append("Pairing does harm here: a scenario that is good for the best is bad for its rivals.")
        if pairing.waiting:
            notes.append(
                f"{pairing.waiting:,} result(s) are not used yet: an earlier replication of their design is missing."
            )
        if math.isinf(self.opportunity_cost):
            notes.append("The expected opportunity cost is unknown: it takes 3 shared scenarios of every design.")
        return notes

    def _notes_on_noise(self) -> list[str]:
        notes = []
        if self.shape != Shape.TWO_VALUED.value:
            is_exact = self.standard_errors == 0 if self.outputs is None else self.outputs.is_exact
            if is_exact.any():
                notes.append(
                    f"{self._some(is_exact)} gave the same output every time, which is taken as exact. If a rare "
                    "outcome could differ, these figures do not allow for it."
                )
        contends = self.probabilities >= min(0.01, self.probabilities.max())
        if self.shape == Shape.SKEWED.value and (few := contends & (self.counts < _FEW_SKEWED_RESULTS)).any():
            notes.append(
                f"The outputs are skewed, and {self._some(few)} had under {_FEW_SKEWED_RESULTS} results. That is too "
                "few to show rare, large outputs, so take the figures as rough."
            )
        elif self.shape == Shape.NORMAL.value and np.median(self.counts) < _FEW_RESULTS:
            notes.append("There are too few results to check that the outputs are about normal, as the figures assume.")
        if math.isinf(self.opportunity_cost):
            two = self._some((self.counts <= 2) & (self.standard_errors > 0))
            notes.append(f"The expected opportunity cost is unknown: {two} had 2 results, and it takes 3 of each.")
        return notes

    def _some(self, which: Any) -> str:
        names = [repr(self.names[i]) for i in np.flatnonzero(which)[:3]]
        return ", ".join(names) + (f" and {which.sum() - 3:,} more" if which.sum() > 3 else "")

    @property
    def order(self) -> list[int]:
        """The alternatives' indices, best first."""
        sign = 1 if self.minimize else -1
        return sorted(range(len(self.names)), key=lambda i: (i != self.best_index, sign * self.means[i]))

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
            "probability_best": self.probabilities,
        }
        if (bounds := self.difference_intervals) is not None:
            columns |= {"difference": self.differences, "difference_low": bounds[:, 0], "difference_high": bounds[:, 1]}
        return pd.DataFrame(columns).iloc[self.order]

    def plot(self) -> "Figure":
        """The leading alternatives' means, intervals and counts."""
        from matplotlib.figure import Figure

        shown = self.order[:_MOST_PLOTTED]
        figure = Figure(figsize=(8, 1.3 + 0.25 * len(shown)), layout="constrained")
        left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
        places, colours = range(len(shown)), ["#D55E00"] + ["#0072B2"] * (len(shown) - 1)
        centres, bounds, what = self.differences, self.difference_intervals, "difference from the best"
        if bounds is None:
            centres, bounds, what = self.means, self.intervals, "mean"
        left.hlines(places, *bounds[shown].T, colors=colours)
        left.scatter(centres[shown], places, color=colours, s=16)
        left.set_yticks(places, [for_matplotlib(self.names[i][:40]) for i in shown])
        left.set(xlabel=f"{what}, with 95% interval", ylim=(len(shown), -1))
        left.set_title(f"The first is best with probability {self.pcs:.3f}" if self.varies else "No output varies")
        right.barh(places, self.counts[shown], color=colours)
        right.set(xlabel="replications")
        return figure

    def __repr__(self) -> str:
        pcs = f"{self.pcs:.3f}" if self.varies else "unknown"
        summary = f"Choice(best={self.names[self.best_index]!r}, pcs={pcs}, replications={self.counts.sum()})"
        return "\n".join([summary, *(f"Note: {note}" for note in self.notes)])
