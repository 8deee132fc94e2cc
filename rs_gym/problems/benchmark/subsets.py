"""Some of a table's designs as a problem. Runs are drawn with replacement, and the table's means are the truth."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.pointers import floats_at
from rs_gym.engine.records import System
from rs_gym.problems.benchmark.difficulty import MOST_ATTEMPTS, has_a_hairline_lead, highest, samples_for
from rs_gym.problems.benchmark.layout import TERMS, as_shown, data_size, terms_of, word_of_a_run
from rs_gym.problems.benchmark.stream import Stream, below

_ROUNDING = 1e-12


@layout
class Column(Fields):
    """A design's terms. All are floats, so that NumPy can fill them in."""

    start: float
    size: float
    mean: float
    variance: float
    address: float
    """That of the array in which its outputs `start`, or 0 where that is the problem's own `data`."""


def packed(tables: Sequence[Any]) -> Floats:
    """The number of tables; each one's first design, and the end; a `Column` for each design; and all the outputs."""
    rows = [np.asarray(row, float) for table in tables for row in table]
    firsts = np.cumsum([0, *map(len, tables)])
    columns = np.zeros((len(rows), TERMS))
    sizes = [len(row) for row in rows]
    columns[:, 0] = 1 + len(firsts) + columns.size + np.cumsum([0, *sizes[:-1]])
    columns[:, 1] = sizes
    columns[:, 2] = [math.fsum(row) / len(row) for row in rows]
    columns[:, 3] = [row.var() for row in rows]
    return np.concatenate([[len(tables)], firsts, columns.ravel(), *rows])


@functools.cache
def real_tables(reader: str) -> Floats:
    """They stay for good, since drawn problems hold their address."""
    from rs_gym.problems.benchmark import real_tables  # pandas is slow to load.

    return packed(getattr(real_tables, reader)())


@functools.cache
def stand_in(designs: int) -> Floats:
    """A made-up table, for an example of a family's settings that needs no download."""
    return packed([np.sin(np.outer(np.arange(1, designs + 1), np.arange(1, 30)))])


def with_own_outputs(data: Floats, k: int, tables: Floats) -> Floats:
    """A problem's `data` with a copy of its designs' outputs, so that it holds no address."""
    data = data[: data_size(k)].copy()
    columns = data[data_size(0) :].reshape(k, TERMS)
    outputs = [tables[start : start + size] for start, size in columns[:, :2].astype(int)]
    columns[:, 0] = len(data) + np.cumsum([0, *columns[:-1, 1]])
    columns[:, 4] = 0
    return np.concatenate([data, *outputs])


@lean
def sample(system: System, number: int, data: Floats) -> float:
    column = Column(terms_of(data, system.index))
    place = int(column.start) + variates.below(word_of_a_run(system, number, data), int(column.size))
    return as_shown(floats_at(int(column.address), place + 1)[place] if column.address else data[place], data)


@inline
def _is_taken(data: Floats, designs: int, start: float) -> bool:
    is_taken = False
    for i in range(designs):
        is_taken |= Column(terms_of(data, i)).start == start
    return is_taken


@lean
def _draw_a_subset(stream: Stream, tables: Floats, address: int, data: Floats, means: Floats) -> None:
    """Of any table that has enough designs, in a random order."""
    count = int(tables[0])
    table = below(stream, count)
    for _ in range(MOST_ATTEMPTS):
        if tables[table + 2] - tables[table + 1] < len(means):
            table = below(stream, count)
    first = int(tables[table + 1])
    designs = int(tables[table + 2]) - first
    if designs < len(means):
        raise ValueError("No table of this family has enough designs.")
    i = 0
    while i < len(means):
        at = count + 2 + TERMS * (first + below(stream, designs))
        if not _is_taken(data, i, tables[at]):
            for term in range(TERMS):
                terms_of(data, i)[term] = tables[at + term]
            Column(terms_of(data, i)).address = address
            means[i] = Column(terms_of(data, i)).mean
            i += 1


@jit
def _deviations(tables: Floats, shares_scenarios: bool, data: Floats, k: int, best: int) -> Floats:
    """Those of one run. Under pairing, the best takes half the variance of its sharpest comparison."""
    variances = np.zeros(k)
    leader = Column(terms_of(data, best))
    least = math.inf
    for i in range(k):
        own = Column(terms_of(data, i))
        variances[i] = 0.0 if shares_scenarios else own.variance
        for row in range(int(own.size) if shares_scenarios else 0):
            difference = tables[int(own.start) + row] - tables[int(leader.start) + row]
            variances[i] += (difference - own.mean + leader.mean) ** 2 / own.size
        least = least if i == best else min(least, variances[i])
    for i in range(k):
        if shares_scenarios:
            variances[i] = least / 2 if i == best else variances[i] - least / 2
        variances[i] = math.sqrt(variances[i]) + _ROUNDING * (abs(leader.mean) + 1)
    return variances


@jit
def draw_designs(stream: Stream, family: np.void, ease: float, data: Floats, means: Floats) -> tuple[float, Floats]:
    """As `transfer.draw_designs`. A subset that would need a budget outside the family's range is drawn again."""
    tables = floats_at(family["tables"], family["tables_size"])
    for attempt in range(1, 2 * MOST_ATTEMPTS + 1):
        _draw_a_subset(stream, tables, family["tables"], data, means)
        best = highest(means)
        if family["is_picked"] and attempt < 2 * MOST_ATTEMPTS and has_a_hairline_lead(means, best):
            continue
        deviations = _deviations(tables, family["paired"], data, len(means), best)
        samples, fits = samples_for(family, ease, means, deviations, best)
        if fits or attempt >= MOST_ATTEMPTS:  # A budget at the end of its range is better than a hairline lead.
            break
    return samples, deviations / math.sqrt(samples)
