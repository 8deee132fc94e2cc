"""Names for the numbers that compiled code is handed: a rule's parameters, and what it keeps from step to step.

Both are views that cost nothing at run time. The numbers stay where `params[0]` and `memory[0]` find them.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numba import from_dtype, types
from numba.extending import intrinsic, models, overload_attribute, register_model

from rs_gym.checks import InputError
from rs_gym.engine.records import MEMORY_SLOTS

Params = Any
"""A rule's parameters, as `params.width` or as `params[0]`."""

_FORMATS = {float: "f8", int: "i8", bool: "?"}


class Fields:
    """Inherit from this under `@state` or `@layout`, and a type checker knows how the class is called."""

    def __init__(self, holder: Any) -> None:
        raise InputError(f"Put @state or @layout above {type(self).__name__}, and call it in compiled code.")


Named = TypeVar("Named")


def layout(fields: type[Named]) -> Callable[[Any], Named]:
    """Turn a class of annotated fields into a view of an array's first entries, or of an arm's or a run's memory."""
    for name, kind in fields.__annotations__.items():
        if kind not in _FORMATS:
            raise InputError(f"{fields.__name__}.{name} must be a float, an int or a bool.")
    # A slot for each field, so that a field's place is its number.
    names = list(fields.__annotations__)
    formats = [_FORMATS[kind] for kind in fields.__annotations__.values()]
    offsets = list(range(0, 8 * len(names), 8))
    view = from_dtype(np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": 8 * len(names)}))

    def of(typing_context: Any, holder: Any) -> Any:
        is_record = isinstance(holder, types.Record) and "memory" in holder.fields and len(names) <= MEMORY_SLOTS
        if not (is_record or (isinstance(holder, types.Array) and holder.dtype == types.float64)):
            return None

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            start = arguments[0] if is_record else context.make_array(holder)(context, builder, arguments[0]).data
            start = builder.bitcast(start, context.get_value_type(types.CPointer(types.uint8)))
            start = builder.gep(start, [context.get_constant(types.intp, holder.offset("memory") if is_record else 0)])
            return builder.bitcast(start, context.get_value_type(view))

        return view(holder), generate

    of.__name__ = fields.__name__
    of.__doc__ = fields.__doc__
    made: Callable[[Any], Named] = intrinsic(of)
    return made


def state(fields: type[Named]) -> Callable[[Any], Named]:
    """Name what a rule remembers. With `@state class Tally: wins: int`, write `Tally(arm).wins` or `Tally(run).wins`.

    Every field is 0 when an episode starts. An arm has one memory, so a rule keeps one class there, and one in the run.
    """
    if len(fields.__annotations__) > MEMORY_SLOTS:
        raise InputError(f"{fields.__name__} has too many fields. An arm or a run remembers {MEMORY_SLOTS} at most.")
    return layout(fields)


class NamedArray(types.Array):  # type: ignore[misc]
    """numba's type for an array of floats whose entries have names too. Each of `entries` is (name, is it whole?)."""

    def __init__(self, entries: tuple[tuple[str, bool], ...]) -> None:
        self.entries = entries
        described = ", ".join(f"{name}: {'int' if is_whole else 'float'}" for name, is_whole in entries)
        super().__init__(types.float64, 1, "C", name=f"params({described})")

    @property
    def key(self) -> Any:
        return *super().key, self.entries


register_model(NamedArray)(models.ArrayModel)


def named_array(entries: tuple[tuple[str, bool], ...]) -> Any:
    for name, _ in entries:
        _teach_numba(name)
    return NamedArray(entries)


@functools.cache
def _teach_numba(name: str) -> None:
    def attribute(params):  # type: ignore[no-untyped-def]  # numba wants the same signature in what this returns.
        for place, (own_name, is_whole) in enumerate(params.entries):
            if own_name == name:
                return (lambda params: int(params[place])) if is_whole else (lambda params: params[place])  # noqa: B023
        return None

    overload_attribute(NamedArray, name, jit_options={"_nrt": False, "forceinline": True})(attribute)
