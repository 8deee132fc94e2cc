"""A dense layer in vector registers, which numba's own loops do not reach at this size."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rs_agents.former.layout import WIDTH


def _dense(typing_context: Any, out: Any, bias: Any, inputs: Any, weights: Any) -> Any:
    if any(array.dtype != types.float32 or array.layout != "C" for array in (out, bias, inputs, weights)):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, bias, inputs, weights = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        row = ir.VectorType(ir.FloatType(), WIDTH)
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH)

        def rows_of(array: Any) -> Any:
            return builder.bitcast(array.data, row.as_pointer())

        total = cgutils.alloca_once_value(builder, builder.load(rows_of(bias), align=4))
        with cgutils.for_range(builder, inputs.nitems) as loop:
            scalar = builder.load(builder.gep(inputs.data, [loop.index]))
            spread = builder.insert_element(ir.Constant(row, None), scalar, ir.Constant(ir.IntType(32), 0))
            spread = builder.shuffle_vector(spread, spread, first_lane)
            weight_row = builder.load(builder.gep(rows_of(weights), [loop.index]), align=4)
            product = builder.fmul(spread, weight_row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), rows_of(out), align=4)

    return types.none(out, bias, inputs, weights), generate


# dense(out, bias, inputs, weights) sets out[:WIDTH] = bias[:WIDTH] + inputs @ weights.reshape(-1, WIDTH).
dense: Callable[[Any, Any, Any, Any], None] = intrinsic(_dense)
