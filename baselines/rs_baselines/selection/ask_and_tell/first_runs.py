"""The runs that a `Selector` needs before it can choose, and those that it places before a policy is asked."""

from typing import Self

import numpy as np

from rs_gym.beliefs.factors import opening
from rs_gym.checks import Integers
from rs_gym.factors import Factors
from rs_gym.runs import Runs


class FirstRuns:
    """Until every design has a variance, there is nothing to be clever with."""

    size = 0
    """The runs of an opening that goes on after a choice has become possible."""

    def __init__(self, fewest: int) -> None:
        self._fewest = max(fewest, 2)

    def lacking(self, runs: Runs) -> int:
        """The results that a choice still needs."""
        return int((self._fewest - runs.summary.counts).clip(0).sum(axis=0).max())

    def why_not_ready(self, runs: Runs, names: tuple[str, ...]) -> str:
        name = names[runs.summary.counts.min(axis=1).argmin()]
        return f"A choice needs {self._fewest} results of every alternative, and {name!r} has fewer"

    def next_design(self, planned: Integers, is_ready: bool) -> int | None:
        """`planned` counts the runs that are told or pending. None leaves it to the policy."""
        return None if is_ready else int(planned.argmin())

    def among(self, designs: Integers, factors: Factors | None) -> Self:
        return self


class SpreadOverTheGrid(FirstRuns):
    """With factors, most designs need never be run."""

    def __init__(self, factors: Factors, top: int, first: opening.Opening) -> None:
        self._factors = factors
        self._top = top
        self._opening = first
        self._due = first.counts[first.order]
        self.size = first.size

    def lacking(self, runs: Runs) -> int:
        return max(sum(opening.lacking(counts, self._factors, self._top)) for counts in runs.summary.counts.T)

    def why_not_ready(self, runs: Runs, names: tuple[str, ...]) -> str:
        return (
            f"With factors, a choice needs results of {opening.fewest_designs(self._factors, self._top)} designs, and "
            f"{opening.fewest_repeats(self._factors)} more of designs that have one, to show the noise"
        )

    def next_design(self, planned: Integers, is_ready: bool) -> int | None:
        order = self._opening.order
        planned = planned[order]
        lacks_designs, lacks_repeats = opening.lacking(planned, self._factors, self._top)
        if lacks_repeats and not lacks_designs:
            return int(order[np.where(planned > 0, planned, np.inf).argmin()])
        is_due = planned < self._due
        if planned.sum() < self.size and is_due.any():
            return int(order[np.where(is_due, planned, np.inf).argmin()])
        return None if is_ready else int(order[planned.argmin()])

    def among(self, designs: Integers, factors: Factors | None) -> Self:
        assert factors is not None
        return type(self)(factors, self._top, self._opening.among(designs))
