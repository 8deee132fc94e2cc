"""A network that scores each arm, whatever their number and order.

Every layer reads an arm's own inputs, and inputs that all arms share. For the first, those are the features. For the
others, they are the arm's units in the layer before, and those units' mean, mean by contention, and maximum.

The weights are rows of 32 float32 numbers: a row for each input of each layer, and a last one that gives the score.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rs_agents.lanes import WIDTH, entry_at, larger, row_at, row_of, store, total
from rs_agents.policy.features import View
from rs_agents.policy.inputs import OWN, SHARED
from rs_agents.policy.sheet import SCORE, WEIGHT, Sheet
from rs_gym.engine.jit import inline, jit, lean

Rows = Any
"""A contiguous array that is read as rows of 32 float32 numbers, whatever its own type."""

POOLS = 3
AT_ONCE = 4
"""So many arms go through a layer side by side, so that no sum waits for itself."""
_FIRST_ROWS = OWN + SHARED
_LATER_ROWS = WIDTH + POOLS * WIDTH + 1


class Layer(NamedTuple):
    start: int
    """The row of its first weights. Those for an arm's own inputs come first."""
    own: int
    shared: int
    """The last shared input of a later layer is 1."""


@inline
def layer_at(number: int) -> Layer:
    if number == 0:
        return Layer(0, OWN, SHARED)
    return Layer(_FIRST_ROWS + (number - 1) * _LATER_ROWS, WIDTH, POOLS * WIDTH + 1)


def rows_for(depth: int) -> int:
    return _FIRST_ROWS + (depth - 1) * _LATER_ROWS + 1


def layers_of(depth: int) -> list[slice]:
    """The rows of each layer, and then the one that gives the score."""
    starts = [0, *(rows_for(number + 1) - 1 for number in range(depth)), rows_for(depth)]
    return [slice(start, stop) for start, stop in itertools.pairwise(starts)]


def random_weights(depth: int, rng: np.random.Generator) -> NDArray[np.float32]:
    """Units of about the features' size, and scores near 0."""
    first, *later, head = layers_of(depth)
    deviations = np.full(rows_for(depth), 0.04)
    deviations[first] = 0.12
    deviations[:OWN] = 0.2
    for rows in later:
        deviations[rows][:WIDTH] = 0.2
    deviations[head] = 0.01
    return np.asarray(deviations[:, None] * rng.standard_normal((len(deviations), WIDTH)), np.float32)


@inline
def padded(k: int) -> int:
    return (k + AT_ONCE - 1) // AT_ONCE * AT_ONCE


@jit
def run_network(view: View, k: int, weights: Rows, depth: int) -> Rows:
    """Leave the scores in the sheet's column SCORE.

    Returns each layer's inputs, and then the last one's units: a row for each arm, and after those the shared inputs.
    """
    units = np.empty((depth + 1, padded(k) + POOLS + 1, WIDTH), np.float32)
    _lay_out_features(view, k, units[0])
    for number in range(depth):
        if number:
            _pool(view.sheet, k, units[number])
        _run_layer(layer_at(number), k, weights, units[number], units[number + 1])
    head = row_at(weights, layer_at(depth).start)
    for i in range(k):
        view.sheet[i >> 3, SCORE, i & 7] = total(row_at(units[depth], i) * head)
    return units


@inline
def _lay_out_features(view: View, k: int, inputs: Rows) -> None:
    for i in range(padded(k)):
        for n in range(OWN):
            inputs[i, n] = view.sheet[i >> 3, n, i & 7]
    for n, feature in enumerate(view.shared):
        inputs[padded(k), n] = feature


@inline
def _pool(sheet: Sheet, k: int, units: Rows) -> None:
    sums = weighted = maxima = row_of(0)
    for i in range(k):
        own = row_at(units, i)
        sums += own
        weighted += sheet[i >> 3, WEIGHT, i & 7] * own
        maxima = larger(maxima, own)
    for n, pooled in enumerate((sums * (1 / k), weighted, maxima, row_of(1))):
        store(units, padded(k) + n, pooled)


@inline
def weighted_rows(factors: Rows, first_factor: int, rows: Rows, first_row: int, count: int) -> Any:
    """The sum of `count` rows, each times its factor. The count is a multiple of 4."""
    one = two = three = four = row_of(0)
    for n in range(0, count, 4):
        one += entry_at(factors, first_factor + n) * row_at(rows, first_row + n)
        two += entry_at(factors, first_factor + n + 1) * row_at(rows, first_row + n + 1)
        three += entry_at(factors, first_factor + n + 2) * row_at(rows, first_row + n + 2)
        four += entry_at(factors, first_factor + n + 3) * row_at(rows, first_row + n + 3)
    return (one + two) + (three + four)


@inline
def four_products(inputs: Rows, i: int, rows: Rows, first_row: int, count: int, base: Any) -> tuple[Any, ...]:
    """For each of four arms from i on: `base`, plus `count` rows, each times one of the arm's inputs."""
    one = two = three = four = base
    for n in range(count):
        row = row_at(rows, first_row + n)
        one += entry_at(inputs, i * WIDTH + n) * row
        two += entry_at(inputs, (i + 1) * WIDTH + n) * row
        three += entry_at(inputs, (i + 2) * WIDTH + n) * row
        four += entry_at(inputs, (i + 3) * WIDTH + n) * row
    return one, two, three, four


@lean
def _run_layer(layer: Layer, k: int, weights: Rows, inputs: Rows, units: Rows) -> None:
    shared_start = layer.start + layer.own
    in_fours = layer.shared // 4 * 4
    common = weighted_rows(inputs, padded(k) * WIDTH, weights, shared_start, in_fours)
    if in_fours < layer.shared:
        common += row_at(weights, shared_start + in_fours)
    for i in range(0, k, AT_ONCE):
        for n, sums in enumerate(four_products(inputs, i, weights, layer.start, layer.own, common)):
            store(units, i + n, larger(sums, 0))
