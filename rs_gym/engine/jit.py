"""Compilation with a disk cache that cannot go stale.

numba notices an edit to a function's own file, but not to the files of the functions it calls. So each
module's code is cached in a folder named after a digest of its source and of all that it imports. Users'
functions also go by what they take in from globals, as `frozen.py` describes.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import inspect
import os
import re
import sys
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import platformdirs

from rs_gym.engine.dispatch import Compiled, Editable
from rs_gym.engine.frozen import OWN_PACKAGES, is_ours

Function = TypeVar("Function", bound=Callable[..., Any])

Found = TypeVar("Found")
_LONGEST_NAME = 32  # Paths end at 260 characters on Windows.
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
_IMPORT = re.compile(rb"(?:^|; *)(?:from|import)\b", re.MULTILINE)
_DEFINITION = re.compile(rb"^(?:def |class |@)", re.MULTILINE)


def jit(function: Function, **options: Any) -> Function:
    """Compile on first use, without the GIL, with NumPy's rules for division by zero."""
    if not inspect.isfunction(function):
        raise TypeError(f"Only a plain function can be compiled, and {function!r} is none.")
    usual = {"nopython": True, "nogil": True, "error_model": "numpy", "_nrt": True, "no_cfunc_wrapper": True}
    compiled = (Compiled if is_ours(function) else Editable)(function, {}, usual | options)
    compiled.folder = _cache_folder(function.__module__) if "<locals>" not in function.__qualname__ else None
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """`jit` for a small helper, which is then merged into its callers. It cannot allocate arrays."""
    return jit(function, forceinline=True, _nrt=False)


def merged(function: Function) -> Function:
    """For a large function with one caller. It is copied in before compiling, and so is not optimised twice."""
    return jit(function, inline="always")


def lean(function: Function) -> Function:
    """`jit` without reference counting, for a hot function that allocates no arrays."""
    return jit(function, _nrt=False)


def vectorised(function: Function) -> Function:
    """`lean` with leave to reorder and fuse arithmetic on finite numbers. Its last bits may vary by processor."""
    return jit(function, _nrt=False, fastmath=True)


def is_compiled_yet(function: Any) -> bool:
    """Whether this process has the machine code of a `jit` function."""
    return bool(function.overloads)


@functools.cache
def _cache_root() -> Path | None:
    root = os.environ.get("RS_GYM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    folder = Path(root or platformdirs.user_cache_dir("rs-gym"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def _cache_folder(module_name: str) -> Path | None:
    root = _cache_root()
    module = sys.modules.get(module_name)
    if root is None or module is None or module_name == "__main__" or _read(module) is None:
        return None
    return root / f"{module_name[-_LONGEST_NAME:].lstrip('.')}-{_digest(module)}"


def _once_for_each_import(function: Callable[[ModuleType], Found]) -> Callable[[ModuleType], Found]:
    """A module that is reloaded is the same object, with a new spec."""
    known: dict[ModuleType, tuple[Any, Found]] = {}

    def remembering(module: ModuleType) -> Found:
        if module not in known or known[module][0] is not module.__spec__:
            known[module] = module.__spec__, function(module)
        return known[module][1]

    return remembering


@_once_for_each_import
def _read(module: ModuleType) -> tuple[bytes, list[ast.stmt]] | None:
    path = Path(getattr(module, "__file__", None) or "")
    if path.suffix != ".py" or not path.is_file():
        return None
    source = path.read_bytes()
    return source, [node for node in _statements_with_imports(source) if isinstance(node, ast.Import | ast.ImportFrom)]


def _statements_with_imports(source: bytes) -> list[ast.stmt]:
    """Parsing is most of the time that an import takes, so the definitions after the last import are left out."""
    last_import = max((found.start() for found in _IMPORT.finditer(source)), default=0)
    if definition := _DEFINITION.search(source, last_import):
        with contextlib.suppress(SyntaxError):  # The cut fell inside a string.
            return ast.parse(source[: definition.start()]).body
    return ast.parse(source).body


@_once_for_each_import
def _digest(module: ModuleType) -> str:
    packages = (*OWN_PACKAGES, module.__name__.partition(".")[0])
    sources: dict[str, bytes] = {}
    waiting = [module.__name__]
    while waiting:
        name = waiting.pop()
        current = sys.modules.get(name)
        if name in sources or current is None:
            continue
        is_library = str(getattr(current, "__file__", "")).startswith(_LIBRARY_FOLDERS)
        if (is_library and name.partition(".")[0] not in packages) or (read := _read(current)) is None:
            continue
        sources[name] = read[0]
        for statement in read[1]:
            waiting += _imported_by(statement, current)
    contents = [module.__name__.encode(), *(sources[name] for name in sorted(sources))]
    return hashlib.sha256(b"".join(contents)).hexdigest()[:16]


def _imported_by(statement: ast.stmt, module: ModuleType) -> list[str]:
    if not isinstance(statement, ast.ImportFrom):
        return [alias.name for alias in cast(ast.Import, statement).names]
    origin = importlib.util.resolve_name("." * statement.level + (statement.module or ""), module.__package__)
    names = []
    for alias in statement.names:
        value = vars(module).get(alias.asname or alias.name)
        if isinstance(value, ModuleType):
            names.append(value.__name__)
        else:
            names += [origin, str(getattr(value, "__module__", origin))]
    return names
