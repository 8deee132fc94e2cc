"""Fixed-confidence procedures on a user's own results: what to run next, and what can be promised so far."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from rs_baselines.guarantees import evidence, rounds
from rs_baselines.guarantees.anytime import NONE, blocker, gather, in_contention, plan_a_batch, policys_horizon
from rs_baselines.guarantees.procedures import ANYTIME, KINDS, Aim, Procedure, is_procedure_name, make_procedure
from rs_baselines.selection.choice import Choice, Guarantee
from rs_baselines.selection.outputs import Shape
from rs_baselines.selection.selector import Selector
from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers

_ASSUMPTIONS = {
    Shape.NORMAL.value: "This holds for normal outputs.",
    Shape.TWO_VALUED.value: "This holds for outputs that take only these two values.",
    Shape.SKEWED.value: "That is proved for normal outputs only, and these are skewed, so take it as approximate.",
    "paired": "This holds if the differences between designs are normal.",
}


class Pledge(NamedTuple):
    procedure: Procedure
    aim: Aim


def pledge_of(
    confidence: Any, tolerance: Any, procedure: Any = None, policy: Any = None, n0: Any = None
) -> Pledge | None:
    if confidence is None and procedure is not None:
        raise InputError("A procedure works to a confidence. Give one, such as 0.95, and a tolerance.")
    if confidence is None:
        return None
    if not is_procedure_name(procedure := procedure or ANYTIME):
        checks.one_of("procedure", procedure, KINDS)
    return Pledge(
        make_procedure(procedure, policy=policy, **({} if n0 is None else {"n0": n0})),
        Aim.checked(confidence, tolerance),
    )


class Planner(Protocol):
    def ask(self, count: int) -> list[int]:
        """Up to `count` designs to run. All that was asked for before has been told."""

    def selection(self) -> int | None:
        """The design that it can vouch for, once there is one."""


class Survey(NamedTuple):
    """The anytime rule's view of the results so far."""

    figures: Floats
    leader: int
    test: Floats

    @classmethod
    def of(cls, selector: Selector, confidence: float, tolerance: float) -> "Survey":
        systems, arms, state, best, unit = selector.records()
        values, is_paired = selector.two_values, selector.problem.paired
        kind = evidence.TWO_VALUED if values else evidence.PAIRED if is_paired else evidence.ESTIMATED
        low, high = values or (0, unit)
        test = evidence.make_test(kind, len(arms), confidence, tolerance / unit, (low / unit, high / unit), is_paired)
        figures = np.zeros((len(arms), 3))
        return cls(figures, gather(figures, systems, arms, state, best, test), test)

    def contenders(self) -> list[int]:
        return [int(i) for i in np.flatnonzero(in_contention(*self))]


class Anytime:
    def __init__(self, pledge: Pledge, selector: Selector) -> None:
        self._pledge, self._selector, self._n0 = pledge, selector, pledge.procedure.parameters["n0"]
        self._planned = 0

    def ask(self, count: int) -> list[int]:
        selector, counts = self._selector, self._selector.counts
        if counts.min() < self._n0:
            return _in_turns(counts, np.full_like(counts, self._n0), count)
        spent = int(counts.sum())
        if self._pledge.procedure.sampler is not None and (horizon := policys_horizon(spent, self._n0 * len(counts))):
            if horizon != self._planned:
                selector.plan_for(horizon - spent)
            self._planned = horizon
            return selector.ask_indices(min(count, horizon - spent))
        word = (selector.seed + spent * 0x9E3779B97F4A7C15) % 2**63
        figures, leader, test = Survey.of(selector, *self._pledge.aim)
        return list(plan_a_batch(figures, counts, leader, test, count, word).tolist())

    def selection(self) -> int | None:
        if self._selector.counts.min() < self._n0:
            return None
        survey = Survey.of(self._selector, *self._pledge.aim)
        return survey.leader if blocker(*survey) == NONE else None


class InRounds:
    """It reads each design's results in order, and only as far as the procedure asks."""

    def __init__(self, pledge: Pledge, selector: Selector) -> None:
        plan, self._selector, self._name = pledge.procedure.kind.rounds, selector, pledge.procedure.name
        assert plan is not None
        self._plan = plan.plan
        self._arguments = plan.prepare(
            len(selector.names), *pledge.aim, selector.problem.paired, pledge.procedure.parameters
        )
        self._selected = self._plan(*self._arguments)

    def _catch_up(self) -> None:
        entrants, columns = self._arguments[0], self._selector.columns()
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
    counts, chosen = counts.copy(), list[int]()
    while len(chosen) < size and (counts < targets).any():
        short = np.flatnonzero((counts < targets) & (counts == counts[counts < targets].min()))[: size - len(chosen)]
        counts[short] += 1
        chosen += short.tolist()
    return chosen


def planner_for(pledge: Pledge, selector: Selector) -> Planner:
    pledge.procedure.check_fits(len(selector.names), selector.problem.paired, "these alternatives")
    if pledge.procedure.parameters.get("variances") == "known":
        raise InputError("select estimates the variances. Leave variances=known out.")
    return Anytime(pledge, selector) if pledge.procedure.kind.rounds is None else InRounds(pledge, selector)


def guarantee_of(choice: Choice, selector: Selector, pledge: Pledge, holds: bool) -> Guarantee:
    aim, contenders = pledge.aim, Survey.of(selector, pledge.aim.confidence, 0.0).contenders()
    assumption = _ASSUMPTIONS[Shape.TWO_VALUED.value if selector.two_values else choice.shape]
    if not choice.varies:
        assumption = "No output varied, so this holds only if the model has no noise and no rare outcomes."
    if holds:
        statement = pledge.procedure.statement(aim, repr(choice.names[choice.best_index]))
    else:
        statement = f"There is no guarantee yet for one design. {_subset(choice, contenders, aim.confidence)}"
    return Guarantee(holds, *aim, pledge.procedure.name, f"{statement} {assumption}", contenders)


def guarantee_so_far(choice: Choice, selector: Selector, confidence: float, tolerance: float | None) -> Guarantee:
    """For results that were gathered in any way. Without a tolerance, it is about the subset alone."""
    aim = Aim.checked(confidence, 1.0 if tolerance is None else tolerance)
    survey = Survey.of(selector, aim.confidence, tolerance or 0.0)
    holds = tolerance is not None and survey.leader == choice.best_index and blocker(*survey) == NONE
    guarantee = guarantee_of(choice, selector, Pledge(make_procedure(), aim), holds)
    if tolerance is not None:
        return guarantee
    return guarantee._replace(tolerance=None, statement=guarantee.statement.partition("one design. ")[2])


def _subset(choice: Choice, contenders: list[int], confidence: float) -> str:
    inside = set(contenders)
    names = [repr(choice.names[i]) for i in choice.order if i in inside]
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8:,} more" if len(names) > 8 else "")
    which = f"one of these {len(names):,}: {listed}" if len(names) > 1 else listed
    if len(names) == len(choice.names):
        return f"No design can be ruled out yet with a confidence of {confidence:g}."
    return f"With probability at least {confidence:g}, the best is {which}."
