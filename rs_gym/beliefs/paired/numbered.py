"""Results that are matched by their replication's number."""

from collections.abc import Mapping

import numpy as np

from rs_gym.beliefs.result_store import ResultStore
from rs_gym.checks import InputError
from rs_gym.tables.reading import Replications


class NumberedResults(ResultStore):
    """Results count as they come, in any order. As it stands, this store keeps only their moments."""

    def __init__(self, names: tuple[str, ...], sign: float) -> None:
        super().__init__(names, sign)
        self._columns: list[list[float]] = [[] for _ in names]
        """Each design's results, up to its first gap."""
        self._beyond_gaps: list[dict[int, float]] = [{} for _ in names]
        self._waits_at_gaps = False
        self._asked: list[set[int]] = [set() for _ in names]
        self._next_numbers = [0] * len(names)

    def columns(self) -> list[list[float]]:
        return self._columns

    def numbered(self) -> list[dict[int, float]]:
        return [
            dict(enumerate(column)) | ({} if self._waits_at_gaps else dict(sorted(beyond.items())))
            for column, beyond in zip(self._columns, self._beyond_gaps, strict=True)
        ]

    def wait_at_gaps(self) -> None:
        self._waits_at_gaps = True

    @property
    def has_gaps(self) -> bool:
        """Whether a result counts although an earlier one of its design is missing."""
        return not self._waits_at_gaps and any(self._beyond_gaps)

    def outstanding(self) -> list[tuple[int, int | None]]:
        return [(index, number) for index, numbers in enumerate(self._asked) for number in sorted(numbers)]

    @property
    def runs_out(self) -> int:
        return sum(map(len, self._asked))

    def _has(self, index: int, number: int) -> bool:
        return number < len(self._columns[index]) or number in self._beyond_gaps[index]

    def reserve(self, index: int) -> int:
        """The design's first replication that has been neither told nor asked for."""
        super().reserve(index)
        number = self._next_numbers[index]
        while self._has(index, number) or number in self._asked[index]:
            number += 1
        self._next_numbers[index] = number + 1
        self._asked[index].add(number)
        return number

    def _strike(self, index: int, number: int | None) -> bool:
        if number is None:
            name = self.names[index]
            raise InputError(f"Paired runs are matched by number. Say which replication of {name!r} is lost.")
        if number not in self._asked[index]:
            return False
        self._asked[index].remove(number)
        self._next_numbers[index] = min(self._next_numbers[index], number)
        return True

    def _add(self, index: int, value: float, number: int | None) -> None:
        name = self.names[index]
        column = self._columns[index]
        beyond = self._beyond_gaps[index]
        asked = self._asked[index]
        if number is None:
            raise InputError(f"Paired results are matched by number. Give the replication of this result of {name!r}.")
        if self._has(index, number):
            raise InputError(f"Replication {number + 1} of {name!r} has been told already. Tell each one once.")
        self._fit_the_unit_to(abs(value))
        self.committed += number not in asked
        asked.discard(number)
        beyond[number] = value
        if not self._waits_at_gaps:
            self._learn(index, value, is_in_order=number == len(column))
        while len(column) in beyond:
            column.append(beyond.pop(len(column)))
            if self._waits_at_gaps:
                self._learn(index, column[-1], is_in_order=True)
        self.pending[index] = len(asked) + len(beyond) * self._waits_at_gaps
        if self.short_of_two:
            self._count_the_short()

    def _add_table(self, table: Replications, indices: Mapping[str, int]) -> None:
        if table.is_block_adjusted:
            raise InputError("This table has been adjusted for its blocks. Tell it to a Selector that is not paired.")
        if not table.is_aligned or self.committed:
            raise InputError("A paired Selector takes one table, before anything else. Read it with paired=True.")
        self._fit_the_unit_to(max(float(np.abs(runs).max(initial=0)) for runs in table.values.values()))
        for name, runs in table.values.items():
            self._columns[indices[name]] = (self.sign * runs + 0.0).tolist()
        self._relearn()
        self.committed = sum(map(len, self._columns))

    def _convert_from(self, earlier_unit: float) -> None:
        self._relearn()

    def _learn(self, index: int, value: float, is_in_order: bool) -> None:
        self._record(index, value)

    def _relearn(self) -> None:
        self.arms["count"] = self.systems["average"] = self.systems["squares"] = 0
        for index, column in enumerate(self.numbered()):
            for value in column.values():
                self._record(index, value)

    def _record(self, index: int, value: float) -> None:
        deviation = value / self.unit - self.systems["average"][index]
        self.arms["count"][index] += 1
        self.systems["average"][index] += deviation / self.arms["count"][index]
        self.systems["squares"][index] += deviation * (value / self.unit - self.systems["average"][index])
