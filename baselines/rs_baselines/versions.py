"""What a report records, so that its run can be repeated."""

import functools
import importlib.metadata
import platform


def versions() -> dict[str, str]:
    return dict(_installed())


@functools.cache
def _installed() -> dict[str, str]:
    packages = ("rs-gym", "numpy", "numba", "scipy", "gymnasium")
    return {name: importlib.metadata.version(name) for name in packages} | {"python": platform.python_version()}
