"""Whether a choice has earned its guarantee, the words for that, and what the planners of one have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rs_baselines.bounds import HOW_TO_GIVE_BOUNDS, Bounds
from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.choice import Choice, Guarantee
from rs_baselines.stopping.anytime import evidence
from rs_baselines.stopping.anytime.survey import Survey
from rs_baselines.stopping.procedures import Accuracy, Procedure, make_procedure
from rs_baselines.stopping.rule import Planner
from rs_gym.beliefs.fit import RAREST_OUTCOME, Misfit, runs_to_trust_a_constant
from rs_gym.checks import Integers
from rs_gym.lists import counted, first_few_names

_MOST_LISTED = 8
_GAPS = "A guarantee takes each design's runs in order, and some design lacks one of its first two."
NOT_YET = "There is no guarantee yet for one design."


class GuaranteeRequest(NamedTuple):
    procedure: Procedure
    aim: Accuracy
    bounds: Bounds | None = None


class Obstacle(NamedTuple):
    """Something that voids a guarantee, however clear the runs are."""

    cause: str
    condition: str
    """The words that make a claim about the runs true in spite of it."""
    remedy: str


def guarantee_of(
    choice: Choice,
    selector: Selector,
    request: GuaranteeRequest,
    holds: bool,
    *,
    selected: int | None = None,
    failed: Mapping[str, int] | None = None,
) -> Guarantee:
    """`holds` says that the procedure has ended, with `selected` or else the choice. What it assumes is checked here.

    `failed` counts failed runs that the choice does not know of, such as a table's.
    """
    aim = request.aim
    bounds = request.bounds
    if selector.runs.counts_in_order.min() < 2:
        return Guarantee(
            False, *aim, request.procedure.name, f"{NOT_YET} {_GAPS}", list(range(len(choice.names))), bounds
        )
    selected = choice.best_index if selected is None else selected
    survey = Survey.of(selector, aim.confidence, 0.0, bounds, leader=choice.best_index, is_sharp=True)
    obstacles = _obstacles(choice, selector, request, survey, failed or choice.failures)
    contenders = survey.contenders()

    if holds:
        claim = request.procedure.statement(aim, repr(choice.names[selected]))
    else:
        claim = _subset(choice, survey, contenders, aim.confidence)
    is_claimed = holds or len(contenders) < len(choice.names)
    sentences = [claim]
    if obstacles:
        sentences = in_spite_of(obstacles, claim, is_claimed)
    elif is_claimed:
        sentences.append(_assumption(choice, selector, request, survey))
    if holds and selected != choice.best_index:
        sentences.insert(0, _disagreement(choice, request.procedure, selected))
    elif not holds and not obstacles:
        sentences.insert(0, NOT_YET)

    is_earned = holds and not obstacles and selected == choice.best_index
    return Guarantee(is_earned, *aim, request.procedure.name, " ".join(sentences), contenders, bounds)


def in_spite_of(obstacles: list[Obstacle], claim: str, is_claimed: bool = True) -> list[str]:
    """The causes, what would follow without them, and the remedies."""
    if is_claimed:
        claim = f"If {' and '.join(each.condition for each in obstacles)}, then {claim[0].lower()}{claim[1:]}"
    causes = ", and ".join(each.cause for each in obstacles)
    return [f"There is no guarantee, since {causes}.", claim, *(each.remedy for each in obstacles)]


def guarantee_so_far(
    choice: Choice,
    selector: Selector,
    confidence: float,
    tolerance: float | None,
    bounds: Bounds | None = None,
    failed: Mapping[str, int] | None = None,
) -> Guarantee:
    """For results that were gathered in any way. Without a tolerance, it is about the subset alone."""
    aim = Accuracy.checked(confidence, 1.0 if tolerance is None else tolerance)
    choice = selector.for_a_guarantee(choice)
    if bounds is not None:
        _check_the_bounds(choice, bounds)
    holds = tolerance is not None and selector.runs.counts_in_order.min() >= 2
    holds = holds and Survey.of(selector, *aim, bounds, leader=choice.best_index, is_sharp=True).is_settled
    guarantee = guarantee_of(choice, selector, GuaranteeRequest(make_procedure(), aim, bounds), holds, failed=failed)
    if tolerance is not None:
        return guarantee
    return guarantee._replace(tolerance=None, statement=guarantee.statement.removeprefix(f"{NOT_YET} "))


def misfit_of(choice: Choice, selector: Selector, bounds: Bounds | None) -> Misfit | None:
    """How the runs depart from what the test in use assumes. Bounds and two values need no normality."""
    if bounds or selector.presumed_values:
        return None
    return choice.the_fit.misfit(choice)


def failed_runs(choice: Choice, failed: Mapping[str, int]) -> list[Obstacle]:
    if choice.set_aside:
        cause = f"{first_few_names(choice.set_aside)} kept failing, and could be the best"
    elif failed:
        cause = f"{counted(sum(failed.values()), 'failed run')} of {first_few_names(failed)} may hide unusual outputs"
    else:
        return []
    repair = "Repair the model, or let it return a penalty in place of failing, and run the failed replications again."
    return [Obstacle(cause, "only the runs that succeeded count", repair)]


def _obstacles(
    choice: Choice, selector: Selector, request: GuaranteeRequest, survey: Survey, failed: Mapping[str, int]
) -> list[Obstacle]:
    obstacles = failed_runs(choice, failed)
    what = choice.the_fit.judged
    if misfit := misfit_of(choice, selector, request.bounds):
        shown_by = set(misfit.designs.tolist())
        cause = f"the {what} {first_few_names(choice.names[i] for i in choice.order if i in shown_by)} {misfit.fault}"
        remedy = f"For a guarantee under any distribution, give the output's limits: {HOW_TO_GIVE_BOUNDS}."
        obstacles.append(Obstacle(cause, "they may be taken as normal", remedy))
    elif request.procedure.kind.rounds is not None:  # The anytime rule waits for these by itself.
        needed = runs_to_trust_a_constant(request.aim.confidence)
        if short := [choice.names[i] for i in survey.constants if survey.figures[i, evidence.COUNT] < needed]:
            cause = f"the {what} {first_few_names(short)} have not varied in their few runs"
            obstacles.append(Obstacle(cause, "those are exact", f"Set n0 to {needed}, or use the procedure anytime."))
    return obstacles


def _assumption(choice: Choice, selector: Selector, request: GuaranteeRequest, survey: Survey) -> str:
    if request.bounds is not None:
        return f"This holds for any outputs between {request.bounds}."
    needed = runs_to_trust_a_constant(request.aim.confidence)
    exact = f"Another outcome in {RAREST_OUTCOME:.0%} of runs would have shown, but a rarer one may not."
    if selector.presumed_values:
        low, high = sorted(selector.problem.sign * value + 0.0 for value in selector.presumed_values)
        return f"This holds for outputs that take only the two values {low:.12g} and {high:.12g}."
    if not choice.varies:
        return f"No output varied, so this holds only if the model has no noise. {exact}"

    assumption = choice.the_fit.assumption
    if constants := [choice.names[i] for i in survey.constants if survey.figures[i, evidence.COUNT] >= needed]:
        what = choice.the_fit.judged
        return f"{assumption} The {what} {first_few_names(constants)} never varied, and are taken as exact. {exact}"
    return f"{assumption} A rare outcome that no run has met would void it, unless you give bounds."


def _disagreement(choice: Choice, procedure: Procedure, selected: int) -> str:
    return (
        f"There is no guarantee for the choice: {procedure.name} goes by its own rounds, and selects "
        f"{choice.names[selected]!r}, where all the runs together favour {choice.names[choice.best_index]!r}."
    )


def _subset(choice: Choice, survey: Survey, contenders: list[int], confidence: float) -> str:
    if len(contenders) == len(choice.names):
        sentence = f"No design can be ruled out yet with a confidence of {confidence:g}."
        if runs := survey.runs_to_rule_one_out():
            return f"{sentence} If the figures stay as they are, that takes about {runs:,} runs of each."
        return sentence
    inside = set(contenders)
    names = [choice.names[i] for i in choice.order if i in inside]
    listed = first_few_names(names, _MOST_LISTED)
    which = f"one of these {len(names):,}: {listed}" if len(names) > 1 else listed
    return f"With probability at least {confidence:g}, the best is {which}."


def _check_the_bounds(choice: Choice, bounds: Bounds) -> None:
    """Of a summary, only the means can be checked."""
    sign = -1 if choice.minimize else 1
    in_units = choice.the_fit.extremes()
    extremes = choice.sample_means[:, None] if in_units is None else sign * choice.unit * in_units
    if len(outside := np.argwhere((extremes < bounds.low) | (extremes > bounds.high))):
        i, side = outside[0]
        bounds.check(extremes[i, side], f"Alternative {choice.names[i]!r}")


class GuaranteePlanner(Planner, ABC):
    def __init__(self, request: GuaranteeRequest, selector: Selector) -> None:
        super().__init__(selector)
        self._request = request

    @property
    def _counts(self) -> Integers:
        """Each design's runs up to its first gap. Those that come back first may not be like the rest."""
        return self._selector.runs.counts_in_order

    @abstractmethod
    def next_runs(self, count: int) -> list[int]:
        """Up to `count` designs to run. All that was asked for before has been told."""

    @abstractmethod
    def selection(self) -> int | None:
        """The design that it ends with, once there is one."""

    def ask(self, count: int, runs_out: int = 0) -> list[int]:
        return [] if runs_out else self.next_runs(count)

    def has_ended(self, spent: int) -> bool:
        return self.selection() is not None

    def concluded(self, choice: Choice, owed: Mapping[str, int]) -> Choice:
        selected = None if owed else self.selection()
        holds = selected is not None
        guarantee = guarantee_of(choice, self._selector, self._request, holds, selected=selected, failed=owed)
        return amended(choice, guarantee=guarantee)


def in_turns(counts: Integers, targets: Integers, size: int) -> list[int]:
    """Designs that are below their targets, the least sampled first."""
    counts = counts.copy()
    chosen = list[int]()
    while len(chosen) < size and (counts < targets).any():
        short = np.flatnonzero((counts < targets) & (counts == counts[counts < targets].min()))[: size - len(chosen)]
        counts[short] += 1
        chosen += short.tolist()
    return chosen
