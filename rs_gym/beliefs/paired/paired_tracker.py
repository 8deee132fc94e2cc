"""The paired tracker on a user's runs. Its compiled update takes each design's scenarios in order."""

import math
from typing import Self

import numpy as np

from rs_gym.beliefs.paired import update
from rs_gym.beliefs.paired.gaps import GappedPosterior
from rs_gym.beliefs.tracker import Tracked, Tracker
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Records
from rs_gym.runs import Runs, unit_for

_DESIGNS_PER_RUN = 32  # Among many designs, the view with gaps is slow, and one run changes little in it.


class TrackedPairs(Tracked):
    @classmethod
    def of(cls, columns: list[Floats]) -> Self:
        """From each design's outputs in the first so many scenarios."""
        starts = np.cumsum([0, *map(len, columns)])
        tracked = cls.empty(len(columns), update.new_states(1, len(columns), starts[-1])[0])
        _learn_all(tracked.systems, tracked.arms, tracked.run, tracked.state, np.concatenate(columns), starts)
        return tracked

    def with_room_for(self, runs: int) -> Self:
        if len(self.state) >= update.state_size(len(self.arms), runs):
            return self
        state = update.new_states(1, len(self.arms), 2 * runs)[0]
        state[: len(self.state)] = self.state
        return self._replace(state=state)

    def regressions(self) -> tuple[int, Floats, Floats]:
        """The leader, and the slope between it and each design, with that slope's variance."""
        return _regressions(self.state, self.systems, self.arms)


class PairedTracker(Tracker):
    """While there are gaps, the rules are shown `GappedPosterior`. The update catches up once none is left."""

    def __init__(self, runs: Runs, output: int) -> None:
        super().__init__(runs, output)
        self._tracked = TrackedPairs.of([np.zeros(0)] * runs.num_designs)
        self._is_behind = False
        self._shown_with_gaps = self._tracked.arms.copy()
        self._shown_at = -math.inf

    def learn(self, design: int, value: float, scenario: int | None) -> None:
        if not self._is_behind and self.unit != self.runs.units[self.output]:
            self._relearn_without(design, scenario)
        self._is_behind |= scenario != self._tracked.arms["count"][design]
        if not self._is_behind:
            self._tracked = self._tracked.with_room_for(self.runs.num_rows)
            _learn(*self._tracked, design, value / self.unit)

    def _relearn_without(self, design: int, scenario: int | None) -> None:
        """All the earlier runs, in a new unit."""
        self.unit = self.runs.units[self.output]
        columns = self._columns_in_order(self.unit)
        columns[design] = columns[design][:scenario]
        self._tracked = TrackedPairs.of(columns)

    def learn_all(self) -> None:
        self._is_behind = True
        self.in_order()

    def among(self, runs: Runs, designs: Integers) -> Self:
        tracker = type(self)(runs, self.output)
        rows = runs.rows_of(self.output)
        tracker._tracked = tracker._tracked.with_room_for(runs.num_rows)
        is_in_order = _learn_in_turn(*tracker._tracked, rows.designs, rows.scenarios, rows.outputs / tracker.unit)
        tracker._is_behind = not is_in_order
        return tracker

    def _columns_in_order(self, unit: float) -> list[Floats]:
        scenarios, columns = self.runs.by_scenario(self.output)
        return [column[own == np.arange(len(own))] / unit for own, column in zip(scenarios, columns, strict=True)]

    def in_order(self) -> tuple[Tracked, float]:
        if self._is_behind:
            self.unit = self.runs.units[self.output]
            self._tracked = TrackedPairs.of(self._columns_in_order(self.unit))
            self._is_behind = self.runs.has_gaps
        return self._tracked, self.unit

    def arms(self, pending: Integers) -> Records:
        if not self.runs.has_gaps:
            return self.in_order()[0].arms
        if self.runs.num_rows - self._shown_at > self.runs.num_designs // _DESIGNS_PER_RUN:
            self._shown_with_gaps = self.arms_afresh()
            self._shown_at = self.runs.num_rows
        self._shown_with_gaps["count"] = self.runs.counts
        return self._shown_with_gaps

    def arms_afresh(self) -> Records:
        if not self.runs.has_gaps:
            return TrackedPairs.of(
                self._columns_in_order(unit_for(np.abs(self.runs.rows_of(self.output).outputs).max()))
            ).arms
        scenarios, columns = self.runs.by_scenario(self.output)
        arms = self._shown_with_gaps.copy()
        arms["count"] = self.runs.counts
        GappedPosterior(scenarios, [column / self.runs.units[self.output] for column in columns]).show_in(arms)
        return arms


@jit
def _learn(systems: Records, arms: Records, run: Records, state: Floats, i: int, value: float) -> None:
    if run[0].warmed_up:
        update.update(state, systems, arms, run[0], i, value)
        return
    update.note(state, systems, arms, i, value)
    run[0].warmed_up = arms[i].count == 2 and np.all(arms["count"] >= 2)
    if run[0].warmed_up:
        update.show_first(state, systems, arms, run[0])


@jit
def _learn_in_turn(
    systems: Records, arms: Records, run: Records, state: Floats, designs: Integers, scenarios: Integers, values: Floats
) -> bool:
    """Says whether the runs were all in order. It stops at the first that is not."""
    for row in range(len(designs)):
        if scenarios[row] != arms[designs[row]].count:
            return False
        _learn(systems, arms, run, state, designs[row], values[row])
    return True


@jit
def _learn_all(systems: Records, arms: Records, run: Records, state: Floats, values: Floats, starts: Integers) -> None:
    for i in range(len(arms)):
        for value in values[starts[i] : starts[i + 1]]:
            update.note(state, systems, arms, i, value)
    run[0].warmed_up = np.all(arms["count"] >= 2)
    if run[0].warmed_up:
        update.show_first(state, systems, arms, run[0])


@jit
def _regressions(state: Floats, systems: Records, arms: Records) -> tuple[int, Floats, Floats]:
    """The belief's leader, and the slope between it and each design, with that slope's variance."""
    leader = update.PairsHeader(state).leader
    slopes = np.ones(len(arms))
    variances = np.zeros(len(arms))
    for i in range(len(arms)):
        if arms[i].count < arms[leader].count:
            slopes[i], variances[i] = update.fit_slope(state, systems, arms, i, leader)
        elif arms[i].count > arms[leader].count:
            slopes[i], variances[i] = update.fit_slope(state, systems, arms, leader, i)
    return leader, slopes, variances
