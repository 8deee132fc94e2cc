"""The independent tracker on a user's runs, and its correction where a normal belief would mislead a policy."""

from typing import NamedTuple, Self

import numpy as np

from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.independent.student import StudentComparison
from rs_gym.beliefs.independent.update import refresh, settle, update
from rs_gym.beliefs.tracker import Tracked, Tracker
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.moments import record
from rs_gym.engine.records import Records
from rs_gym.observation import Belief
from rs_gym.runs import Runs, rescale

_RESULTS_TO_WRITE_OFF = 8


class IndependentTracker(Tracker):
    def __init__(self, runs: Runs, output: int) -> None:
        super().__init__(runs, output)
        self._tracked = Tracked.empty(runs.num_designs)
        self._records = self._tracked[:3]
        self._short_of_two = runs.num_designs

    def learn(self, design: int, value: float, scenario: int | None) -> None:
        if self.unit != (unit := self.runs.units[self.output]):
            rescale(self._tracked.systems["average"], self._tracked.systems["squares"], self.unit / unit)
            self.unit = unit
            self._refresh()
        self._short_of_two = _learn(*self._records, self._short_of_two, design, value / unit)

    def learn_all(self) -> None:
        systems, arms, _ = self._records
        arms["count"], systems["average"], systems["squares"] = (each[:, self.output] for each in self.runs.summary)
        self.unit = self.runs.units[self.output]
        self._short_of_two = int(np.sum(arms["count"] < 2))
        self._refresh()

    def _refresh(self) -> None:
        if not self._short_of_two:
            refresh(self._tracked.systems, self._tracked.arms, self._tracked.run[0])

    def among(self, runs: Runs, designs: Integers) -> Self:
        """A borrowed variance depends on the order of the runs, so it goes through them in turn."""
        tracker = type(self)(runs, self.output)
        rows = runs.rows_of(self.output)
        tracker._short_of_two = _learn_in_turn(*tracker._records, rows.designs, rows.outputs / tracker.unit)
        return tracker

    def arms(self, pending: Integers) -> Records:
        return self._tracked.arms

    def arms_afresh(self) -> Records:
        systems, arms, run = (records.copy() for records in self._records)
        refresh(systems, arms, run[0])
        return arms

    def in_order(self) -> tuple[Tracked, float]:
        return self._tracked, self.unit


@jit
def _learn(systems: Records, arms: Records, run: Records, short_of_two: int, i: int, value: float) -> int:
    """Returns how many designs still lack two runs."""
    if short_of_two == 0:
        update(systems, arms, run[0], i, value)
        if run[0].unsettled:
            settle(arms, run[0])
        return 0
    record(systems[i], arms[i], value)
    short_of_two -= int(arms[i].count == 2)
    if short_of_two == 0:
        refresh(systems, arms, run[0])
    return short_of_two


@jit
def _learn_in_turn(systems: Records, arms: Records, run: Records, designs: Integers, values: Floats) -> int:
    short_of_two = len(arms)
    for row in range(len(designs)):
        short_of_two = _learn(systems, arms, run, short_of_two, designs[row], values[row])
    return short_of_two


class VarianceCorrection(NamedTuple):
    noise_factors: Floats
    """What each noise variance is multiplied by, in the observation."""
    is_exact: Flags

    @classmethod
    def of(cls, comparison: StudentComparison, outputs: Outputs, variances: Floats, unit: float) -> Self:
        """`variances` are those that the policy would be shown, in the square of `unit`."""
        has_enough = outputs.counts >= _RESULTS_TO_WRITE_OFF
        deviations = comparison.deviations_to_allocate_by() * (outputs.unit / unit)
        factors = np.where(np.isnan(deviations), 1.0, deviations**2 / variances)
        is_exact = np.zeros(len(variances), bool)
        if outputs.varies.any() and outputs.two_values is None:
            is_exact = outputs.is_exact & has_enough
            quietest = variances[outputs.varies].min()
            factors = np.where(outputs.is_exact, np.minimum(1e-4 * quietest / variances, 1), factors)
        # With few results even the posterior may be wrong to write a design off.
        return cls(np.where(has_enough | (factors > 1), factors, 1.0), is_exact)

    def closest_noisy_rival(self, i: int, observation: Floats) -> int:
        belief = Belief.from_observation(observation)
        distances = np.abs(belief.means - belief.means[i]) * np.sqrt(belief.precisions)
        return int(np.argmin(np.where(self.is_exact, np.inf, distances)))
