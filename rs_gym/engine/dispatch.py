"""numba's dispatcher, taught to compile less and to load its cache sooner.

This, `cache.py` and `frozen.py` are the only places that lean on numba's private names.
"""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba import types
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from rs_gym.checks import InputError
from rs_gym.compiling import announce, off_the_clock
from rs_gym.engine.cache import CheckedFiles
from rs_gym.engine.frozen import Frozen, is_ours
from rs_gym.moved import keep_former_names

_LONGEST_WAIT = 120  # Seconds, for another process that is compiling the same function.


class _Packer(CompileResultCacheImpl):  # type: ignore[misc]
    """numba's own would also choose a folder, whose path can pass the 260 characters that Windows allows."""

    def __init__(self) -> None:
        pass

    def check_cachable(self, compiled: Any) -> bool:
        return all(each.can_cache for each in compiled.lifted) and not compiled.library.has_dynamic_globals


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any, folder: Path, suffix: str) -> None:
        self._py_func = function
        self._impl = _Packer()
        self._cache_path = str(folder)
        self._cache_file = CheckedFiles(folder, f"{function.__qualname__}-{function.__code__.co_firstlineno}{suffix}")
        self._is_ours = is_ours(function)
        self.enable()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if self._impl.check_cachable(compiled):
            self._cache_file.save(self._index_key(signature, compiled.codegen), self._impl.reduce(compiled))

    def path_of(self, signature: Any, context: Any) -> Path:
        return self._cache_file.path_of(self._index_key(signature, context.codegen()))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not self._is_ours:
            return super().load_overload(signature, context)
        # numba would first import its whole compiler. Our code needs only its runtime.
        rtsys.initialize(context)
        if (loaded := self._load_overload(signature, context)) is None:
            announce(is_kept=True)
            context.refresh()
        return loaded


def _refuse_without_a_compiler() -> None:
    if numba.config.DISABLE_JIT:
        raise InputError(
            "rs-gym cannot run with NUMBA_DISABLE_JIT set, since its parts call each other's machine code. "
            "Unset it. To step through a rule in a debugger, write it with compiled=False."
        )


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    folder: Path | None = None
    """Where its code is kept. The cache is opened on first use, since most functions are never called."""
    frozen: Frozen | None = None
    """What a user's function takes in."""
    _suffix = ""

    def _open_cache(self) -> None:
        if self.folder is not None and not isinstance(self._cache, _Cache):  # type: ignore[has-type]
            self._cache = _Cache(self.py_func, self.folder, self._suffix)

    def compile(self, signature: Any) -> Any:
        _refuse_without_a_compiler()
        with global_compiler_lock, off_the_clock():
            if self.folder is None and is_ours(self.py_func) and "<locals>" not in self.py_func.__qualname__:
                announce(is_kept=False)
            self._open_cache()
            if self.frozen is not None:
                self.frozen.refresh_helpers()
            return super().compile(signature)


class Kernel(_Dispatcher):
    """A function as other compiled code calls it, by name or by address. It has no wrapper for Python."""

    _suffix = "-kernel"

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # numba compiles again for each constant. Inlining brings the constant in anyway.
        if self.targetoptions.get("forceinline") and is_ours(self.py_func):
            arguments = tuple(map(types.unliteral, arguments))
        return super().get_call_template(arguments, keywords)

    def _path_of(self, signature: Any) -> Path | None:
        with global_compiler_lock:
            self._open_cache()
        return self.folder and self._cache.path_of(signature, self.targetctx)

    def awaits_compiling(self, signature: Any) -> bool:
        """Whether another process could save this one some work."""
        return (
            signature.args not in self.overloads
            and (path := self._path_of(signature)) is not None
            and not path.exists()
        )

    def compile_once(self, signature: Any, waits: bool = True) -> None:
        """If another process is at it already, wait for its result, or without `waits` leave it to that one."""
        _refuse_without_a_compiler()
        if not self.awaits_compiling(signature):
            self.compile(signature)
            return
        with global_compiler_lock, off_the_clock():
            announce(is_kept=True)
            with self._turn(signature, _LONGEST_WAIT * waits) as is_mine:
                if is_mine or waits:
                    self.compile(signature)

    @contextlib.contextmanager
    def _turn(self, signature: Any, seconds: float) -> Iterator[bool]:
        import filelock

        with contextlib.ExitStack() as stack:
            try:
                stack.enter_context(filelock.FileLock(f"{self._path_of(signature)}.lock", timeout=seconds))
                is_mine = True
            except (OSError, NotImplementedError):  # A timeout, or a disk without locks.
                is_mine = False
            yield is_mine


class Compiled(_Dispatcher):
    """A function as Python calls it."""

    @property
    def kernel(self) -> Kernel:
        return self._only_kernel

    @functools.cached_property
    def _only_kernel(self) -> Kernel:
        return self._kernel_of(self.py_func, self.folder)

    def _kernel_of(self, function: Any, folder: Path | None) -> Kernel:
        kernel = Kernel(function, {}, self.targetoptions | {"no_cpython_wrapper": True})
        kernel.folder = folder
        return kernel

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.kernel)


class Editable(Compiled):
    """A user's function. It has a kernel for each state of the constants, globals and helpers that it uses."""

    @functools.cached_property
    def _kernels(self) -> dict[str, Kernel]:
        """Earlier ones stay, since their addresses may be in use."""
        return {}

    @property
    def kernel(self) -> Kernel:
        frozen = Frozen(self.py_func)
        if frozen.digest not in self._kernels:
            with global_compiler_lock:
                kernel = self._kernel_of(self._named_after(frozen), self.folder if frozen.is_whole else None)
                kernel.frozen = frozen
                self._kernels.setdefault(frozen.digest, kernel)
        return self._kernels[frozen.digest]

    def _named_after(self, frozen: Frozen) -> Any:
        """Machine code is linked and stored by its function's name, so each state needs its own."""
        written = self.py_func
        function = FunctionType(written.__code__, written.__globals__, None, written.__defaults__, written.__closure__)
        function.__kwdefaults__ = written.__kwdefaults__
        function.__module__ = written.__module__
        function.__qualname__ = f"{written.__qualname__}_{frozen.digest}"
        return function

    def _open_cache(self) -> None:
        self.frozen = Frozen(self.py_func)
        function = self._compiler.py_func = self._named_after(self.frozen)
        folder = self.folder if self.frozen.is_whole else None
        self._cache = NullCache() if folder is None else _Cache(function, folder, self._suffix)


keep_former_names(__name__)
