"""What rules and aims see of several outputs: a table with a row for each arm and a column for each output.

The objectives come first, and then the constraints. Larger is better, and a constraint holds at 0 and above.
"""

import functools
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array

from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import Run

MEAN, VARIANCE, SQUARES, FIELDS = range(4)
"""A cell holds the sample mean, one run's noise variance, and the sum of squared deviations.

With factors it holds the posterior mean, and the noise that gives the posterior's variance over max(runs, 1).
"""
NO_NOISE = 1e-29
"""The variance that an output without noise shows, since an observation's must be above 0."""


def _table_at(typing_context: Any, address: Any, k: Any, outputs: Any) -> Any:
    """`reshape` would do, but it calls into C, which takes longer than a step's arithmetic."""
    kind = types.float64[:, :, ::1]

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        address, k, outputs = arguments
        array = make_array(kind)(context, builder)
        size, fields, cell = (context.get_constant(types.intp, n) for n in (8, FIELDS, 8 * FIELDS))
        layout = {"shape": [k, outputs, fields], "strides": [builder.mul(outputs, cell), cell, size], "itemsize": size}
        populate_array(array, data=builder.inttoptr(address, array.data.type), meminfo=None, **layout)
        return array._getvalue()

    return kind(types.int64, types.int64, types.int64), generate


_view_at: Callable[..., Floats] = intrinsic(_table_at)


@functools.partial(jit, inline="always")  # Code without reference counts may not return a view.
def table_of(k: int, run: Run) -> Floats:
    """Shape (k, outputs, FIELDS)."""
    return _view_at(run.table, k, run.outputs)


@inline
def variance_of_the_mean(table: Floats, i: int, output: int, count: float) -> float:
    """It is 0 for an output without noise."""
    noise = table[i, output, VARIANCE]
    return float(noise / count) if noise > NO_NOISE else 0.0
