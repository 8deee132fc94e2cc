"""The outcome of a selection, with how sure it is."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rs_baselines.selection.best_few import SetPosterior
from rs_baselines.selection.forecast import MOST_MULTIPLE, Forecast, forecast
from rs_baselines.selection.outputs import Outputs, Shape, unit_for
from rs_baselines.selection.paired_posterior import PairedPosterior
from rs_baselines.selection.particulars import Particulars
from rs_baselines.selection.plot import plot_contenders
from rs_baselines.selection.posterior import Posterior, posterior_of
from rs_gym import checks
from rs_gym.checks import Floats, Integers

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_USUAL_AIM, _MOST_CONTENDERS, _HOPELESS = 0.95, 30, 0.01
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


class Guarantee(NamedTuple):
    """What can be promised, in the sense of how often it comes true. `statement` says it in words."""

    holds: bool
    """Whether the promise about the one choice has been earned."""
    confidence: float
    tolerance: float | None
    procedure: str
    statement: str
    contenders: list[int]
    """The indices of the designs that may still be the best. They hold it with the same confidence."""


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
    tolerance: float | None = None
    particulars: Particulars | None = None
    size: int = 1
    """How many are selected. For several, `pcs`, the cost and `probabilities` are about the best `size`."""
    guarantee: Guarantee | None = None

    @property
    def best(self) -> Any:
        return self.alternatives[self.best_index]

    @property
    def top(self) -> list[Any]:
        """The selected alternatives, best first."""
        return [self.alternatives[i] for i in self.order[: self.size]]

    @property
    def in_contention(self) -> list[Any]:
        """Under a confidence, the alternatives that may still be the best, best first. Otherwise `contenders`."""
        inside = set(self.contenders if self.guarantee is None else self.guarantee.contenders)
        return [self.alternatives[i] for i in self.order if i in inside]

    @functools.cached_property
    def _verdict(self) -> Posterior | SetPosterior:
        return self.posterior if self.size == 1 else SetPosterior(self.posterior, self.order[: self.size])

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
        return self._verdict.pcs

    @property
    def probabilities(self) -> Floats:
        """Each alternative's posterior probability of being the best. They sum to 1."""
        return self._verdict.chances

    @property
    def opportunity_cost(self) -> float:
        """The posterior expected distance from `best` to the true best. If it is infinite, `notes` says why."""
        return self._verdict.cost * self._unit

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
    def difference_bounds(self) -> Floats:
        """`difference_intervals`, or without pairing the two designs' own margins added in quadrature."""
        if (paired := self.difference_intervals) is not None:
            return paired
        margins = np.abs(self.intervals - self.means[:, None])
        bounds = self.differences[:, None] + [-1, 1] * np.hypot(margins, margins[self.best_index, ::-1])
        bounds[self.best_index] = 0
        return np.asarray(bounds)

    @property
    def pairing_gain(self) -> float | None:
        """How many times the runs it would take without pairing, to tell the best from its closest rivals as well.

        It is infinite if the differences did not vary at all, and None without pairing.
        """
        return None if self.pairing is None else self.pairing.posterior.gain

    @property
    def reached_target(self) -> bool | None:
        """Whether `pcs`, or with a tolerance the probability of being within it, reached `target_pcs`."""
        return None if self.target_pcs is None else self.varies and self._sureness >= self.target_pcs

    def probability_within(self, tolerance: float) -> float:
        """The posterior probability that `best` is within this distance of the true best."""
        return self._verdict.chance_within(checks.real("tolerance", tolerance, 0) / self._unit)

    @functools.cached_property
    def probability_within_tolerance(self) -> float | None:
        return None if self.tolerance is None else self.probability_within(self.tolerance)

    @property
    def _sureness(self) -> float:
        return self.pcs if self.probability_within_tolerance is None else self.probability_within_tolerance

    @property
    def aim(self) -> float:
        """The probability that `advice` is about: `target_pcs`, or 0.95."""
        return _USUAL_AIM if self.target_pcs is None else self.target_pcs

    def further_replications(self, probability: float | None = None) -> Forecast | None:
        """How many more it would take to reach this probability, by default `aim`. None if no output varies.

        There is no estimate for the best m either.
        """
        if self.size > 1:
            return None
        target = self.aim if probability is None else checks.real("probability", probability, 0, 1)
        if self.varies and self._sureness >= target:
            return Forecast(0, 0, 0)
        if self.varies and target not in self._forecasts and (beliefs := self.posterior.as_independent())[1].any():
            self._forecasts[target] = forecast(*beliefs, target, (self.tolerance or 0) / self._unit)
        return self._forecasts.get(target, Forecast(None, None, None) if self.varies else None)

    @functools.cached_property
    def _forecasts(self) -> dict[float, Forecast]:
        return {}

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
        spread = f"between {more.low:,} and {more.high:,}" if more.high else f"{more.low:,} or more, perhaps far more"
        return f"About {more.median:,} more replications would reach {aim}. In half of such cases it takes {spread}."

    @property
    def other_outputs(self) -> "pd.DataFrame":
        """The mean of every output of a simulator that has several: one row for each alternative, best first."""
        import pandas as pd

        outputs = self.particulars.other_outputs if self.particulars else {}
        return pd.DataFrame({name: means for name, (means, _) in outputs.items()}, list(self.names)).iloc[self.order]

    @property
    def failures(self) -> dict[str, int]:
        """The skipped runs of each design that had any, by name."""
        return {name: each.count for name, each in self.particulars.failures.items()} if self.particulars else {}

    @property
    def set_aside(self) -> list[str]:
        """The names of the designs that kept failing. They are not among `alternatives`."""
        return [name for name in self.failures if name not in self.names]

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
    def contenders(self) -> list[int]:
        """The first two in `order`, and any with a 1% chance to be best or within its interval of that; 30 at most."""
        low, high = self.difference_bounds.T
        contends = (self.probabilities >= _HOPELESS) | ((low <= 0) & (high >= 0))
        return [i for place, i in enumerate(self.order) if place <= self.size or contends[i]][
            : _MOST_CONTENDERS + self.size - 1
        ]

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
        return "\n".join([summary, *(f"Note: {note}" for note in self.notes), *filter(None, [self.advice])])
