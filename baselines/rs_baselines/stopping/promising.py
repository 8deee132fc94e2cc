"""What the planners of a guarantee have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.selection.report.assessment import amended
from rs_baselines.selection.report.choice import Choice
from rs_baselines.stopping.rule import Planner
from rs_baselines.stopping.vouching import GuaranteeRequest, guarantee_of
from rs_gym.checks import Integers


class PromisingPlanner(Planner, ABC):
    def __init__(self, pledge: GuaranteeRequest, selector: Selector) -> None:
        super().__init__(selector)
        self._pledge = pledge
        selector.wait_at_gaps()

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
        guarantee = guarantee_of(choice, self._selector, self._pledge, holds, selected=selected, failed=owed)
        return amended(choice, guarantee=guarantee)


def in_turns(counts: Integers, targets: Integers, size: int) -> list[int]:
    """Of those below their targets, the least sampled first."""
    counts = counts.copy()
    chosen = list[int]()
    while len(chosen) < size and (counts < targets).any():
        short = np.flatnonzero((counts < targets) & (counts == counts[counts < targets].min()))[: size - len(chosen)]
        counts[short] += 1
        chosen += short.tolist()
    return chosen
