"""Training examples: studies that many kinds of sampler have made of some tables, and their true means."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rs_gym.beliefs.learned.features import Reading, Studies, read
from rs_gym.checks import Floats, Integers
from rs_gym.problems.wide import DrawnTable, on_a_log_scale

Rng = np.random.Generator
DrawTable = Callable[[Rng, int, float, bool], DrawnTable]
"""As `draw_table`. It may give more designs than it is asked for."""

_STAGES = 4
_STUDIES_A_TABLE = 6
_MOST_STUDIES = 160
_MOST_RUNS = 60_000


class Examples(NamedTuple):
    reading: Reading
    truths: Floats


class _Sources:
    """For each study, some designs of one of the tables."""

    def __init__(self, rng: Rng, tables: list[DrawnTable], count: int, k: int) -> None:
        starts = np.cumsum([0, *(table.outputs.size for table in tables)])
        self.outputs = np.concatenate([table.outputs.ravel() for table in tables])
        parts = []
        for table, start in zip(tables, starts, strict=False):
            designs, scenarios = table.outputs.shape
            chosen = rng.random((-(-count // len(tables)), designs)).argsort(axis=1)[:, :k]
            firsts = start + scenarios * np.arange(designs)
            columns = (firsts, scenarios, table.outputs.mean(axis=1), *table[1:4], *table.bounds)
            parts.append(np.array([np.broadcast_to(column, designs) for column in columns])[:, chosen])
        firsts, widths, self.truths, *self.known, low, high = np.concatenate(parts, axis=1)[:, :count]
        self.firsts = firsts.astype(np.int64).ravel()
        self.widths = widths.ravel()
        self.bounds = np.column_stack([low[:, 0], high[:, 0]])

    def run(self, cells: Integers, tickets: Floats) -> Floats:
        return np.asarray(self.outputs[self.firsts[cells] + (tickets * self.widths[cells]).astype(np.int64)])


class _Samplers:
    """One for each study. The network must not learn how any one of them places its runs.

    Most look for the best. Some ask which designs meet a limit.
    """

    def __init__(self, rng: Rng, count: int, k: int) -> None:
        def each(low: float, high: float) -> Floats:
            return rng.uniform(low, high, (count, 1))

        self.even_share = np.where(each(0, 1) < 0.3, 1.0, np.maximum(each(-0.3, 0.5), 0))
        self._is_blind = each(0, 1) < 0.1
        self._blind_shares = np.exp(each(0, 1.5) * rng.standard_normal((count, k)))
        self._pooling = np.exp(each(-3, 5))
        self._patience = np.exp(each(-0.7, 1.0))
        self._has_long_tails = each(0, 1) < 0.5
        self._noise_power = np.maximum(each(-1, 2), 0)
        self._leaders_gain = np.exp(each(0, 1.5))
        self._whim = each(0, 1) ** 2
        self._has_a_limit = each(0, 1) < 0.25
        self._limits_place = each(0.1, 1)
        self._limits: Floats | None = None

    def shares(self, rng: Rng, studies: Studies) -> Floats:
        counts = studies.sums(np.ones(len(studies.cells)))
        outputs = studies.outputs
        means = studies.sums(outputs) / counts
        if studies.scenarios is not None:
            columns = studies.cells // counts.shape[1] * (studies.scenarios.max() + 1) + studies.scenarios
            luck = np.bincount(columns, outputs - studies.of_each_run(means)) / (np.bincount(columns) + 0.1)
            outputs = outputs - luck[columns]
            means = studies.sums(outputs) / counts
        squares = studies.sums((outputs - studies.of_each_run(means)) ** 2)
        usual = squares.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True) + 1e-30
        variances = (squares + self._pooling * usual) / (counts - 1 + self._pooling)
        is_leader = np.arange(counts.shape[1]) == means.argmax(axis=1)[:, None]
        errors = variances / counts
        distances = (means.max(axis=1, keepdims=True) - means) ** 2 / (errors + errors[is_leader][:, None])
        if self._limits is None:  # The first runs place them, so that they tell nothing of the truth.
            self._limits = means.min(axis=1, keepdims=True) + self._limits_place * np.ptp(means, axis=1, keepdims=True)
        distances = np.where(self._has_a_limit, (means - self._limits) ** 2 / errors, distances)
        is_leader &= ~self._has_a_limit
        rivals = np.where(is_leader, np.inf, distances)
        excess = np.maximum(distances - rivals.min(axis=1, keepdims=True), 0) / self._patience**2
        shares = np.where(self._has_long_tails, 1 / (1 + excess), np.exp(-np.minimum(excess, 60) / 2))
        shares *= (variances / usual) ** (self._noise_power / 2) * np.where(is_leader, self._leaders_gain, 1)
        shares *= np.exp(self._whim * rng.standard_normal(counts.shape))
        shares = np.where(self._is_blind, self._blind_shares, shares)
        return np.asarray(
            self.even_share / counts.shape[1] + (1 - self.even_share) * shares / shares.sum(axis=1, keepdims=True)
        )


def _studies_of(rng: Rng, sources: _Sources, runs: float, paired: bool) -> Studies:
    count, k = sources.truths.shape
    budgets = np.maximum(np.rint(runs * np.exp(rng.uniform(-0.8, 0.8, (count, 1)))), 2)
    first_runs = np.minimum(
        np.rint(np.exp(rng.uniform(0.5, 1.8, (count, 1))) * (budgets / 20) ** 0.25).clip(2), budgets
    )
    samplers = _Samplers(rng, count, k)
    starts = rng.integers(budgets, size=(count, k)) * (rng.random((count, 1)) < 0.03)  # Some share few scenarios.
    tickets = rng.random((count, int(budgets.max()) * (k + 2) if paired else 0))

    empty = np.zeros(0, np.int64)
    noise, means, deviations = sources.known
    studies = Studies(
        empty, empty if paired else None, np.zeros(0), np.zeros(0), noise, means, deviations, sources.bounds
    )
    counts = np.zeros((count, k), np.int64)
    wanted = np.broadcast_to(first_runs, counts.shape)
    for stage in range(_STAGES + 1):
        if stage:
            wanted = wanted + (budgets - first_runs) * k / _STAGES * samplers.shares(rng, studies)
        added = (np.rint(wanted).astype(np.int64) - counts).ravel()
        cells = np.repeat(np.arange(count * k), added)
        numbers = np.arange(len(cells)) + np.repeat((counts + starts).ravel() - added.cumsum() + added, added)
        outputs = sources.run(cells, tickets[cells // k, numbers] if paired else rng.random(len(cells)))
        counts += added.reshape(count, k)
        studies = studies._replace(
            cells=np.concatenate([studies.cells, cells]),
            scenarios=None if studies.scenarios is None else np.concatenate([studies.scenarios, numbers]),
            outputs=np.concatenate([studies.outputs, outputs]),
            times=np.ones(len(studies.cells) + len(cells)),
        )
    return studies if studies.scenarios is None else _with_gaps(rng, studies, starts)


def _with_gaps(rng: Rng, studies: Studies, starts: Integers) -> Studies:
    """Some studies lose runs at random, but for each design's first two."""
    assert studies.scenarios is not None
    lost_shares = np.maximum(rng.uniform(-4, 0.5, (len(starts), 1)), 0)
    is_early = studies.scenarios < starts.ravel()[studies.cells] + 2
    kept = is_early | (rng.random(len(is_early)) >= studies.of_each_run(lost_shares))
    return studies.where(kept)


