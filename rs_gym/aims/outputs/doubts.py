"""How near each design is to changing sides, in or out of the front that the sample means give.

A rate is the large-deviations cost of the cheapest such change: half a squared distance in standard errors.
"""

import math
from typing import NamedTuple

import numpy as np

from rs_gym.aims.outputs.fronts import gather_the_front, mark_within_limits
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.output_table import FIELDS, MEAN, VARIANCE, variance_of_the_mean

NOBODY = -1
EXPLORATION = 0.5


class Doubts(NamedTuple):
    """An entry for each design."""

    is_on_the_front: Flags
    rates: Floats
    partners: Integers
    """The design on the front that the change would also involve, or `NOBODY`."""
    own_parts: Floats
    """The design's own part in how the rate would grow with both designs' runs."""


@inline
def rate_of(gap: float, variance: float) -> float:
    """The rate of closing a gap of 0 or more. One without noise cannot be closed, not even a gap of 0."""
    return gap * gap / (2 * variance) if variance else math.inf


@inline
def _turning_infeasible(table: Floats, objectives: int, i: int, count: float) -> float:
    rate = math.inf
    for output in range(objectives, table.shape[1]):
        rate = min(rate, rate_of(table[i, output, MEAN], variance_of_the_mean(table, i, output, count)))
    return rate


@inline
def turning_feasible(table: Floats, objectives: int, i: int, count: float) -> float:
    rate = 0.0
    for output in range(objectives, table.shape[1]):
        if table[i, output, MEAN] < 0:
            rate += rate_of(table[i, output, MEAN], variance_of_the_mean(table, i, output, count))
    return rate


@inline
def _being_overtaken(table: Floats, counts: Floats, objectives: int, i: int, other: int) -> tuple[float, float]:
    """The rate at which the other comes to dominate design i, and i's own part. All of i's leads must close."""
    rate = own_rate = 0.0
    for output in range(objectives):
        lead = table[i, output, MEAN] - table[other, output, MEAN]
        if lead > 0:
            own = variance_of_the_mean(table, i, output, counts[i])
            both = own + variance_of_the_mean(table, other, output, counts[other])
            if not both:
                return math.inf, 1.0
            rate += rate_of(lead, both)
            own_rate += rate_of(lead, both) * own / both
    # Designs that are alike in every objective are equally good answers.
    return (rate, own_rate / rate) if rate else (math.inf, 1.0)


@inline
def _escaping(table: Floats, counts: Floats, objectives: int, i: int, other: int) -> tuple[float, float]:
    """The rate at which design i passes the other in some objective, and i's own part. It is −1 if i has already."""
    rate = math.inf
    own_part = 1.0
    for output in range(objectives):
        if table[other, output, MEAN] < table[i, output, MEAN]:
            return -1.0, 1.0
    for output in range(objectives):
        lag = table[other, output, MEAN] - table[i, output, MEAN]
        own = variance_of_the_mean(table, i, output, counts[i])
        both = own + variance_of_the_mean(table, other, output, counts[other])
        if rate_of(lag, both) < rate:
            rate = rate_of(lag, both)
            own_part = own / both
    return rate, own_part


@jit
def doubts_of(table: Floats, counts: Floats, objectives: int) -> Doubts:
    k = len(table)
    # A rule calls this at every step, and each new array would cost as much as several designs' rates.
    room = np.empty((5, k))
    flags = room[0].view(np.bool_)[:k]
    members = room[1].view(np.int64)
    doubts = Doubts(flags, room[2], room[3].view(np.int64), room[4])
    mark_within_limits(table[:, :, MEAN], objectives, flags)
    size = gather_the_front(table[:, :, MEAN], objectives, flags, members)
    _fill_in(doubts, table, counts, objectives, members[:size])
    return doubts


@lean
def _fill_in(doubts: Doubts, table: Floats, counts: Floats, objectives: int, front: Integers) -> None:
    k = len(table)
    for i in range(k):
        doubts.is_on_the_front[i] = False
        doubts.partners[i] = NOBODY
        doubts.own_parts[i] = 1.0
    for i in front:
        doubts.is_on_the_front[i] = True

    for i in range(k):
        if doubts.is_on_the_front[i]:
            doubts.rates[i] = _turning_infeasible(table, objectives, i, counts[i])
            for other in front:
                rate, own_part = _being_overtaken(table, counts, objectives, i, other)
                if rate < doubts.rates[i]:
                    doubts.rates[i] = rate
                    doubts.partners[i] = other
                    doubts.own_parts[i] = own_part
            continue

        # It must become feasible, and pass every design that dominates it. The hardest of those sets the rate.
        hardest = 0.0
        part_in_the_hardest = 1.0
        for other in front:
            rate, own_part = _escaping(table, counts, objectives, i, other)
            if rate >= hardest:
                hardest = rate
                part_in_the_hardest = own_part
                doubts.partners[i] = other
        alone = turning_feasible(table, objectives, i, counts[i])
        doubts.rates[i] = alone + hardest
        has_a_size = 0 < doubts.rates[i] < math.inf
        own_rate = alone + hardest * part_in_the_hardest
        doubts.own_parts[i] = own_rate / doubts.rates[i] if has_a_size else part_in_the_hardest


class HeldDoubts:
    """`tt-rates` for a whole batch, from one look at the doubts. The means are held as the rates grow."""

    def __init__(self, means: Floats, variances: Floats, counts: Integers, objectives: int) -> None:
        table = np.zeros((*means.shape, FIELDS))
        table[:, :, MEAN] = means
        table[:, :, VARIANCE] = variances * counts[:, None]
        self._counts = counts.astype(float)
        self._doubts = doubts_of(table, self._counts, objectives)
        self._credits = np.zeros(len(counts))

    def next_run(self, counts: Integers) -> int:
        """The design to run once each has this many runs, done or under way."""
        design = _next_held(self._doubts, self._counts, counts, self._credits)
        return int(counts.argmin()) if design == NOBODY else design


@lean
def _next_held(doubts: Doubts, counts_then: Floats, counts: Integers, credits: Floats) -> int:
    """A design and its partner earn credits by their parts, in place of the rule's coin."""
    nearest = NOBODY
    least = math.inf
    nearests_part = 1.0
    for i in range(len(counts)):
        if doubts.rates[i] >= least:
            continue
        partner = doubts.partners[i]
        own = doubts.own_parts[i] * counts_then[i] / counts[i]
        both = own if partner == NOBODY else own + (1 - doubts.own_parts[i]) * counts_then[partner] / counts[partner]
        index = doubts.rates[i] / both + EXPLORATION * math.log(counts[i])
        if index < least:
            nearest = i
            least = index
            nearests_part = own / both
    if nearest == NOBODY or doubts.partners[nearest] == NOBODY:
        return nearest
    partner = doubts.partners[nearest]
    credits[nearest] += nearests_part
    credits[partner] += 1 - nearests_part
    design = nearest if credits[nearest] >= credits[partner] else partner
    credits[design] -= 1
    return int(design)
