"""What a `Selector` has been told and is still waiting for, with the belief that follows. Larger is better here."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rs_gym.beliefs.fit import Findings
from rs_gym.beliefs.model import Joint
from rs_gym.beliefs.units import unit_for
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.records import ARM, RUN, SYSTEM, Records
from rs_gym.tables.reading import Replications

# Below this the belief's floor on variances would come into play, so smaller outputs are rescaled.
_SMALLEST_PLAIN_OUTPUT = 2.0**-13


def new_records(k: int, sign: float) -> tuple[Records, Records, Records]:
    """The systems, arms and run of a selection that has no results yet."""
    systems = np.zeros(k, SYSTEM)
    arms = np.zeros(k, ARM)
    runs = np.zeros(1, RUN)
    systems["index"] = systems["slot"] = np.arange(k)
    runs["estimated_variance"] = True
    runs["sign"] = sign
    return systems, arms, runs


class Estimates(NamedTuple):
    """What a `Choice` is made from, in the user's own sign and unit."""

    best: int
    means: Floats
    errors: Floats
    evidence: dict[str, Any]
    """Further keywords of `Choice`, with its `fit` among them."""


class ResultStore(ABC):
    """Alternatives go by their index, and replications by their number from 0. Only pairing needs the numbers."""

    takes_reviews = False
    """Whether the posterior may correct what a policy is shown."""
    opening_size = 0
    """Runs that it places itself, before a policy is asked."""

    def __init__(self, names: tuple[str, ...], sign: float) -> None:
        self.names = names
        self.sign = sign
        k = len(names)
        self.systems, self.arms, self.runs = self.records = new_records(k, sign)
        self.state = np.zeros(0)
        """What the belief keeps beside the records."""
        self.noise_factors = np.ones(k)
        """What each noise variance is multiplied by, in the observation."""
        self.pending = np.zeros(k, np.int64)
        self.committed = 0
        """Runs that are told or pending."""
        self.short_of_two = k
        self.unit = 1.0
        self._largest = 0.0
        self._seen: set[float] = set()

    @property
    def counts(self) -> Integers:
        return np.array(self.arms["count"])

    @property
    def two_values(self) -> tuple[float, float] | None:
        return (min(self._seen), max(self._seen)) if len(self._seen) == 2 and self.systems["squares"].any() else None

    @property
    def presumed_values(self) -> tuple[float, float] | None:
        """`two_values`, or else 0 and 1 while no result has been anything else, even if none has varied yet."""
        if self.two_values is None and self._seen <= {0.0, self.sign}:
            return min(0.0, self.sign), max(0.0, self.sign)
        return self.two_values

    @property
    def runs_out(self) -> int:
        """Runs that have been asked for, and neither told nor cancelled."""
        return int(self.pending.sum())

    @property
    def runs_short(self) -> int:
        """The results that a choice still needs."""
        return int((2 - self.counts).clip(0).sum())

    def why_not_ready(self) -> str:
        return f"A choice needs 2 results of every alternative, and {self.names[self.counts.argmin()]!r} has fewer"

    def next_of_the_opening(self) -> int | None:
        """The design to run, as long as the store has an opening of its own."""
        return None

    def joint(self, counts: Floats) -> Joint:
        """For a belief that offers it: as if the designs had had these runs."""
        raise NotImplementedError

    def shown_arms(self) -> Records:
        """The belief as a policy is to see it."""
        return self.arms

    def shown(self) -> list[tuple[Records, Floats]]:
        """`shown_arms` and `noise_factors`, for each output that the observation has."""
        return [(self.shown_arms(), self.noise_factors)]

    @property
    def is_due_a_review(self) -> bool:
        return False

    def review(self, choice: Findings) -> None:  # noqa: B027
        """Set `noise_factors` from the choice so far, wherever a policy's own normal belief would mislead it."""

    def instead_of(self, index: int, observation: Floats) -> int:
        """This design, or if a review has found it to be exact, the closest one that is worth a run."""
        return index

    def reserve(self, index: int) -> int | None:
        """Count one more run as out. Returns its number, if that matters."""
        self.pending[index] += 1
        self.committed += 1
        return None

    def release(self, index: int, number: int | None) -> None:
        if not self._strike(index, number):
            raise InputError(f"No such run of {self.names[index]!r} is out. `outstanding` lists those that are.")
        self.pending[index] -= 1
        self.committed -= 1

    def add(self, index: int, value: float, number: int | None) -> None:
        value = self.sign * value + 0.0
        self._add(index, value, number)
        if len(self._seen) < 3:
            self._seen.add(value)

    def add_table(self, table: Replications, indices: Mapping[str, int]) -> None:
        self._add_table(table, indices)
        self._count_the_short()
        for own in table.values.values() if not table.is_summary else [np.arange(3)]:
            if len(self._seen) < 3:
                self._seen.update((self.sign * np.unique(own)[:3] + 0.0).tolist())

    def _count_the_short(self) -> None:
        self.short_of_two = int(np.sum(self.arms["count"] < 2))

    def _fit_the_unit_to(self, magnitude: float) -> None:
        if magnitude > self._largest:
            earlier = self.unit
            self._largest = magnitude
            self.unit = unit_for(magnitude) if magnitude < _SMALLEST_PLAIN_OUTPUT else 1.0
            if self.unit != earlier:
                self._convert_from(earlier)

    @abstractmethod
    def columns(self) -> list[list[float]]:
        """Each alternative's results that were told one by one, in the order that they count in."""

    def numbered(self) -> list[dict[int, float]]:
        """Each alternative's results that count, by their replication's number."""
        return [dict(enumerate(column)) for column in self.columns()]

    def in_order(self) -> tuple[tuple[Records, Records, Records], Floats, float]:
        """The records, the state and the unit that a guarantee reads. They leave out any result beyond a gap."""
        return self.records, self.state, self.unit

    def wait_at_gaps(self) -> None:  # noqa: B027
        """Where results are numbered, let one count only once its design has all the earlier ones."""

    @abstractmethod
    def outstanding(self) -> list[tuple[int, int | None]]:
        """The runs that are out."""

    # A store that holds a belief writes these two.

    def arms_afresh(self) -> Records:
        """The belief worked out anew, so that it does not depend on the order in which results came."""
        raise NotImplementedError

    def estimates(self, seed: int, best: int | None) -> Estimates:
        """None for `best` chooses the least expected cost, and the seed breaks its ties."""
        raise NotImplementedError

    # A store of one output writes these four. One that passes its results on to others has no use for them.

    def _strike(self, index: int, number: int | None) -> bool:
        """Forget that this run is out. Returns whether it was."""
        raise NotImplementedError

    def _add(self, index: int, value: float, number: int | None) -> None:
        raise NotImplementedError

    def _add_table(self, table: Replications, indices: Mapping[str, int]) -> None:
        raise NotImplementedError

    def _convert_from(self, earlier_unit: float) -> None:
        raise NotImplementedError
