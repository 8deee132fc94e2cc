"""The figures of a selection: its probabilities, intervals and expected cost."""

import copy
import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from rs_baselines.selection.report.caption import Caption
from rs_baselines.selection.report.particulars import Particulars
from rs_gym import checks
from rs_gym.aims.aim import Aim, Decision, Verdict, Wording
from rs_gym.aims.best.forecast import Forecast
from rs_gym.aims.outputs.aim import OutputsAim
from rs_gym.aims.plays import forecast_by_draws
from rs_gym.beliefs.by_output import SeveralFit
from rs_gym.beliefs.fit import Fit, least_costly, runs_to_trust_a_constant
from rs_gym.beliefs.independent.independent_fit import IndependentFit
from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.paired.paired_fit import Pairing
from rs_gym.beliefs.posterior import Comparison, Draws
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.factors import Factors
from rs_gym.problems.resolution import highest

if TYPE_CHECKING:
    import pandas as pd

_USUAL_TARGET = 0.95
_MOST_CONTENDERS = 30
_HOPELESS = 0.01
LEAST_SHOWN = 0.0005
"""The least probability of a design that is shown because its interval reaches the best."""
_FAIR_CHANCE = 0.05
_NEAREST_MISSES = 3
_BESIDE_THE_POSTERIOR = {
    "stopped_early",
    "target_pcs",
    "tolerance",
    "picks",
    "particulars",
    "guarantee",
    "runs_out",
    "factors",
    "caption",
}
_DEPEND_ON_THE_TOLERANCE = ("probability_within_tolerance", "_forecasts")


class Picks(NamedTuple):
    """Where a policy selects for itself: its own selection, and the best sample mean. They may be the same."""

    policy: str
    by_policy: int
    by_mean: int
    goes_by_rounds: bool = True
    """Whether it drops designs for good, so that its users expect its survivor to be the choice."""
    others: tuple[int, ...] = ()
    """The rest of its selection, where that is the best m."""


