"""Compiles built-in rules on the other cores, while this process compiles the rest or runs the first simulations.

The helpers only fill the disk cache. If one fails, this process compiles the rule when it needs it.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from rs_baselines.registry import policy_spec
from rs_baselines.spec import DECLARED, PolicySpec
from rs_baselines.warm_up import WarmedUpSpec

_MOST_HELPERS = 3


@contextlib.contextmanager
def compiling_ahead(specs: Iterable[PolicySpec | None], cores: int | None = None) -> Iterator[None]:
    """`specs` are in the order in which they will be needed."""
    plain = (spec.plain if isinstance(spec, WarmedUpSpec) else spec for spec in specs if spec is not None)
    waiting = [spec for spec in dict.fromkeys(plain) if _awaits_compiling(spec)]
    # The networks take longest. After them, the helpers work from the end, to meet this process in the middle.
    waiting.sort(key=lambda spec: spec.chooses_for_users)
    waiting.reverse()
    with contextlib.ExitStack() as stack:
        for _ in range(min(_spare_cores(cores), len(waiting)) if waiting else 0):
            with contextlib.suppress(OSError):
                helper = stack.enter_context(_start([spec.name for spec in waiting]))
                stack.callback(helper.kill)
        yield


def _awaits_compiling(spec: PolicySpec) -> bool:
    kernel = getattr(spec.rule, "kernel", None)
    is_known_by_name = spec.is_built_in and DECLARED.get(spec.name) is spec
    return kernel is not None and is_known_by_name and kernel.awaits_compiling(spec.signature)


def _spare_cores(cores: int | None) -> int:
    import joblib

    is_python = Path(sys.executable or "").name.lower().startswith("python")  # It may be a program that embeds one.
    return min((cores or int(joblib.cpu_count())) - 1, _MOST_HELPERS) if is_python else 0


def _start(names: list[str]) -> "subprocess.Popen[bytes]":
    silent: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    code = f"import gc; gc.disable(); from {__name__} import _help; _help()"
    return subprocess.Popen([sys.executable, "-P", "-c", code, *names], stdin=subprocess.PIPE, **silent)


def _take_the_parents_pipe() -> int:
    """On Windows, importing SciPy hangs while a thread reads standard input. So the pipe moves elsewhere."""
    pipe = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    return pipe


def _end_with_the_parent(pipe: int) -> None:
    os.read(pipe, 1)
    os._exit(0)


def _help() -> None:
    threading.Thread(target=_end_with_the_parent, args=[_take_the_parents_pipe()], daemon=True).start()
    for each in map(policy_spec, sys.argv[1:]):
        each.rule.kernel.compile_once(each.signature, waits=False)  # type: ignore[attr-defined]
