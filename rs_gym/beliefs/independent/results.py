"""Results of designs that share no random numbers, so that their order and their numbers do not matter."""

from array import array
from collections.abc import Mapping
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.beliefs.fit import Findings, least_costly
from rs_gym.beliefs.independent.fit import IndependentFit
from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.independent.student import StudentComparison
from rs_gym.beliefs.independent.told_updates import learn, learn_many
from rs_gym.beliefs.independent.update import refresh
from rs_gym.beliefs.independent.variance_correction import VarianceCorrection
from rs_gym.beliefs.result_store import Estimates, ResultStore
from rs_gym.checks import Floats
from rs_gym.engine.leaders import highest_mean
from rs_gym.engine.records import Records
from rs_gym.tables.reading import Replications

_MOST_RESULTS = 10**14


class IndependentResults(ResultStore):
    takes_reviews = True

    def __init__(self, names: tuple[str, ...], sign: float) -> None:
        super().__init__(names, sign)
        # Every result's alternative, its value, and how often it came up.
        self._entries: list[array[Any]] = [array("q"), array("d"), array("d")]
        self._columns: list[list[float]] = []
        self._in_columns = 0
        self._is_summary = False
        self._correction: VarianceCorrection | None = None
        self._review_is_due_at = 0

    @property
    def entries(self) -> int:
        """The results so far, with a table's equal ones counted once."""
        return len(self._entries[0])

    @property
    def is_due_a_review(self) -> bool:
        return self.entries >= self._review_is_due_at

    def review(self, choice: Findings) -> None:
        comparison = choice.comparison
        assert isinstance(comparison, StudentComparison)
        assert isinstance(choice.fit, IndependentFit)
        assert choice.fit.outputs is not None
        self._correction = VarianceCorrection.of(comparison, choice.fit.outputs, self.arms["variance"], self.unit)
        self.noise_factors = self._correction.noise_factors
        self._review_is_due_at = int(1.1 * self.entries) + 1

    def instead_of(self, index: int, observation: Floats) -> int:
        if self._correction is None or not self._correction.is_exact[index]:
            return index
        return self._correction.closest_noisy_rival(index, observation)

    def columns(self) -> list[list[float]]:
        self._columns = self._columns or [[] for _ in self.names]
        designs, values, _ = (column[self._in_columns :] for column in self._entries)
        for index, value in zip(designs, values, strict=True):
            self._columns[index].append(value)
        self._in_columns = self.entries
        return self._columns

    def outstanding(self) -> list[tuple[int, int | None]]:
        return [(index, None) for index in np.repeat(np.arange(len(self.names)), self.pending).tolist()]

    def _strike(self, index: int, number: int | None) -> bool:
        return bool(self.pending[index])

    def _add(self, index: int, value: float, number: int | None) -> None:
        designs, values, weights = self._entries
        designs.append(index)
        values.append(value)
        weights.append(1.0)
        self._fit_the_unit_to(abs(value))
        self.short_of_two, unasked = learn(*self.records, self.pending, self.short_of_two, index, value / self.unit)
        self.committed += unasked

    def _add_table(self, table: Replications, indices: Mapping[str, int]) -> None:
        self._review_is_due_at = 0
        designs = np.repeat([indices[name] for name in table.values], [len(own) for own in table.values.values()])
        values = self.sign * checks.finite_array("The results", np.concatenate([*table.values.values()])) + 0.0
        weights = np.ones(len(values))
        if table.weights is not None:
            weights = np.concatenate([table.weights[name] for name in table.values]).astype(float)
            designs = designs[weights > 0]
            values = values[weights > 0]
            weights = weights[weights > 0]
        checks.integer("The number of results", self.committed + weights.sum(), 0, _MOST_RESULTS)
        if not len(values):
            return
        self._is_summary |= table.is_summary
        self._fit_the_unit_to(float(np.abs(values).max()))
        # In the order of the values, so that the answer does not depend on the table's layout.
        outputs = Outputs.of(designs, values, weights, len(self.names))
        designs = outputs.spread_out(np.arange(len(self.names)))
        values = outputs.values * outputs.unit
        for column, entries in zip(self._entries, (designs, values, outputs.weights), strict=True):
            column.frombytes(entries.data.cast("B"))
        self.committed += learn_many(*self.records, self.pending, designs, values / self.unit, outputs.weights)

    def _convert_from(self, earlier_unit: float) -> None:
        for _ in range(2):  # The square of the ratio may overflow.
            self.systems["squares"] *= earlier_unit / self.unit
        self.systems["average"] *= earlier_unit / self.unit
        if not self.short_of_two:
            refresh(self.systems, self.arms, self.runs[0])

    def arms_afresh(self) -> Records:
        systems, arms, runs = (records.copy() for records in self.records)
        refresh(systems, arms, runs[0])
        return arms

    def _standard_errors(self) -> Floats:
        """Not the belief's, which borrow a scale for outputs that have not varied."""
        counts = self.counts
        return np.asarray(self.unit * np.sqrt(self.systems["squares"] / (counts - 1) / counts))

    def estimates(self, seed: int, best: int | None) -> Estimates:
        designs, values, weights = (np.array(column) for column in self._entries)
        outputs = Outputs.of(designs, values, weights, len(self.names), self._is_summary)
        fit = IndependentFit.of(outputs)
        by_mean = highest_mean(self.systems, self.arms, self.runs[0], seed, 0)
        best = least_costly(fit.posterior.means, by_mean) if best is None else best
        evidence = {"fit": fit, "outputs": outputs, "plain_means": self.sign * outputs.unit * outputs.means + 0.0}
        return Estimates(best, self.sign * outputs.unit * fit.posterior.means + 0.0, self._standard_errors(), evidence)
