"""A user's results where a question follows several outputs: a store for each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rs_gym.beliefs.result_store import Estimates, ResultStore
from rs_gym.beliefs.several.fit import OutputFit, SeveralFit
from rs_gym.checks import Floats, InputError
from rs_gym.engine.records import Records
from rs_gym.question import Measure, Question
from rs_gym.tables.reading import Replications


class SeveralResults(ResultStore):
    """The first store also keeps the count of the runs. A result is a tuple of the measures, each less its limit."""

    def __init__(self, question: Question, stores: Sequence[ResultStore]) -> None:
        self._first = stores[0]
        super().__init__(self._first.names, self._first.sign)
        self._question = question
        self._stores = stores
        self.systems, self.arms, self.runs = self.records = self._first.records
        self.pending = self._first.pending
        self.opening_size = self._first.opening_size
        # Every store multiplies by the objective's sign, so this undoes that.
        self._factors = [measure.sign * self.sign for measure in question.measures]
        self._has_noise = [False] * len(stores)

    def _follow_the_first(self) -> None:
        self.committed = self._first.committed
        self.short_of_two = max(store.short_of_two for store in self._stores)

    def _noise_so_far(self) -> list[bool]:
        """Whether each output has varied under any design."""
        pairs = zip(self._has_noise, self._stores, strict=True)
        self._has_noise = [has_noise or bool(store.systems["squares"].any()) for has_noise, store in pairs]
        return self._has_noise

    def shown(self) -> list[tuple[Records, Floats]]:
        """An event that has not been seen yet may still come, and a design that has not been run is unknown."""
        is_open = not self.arms["count"].all()
        parts = zip(self._stores, self._noise_so_far(), self._question.measures, strict=True)
        return [
            (store.shown_arms(), (has_noise or is_open or measure.event is not None) * self.noise_factors)
            for store, has_noise, measure in parts
        ]

    @property
    def runs_out(self) -> int:
        return self._first.runs_out

    @property
    def runs_short(self) -> int:
        return max(store.runs_short for store in self._stores)

    def why_not_ready(self) -> str:
        return max(self._stores, key=lambda store: store.runs_short).why_not_ready()

    def next_of_the_opening(self) -> int | None:
        return self._first.next_of_the_opening()

    def reserve(self, index: int) -> int | None:
        number = self._first.reserve(index)
        self._follow_the_first()
        return number

    def release(self, index: int, number: int | None) -> None:
        self._first.release(index, number)
        self._follow_the_first()

    def add(self, index: int, value: Any, number: int | None) -> None:
        for store, factor, own in zip(self._stores, self._factors, value, strict=True):
            store.add(index, factor * own, number)
        self._follow_the_first()

    def add_table(self, table: Any, indices: Mapping[str, int]) -> None:
        """`table` has the `Replications` of each output, by its name."""
        pairs = zip(self._question.measures, self._factors, strict=True)
        measured = [
            _measured(measure, factor, table) for measure, factor in pairs
        ]  # All are checked before any is told.
        for store, own in zip(self._stores, measured, strict=True):
            store.add_table(own, indices)
        self._follow_the_first()

    def columns(self) -> list[list[float]]:
        return self._first.columns()

    def outstanding(self) -> list[tuple[int, int | None]]:
        return self._first.outstanding()

    def arms_afresh(self) -> Records:
        return self._first.arms_afresh()

    def estimates(self, seed: int, best: int | None) -> Estimates:
        found = [store.estimates(seed, None) for store in self._stores]
        fits = []
        parts = zip(self._stores, found, self._noise_so_far(), self._question.measures, strict=True)
        for store, own, has_noise, measure in parts:
            is_modelled = has_noise or (measure.event is None and not store.counts.all())
            exact = None if is_modelled else store.unit * store.systems["average"]
            fits.append(OutputFit(own.evidence["fit"], exact, store.counts))
        fit = SeveralFit(self._question, fits)
        means = self.sign * fit.posterior.means + 0.0
        evidence = {"fit": fit, "plain_means": found[0].evidence["plain_means"]}
        return Estimates(found[0].best if best is None else best, means, found[0].errors, evidence)


def _measured(measure: Measure, factor: float, tables: Mapping[str, Replications]) -> Replications:
    parts = {name: tables[name] for name, _ in measure.weights}
    first, *others = parts.values()
    if first.is_summary and measure.event is not None:
        raise InputError(f"{measure.text} needs single runs, and this table holds summaries. Give a table of runs.")
    if others and any(
        part.weights or any(len(part.values[design]) != len(runs) for design, runs in first.values.items())
        for part in parts.values()
    ):
        raise InputError(f"{measure.label} needs all its outputs in every run. Leave out the rows that lack one.")
    values = {
        design: factor * np.asarray(measure.from_the_limit({name: part.values[design] for name, part in parts.items()}))
        for design in first.values
    }
    measured = Replications(values, first.weights)
    measured.is_aligned = first.is_aligned
    measured.is_summary = first.is_summary
    return measured
