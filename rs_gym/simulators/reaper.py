"""Ends a process with all that it started.

As a script it waits for its standard input to close, which it does however the program that started it ends.
"""

import contextlib
import os
import signal
import sys
from typing import Any

_MOST_SWEEPS = 5


def end_tree(pid: int, mark: str | None = None) -> None:
    """The process must lead its own session. `mark` is an environment variable that it alone was started with.

    Orphans have left its tree, and may have left its group or its session too. They still have the mark.
    """
    import psutil  # Seldom needed where this module is loaded, and it would slow the start of every worker.

    doomed = []
    with contextlib.suppress(psutil.Error):
        doomed = [process := psutil.Process(pid), *process.children(recursive=True)]
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for _ in range(_MOST_SWEEPS):  # One of them may start another meanwhile.
        doomed += [each for each in map(_running, psutil.pids()) if each and _descends_from(each, pid, mark)]
        if not doomed:
            return
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
        doomed = []


def _running(pid: int) -> Any:
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else process
    return None


def _descends_from(process: Any, leader: int, mark: str | None) -> bool:
    import psutil

    with contextlib.suppress(psutil.Error, OSError):
        if sys.platform != "win32" and os.getsid(process.pid) == leader:
            return True
        return mark is not None and mark in process.environ()
    return False


if __name__ == "__main__":
    sys.stdin.buffer.read()
    end_tree(int(sys.argv[1]), *sys.argv[2:3])
