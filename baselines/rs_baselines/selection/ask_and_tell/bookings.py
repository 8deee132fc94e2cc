"""The runs that a `Selector` has asked for and is still waiting for, and what a policy is shown meanwhile."""

from typing import Any

import numpy as np

from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Records
from rs_gym.runs import NO_SCENARIO, Runs
from rs_gym.settings import MIN_VARIANCE
from rs_gym.tables.reading import Replications


class Bookings:
    """Designs go by their index, and replications by their number from 0. Only pairing needs the numbers."""

    def __init__(self, runs: Runs, names: tuple[str, ...]) -> None:
        self._runs = runs
        self._names = names
        self.pending = np.zeros(len(names), np.int64)
        self.runs_out = 0

    @property
    def committed(self) -> int:
        """Runs that are told or pending."""
        return len(self._runs) + self.runs_out

    def outstanding(self) -> list[tuple[int, int | None]]:
        return [(index, None) for index in np.repeat(np.arange(len(self._names)), self.pending).tolist()]

    def book(self, index: int) -> int | None:
        """Count one more run as out. Returns its number, if that matters."""
        self._count(index, 1)
        return None

    def cancel(self, index: int, number: int | None) -> None:
        if not self._strike(index, number):
            raise InputError(f"No such run of {self._names[index]!r} is out. `outstanding` lists those that are.")

    def settle(self, index: int, number: int | None) -> int | None:
        """For a result that has come, asked for or not. Returns its scenario."""
        self._strike(index, number)
        return None

    def check_a_table(self, table: Replications) -> None:
        """Refuse one whose rows cannot be matched with the other results."""

    def scenarios_of_a_table(self, rows: int) -> Any:
        """Given the number of one design's rows."""
        return NO_SCENARIO

    def settle_a_table(self, counts: Integers) -> None:
        self.pending -= np.minimum(self.pending, counts)
        self.runs_out = int(self.pending.sum())

    def _strike(self, index: int, number: int | None) -> bool:
        """Forget that this run is out. Returns whether it was."""
        was_out = bool(self.pending[index])
        self._count(index, -was_out)
        return was_out

    def _count(self, index: int, more: int) -> None:
        self.pending[index] += more
        self.runs_out += more


class NumberedBookings(Bookings):
    """Under pairing, a replication's number is its scenario."""

    def __init__(self, runs: Runs, names: tuple[str, ...]) -> None:
        super().__init__(runs, names)
        self._asked: list[set[int]] = [set() for _ in names]
        self._next_numbers = [0] * len(names)

    def outstanding(self) -> list[tuple[int, int | None]]:
        return [(index, number) for index, numbers in enumerate(self._asked) for number in sorted(numbers)]

    def book(self, index: int) -> int:
        """The design's first replication that has been neither told nor asked for."""
        super().book(index)
        number = self._next_numbers[index]
        while self._runs.has_met(index, number) or number in self._asked[index]:
            number += 1
        self._next_numbers[index] = number + 1
        self._asked[index].add(number)
        return number

    def cancel(self, index: int, number: int | None) -> None:
        if number is None:
            raise InputError(
                f"Paired runs are matched by number. Say which replication of {self._names[index]!r} is lost."
            )
        super().cancel(index, number)
        self._next_numbers[index] = min(self._next_numbers[index], number)

    def settle(self, index: int, number: int | None) -> int:
        name = self._names[index]
        if number is None:
            raise InputError(f"Paired results are matched by number. Give the replication of this result of {name!r}.")
        if self._runs.has_met(index, number):
            raise InputError(f"Replication {number + 1} of {name!r} has been told already. Tell each one once.")
        self._strike(index, number)
        return number

    def check_a_table(self, table: Replications) -> None:
        if table.is_block_adjusted:
            raise InputError("This table has been adjusted for its blocks. Tell it to a Selector that is not paired.")
        if not table.is_aligned or self.committed:
            raise InputError("A paired Selector takes one table, before anything else. Read it with paired=True.")

    def scenarios_of_a_table(self, rows: int) -> Any:
        return np.arange(rows)

    def _strike(self, index: int, number: int | None) -> bool:
        if number is None or number not in self._asked[index]:
            return False
        self._asked[index].remove(number)
        return super()._strike(index, number)


@jit
def imagine(arms: Records, pending: Integers, noise_factors: Floats, floor: int, remaining: int, batch: Floats) -> int:
    """An alternative with under `floor` samples, or else −1 and the observation with pending work counted."""
    k = len(arms)
    fewest = 0
    for i in range(k):
        if arms[i].count + pending[i] < arms[fewest].count + pending[fewest]:
            fewest = i
    if arms[fewest].count + pending[fewest] < floor:
        return fewest
    for i in range(k):
        arm = arms[i]
        noise_variance = max(arm.noise_variance * noise_factors[i], MIN_VARIANCE)
        precision = arm.precision * (arm.noise_variance / noise_variance)
        batch[0, i] = arm.mean
        batch[0, k + i] = precision + pending[i] / noise_variance
        batch[0, 2 * k + i] = noise_variance
        batch[0, 3 * k + i] = arm.count + pending[i]
    batch[0, 4 * k] = remaining
    return -1
