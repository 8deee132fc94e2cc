"""A user's results under the factor belief. Another store keeps them as they came."""

from collections.abc import Callable, Mapping

import numpy as np

from rs_gym.beliefs.factors.fit import FactorFit
from rs_gym.beliefs.factors.learner import Learner
from rs_gym.beliefs.factors.opening import Opening
from rs_gym.beliefs.factors.runs import Runs
from rs_gym.beliefs.model import Joint
from rs_gym.beliefs.result_store import Estimates, ResultStore
from rs_gym.checks import Floats, Integers
from rs_gym.engine.records import Records
from rs_gym.tables.reading import Replications

_FEWEST_REPEATS = 4
"""Runs beyond a design's first, without which noise could not be told from the designs' own parts."""


class FactorResults(ResultStore):
    def __init__(
        self, raw: ResultStore, new_runs: Callable[[], Runs], ceiling: float, opening: Opening, fewest_designs: int
    ) -> None:
        super().__init__(raw.names, raw.sign)
        self._raw = raw
        self.systems, self.arms, self.runs = self.records = raw.records
        self.pending = raw.pending
        self._new_runs = new_runs
        self._ceiling = ceiling
        self._order = opening.order
        self._opening_counts = opening.counts[opening.order]
        self.opening_size = opening.size
        self._fewest_designs = fewest_designs
        self._fewest_repeats = min(_FEWEST_REPEATS, len(self.names))
        self._learner = Learner(new_runs(), ceiling)
        self._shown = self.arms.copy()
        self._out_for_all: Integers | None = None
        self._follow_the_raw()

    def _lacking(self, counts: Integers) -> tuple[int, int]:
        """The designs, and the repeats, that a first fit still needs."""
        designs = int(np.count_nonzero(counts))
        return max(self._fewest_designs - designs, 0), max(self._fewest_repeats - int(counts.sum()) + designs, 0)

    def _follow_the_raw(self) -> None:
        self.committed = self._raw.committed
        self.short_of_two = self.short_of_two and sum(self._lacking(self.counts))

    @property
    def runs_short(self) -> int:
        return self.short_of_two

    def why_not_ready(self) -> str:
        return (
            f"With factors, a choice needs results of {self._fewest_designs} designs, and {self._fewest_repeats} more "
            "of designs that have one, to show the noise"
        )

    def next_of_the_opening(self) -> int | None:
        if self.committed >= self.opening_size and not self.short_of_two:
            return None
        planned = (self.counts + self.pending)[self._order]
        lacks_designs, lacks_repeats = self._lacking(planned)
        if lacks_repeats and not lacks_designs:
            return int(self._order[np.where(planned > 0, planned, np.inf).argmin()])
        is_due = planned < self._opening_counts
        if self.committed < self.opening_size and is_due.any():
            return int(self._order[np.where(is_due, planned, np.inf).argmin()])
        return int(self._order[planned.argmin()]) if self.short_of_two else None

    @property
    def runs_out(self) -> int:
        return self._raw.runs_out

    @property
    def two_values(self) -> tuple[float, float] | None:
        return self._raw.two_values

    def reserve(self, index: int) -> int | None:
        number = self._raw.reserve(index)
        self._follow_the_raw()
        return number

    def release(self, index: int, number: int | None) -> None:
        self._raw.release(index, number)
        self._follow_the_raw()

    def add(self, index: int, value: float, number: int | None) -> None:
        self._raw.add(index, value, number)
        self._follow_the_raw()
        if self.unit != self._raw.unit:
            self._learner = self._learner_afresh()
        else:
            self._learner.add(index, (self.sign * value + 0.0) / self.unit, number)

    def add_table(self, table: Replications, indices: Mapping[str, int]) -> None:
        self._raw.add_table(table, indices)
        self._follow_the_raw()
        self._learner = self._learner_afresh()

    def _learner_afresh(self) -> Learner:
        self.unit = self._raw.unit
        runs = self._new_runs()
        runs.take_all_from(self._raw)
        return Learner(runs, self._ceiling)

    def columns(self) -> list[list[float]]:
        return self._raw.columns()

    def outstanding(self) -> list[tuple[int, int | None]]:
        return self._raw.outstanding()

    def show_as_one_of_several(self, pending: Integers) -> None:
        """Rules for several outputs divide the noise by the runs, so it is shown as what gives the right variance."""
        self._out_for_all = pending

    def _arms_of(self, learner: Learner) -> Records:
        shown = self._shown
        shown["count"] = self.arms["count"]
        shown["mean"], shown["precision"], shown["noise_variance"] = learner.marginals()
        if (pending := self._out_for_all) is not None:
            precisions = shown["precision"] + pending / shown["noise_variance"]
            shown["noise_variance"] = np.maximum(shown["count"] + pending, 1) / precisions
        return shown

    def shown_arms(self) -> Records:
        return self.arms if self.short_of_two else self._arms_of(self._learner)

    def joint(self, counts: Floats) -> Joint:
        return self._learner.joint(counts - self.arms["count"])

    def arms_afresh(self) -> Records:
        return self._arms_of(self._learner_afresh())

    def estimates(self, seed: int, best: int | None) -> Estimates:
        """From a fit that starts cold, so that a journal gives the same choice again."""
        learner = self._learner_afresh()
        fit = FactorFit(learner, self.unit)
        runs = learner.runs
        counts = np.where(self.counts > 0, self.counts, np.nan)
        errors = self.unit * np.sqrt(runs.noise_variances() / counts) * runs.tally.squares.any()
        sample_means = np.where(self.counts > 0, self.sign * self.unit * runs.estimates + 0.0, np.nan)
        best = int(fit.posterior.choosable_means.argmax()) if best is None else best
        means = self.sign * self.unit * fit.posterior.means + 0.0
        return Estimates(best, means, errors, {"fit": fit, "plain_means": sample_means})
