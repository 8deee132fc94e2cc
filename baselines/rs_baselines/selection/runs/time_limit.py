"""A time limit, and the budget that it comes to."""

import math
import time

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.compiling import Stopwatch


class Pace:
    def __init__(self, limit: float | None) -> None:
        self.limit = None if limit is None else checks.real("time_limit", limit, 1e-3, 1e9)
        self._stopwatch = Stopwatch(time.monotonic)
        self._mark: tuple[float, int] | None = None
        """When the first results were in, and how many. Starting up is slow, so the rate is counted from there."""
        self._plan = 0
        self._next_review = 0.0

    @property
    def seconds_left(self) -> float:
        return math.inf if self.limit is None else self.limit - self._stopwatch.read()

    def _rate(self, spent: int) -> float | None:
        """Replications a second."""
        now = self._stopwatch.read()
        if self._mark is None or spent == self._mark[1]:
            self._mark = now, spent
            return None
        return (spent - self._mark[1]) / max(now - self._mark[0], 1e-6)

    def new_plan(self, spent: int) -> int | None:
        """The total to plan for, when that changes. A change restarts a policy's memory, so it is kept rare."""
        if self.limit is None or (rate := self._rate(spent)) is None:
            return None
        left = max(self.seconds_left, 0.0)
        elapsed = self.limit - left
        if spent < self._plan and elapsed < self._next_review:
            return None
        self._plan = min(spent + max(math.ceil(rate * left), 1), checks.MAX_BUDGET)
        self._next_review = elapsed + min(elapsed, left / 2) + self.limit / 100
        return self._plan

    def refuse_a_long_overrun(self, spent: int, missing: int) -> None:
        """A choice needs two results of each design, so those are finished, if that takes under half as long again."""
        if self.limit is not None and (rate := self._rate(spent)) and missing / rate > max(self.limit / 2, 1):
            raise InputError(
                f"The time limit of {self.limit:g} s ended before every design had 2 results, which takes about "
                f"{missing / rate:,.0f} s more. Raise it, or use more workers. A journal keeps the runs so far."
            )
