"""Calls through function addresses, and arrays at addresses.

Passing kernels by address lets one cached episode loop serve every rule, belief and aim.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import make_array, populate_array

from rs_gym.engine.dispatch import Compiled


def address_of(function: Any, signature: Any) -> int:
    """Compile a `jit` function for `signature`, and return where its machine code starts."""
    kernel = function.kernel if isinstance(function, Compiled) else function
    if signature.args not in kernel.overloads:
        (kernel.compile if kernel is function else kernel.compile_once)(signature)
    compiled = kernel.overloads[signature.args]
    if compiled.signature != signature:
        raise TypeError(f"{function.__name__} must return {signature.return_type}.")
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def caller(signature: Any) -> Callable[..., Any]:
    """Make `call(address, *arguments)` for compiled code. Exceptions pass through it."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        convention = context.call_conv
        kind = convention.get_function_type(signature.return_type, signature.args)
        function = builder.inttoptr(arguments[0], kind.as_pointer())
        passed = cgutils.unpack_tuple(builder, arguments[1], len(signature.args))
        status, result = convention.call_function(builder, function, signature.return_type, signature.args, passed)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    def call(typing_context: Any, address: Any, *arguments: Any) -> Any:
        return signature.return_type(types.int64, types.StarArgTuple.from_types(signature.args)), generate

    made: Callable[..., Any] = intrinsic(call)
    return made


def _floats_at(typing_context: Any, address: Any, length: Any) -> Any:
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array = make_array(kind)(context, builder)
        size = context.get_constant(types.intp, 8)
        start = builder.inttoptr(arguments[0], array.data.type)
        populate_array(array, data=start, shape=[arguments[1]], strides=[size], itemsize=size, meminfo=None)
        return array._getvalue()

    return kind(types.int64, types.int64), generate


floats_at: Callable[..., Any] = intrinsic(_floats_at)
"""`(address, length)` gives compiled code an array over memory that something else keeps alive."""
