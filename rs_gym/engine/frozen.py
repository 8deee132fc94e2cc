"""What numba freezes into a user's compiled function: its code, its constants, and the globals and helpers it names.

numba looks at these once, and its cache does not look at all. A digest of them tells when machine code is out of date.
"""

import contextlib
import dis
import enum
import hashlib
import inspect
import numbers
import weakref
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target

OWN_PACKAGES = ("rs_gym", "rs_baselines", "rs_agents")
# numba has its own code for these packages' functions.
_KNOWN_TO_NUMBA = {"builtins", "cmath", "heapq", "math", "numba", "numpy", "operator", "_operator", "random"}
_PLAIN = (type(None), type(...), str, bytes, slice, numbers.Number, np.dtype, np.ufunc, numba.types.Type)

_digests_when_compiled: "weakref.WeakKeyDictionary[Any, str]" = weakref.WeakKeyDictionary()


def is_ours(thing: Any) -> bool:
    return _package_of(thing) in OWN_PACKAGES


def _package_of(thing: Any) -> str:
    return str(getattr(thing, "__module__", None) or type(thing).__module__).partition(".")[0]


class Frozen:
    """All that compiling this function would take in, at this moment."""

    def __init__(self, function: Any) -> None:
        self.is_whole = True
        """False if it uses something that cannot be looked into. Its machine code must not be stored then."""
        self._helpers: list[Any] = []
        self._hash = hashlib.sha256()
        self._seen: dict[int, int] = {}
        self._add_function(function)
        self.digest = self._hash.hexdigest()[:16]

    def refresh_helpers(self) -> None:
        """Those that numba compiles by itself keep their first globals, unless they are compiled again."""
        for helper in self._helpers:
            digest = Frozen(getattr(helper, "py_func", helper)).digest
            if _digests_when_compiled.get(helper) != digest:
                _compile_anew(helper)
                _digests_when_compiled[helper] = digest

    def _write(self, *parts: Any) -> None:
        self._hash.update(repr(parts).encode(errors="backslashreplace"))

    def _is_new(self, thing: Any) -> bool:
        is_new = id(thing) not in self._seen
        self._write(self._seen.setdefault(id(thing), len(self._seen)))
        return is_new

    def _add(self, value: Any, names: list[str]) -> None:
        """`names` are those that the code may look up in a module."""
        if isinstance(value, enum.Enum):
            self._add(value.value, names)
        elif isinstance(value, np.ndarray | np.generic):
            self._write(value.dtype, value.shape)
            self._hash.update(value.tobytes())
        elif isinstance(value, _PLAIN):
            self._write(type(value).__name__, value)
        elif isinstance(value, frozenset):
            self._write(sorted(map(repr, value)))
        elif isinstance(value, tuple | list):
            self._write(len(value), getattr(value, "_fields", None))
            for each in value:
                self._add(each, names)
        elif isinstance(value, CodeType):
            self._write(value.co_code, value.co_names, value.co_varnames, value.co_argcount, value.co_exceptiontable)
            self._add(value.co_consts, names)
        elif isinstance(value, ModuleType):
            self._add_module(value, names)
        elif isinstance(value, enum.EnumType):
            self._add([(name, member) for name, member in value.__members__.items()], names)  # type: ignore[var-annotated]
        elif inspect.isclass(value) and hasattr(value, "_fields"):
            self._add([value.__name__, value._fields, list(getattr(value, "_field_defaults", {}).items())], names)
        else:
            self._add_callable(value)

    def _add_module(self, module: ModuleType, names: list[str], within: tuple[ModuleType, ...] = ()) -> None:
        self._write(module.__name__)
        if module in within or module.__name__.partition(".")[0] in _KNOWN_TO_NUMBA:
            return
        for name in names:
            value = vars(module).get(name)
            if isinstance(value, ModuleType):
                self._add_module(value, names, (*within, module))
            else:
                self._add(value, names)

    def _add_callable(self, value: Any) -> None:
        if isinstance(value, Dispatcher):
            self._write(sorted(value.targetoptions.items()), sorted(value.locals.items()))
            folder = getattr(value, "folder", None)
            if is_ours(value.py_func) and folder is not None:
                self._write(folder.name)  # It holds a digest of our source.
            self._add_function(value.py_func)
            if not is_ours(type(value)):
                self._helpers.append(value)
        elif hasattr(value, "_defn"):  # An intrinsic, such as a class under `@state`.
            self._add_function(value._defn)
        elif _package_of(value) in _KNOWN_TO_NUMBA and (inspect.isroutine(value) or inspect.isclass(value)):
            self._write(value.__qualname__)
        elif inspect.isfunction(value):
            self._add_function(value)
            if not is_ours(value):  # An `@overload` of it may lie anywhere.
                self._helpers.append(value)
                self.is_whole = False
        else:
            self._write(type(value).__qualname__)
            self.is_whole &= is_ours(value)

    def _add_function(self, function: Any) -> None:
        if not self._is_new(function):
            return
        names = sorted(_names_in(function.__code__))
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # It is still empty.
                self._add(cell.cell_contents, names)
        if is_ours(function):
            self._write(function.__module__, function.__qualname__)
            return
        self._add([function.__code__, function.__defaults__, sorted((function.__kwdefaults__ or {}).items())], names)
        for name in sorted(_globals_in(function.__code__)):
            self._add(function.__globals__.get(name), names)


def _codes_in(code: CodeType) -> list[CodeType]:
    return [code, *(each for inner in code.co_consts if inspect.iscode(inner) for each in _codes_in(inner))]


def _names_in(code: CodeType) -> set[str]:
    return {name for each in _codes_in(code) for name in each.co_names}


def _globals_in(code: CodeType) -> set[str]:
    steps = (step for each in _codes_in(code) for step in dis.get_instructions(each))
    return {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}


def _compile_anew(helper: Any) -> None:
    if isinstance(helper, Dispatcher):
        helper.recompile()
        return
    with contextlib.suppress(ValueError, AttributeError):  # numba knows nothing of it yet.
        for template in cpu_target.typing_context.resolve_value_type(helper).templates:
            template._impl_cache.clear()
