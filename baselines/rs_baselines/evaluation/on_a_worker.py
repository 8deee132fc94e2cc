"""What runs on a Dask worker.

Dask runs tasks on the threads of one process, and draws from the global generators itself. So each thread keeps a
process of its own for users' code. That process imports their files afresh, and a crash there costs one task.
"""

import contextlib
import hashlib
import pickle
import sys
import sysconfig
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rs_gym.checks import InputError
from rs_gym.simulators.faults import describe_error
from rs_gym.simulators.isolation import ProcessEnded, Worker
from rs_gym.simulators.replication import TimedOutcome

Sources = dict[str, str]
"""A digest of each module's file, by the module's name."""

_LIBRARY_FOLDERS = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "platstdlib", "purelib", "platlib"))
_IDLE_SECONDS = 120  # After which a process ends, in case its client has gone.


class ClusterError(InputError):
    """The scheduler or its workers cannot be used."""


def users_sources() -> Sources:
    """Digests of the modules that are loaded from outside the installed libraries."""
    sources = {}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        is_source = isinstance(file, str) and file.endswith(".py") and not file.startswith(_LIBRARY_FOLDERS)
        if is_source and not name.startswith(("__", "rs_gym", "rs_baselines", "rs_agents", "rs_cli")):
            with contextlib.suppress(OSError):
                sources[name] = hashlib.sha256(Path(str(file)).read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]
    return sources


def unpacked(packed: bytes, sources: Sources | None = None) -> Any:
    """Refuses code that this machine lacks, or has in another version than the client's `sources`."""
    try:
        content = pickle.loads(packed)
    except (Exception, SystemExit) as error:
        raise ClusterError(
            f"A worker of the cluster cannot load your code: {describe_error(error)}. "
            "Install it on every worker, or send its file with client.upload_file."
        ) from None
    for name, digest in users_sources().items() if sources else ():
        if (sources or {}).get(name, digest) != digest:
            raise another_version_of(f"the module {name}")
    return content


def another_version_of(what: str) -> ClusterError:
    return ClusterError(
        f"A worker of the cluster has another version of {what}, so its results would differ. Give every worker the "
        "same files, as with client.upload_file, and keep your settings in them."
    )


class _Sealed:
    """It passes through the worker as bytes, and becomes its content in the process that it is sent on to."""

    def __init__(self, packed: bytes, sources: Sources | None = None) -> None:
        self._arguments = packed, sources

    def __reduce__(self) -> tuple[Any, ...]:
        return unpacked, self._arguments


class _Process:
    """One thread's process, for one call of `select` or `evaluate`."""

    def __init__(self, timeout: float | None, kept: Any) -> None:
        self.worker = Worker(timeout)
        self.kept = kept
        self.timer: threading.Timer | None = None

    def close(self) -> None:
        if self.timer is not None:
            self.timer.cancel()
        self.worker.close()


_processes: dict[tuple[str, int], _Process] = {}
_lock = threading.Lock()


@contextlib.contextmanager
def _this_threads_process(visit: str, timeout: float | None, kept: Any) -> Iterator[_Process]:
    key = visit, threading.get_ident()
    with _lock:
        process = _processes.setdefault(key, _Process(timeout, kept))
        if process.timer is not None:
            process.timer.cancel()
        process.timer = None
    try:
        yield process
    finally:
        process.timer = threading.Timer(_IDLE_SECONDS, _end_if_idle, [key])
        process.timer.daemon = True
        process.timer.start()


def _end_if_idle(key: tuple[str, int]) -> None:
    with _lock:
        is_idle = key in _processes and _processes[key].timer is threading.current_thread()
        process = _processes.pop(key) if is_idle else None
    if process is not None:
        process.close()


def end_visit(visit: str) -> None:
    """Ends the processes that one client's call has started here."""
    with _lock:
        leaving = [_processes.pop(key) for key in list(_processes) if key[0] == visit]
    for process in leaving:
        process.worker.dismiss()
    for process in leaving:
        process.close()


def attempt(
    visit: str, sources: Sources, timeout: float | None, simulate: bytes, design: bytes, *place: Any
) -> TimedOutcome:
    """One replication of a user's simulator."""
    with _this_threads_process(visit, timeout, _Sealed(simulate, sources)) as process:
        return process.worker.attempt(process.kept, _Sealed(design), *place)


def call_apart(visit: str, sources: Sources, call: bytes) -> Any:
    """A function with its arguments, which hold some of a user's code."""
    with _this_threads_process(visit, None, sources) as process:
        try:
            return process.worker.call(_call, process.kept, call)
        except ProcessEnded as ended:
            raise ClusterError(f"Your policy or simulator {ended.args[0]} on a worker of the cluster.") from None


def call_here(visit: str, sources: Sources, call: bytes) -> Any:
    """A function with its arguments, all of it our own compiled code, which threads can share."""
    return _call(None, call)


def _call(sources: Sources | None, call: bytes) -> Any:
    function, arguments = unpacked(call, sources)
    return function(*arguments)