def draw_examples(rng: Rng, draw_table: DrawTable, designs: int, paired: bool, most_designs: int = 10**4) -> Examples:
    """Studies of one size, with about so many `designs` in all."""
    k = int(on_a_log_scale(rng, 2, 24) * on_a_log_scale(rng, 1, 1.7))
    k = min(int(30 * on_a_log_scale(rng, 1, 200) ** rng.uniform(0.4, 1)) if rng.random() < 0.14 else k, most_designs)
    runs = on_a_log_scale(rng, 80, 1500) if rng.random() < 0.07 else on_a_log_scale(rng, 3, 80)
    runs = min(runs, _MOST_RUNS / k)
    count = max(int(min(designs / k, _MOST_STUDIES, _MOST_RUNS / (k * runs))), 1)
    per_table = _STUDIES_A_TABLE if k < 30 else 2
    more = min(math.ceil(on_a_log_scale(rng, 0.05, 1) * (k + 4)), 40)
    tables = [draw_table(rng, k + more, runs, paired) for _ in range(math.ceil(count / per_table))]
    sources = _Sources(rng, tables, count, k)
    anchors_share = 1.0 if rng.random() < 0.25 else 0.5
    return Examples(read(_studies_of(rng, sources, runs, paired), anchors_share), sources.truths)
