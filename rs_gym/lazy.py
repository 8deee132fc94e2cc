"""Names that a package loads on first use, so that nobody waits for numba, SciPy, pandas or torch unasked."""

import importlib
import sys
from collections.abc import Callable, Mapping
from typing import Any


def exports(package: str, modules: Mapping[str, str]) -> Callable[[str], Any]:
    """A module-level `__getattr__`. `modules` maps each name to the submodule that defines it, or that it is."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(f"{package}.{modules[name]}")
        return module if modules[name] == name else getattr(module, name)

    return find


class _Deferred:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # Tools that inspect a module's names ask for these.
            raise AttributeError(attribute)
        return getattr(importlib.import_module(self._name), attribute)


pd: Any = _Deferred("pandas")
"""pandas, which a small text file does not need."""


def is_a_frame(thing: object) -> bool:
    return "pandas" in sys.modules and isinstance(thing, pd.DataFrame)
