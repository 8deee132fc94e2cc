"""The numbers behind the views in `views.py`.

Roots and logarithms are most of the work. So their arguments are gathered first, and then go through one tight loop.
"""

import math
from typing import Any

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import inline, jit, lean

_ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)
_LOG_2 = np.float32(math.log(2))
_ONE = np.float32(1)
_SERIES = tuple(np.float32(2 / n) for n in (1, 3, 5, 7))
OWN_COLUMNS = ("gap", "joint_gap", "is_leader", "freshness", "deviation", "noise", "share")
SIGNED_COLUMNS = slice(4, 7)
SHARED_COLUMNS = ("time_left", "endgame")
BOUND = 12.0

_GAP, _JOINT_GAP, _IS_LEADER, _FRESHNESS, _DEVIATION, _NOISE, _SHARE = range(len(OWN_COLUMNS))
_AT_ONCE = 512  # Alternatives whose arguments fit in the first-level cache.
_MOST_TO_RANK_BY_COUNTING = 48
_STAGGER = 8  # Rows that lie a power of two apart would compete for the same lines of the cache.
_TINY, _HUGE, _HALF, _ONE, _TWO, _BOUND = map(np.float32, (1e-30, 1e30, 0.5, 1, 2, BOUND))


@inline
def quick_log(x: np.float32) -> np.float32:
    """For a normal, positive x. With x = 2ᵉ m and m near 1, log m = 2 artanh((m − 1) / (m + 1))."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - np.int32(exponent << 23)).view(np.float32)
    s = (mantissa - _ONE) / (mantissa + _ONE)
    square = s * s
    series = _SERIES[0] + square * (_SERIES[1] + square * (_SERIES[2] + square * _SERIES[3]))
    return np.float32(np.float32(exponent) * _LOG_2 + s * series)


@inline
def _count_present(observation: Floats, width: int) -> int:
    k = width
    while k > 0 and observation[width + k - 1] == 0:
        k -= 1
    return k


@jit
def orders_of(observations: Floats, is_ranked: bool) -> Integers:
    """The alternative in each place: the highest mean first, or else as they are. Spare places wrap round."""
    width = observations.shape[1] // 4
    orders = np.zeros((len(observations), width), np.int64)
    counts_instead = is_ranked and width <= _MOST_TO_RANK_BY_COUNTING
    if counts_instead:
        _rank_by_counting(observations, orders)
    for n in range(len(observations)):
        k = max(_count_present(observations[n], width), 1)
        if not is_ranked:
            for i in range(k):
                orders[n, i] = i
        elif not counts_instead:
            orders[n, :k] = np.argsort(-observations[n, :k], kind="mergesort")
        for place in range(k, width):
            orders[n, place] = orders[n, place - k]
    return orders


@jit
def _rank_by_counting(observations: Floats, orders: Integers) -> None:
    """More comparisons than a sort makes, but none is a branch, and each is made for many episodes at once."""
    count, width = orders.shape
    means = np.empty((width, count + _STAGGER))
    places = np.zeros((width, count + _STAGGER), np.int64)
    for n in range(count):
        for i in range(width):
            means[i, n] = observations[n, i] if observations[n, np.uint64(width + i)] else -math.inf
    for i in range(width):
        for earlier in range(i):
            for n in range(count):
                is_behind = np.int64(means[earlier, n] >= means[i, n])
                places[i, n] += is_behind
                places[earlier, n] += 1 - is_behind
    for n in range(count):
        for i in range(width):
            orders[n, np.uint64(places[i, n])] = i


@jit
def meant_by(places: Integers, orders: Integers) -> Integers:
    """The alternative in each place. Any other action stays as it is: it stops, or the environment refuses it."""
    alternatives = places.copy()
    for n, place in enumerate(places):
        if 0 <= place < orders.shape[1]:
            alternatives[n] = orders[n, place]
    return alternatives


@inline
def _gather(observation: Floats, k: int, order: Integers, columns: Any, start: int, shared: Any) -> None:
    """Write one episode's shared figures, and the arguments of its own from place `start` of the columns on."""
    width = len(order)
    best = second = 0
    best_mean = second_mean = -math.inf
    total_noise = 0.0
    budget = remaining = observation[4 * width]
    for i in range(k):
        mean = observation[i]
        second = best if mean > best_mean else i if mean > second_mean else second
        best = i if mean > best_mean else best
        second_mean = max(second_mean, min(mean, best_mean))
        best_mean = max(best_mean, mean)
        total_noise += observation[np.uint64(2 * width + i)]
        budget += observation[np.uint64(3 * width + i)]
    best_variance = 1 / observation[width + best]
    second_variance = 1 / observation[width + second]
    pair_variance = (best_variance + second_variance) / 2
    per_mean_noise = k / total_noise
    per_even_share = k / (budget + k)
    for place in range(k):
        own = np.uint64(order[np.uint64(place)])
        at = np.uint64(start + place)
        mean = observation[own]
        precision = observation[np.uint64(width) + own]
        noise = observation[np.uint64(2 * width) + own]
        is_best = own == np.uint64(best)
        squared_gap = (mean - (second_mean if is_best else best_mean)) ** 2 * precision
        columns[_GAP, at] = squared_gap
        columns[_JOINT_GAP, at] = squared_gap / (1 + precision * (second_variance if is_best else best_variance))
        columns[_IS_LEADER, at] = mean == best_mean
        columns[_FRESHNESS, at] = precision * noise
        columns[_DEVIATION, at] = pair_variance * precision
        columns[_NOISE, at] = noise * per_mean_noise
        columns[_SHARE, at] = (observation[np.uint64(3 * width) + own] + 1) * per_even_share
    shared[0] = remaining / max(budget, 1)
    shared[1] = 1 / math.sqrt(1 + remaining)


