"""Vectors of float32 that live in registers, for compiled code. Arithmetic works on all lanes at once.

numba vectorises long loops only, and most problems have few arms. With this type a formula is written once, and runs
on eight arms at a time.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from rs_gym.engine.jit import inline

Lanes = Any
ARMS = 8
"""How many arms one vector holds."""
WIDTH = 32
"""How many of a network's units one row holds."""

_INDEX = ir.IntType(32)


class LanesType(types.Type):  # type: ignore[misc]
    def __init__(self, count: int) -> None:
        self.count = count
        self.vector = ir.VectorType(ir.FloatType(), count)
        super().__init__(f"lanes({count})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


_EIGHT = LanesType(ARMS)
_ROW = LanesType(WIDTH)


def _intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    made: Callable[..., Any] = intrinsic(function)
    return made


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: LanesType) -> Any:
    if isinstance(kind, LanesType):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(lanes.vector, None), number, _INDEX(0))
    return _shuffle(builder, first, [0] * lanes.count)


def _lanewise(name: Callable[..., Any], build: Callable[..., Any]) -> None:
    """Teach numba an operation on two vectors, or on a vector and a number."""

    def typer(a: Any, b: Any) -> Any:
        return next((kind for kind in (a, b) if isinstance(kind, LanesType)), None)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return build(builder, *(_spread(context, builder, *pair, signature.return_type) for pair in pairs))

    type_callable(name)(lambda context: typer)
    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(name, *kinds)(lower)


def larger(a: Lanes, b: Lanes) -> Lanes: ...
def smaller(a: Lanes, b: Lanes) -> Lanes: ...
def reaches(a: Lanes, b: Lanes) -> Lanes:
    """1 where a ≥ b, and otherwise 0."""


def _add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=["contract"])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


_lanewise(operator.add, _add)
_lanewise(operator.iadd, _add)
_lanewise(operator.sub, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_lanewise(operator.mul, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_lanewise(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_lanewise(larger, _larger)
_lanewise(smaller, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_lanewise(reaches, lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">=", a, b), a.type))


def _from_llvm(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = signature.return_type
        kind = ir.FunctionType(lanes.vector, [lanes.vector])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{lanes.count}f32"), arguments
        )

    return _intrinsic(lambda typing_context, x: (x(x), generate))


sqrt, magnitude, _nearest = map(_from_llvm, ("llvm.sqrt", "llvm.fabs", "llvm.rint"))


def _across(combine: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        count = signature.args[0].count
        while (count := count // 2) > 0:
            halves = (_shuffle(builder, vector, list(range(start, start + count))) for start in (0, count))
            vector = combine(builder, *halves)
        return builder.fpext(builder.extract_element(vector, _INDEX(0)), ir.DoubleType())

    return _intrinsic(lambda typing_context, x: (types.float64(x), generate))


total = _across(_add)
highest = _across(_larger)


def _constant(lanes: LanesType) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(context, builder, arguments[0], signature.args[0], lanes)

    return _intrinsic(lambda typing_context, number: (lanes(number), generate))


eight_of = _constant(_EIGHT)
row_of = _constant(_ROW)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: LanesType) -> Any:
    """The address of the n-th vector in a contiguous array, whatever the array's shape and type."""
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    number = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(start, lanes.vector.as_pointer()), [number])


def _loader(lanes: LanesType) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, lanes), align=4)

    return _intrinsic(lambda typing_context, array, n: (lanes(array, n), generate))


eight_at = _loader(_EIGHT)
row_at = _loader(_ROW)


@_intrinsic
def store(typing_context: Any, array: Any, n: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments, lanes), align=4)

    return types.none(array, n, lanes), generate


def _entry_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    number = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(start, ir.FloatType().as_pointer()), [number])


@_intrinsic
def entry_at(typing_context: Any, array: Any, n: Any) -> Any:
    """The n-th float32 in a contiguous array, whatever the array's shape and type."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_entry_address(context, builder, signature, arguments))

    return types.float32(array, n), generate


def first(count: int) -> Callable[..., Any]:
    """Make a function that gives a vector's first entries as a tuple."""
    kind = types.UniTuple(types.float64, count)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        entries = (builder.extract_element(arguments[0], _INDEX(i)) for i in range(count))
        return context.make_tuple(builder, kind, [builder.fpext(entry, ir.DoubleType()) for entry in entries])

    return _intrinsic(lambda typing_context, x: (kind(x), generate))


_MANTISSA_BITS = 23
_ONE = 0x3F800000
_ROOT_HALF = 0x3F3504F3


def _whole(lanes: LanesType, number: int) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, lanes.count), [number] * lanes.count)


@_intrinsic
def _exponent(typing_context: Any, x: Any) -> Any:
    """The whole n for which x / 2ⁿ is nearest to 1."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.sub(builder.bitcast(arguments[0], _whole(x, 0).type), _whole(x, _ROOT_HALF))
        return builder.sitofp(builder.ashr(above, _whole(x, _MANTISSA_BITS)), x.vector)

    return x(x), generate


@_intrinsic
def _power_of_two(typing_context: Any, n: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shifted = builder.shl(builder.fptosi(arguments[0], _whole(n, 0).type), _whole(n, _MANTISSA_BITS))
        return builder.bitcast(builder.add(shifted, _whole(n, _ONE)), n.vector)

    return n(n), generate


@inline
def log(x: Lanes) -> Lanes:
    """The log of numbers from 1e-37 to 1e37, to within 1e-5."""
    n = _exponent(x)
    mantissa = x * _power_of_two(0 - n)
    s = (mantissa - 1) / (mantissa + 1)
    return n * math.log(2) + s * (2 + s * s * (2 / 3 + s * s * (2 / 5)))


@inline
def exp(x: Lanes) -> Lanes:
    """To within a relative 1e-5. Arguments are clipped to ±40, which keeps slow subnormal numbers away."""
    x = smaller(larger(x, -40), 40)
    n = _nearest(x * (1 / math.log(2)))
    r = x - n * math.log(2)
    return _power_of_two(n) * (1 + r * (1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120))))))


@inline
def squash(x: Lanes) -> Lanes:
    return x / (1 + 0.25 * magnitude(x))
