"""Results that are matched by their replication's number, and the paired belief that they give."""

from collections.abc import Sequence

import numpy as np

from rs_baselines.selection.outputs import unit_for
from rs_baselines.selection.paired_posterior import PairedPosterior
from rs_gym.checks import Floats, Integers
from rs_gym.compiled.episode import highest_mean
from rs_gym.compiled.jit import jit
from rs_gym.compiled.records import ARM, RUN, SYSTEM, Records
from rs_gym.paired import belief
from rs_gym.paired.memory import new_states


def new_records(k: int, sign: float) -> tuple[Records, Records, Records]:
    """The systems, arms and run of a selection that has no results yet."""
    systems, arms, runs = np.zeros(k, SYSTEM), np.zeros(k, ARM), np.zeros(1, RUN)
    systems["index"] = systems["slot"] = np.arange(k)
    runs["estimated_variance"], runs["sign"] = True, sign
    return systems, arms, runs


class PairedResults:
    """Replications count from 0 here. A result waits until its design has all the earlier ones."""

    def __init__(self, records: tuple[Records, Records, Records], budget: int | None) -> None:
        self._records, k = records, len(records[0])
        self.columns: list[list[float]] = [[] for _ in range(k)]
        self.waiting: list[dict[int, float]] = [{} for _ in range(k)]
        self.asked: list[set[int]] = [set() for _ in range(k)]
        self._next_numbers, self._used, self._room = [0] * k, 0, budget or 16 * k
        self.state = new_states(1, k, self._room)[0]

    def has(self, index: int, number: int) -> bool:
        return number < len(self.columns[index]) or number in self.waiting[index]

    def reserve(self, index: int) -> int:
        """The design's first replication that has been neither told nor asked for."""
        number = self._next_numbers[index]
        while self.has(index, number) or number in self.asked[index]:
            number += 1
        self._next_numbers[index] = number + 1
        self.asked[index].add(number)
        return number

    def release(self, index: int, number: int) -> None:
        self.asked[index].remove(number)
        self._next_numbers[index] = min(self._next_numbers[index], number)

    def outstanding(self, index: int) -> int:
        return len(self.asked[index]) + len(self.waiting[index])

    def add(self, index: int, number: int, value: float, unit: float) -> bool:
        """Returns whether nobody had asked for it."""
        column, waiting, was_asked = self.columns[index], self.waiting[index], number in self.asked[index]
        self.asked[index].discard(number)
        waiting[number] = value
        while len(column) in waiting:
            column.append(waiting.pop(len(column)))
            self._make_room(self._used + 1)
            _learn(self.state, *self._records, index, column[-1] / unit)
        return not was_asked

    def _make_room(self, used: int) -> None:
        if used > self._room:
            self._room, earlier = 2 * used, self.state
            self.state = new_states(1, len(self.columns), self._room)[0]
            self.state[: len(earlier)] = earlier
        self._used = used

    def relearn(self, unit: float) -> None:
        """After the unit has changed, or `columns` has been filled in one go."""
        self._make_room(sum(map(len, self.columns)))
        _learn_all(self.state, *self._records, *_end_to_end(self.columns, unit))

    def afresh(self) -> tuple[tuple[Records, Records, Records], Floats, float]:
        """The belief's records, state and unit, worked out so that they do not depend on the order of the results."""
        k, unit = len(self.columns), unit_for(max(max(map(abs, column)) for column in self.columns))
        records, state = new_records(k, 1.0), new_states(1, k, self._used)[0]
        _learn_all(state, *records, *_end_to_end(self.columns, unit))
        return records, state, unit

    def posterior(self, seed: int, best: int | None = None) -> tuple[PairedPosterior, float]:
        """And its unit. None for `best` chooses the highest mean."""
        (systems, arms, runs), state, unit = self.afresh()
        best = highest_mean(systems, arms, runs[0], seed, 0) if best is None else best
        columns = [np.array(column) / unit for column in self.columns]
        return PairedPosterior(columns, best, _slopes(state, systems, arms, best)), unit


def _end_to_end(columns: Sequence[Sequence[float]], unit: float) -> tuple[Floats, Integers]:
    return np.concatenate([np.array(column, float) for column in columns]) / unit, np.cumsum([0, *map(len, columns)])


@jit
def _learn(state: Floats, systems: Records, arms: Records, runs: Records, i: int, value: float) -> None:
    if runs[0].warmed_up:
        belief.update(state, systems, arms, runs[0], i, value)
        return
    belief.note(state, systems, arms, i, value)
    runs[0].warmed_up = arms[i].count == 2 and np.all(arms["count"] >= 2)
    if runs[0].warmed_up:
        belief.show_first(state, systems, arms, runs[0])


@jit
def _learn_all(state: Floats, systems: Records, arms: Records, runs: Records, values: Floats, starts: Integers) -> None:
    belief.forget(state)
    for i in range(len(arms)):
        systems[i].average, systems[i].squares, arms[i].count = 0.0, 0.0, 0
        for value in values[starts[i] : starts[i + 1]]:
            belief.note(state, systems, arms, i, value)
    runs[0].warmed_up = np.all(arms["count"] >= 2)
    if runs[0].warmed_up:
        belief.show_first(state, systems, arms, runs[0])


@jit
def _slopes(state: Floats, systems: Records, arms: Records, best: int) -> Floats:
    slopes = np.ones(len(arms))
    for i in range(len(arms)):
        if i != best:
            slopes[i] = belief.compare(state, systems, arms, best, i)[3]
    return slopes