class Guarantee(NamedTuple):
    """What can be promised, in the sense of how often it comes true. `statement` says it in words."""

    holds: bool
    """Whether the promise about the choice has been earned, and nothing in the runs voids it."""
    confidence: float
    tolerance: float | None
    procedure: str
    statement: str
    contenders: list[int]
    """The indices of the designs that may still be the best. They hold it with the same confidence."""
    bounds: tuple[float, float] | Mapping[str, tuple[float, float]] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """A `Choice`'s figures, without the ways to tell them."""

    alternatives: list[Any]
    """The designs, as you gave them."""
    names: tuple[str, ...]
    """What tables and reports call them."""
    best_index: int
    """Where `best` is in `alternatives`."""
    means: Floats
    """Each design's posterior mean. Of the designs that have been run, `best` has the best, and so the least expected
    cost.
    """
    standard_errors: Floats
    """The standard error of each of `sample_means`."""
    counts: Integers
    """Each design's successful replications."""
    minimize: bool
    stopped_early: bool = False
    """Whether it reached `target_pcs` before the budget was spent."""
    outputs: Outputs | None = None  # Without the results themselves, the outputs are taken as normal.
    target_pcs: float | None = None
    pairing: Pairing | None = None
    picks: Picks | None = None
    tolerance: float | None = None
    particulars: Particulars | None = None
    size: int = 1
    """How many are selected. `pcs`, the cost and `probabilities` are about that whole selection."""
    guarantee: Guarantee | None = None
    """Under a confidence: whether the promise `holds`, and its `statement` in words."""
    plain_means: Floats | None = None  # `sample_means`, where those are not `means`.
    runs_out: int = 0
    """Runs that a `Selector` has asked for, and that are not in these figures yet."""
    fit: Fit | None = None  # The belief's account of the results. It is worked out from the other fields if need be.
    question: Aim | None = None  # Read it as `the_aim`, which is the best `size` if this is not given.
    factors: Factors | None = None  # The designs' factors, where they were asked for.
    caption: Caption = field(default_factory=Caption)  # The title and the units.
    extent: tuple[float, float] = (-np.inf, np.inf)  # What the means and their intervals are kept within.

    def __post_init__(self) -> None:
        if self.question is not None:
            object.__setattr__(self, "size", len(self.selected_indices))
        if self.by_output is not None:
            object.__setattr__(self, "best_index", (self.selected_indices or self.nearest_miss_indices)[0])

    @property
    def by_output(self) -> SeveralFit | None:
        # With constraints or a trade-off, what the results say about each output.
        return self.fit if isinstance(self.fit, SeveralFit) else None

    @functools.cached_property
    def the_aim(self) -> Aim:
        return self.question or highest(self.size)

    @functools.cached_property
    def the_fit(self) -> Fit:
        for given in (self.fit, self.pairing):
            if given is not None:
                return given
        if self.outputs is not None:
            return IndependentFit.of(self.outputs)
        means = -self.means if self.minimize else self.means
        return IndependentFit.of_a_summary(means, self.standard_errors, self.counts)

    @property
    def objective_name(self) -> str:
        # What `means` are of.
        if self.by_output is not None:
            return self.by_output.question.measures[0].label
        return (self.particulars or Particulars()).objective

    @property
    def wording(self) -> Wording:
        return self.the_aim.wording(self.size)

    @property
    def best(self) -> Any:
        """The chosen design. Where several are selected, it is the one with the best posterior mean.

        It is None if nothing looks feasible.
        """
        return None if self.by_output and not self.size else self.alternatives[self.best_index]

    @property
    def front(self) -> list[Any]:
        """Of a trade-off, the designs that no other beats in every objective, by the first objective's best first."""
        if self.by_output is None or not self.by_output.question.is_a_trade_off:
            raise InputError("A front needs a trade-off. Give pareto=, or use best or top.")
        return self.top

    @functools.cached_property
    def feasibility(self) -> Floats | None:
        """Each design's posterior probability of meeting every constraint. None where there are none."""
        if not isinstance(self.the_aim, OutputsAim) or not self.the_aim.question.constraints:
            return None
        return self.the_aim.feasibility(self._decision.posterior)

    @property
    def nearest_misses(self) -> list[Any]:
        """If nothing looks feasible, the three designs that come closest."""
        return [self.alternatives[i] for i in self.nearest_miss_indices]

    @functools.cached_property
    def nearest_miss_indices(self) -> list[int]:
        # Where `nearest_misses` are in `alternatives`.
        return [] if self.selected_indices or self.by_output is None else self._by_nearness[:_NEAREST_MISSES]

    @property
    def _by_nearness(self) -> list[int]:
        assert self.by_output is not None
        feasibility = np.zeros(len(self.names)) if self.feasibility is None else self.feasibility
        nearest: list[int] = np.lexsort((self.by_output.violations, -feasibility, self.counts == 0)).tolist()
        return nearest

    @property
    def in_doubt(self) -> list[Any]:
        """The designs that would be selected if they were surely feasible, and have a chance of 1 in 20 to be."""
        return [self.alternatives[i] for i in self.in_doubt_indices]

    @functools.cached_property
    def in_doubt_indices(self) -> list[int]:
        # Where `in_doubt` are in `alternatives`.
        if self.feasibility is None or not self.selected_indices:
            return []
        assert isinstance(self.the_aim, OutputsAim)
        outputs = self._decision.posterior.outputs[: self.the_aim.objectives]
        means = np.column_stack([output.means for output in outputs])
        is_matched = np.asarray(np.any(np.all(means[self.selected_indices, None] >= means, axis=2), axis=0))
        return [i for i in self._by_nearness if not is_matched[i] and self.feasibility[i] >= _FAIR_CHANCE]

    @property
    def top(self) -> list[Any]:
        """The selected alternatives, best first."""
        return [self.alternatives[i] for i in self.selected_indices]

    @property
    def in_contention(self) -> list[Any]:
        """Under a confidence, the alternatives that may still be the best, best first. Otherwise `contenders`."""
        inside = set(self.contenders if self.guarantee is None else self.guarantee.contenders)
        return [self.alternatives[i] for i in self.order if i in inside]

    @functools.cached_property
    def _decision(self) -> Decision:
        return Decision(self.the_aim, self.the_fit, self.best_index, -self.means if self.minimize else self.means)

    @property
    def selected_indices(self) -> list[int]:
        # Where `top` are in `alternatives`.
        return self._decision.selected

    @property
    def never_run(self) -> list[Any]:
        """With factors, the designs that are known only from the others. None of them is chosen."""
        return [self.alternatives[i] for i in np.flatnonzero(self.counts == 0)]

    @functools.cached_property
    def _verdict(self) -> Verdict:
        return self.the_aim.assess(self._decision.posterior, self.selected_indices, Draws.for_a_report(len(self.names)))

    @functools.cached_property
    def comparison(self) -> Comparison:
        # Of `best` with the rest, in the posterior's unit. For one best, that is the verdict itself.
        if isinstance(self._verdict, Comparison) and self._verdict.posterior is self.the_fit.posterior:
            return self._verdict
        return self.the_fit.posterior.compared_with(self.best_index, Draws.for_a_report(len(self.names)))

    @property
    def posterior(self) -> Comparison:
        # The released name of `comparison`.
        return self.comparison

    @property
    def sample_means(self) -> Floats:
        """Each design's own average, before the posterior draws it anywhere. Pairing takes the scenarios' luck out.

        It is NaN for a design that has never been run.
        """
        return self.means if self.plain_means is None else self.plain_means

    @property
    def best_by_mean_index(self) -> int:
        scores = -self.sample_means if self.minimize else self.sample_means
        return least_costly(np.nan_to_num(scores, nan=-np.inf), self.best_index)

    @property
    def best_by_mean(self) -> Any:
        """The alternative with the best sample mean. If that is not `best`, `notes` says why."""
        return self.alternatives[self.best_by_mean_index]

    @property
    def rarest_seen(self) -> float:
        """An outcome that a design gives in a smaller share of its runs may not have come up, at the 95% level."""
        return float(-np.expm1(np.log(1 - _USUAL_TARGET) / self.fewest_runs))

    @property
    def fewest_runs(self) -> int:
        # Of any design, or with factors, of the choice.
        is_from_neighbours = self.the_fit.posterior.never_run is not None
        return int(self.counts[self.best_index] if is_from_neighbours else self.counts.min())

    @property
    def shape(self) -> str:
        """How the outputs were taken: "normal", "two-valued", "skewed", "paired", "smooth in the factors", or the name
        of a belief other than "classic".
        """
        return self.the_fit.shape

    @property
    def varies(self) -> bool:
        """False if every design gave one value throughout. The data then say nothing about the noise."""
        return bool(np.nan_to_num(self.standard_errors).any()) or (self.fit is not None and self.fit.has_noise)

    @property
    def unit(self) -> float:
        # What one of the posterior's units is in the output's own.
        return self.the_fit.unit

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
        return self._verdict.cost * self._decision.unit

    @property
    def intervals(self) -> Floats:
        """95% posterior intervals, shape (k, 2)."""
        intervals = self.the_fit.posterior.intervals * self.unit
        return np.asarray(np.clip(-intervals[:, ::-1] if self.minimize else intervals, *self.extent) + 0.0)

    @property
    def differences(self) -> Floats:
        """Each mean less the best's."""
        return np.asarray(self.means - self.means[self.best_index])

    @property
    def difference_intervals(self) -> Floats | None:
        """95% intervals of `differences`, shape (k, 2). They need a belief that ties the designs together, such as
        pairing, and are then the ones to go by.
        """
        return None if self.by_output is not None else self._joint_intervals(self.comparison)

    def _joint_intervals(self, comparison: Comparison) -> Floats | None:
        if (leads := comparison.lead_intervals) is None:
            return None
        return self.unit * (leads if self.minimize else -leads[:, ::-1]) + 0.0

    @property
    def difference_bounds(self) -> Floats:
        """`difference_intervals`, or where there are none, the two designs' own margins added in quadrature."""
        intervals = self.difference_intervals
        return self._added_margins(self.best_index) if intervals is None else intervals

    def _added_margins(self, design: int) -> Floats:
        margins = np.abs(self.intervals - self.means[:, None])
        differences = self.means - self.means[design]
        bounds = differences[:, None] + [-1, 1] * np.hypot(margins, margins[design, ::-1])
        bounds[design] = 0
        return np.asarray(bounds)

    def lead(self, design: int, rival: int) -> tuple[float, float, float]:
        # By how much the design's mean is better than the rival's, and the 95% interval of that.
        comparison = (
            self.comparison
            if design == self.best_index
            else self.the_fit.posterior.compared_with(design, Draws.for_a_report(len(self.names)))
        )
        intervals = self._joint_intervals(comparison)
        bounds = (self._added_margins(design) if intervals is None else intervals)[rival]
        sign = 1 if self.minimize else -1
        low, high = sorted(sign * bounds + 0.0)
        return float(sign * (self.means[rival] - self.means[design]) + 0.0), float(low), float(high)

    @property
    def pairing_gain(self) -> float | None:
        """How many times the runs it would take without pairing, to tell the best from its closest rivals as well.

        It is infinite if the differences did not vary at all, and None without pairing.
        """
        return self.the_fit.figures(self).get("pairing_gain")

    @property
    def reached_target(self) -> bool | None:
        """Whether `pcs`, or with a tolerance the probability of being within it, reached `target_pcs`."""
        if self.target_pcs is None:
            return None
        return self.varies and not self.unproven_constants(self.target_pcs) and self.sureness >= self.target_pcs

    def unproven_constants(self, probability: float) -> list[int]:
        """The designs that need more runs before what has not varied may be taken as exact, with this probability."""
        is_constant = self.the_fit.taken_as_exact(self)
        return [int(i) for i in np.flatnonzero(is_constant & (self.counts < runs_to_trust_a_constant(probability)))]

    def probability_within(self, tolerance: float) -> float:
        """The posterior probability that `best` is within this distance of the true best."""
        return self._verdict.chance_within(checks.real("tolerance", tolerance, 0) / self._decision.unit)

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        # Whether a quick figure shows that the probability misses this target. False says nothing.
        return self._verdict.is_plainly_below(target, tolerance and tolerance / self._decision.unit)

    @functools.cached_property
    def probability_within_tolerance(self) -> float | None:
        """`probability_within` the tolerance that you gave."""
        return None if self.tolerance is None else self.probability_within(self.tolerance)

    @property
    def sureness(self) -> float:
        # The probability that a target is about.
        return self.pcs if self.probability_within_tolerance is None else self.probability_within_tolerance

    @property
    def was_promised(self) -> bool:
        # Whether the runs were made to earn a guarantee.
        return self.guarantee is not None and "confidence" in (self.particulars or Particulars()).settings

    @property
    def target_probability(self) -> float:
        """The probability that `advice` is about: `target_pcs`, or 0.95."""
        return _USUAL_TARGET if self.target_pcs is None else self.target_pcs

    @property
    def aim(self) -> float:
        # The released name of `target_probability`.
        return self.target_probability

    def further_replications(self, probability: float | None = None) -> Forecast | None:
        """How many more it would take to reach this probability, by default `target_probability`.

        None if no output varies.
        """
        target = self.target_probability if probability is None else checks.real("probability", probability, 0, 1)
        if self.varies and target not in self._forecasts:
            self._forecasts[target] = Forecast(0, 0, 0) if self.sureness >= target else self._forecast(target)
        return self._forecasts.get(target)

    def _forecast(self, target: float) -> Forecast:
        aim = self.the_aim
        tolerance = (self.tolerance or 0) / self._decision.unit
        own: Forecast | None = aim.forecast(self._verdict, self.sureness, target, tolerance)
        return own or forecast_by_draws(aim, self._decision.posterior, self.counts, self._verdict, target, tolerance)

    @functools.cached_property
    def _forecasts(self) -> dict[float, Forecast | None]:
        return {}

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
    def order(self) -> list[int]:
        """The alternatives' indices: the selected ones and then the rest, each best first."""
        selected = set(self.selected_indices)
        rest = self._decision.ranking
        if self.by_output is not None:  # A good objective says little there, so the likeliest come first.
            rest = (
                sorted(rest, key=lambda i: (-self.probabilities[i], self._violations[i]))
                if selected
                else self._by_nearness
            )
        return [*self.selected_indices, *(i for i in rest if i not in selected)]

    @functools.cached_property
    def _violations(self) -> Floats:
        assert self.by_output is not None
        return self.by_output.violations

    @property
    def contenders(self) -> list[int]:
        """The selected designs, and in `order` up to 29 others with a chance of 1% to belong.

        A chance of 1 in 2,000 is enough for a design whose interval reaches the best, or that is `in_doubt`.
        """
        if self.by_output is None:
            low, high = self.difference_bounds.T
            is_near = (low <= 0) & (high >= 0)
        else:
            is_near = np.isin(np.arange(len(self.names)), self.in_doubt_indices)
        contends = self.probabilities >= np.where(is_near, LEAST_SHOWN, _HOPELESS)
        shown = [i for place, i in enumerate(self.order) if place < self.size or contends[i]]
        return shown[: _MOST_CONTENDERS + self.size - 1]

    @property
    def leads_by_its_means(self) -> bool:
        # Whether the selection is the designs with the best means. A user's aim may select others.
        those_run = [i for i in self._decision.ranking if self.counts[i]]
        return self.selected_indices == those_run[: self.size]

    @functools.cached_property
    def runner_up(self) -> int | None:
        # The design with the best mean after the selection, among those that seem feasible. One that looks better than
        # the selection is in doubt, or has never been run, and has a note of its own.
        may_follow = np.ones(len(self.names), bool) if self.feasibility is None else self.feasibility >= 0.5
        if self.selected_indices and self.the_aim.treats_designs_alike:
            scores = -self.means if self.minimize else self.means
            may_follow &= scores <= scores[self.selected_indices[-1]] + 2 * np.spacing(abs(scores))
        selected = set(self.selected_indices)
        return next((i for i in self._decision.ranking if may_follow[i] and i not in selected), None)

    @functools.cached_property
    def compared(self) -> list[int]:
        # The designs of every table and chart: the contenders, and the runner-up that the opening names.
        if self.nearest_miss_indices:
            return self.nearest_miss_indices
        shown = {*self.contenders}
        if self.by_output is None or not self.by_output.question.is_a_trade_off:
            shown |= {*self.order[: self.size + 1]} if self.runner_up is None else {self.runner_up}
        return [i for i in self.order if i in shown]


AnyAssessment = TypeVar("AnyAssessment", bound=Assessment)


def amended(choice: AnyAssessment, **changes: Any) -> AnyAssessment:
    """A copy with other fields. It keeps a posterior that they do not affect, since that can take seconds to draw."""
    if not changes.keys() <= _BESIDE_THE_POSTERIOR:
        return replace(choice, **changes)
    amendment = copy.copy(choice)
    vars(amendment).update(changes)
    for name in _DEPEND_ON_THE_TOLERANCE:
        vars(amendment).pop(name, None)
    return amendment
