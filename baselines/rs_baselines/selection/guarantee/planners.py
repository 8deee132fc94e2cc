"""Fixed-confidence procedures on a user's own results: what to run next, and when to end."""

from typing import Any, Protocol

import numpy as np

from rs_baselines.guarantees import rounds
from rs_baselines.guarantees.anytime import blocker, plan_a_batch, policys_horizon
from rs_baselines.guarantees.bounds import Bounds
from rs_baselines.guarantees.evidence import runs_to_trust_a_constant
from rs_baselines.guarantees.procedures import ANYTIME, KINDS, Accuracy, is_procedure_name, make_procedure
from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.selection.guarantee.survey import Survey
from rs_baselines.selection.guarantee.vouching import GuaranteeRequest, guarantee_of, guarantee_so_far, misfit_of
from rs_gym import checks
from rs_gym.checks import InputError, Integers
from rs_gym.moved import keep_former_names

__all__ = [
    "Anytime",
    "GuaranteeRequest",
    "InRounds",
    "Planner",
    "Survey",
    "guarantee_of",
    "guarantee_so_far",
    "planner_for",
    "pledge_of",
]


def pledge_of(
    confidence: Any, tolerance: Any, procedure: Any = None, policy: Any = None, n0: Any = None, bounds: Any = None
) -> GuaranteeRequest | None:
    if confidence is None and bounds is not None:
        raise InputError("Bounds are for a guarantee. Give a confidence too, such as 0.95, and a tolerance.")
    if confidence is None and procedure is not None:
        raise InputError("A procedure works to a confidence. Give one, such as 0.95, and a tolerance.")
    if confidence is None:
        return None
    if not is_procedure_name(procedure := procedure or ANYTIME):
        checks.one_of("procedure", procedure, KINDS)
    return GuaranteeRequest(
        make_procedure(procedure, policy=policy, **({} if n0 is None else {"n0": n0})),
        Accuracy.checked(confidence, tolerance),
        Bounds.checked(bounds),
    )


class Planner(Protocol):
    def ask(self, count: int) -> list[int]:
        """Up to `count` designs to run. All that was asked for before has been told."""

    def selection(self) -> int | None:
        """The design that it ends with, once there is one."""


class Anytime:
    """It ends once the posterior's choice has passed the test, and any doubt about the runs' shape has had its runs."""

    def __init__(self, pledge: GuaranteeRequest, selector: Selector) -> None:
        self._pledge = pledge
        self._selector = selector
        self._n0 = pledge.procedure.parameters["n0"]
        self._fewest = np.full(len(selector.names), self._n0)
        self._planned = 0

    def ask(self, count: int) -> list[int]:
        selector = self._selector
        counts = selector.counts
        if (counts < self._fewest).any():
            return _in_turns(counts, self._fewest, count)
        spent = int(counts.sum())
        if self._pledge.procedure.sampler is not None and (horizon := policys_horizon(spent, self._n0 * len(counts))):
            if horizon != self._planned:
                selector.plan_for(horizon - spent)
            self._planned = horizon
            return selector.ask_indices(min(count, horizon - spent))
        by_mean = self._survey(None)
        if by_mean.is_settled:
            return self._settle_the_disagreement(count)
        word = (selector.seed + spent * 0x9E3779B97F4A7C15) % 2**63
        return list(plan_a_batch(by_mean.figures, counts, by_mean.leader, by_mean.test, count, word).tolist())

    def _survey(self, leader: int | None) -> Survey:
        return Survey.of(self._selector, *self._pledge.aim, self._pledge.bounds, leader=leader)

    def _settle_the_disagreement(self, count: int) -> list[int]:
        """The best mean has passed, and the posterior may prefer another. Its prior counts most where runs are few."""
        survey = self._survey(self._selector.result(False).best_index)
        if survey.is_settled:
            return []
        counts = self._selector.counts
        targets = counts.copy()
        pair = [survey.leader, blocker(*survey)]
        targets[pair] = counts[pair].max() + count
        return _in_turns(counts, targets, count)

    def selection(self) -> int | None:
        counts = self._selector.counts
        if (counts < self._fewest).any():
            return None
        # The posterior is slow, so it is asked for its choice only once the best mean has passed.
        if not self._survey(None).is_settled:
            return None
        survey = self._survey(self._selector.result(False).best_index)
        if not survey.is_settled:
            return None
        # A misfit in a few runs may be chance, or the first sign of a rare outcome. More runs tell which.
        if misfit := misfit_of(self._selector.result(False), self._selector, self._pledge.bounds):
            suspects = [*misfit.designs, survey.leader] if self._selector.problem.paired else misfit.designs
            self._fewest[suspects] = max(runs_to_trust_a_constant(self._pledge.aim.confidence), self._n0)
        return None if (counts < self._fewest).any() else survey.leader


class InRounds:
    """It reads each design's results in order, and only as far as the procedure asks."""

    def __init__(self, pledge: GuaranteeRequest, selector: Selector) -> None:
        plan = pledge.procedure.kind.rounds
        self._selector = selector
        self._name = pledge.procedure.name
        assert plan is not None
        self._plan = plan.plan
        self._arguments = plan.prepare(
            len(selector.names), *pledge.aim, selector.problem.paired, pledge.procedure.parameters
        )
        self._selected = self._plan(*self._arguments)

    def _catch_up(self) -> None:
        entrants = self._arguments[0]
        columns = self._selector.columns()
        while self._selected == rounds.GO_ON:
            for i in np.flatnonzero(entrants["count"] < entrants["target"]).tolist():
                for value in columns[i][entrants["count"][i] : entrants["target"][i]]:
                    rounds.record(*self._arguments, i, value)
            if (entrants["count"] < entrants["target"]).any():
                return
            if self._selector.two_values:
                raise InputError(
                    f"{self._name} needs normal outputs, and these have two values. Use the procedure anytime."
                )
            self._selected = self._plan(*self._arguments)

    def ask(self, count: int) -> list[int]:
        self._catch_up()
        return _in_turns(self._arguments[0]["count"], self._arguments[0]["target"], count)

    def selection(self) -> int | None:
        self._catch_up()
        return None if self._selected == rounds.GO_ON else int(self._selected)


def _in_turns(counts: Integers, targets: Integers, size: int) -> list[int]:
    """Of those below their targets, the least sampled first."""
    counts = counts.copy()
    chosen = list[int]()
    while len(chosen) < size and (counts < targets).any():
        short = np.flatnonzero((counts < targets) & (counts == counts[counts < targets].min()))[: size - len(chosen)]
        counts[short] += 1
        chosen += short.tolist()
    return chosen


def planner_for(pledge: GuaranteeRequest, selector: Selector) -> Planner:
    pledge.procedure.check_fits(len(selector.names), selector.problem.paired, "these alternatives", bool(pledge.bounds))
    if pledge.procedure.parameters.get("variances") == "known":
        raise InputError("select estimates the variances. Leave variances=known out.")
    return Anytime(pledge, selector) if pledge.procedure.kind.rounds is None else InRounds(pledge, selector)


keep_former_names(__name__)
