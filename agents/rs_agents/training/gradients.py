"""Backpropagation through `policy/network.py`.

It is compiled beside the episodes: a look holds too few numbers for a tensor library's overhead to be spread over.
"""

import numpy as np
from numpy.typing import NDArray

from rs_agents.lanes import WIDTH, entry_at, reaches, row_at, row_of, store
from rs_agents.policy.network import (
    AT_ONCE,
    POOLS,
    Layer,
    Rows,
    four_products,
    layer_at,
    layers_of,
    padded,
    weighted_rows,
)
from rs_agents.policy.sheet import WEIGHT, Sheet
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit, lean


def transposed(weights: NDArray[np.float32], depth: int) -> NDArray[np.float32]:
    """The weights' rows, with each square of a later layer's weights transposed."""
    turned = weights.copy()
    for rows in layers_of(depth)[1:-1]:
        squares = turned[rows][: (1 + POOLS) * WIDTH].reshape(-1, WIDTH, WIDTH)
        squares[:] = squares.transpose(0, 2, 1).copy()
    return turned


@jit
def add_gradient(slopes: Floats, sheet: Sheet, units: Rows, turned: Rows, gradient: Rows) -> None:
    """Add that of Σ slopes · scores, for the look that left these units. `turned` are the `transposed` weights."""
    k = len(slopes)
    depth = len(units) - 1
    errors = np.zeros((padded(k) + 1, WIDTH), np.float32)  # For each arm's sums in a layer, and then their total.

    head_row = layer_at(depth).start
    of_the_head = row_at(gradient, head_row)
    for i in range(k):
        own = row_at(units[depth], i)
        of_the_head += slopes[i] * own
        store(errors, i, slopes[i] * row_at(turned, head_row) * _is_active(own))
    store(gradient, head_row, of_the_head)

    for number in range(depth - 1, -1, -1):
        _add_to_layer(layer_at(number), k, units[number], errors, gradient)
        if number:
            _pass_back(layer_at(number), k, sheet, units[number], turned, errors)


@inline
def _is_active(units: Rows) -> Rows:
    return 1 - reaches(0, units)


@lean
def _add_to_layer(layer: Layer, k: int, inputs: Rows, errors: Rows, gradient: Rows) -> None:
    summed = row_of(0)
    for i in range(0, k, AT_ONCE):
        one = row_at(errors, i)
        two = row_at(errors, i + 1)
        three = row_at(errors, i + 2)
        four = row_at(errors, i + 3)
        summed += (one + two) + (three + four)
        for n in range(layer.own):
            row = row_at(gradient, layer.start + n)
            row += entry_at(inputs, i * WIDTH + n) * one
            row += entry_at(inputs, (i + 1) * WIDTH + n) * two
            row += entry_at(inputs, (i + 2) * WIDTH + n) * three
            row += entry_at(inputs, (i + 3) * WIDTH + n) * four
            store(gradient, layer.start + n, row)
    store(errors, padded(k), summed)
    for n in range(layer.shared):
        at = layer.start + layer.own + n
        store(gradient, at, row_at(gradient, at) + entry_at(inputs, padded(k) * WIDTH + n) * summed)


@lean
def _pass_back(layer: Layer, k: int, sheet: Sheet, inputs: Rows, turned: Rows, errors: Rows) -> None:
    """Replace this layer's errors by those of the layer before."""
    summed = padded(k) * WIDTH
    of_the_mean = weighted_rows(errors, summed, turned, layer.start + WIDTH, WIDTH) * (1 / k)
    of_the_weighted = weighted_rows(errors, summed, turned, layer.start + 2 * WIDTH, WIDTH)
    of_the_maximum = weighted_rows(errors, summed, turned, layer.start + 3 * WIDTH, WIDTH)
    maxima = row_at(inputs, padded(k) + 2)
    for first in range(0, k, AT_ONCE):
        for n, error in enumerate(four_products(errors, first, turned, layer.start, WIDTH, of_the_mean)):
            i = first + n
            if i < k:
                own = row_at(inputs, i)
                pooled = sheet[i >> 3, WEIGHT, i & 7] * of_the_weighted + reaches(own, maxima) * of_the_maximum
                store(errors, i, (error + pooled) * _is_active(own))
