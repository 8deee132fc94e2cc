"""numba's dispatcher, taught to compile less and to load its cache sooner.

This and `cache.py` are the only places that lean on numba's private names.
"""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba import types
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from rs_gym.compiling import announce, off_the_clock
from rs_gym.engine.cache import CheckedFiles

OWN_PACKAGES = ("rs_gym", "rs_baselines", "rs_agents")
_LONGEST_WAIT = 120  # Seconds, for another process that is compiling the same function.


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any, folder: Path, suffix: str) -> None:
        # numba reads this setting once, here.
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            super().__init__(function)
        finally:
            numba.config.CACHE_DIR = previous
        self._cache_file = CheckedFiles(Path(self.cache_path), self._impl.filename_base + suffix)
        self._is_ours = _is_ours(function)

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


def _is_ours(function: Any) -> bool:
    return function.__module__.partition(".")[0] in OWN_PACKAGES


class _Dispatcher(CPUDispatcher):  # type: ignore[misc]
    folder: Path | None = None
    """Where its code is kept. The cache is opened on first use, since most functions are never called."""
    _suffix = ""

    def _open_cache(self) -> None:
        if self.folder is not None and not isinstance(self._cache, _Cache):  # type: ignore[has-type]
            self._cache = _Cache(self.py_func, self.folder, self._suffix)

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, off_the_clock():
            if self.folder is None and _is_ours(self.py_func) and "<locals>" not in self.py_func.__qualname__:
                announce(is_kept=False)
            self._open_cache()
            return super().compile(signature)


class Kernel(_Dispatcher):
    """A function as other compiled code calls it, by name or by address. It has no wrapper for Python."""

    _suffix = "-kernel"

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # numba compiles again for each constant. Inlining brings the constant in anyway.
        if self.targetoptions.get("forceinline") and _is_ours(self.py_func):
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

    @functools.cached_property
    def kernel(self) -> Kernel:
        kernel = Kernel(self.py_func, {}, self.targetoptions | {"no_cpython_wrapper": True})
        kernel.folder = self.folder
        return kernel

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self.kernel)