@lean
def _asinh_of_roots(squares: Any) -> None:
    for at in range(len(squares)):
        square = squares[at] if squares[at] < _HUGE else _HUGE
        asinh = quick_log(np.sqrt(square) + np.sqrt(square + _ONE))
        squares[at] = asinh if asinh < _BOUND else _BOUND


@lean
def _scaled_logs(ratios: Any, factor: np.float32) -> None:
    for at in range(len(ratios)):
        ratio = ratios[at] if ratios[at] < _HUGE else _HUGE
        log = factor * quick_log(ratio if ratio > _TINY else _TINY)
        log = log if log < _BOUND else _BOUND
        ratios[at] = log if log > -_BOUND else -_BOUND


@lean
def _transform(columns: Any, used: int) -> None:
    for column in (_GAP, _JOINT_GAP):
        _asinh_of_roots(columns[column, :used])
    for column, factor in ((_DEVIATION, -_HALF), (_NOISE, _HALF), (_SHARE, _HALF)):
        _scaled_logs(columns[column, :used], factor)
    worths = columns[_FRESHNESS, :used]
    for at in range(used):
        worths[at] = _TWO / np.sqrt(_ONE + worths[at])


@inline
def _scatter(columns: Any, start: int, k: int, rows: Any, shared: Any) -> None:
    further = rows.shape[1] - len(OWN_COLUMNS)
    for place in range(k):
        row = rows[np.uint64(place)]
        for column in range(len(OWN_COLUMNS)):
            row[column] = columns[column, np.uint64(start + place)]
        if further % 2:
            row[len(OWN_COLUMNS)] = 1
        if further >= len(SHARED_COLUMNS):
            row[np.uint64(len(row) - 2)] = shared[0]
            row[np.uint64(len(row) - 1)] = shared[1]


@jit
def write_rows(observations: Floats, orders: Integers, own: Any, shared: Any) -> None:
    """Fill `own[n, place]` and `shared[n]`. `orders[n, place]` says which alternative goes in that place.

    `present` and the shared columns follow in each row of `own`, if it has room for them. Padding is left as it is.
    """
    width = own.shape[1]
    episodes_at_once = max(_AT_ONCE // width, 1)
    columns = np.empty((len(OWN_COLUMNS), episodes_at_once * width + 3 * _STAGGER), np.float32)
    starts = np.zeros(episodes_at_once + 1, np.int64)
    for first in range(0, len(observations), episodes_at_once):
        count = min(episodes_at_once, len(observations) - first)
        _write_some(observations[first : first + count], orders[first:], columns, starts, own[first:], shared[first:])


@lean
def _write_some(observations: Floats, orders: Integers, columns: Any, starts: Integers, own: Any, shared: Any) -> None:
    for n in range(len(observations)):
        k = _count_present(observations[n], own.shape[1])
        _gather(observations[n], k, orders[n], columns, starts[n], shared[n])
        starts[n + 1] = starts[n] + k
    _transform(columns, starts[len(observations)])
    for n in range(len(observations)):
        _scatter(columns, starts[n], starts[n + 1] - starts[n], own[n], shared[n])
