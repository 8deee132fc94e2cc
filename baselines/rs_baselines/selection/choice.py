"""The outcome of a selection: its figures, and what to make of them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rs_baselines.report.notebook import as_fragment
from rs_baselines.selection.assessment import Assessment, Guarantee, Pairing, Picks
from rs_baselines.selection.forecast import MOST_MULTIPLE
from rs_baselines.selection.outputs import Shape
from rs_baselines.selection.paired_posterior import PairedPosterior
from rs_baselines.selection.plot import plot_contenders
from rs_baselines.selection.telling import chosen_names, findings, outputs_table, ranking_table
from rs_gym.console import for_console

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

__all__ = ["Choice", "Guarantee", "Pairing", "Picks"]

_FEW_RESULTS, _FEW_SKEWED_RESULTS = 5, 30
_NOTHING_VARIES = (
    "No design's output varies, so no probability can be given. Is the seed fixed? If so, give each run its own. "
    "If the model has no noise, the choice is certain; if its events are rare, run more."
)


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Assessment):
    """What `select` found. Arrays follow the order of `alternatives`, and are in the user's own sign.

    The probabilities and intervals come from a posterior that suits the outputs' `shape`. Read `notes` before you
    quote them.
    """

    @property
    def advice(self) -> str:
        """What more replications would bring; empty if the aim is reached."""
        is_promised = self.guarantee is not None and self.particulars and "confidence" in self.particulars.settings
        if is_promised or (more := self.further_replications()) is None or more.median == 0:
            return ""
        aim = f"a probability of {self.aim:g}" + (f" of being within {self.tolerance:g}" if self.tolerance else "")
        if more.median is None:
            remedy = "Take the choice, or decide on other grounds" if self.tolerance else "Set a tolerance instead"
            return (
                f"The leaders are too close to be worth separating: {aim} would likely take over {MOST_MULTIPLE} "
                f"times the replications so far. {remedy}."
            )
        runs = f"About {more.median:,} more replication{'s' * (more.median > 1)} would reach {aim}."
        spread = f"between {more.low:,} and {more.high:,}" if more.high else f"{more.low:,} or more, perhaps far more"
        return runs if more.low == more.high else f"{runs} In half of such cases it takes {spread}."

    @property
    def notes(self) -> list[str]:
        """What the figures assume, and what they cannot say."""
        notes = [_NOTHING_VARIES]
        if self.varies:
            notes = self._notes_on_noise() if self.pairing is None else self._notes_on_pairs(self.pairing)
        if self.picks is not None and self.picks.by_policy != self.picks.by_mean:
            notes.insert(0, self._why_the_picks_differ(self.picks))
        if self.reached_target is False:
            limit = "time limit" if self.particulars and self.particulars.ran_out_of_time else "budget"
            notes.append(f"The target probability of {self.target_pcs:g} was not reached. Raise the {limit} to go on.")
        return notes + (self.particulars.notes if self.particulars else [])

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
        if (ahead := self._unexplained_lead(posterior)) is not None:
            notes.append(
                f"{self.names[ahead]!r} looks better than the choice in the {posterior.shared[ahead]:,.0f} scenarios "
                "that the two share. The choice goes by how each compares with a design that has met more scenarios, "
                "and that ranks them the other way. Run both on more scenarios to settle it."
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

    def _unexplained_lead(self, posterior: PairedPosterior) -> int | None:
        """Comparisons on different scenarios can form a circle, which puts a rival ahead of the best mean."""
        is_best_mean = self.size == 1 and (self.picks is None or self.picks.by_mean == self.best_index)
        ahead, is_promised = int(np.argmin(posterior.leads)), self.guarantee is not None and self.guarantee.holds
        return ahead if is_best_mean and not is_promised and posterior.leads[ahead] < 0 else None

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
            "probability_best" if self.size == 1 else "probability_top": self.probabilities,
        }
        if (bounds := self.difference_intervals) is not None:
            columns |= {"difference": self.differences, "difference_low": bounds[:, 0], "difference_high": bounds[:, 1]}
        return pd.DataFrame(columns).iloc[self.order]

    def plot(self) -> "Figure":
        """The contenders' means, intervals and counts."""
        centres, bounds, what = self.differences, self.difference_intervals, "difference from the best"
        if bounds is None:
            centres, bounds, what = self.means, self.intervals, "mean"
        shown = self.contenders
        subject = "The first is best" if self.size == 1 else f"The first {self.size} are the best"
        title = f"{subject} with probability {self.pcs:.3f}" if self.varies else "No output varies"
        label = f"{what}, with 95% interval ({'lower' if self.minimize else 'higher'} is better)"
        label += f"\n{len(self.names) - len(shown):,} other design(s) not shown" if len(shown) < len(self.names) else ""
        return plot_contenders(
            [self.names[i] for i in shown], centres[shown], bounds[shown], self.counts[shown], title, label, self.size
        )

    def __repr__(self) -> str:
        pcs = f"{self.pcs:.3f}" if self.varies else "unknown"
        names = [self.names[i] for i in self.order[: self.size]]
        chosen = f"best={names[0]!r}" if self.size == 1 else f"top={names!r}"
        summary = f"Choice({chosen}, pcs={pcs}, replications={self.counts.sum()})"
        summary += f"\n{self.guarantee.statement}" if self.guarantee else ""
        return for_console(
            "\n".join([summary, *(f"Note: {note}" for note in self.notes), *filter(None, [self.advice])])
        )

    def _repr_html_(self) -> str:
        table = ranking_table(self, self.contenders, differences=True)._replace(title="The contenders")
        sentences = [f"Choose {chosen_names(self)}", *findings(self), self.advice]
        return as_fragment([*sentences, *(f"Note: {note}" for note in self.notes), table, outputs_table(self)])
