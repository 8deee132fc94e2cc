"""The anytime rule's view of a `Selector`'s results so far."""

from typing import NamedTuple

import numpy as np

from rs_baselines.bounds import Bounds
from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.stopping.anytime import evidence
from rs_baselines.stopping.anytime.turns import NONE, blocker, constants, gather, in_contention
from rs_gym.checks import Floats, Integers
from rs_gym.engine.records import Records

_MOST_RUNS_FORESEEN = 10**6


class Survey(NamedTuple):
    figures: Floats
    leader: int
    test: Floats

    @classmethod
    def of(
        cls,
        selector: Selector,
        confidence: float,
        tolerance: float,
        bounds: Bounds | None = None,
        *,
        leader: int | None = None,
        is_sharp: bool = False,
    ) -> "Survey":
        """The test is valid for any `leader`. The default is the best mean, which takes no posterior to find."""
        systems, arms, state, best, unit = selector.records()
        is_paired = selector.problem.paired
        values = None if bounds else selector.presumed_values
        kind = evidence.kind_of_test(is_paired=is_paired, is_bounded=bool(bounds), is_two_valued=bool(values))
        low, high = np.divide(bounds.signed(selector.problem.sign) if bounds else values or (0, unit), unit)
        test = evidence.make_test(
            kind,
            len(arms),
            confidence,
            tolerance / unit,
            (low, high),
            is_paired,
            is_sharp=is_sharp,
            doubts_the_values=bool(values) and not _both_came_up_twice(systems, arms, low, high),
        )
        figures = np.zeros((len(arms), 3))
        by_mean = gather(figures, systems, arms, state, best if leader is None else leader, test)
        return cls(figures, by_mean if leader is None else leader, test)

    @property
    def is_settled(self) -> bool:
        """Whether every rival of the leader is ruled out."""
        return blocker(*self) == NONE

    @property
    def constants(self) -> Integers:
        """The designs whose outputs have not varied, or under pairing their differences from the leader."""
        return constants(*self)

    def contenders(self) -> list[int]:
        return [int(i) for i in np.flatnonzero(in_contention(*self))]

    def runs_to_rule_one_out(self) -> int | None:
        """How many of each design that would take, if the means and variances stayed as they are."""
        too_few = int(self.figures[:, evidence.COUNT].min())
        enough = _MOST_RUNS_FORESEEN
        if not self._rules_one_out_at(enough):
            return None
        while enough - too_few > max(1, too_few // 50):
            middle = max(round((too_few * enough) ** 0.5), too_few + 1)
            if self._rules_one_out_at(middle):
                enough = middle
            else:
                too_few = middle
        return enough

    def _rules_one_out_at(self, runs: int) -> bool:
        figures = self.figures.copy()
        figures[:, evidence.COUNT] = np.maximum(figures[:, evidence.COUNT], runs)
        return not in_contention(figures, self.leader, self.test).all()


def _both_came_up_twice(systems: Records, arms: Records, low: float, high: float) -> bool:
    """An output with many possible values seldom repeats one, so a value that came up once proves little."""
    hits = round(float((systems["average"] - low) @ arms["count"] / (high - low)))
    return bool(2 <= hits <= arms["count"].sum() - 2)
