"""The paired belief that a user's results give."""

import math
from collections.abc import Sequence

import numpy as np

from rs_gym.beliefs.fit import least_costly
from rs_gym.beliefs.paired import update
from rs_gym.beliefs.paired.fit import Pairing
from rs_gym.beliefs.paired.gaps import GappedPosterior
from rs_gym.beliefs.paired.memory import new_states
from rs_gym.beliefs.paired.numbered import NumberedResults
from rs_gym.beliefs.paired.posterior import PairedPosterior
from rs_gym.beliefs.result_store import Estimates, new_records
from rs_gym.beliefs.units import unit_for
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.leaders import highest_mean
from rs_gym.engine.records import Records

_DESIGNS_PER_RESULT = 32  # Among many designs, the view with gaps is slow, and one result changes little in it.


class PairedResults(NumberedResults):
    def __init__(self, names: tuple[str, ...], sign: float, budget: int | None) -> None:
        super().__init__(names, sign)
        self._used = 0
        self._is_tracked = True
        """The compiled tracker takes each design's results in order. After a gap, it catches up once none is left."""
        self._told_since_shown = math.inf
        self._room = budget or 16 * len(names)
        self.state = new_states(1, len(names), self._room)[0]

    def _learn(self, index: int, value: float, is_in_order: bool) -> None:
        self._is_tracked &= is_in_order
        if self._is_tracked:
            self._make_room(self._used + 1)
            _learn(self.state, *self.records, index, value / self.unit)
        else:
            self._record(index, value)
            self._told_since_shown += 1

    def _make_room(self, used: int) -> None:
        if used > self._room:
            earlier = self.state
            self._room = 2 * used
            self.state = new_states(1, len(self.names), self._room)[0]
            self.state[: len(earlier)] = earlier
        self._used = used

    def _relearn(self) -> None:
        self._is_tracked = not self.has_gaps
        self._told_since_shown = math.inf
        if self.has_gaps:
            super()._relearn()
            return
        self._make_room(sum(map(len, self._columns)))
        _learn_all(self.state, *self.records, *_end_to_end(self._columns, self.unit))

    def shown_arms(self) -> Records:
        if not self._is_tracked and not self.has_gaps:
            self._relearn()
        elif (
            not (self._is_tracked or self.short_of_two)
            and self._told_since_shown > len(self.names) // _DESIGNS_PER_RESULT
        ):
            GappedPosterior(self.numbered(), self.unit).show_in(self.arms)
            self._told_since_shown = 0
        return self.arms

    def in_order(self) -> tuple[tuple[Records, Records, Records], Floats, float]:
        return super().in_order() if self._is_tracked else self._afresh()

    def _afresh(self) -> tuple[tuple[Records, Records, Records], Floats, float]:
        """The tracker's records, state and unit, from each design's results up to its first gap."""
        k = len(self.names)
        unit = unit_for(max(max(map(abs, column), default=0.0) for column in self._columns))
        records = new_records(k, 1.0)
        state = new_states(1, k, sum(map(len, self._columns)))[0]
        _learn_all(state, *records, *_end_to_end(self._columns, unit))
        return records, state, unit

    def arms_afresh(self) -> Records:
        if not self.has_gaps:
            return self._afresh()[0][1]
        arms = self.arms.copy()
        GappedPosterior(self.numbered(), self.unit).show_in(arms)
        return arms

    def _posterior(self, seed: int) -> tuple[PairedPosterior, float, int]:
        """With its unit, and the design that wins a tie."""
        if self.has_gaps:
            numbered = self.numbered()
            unit = unit_for(max(max(map(abs, own.values())) for own in numbered))
            gapped = GappedPosterior(numbered, unit)
            leaders = np.flatnonzero(gapped.plain_means == gapped.plain_means.max())
            return gapped, unit, int(np.random.default_rng(seed).choice(leaders))
        (systems, arms, runs), state, unit = self._afresh()
        columns = [np.array(column) / unit for column in self._columns]
        anchor, slopes, slope_variances = _regressions(state, systems, arms)
        posterior = PairedPosterior(columns, anchor=anchor, slopes=slopes, slope_variances=slope_variances)
        return posterior, unit, highest_mean(systems, arms, runs[0], seed, 0)

    def estimates(self, seed: int, best: int | None) -> Estimates:
        posterior, unit, by_mean = self._posterior(seed)
        best = least_costly(posterior.means, by_mean) if best is None else best
        fit = Pairing(posterior, unit, sum(map(len, self._beyond_gaps)) * self._waits_at_gaps)
        evidence = {"fit": fit, "pairing": fit, "plain_means": self.sign * unit * posterior.plain_means + 0.0}
        return Estimates(best, self.sign * unit * posterior.means + 0.0, unit * posterior.errors, evidence)


def _end_to_end(columns: Sequence[Sequence[float]], unit: float) -> tuple[Floats, Integers]:
    return np.concatenate([np.array(column, float) for column in columns]) / unit, np.cumsum([0, *map(len, columns)])


@jit
def _learn(state: Floats, systems: Records, arms: Records, runs: Records, i: int, value: float) -> None:
    if runs[0].warmed_up:
        update.update(state, systems, arms, runs[0], i, value)
        return
    update.note(state, systems, arms, i, value)
    runs[0].warmed_up = arms[i].count == 2 and np.all(arms["count"] >= 2)
    if runs[0].warmed_up:
        update.show_first(state, systems, arms, runs[0])


@jit
def _learn_all(state: Floats, systems: Records, arms: Records, runs: Records, values: Floats, starts: Integers) -> None:
    update.forget(state)
    for i in range(len(arms)):
        systems[i].average = 0.0
        systems[i].squares = 0.0
        arms[i].count = 0
        for value in values[starts[i] : starts[i + 1]]:
            update.note(state, systems, arms, i, value)
    runs[0].warmed_up = np.all(arms["count"] >= 2)
    if runs[0].warmed_up:
        update.show_first(state, systems, arms, runs[0])


@jit
def _regressions(state: Floats, systems: Records, arms: Records) -> tuple[int, Floats, Floats]:
    """The belief's leader, and the slope between it and each design, with that slope's variance."""
    leader = update.Header(state).leader
    slopes = np.ones(len(arms))
    variances = np.zeros(len(arms))
    for i in range(len(arms)):
        if arms[i].count < arms[leader].count:
            slopes[i], variances[i] = update.fit_slope(state, systems, arms, i, leader)
        elif arms[i].count > arms[leader].count:
            slopes[i], variances[i] = update.fit_slope(state, systems, arms, leader, i)
    return leader, slopes, variances
