"""Ends a process with all that it started.

As a script it waits for its standard input to close, which it does however the program that started it ends.
"""

import contextlib
import os
import signal
import sys


def end_tree(pid: int) -> None:
    """The process must lead its own group. The group holds its orphans, and the tree those that left the group."""
    import psutil  # Seldom needed where this module is loaded, and it would slow the start of every worker.

    doomed = []
    with contextlib.suppress(psutil.Error):
        doomed = [process := psutil.Process(pid), *process.children(recursive=True)]
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for process in doomed:
        with contextlib.suppress(psutil.Error):
            process.kill()


if __name__ == "__main__":
    sys.stdin.buffer.read()
    end_tree(int(sys.argv[1]))
