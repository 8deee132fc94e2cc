"""How long some work took on this thread."""

import time
from collections.abc import Callable


def stopwatch() -> Callable[[], float]:
    """Call the result to read it. Processor time leaves out waiting, but on Windows it ticks only every 16 ms."""
    processor, wall = time.thread_time(), time.perf_counter()

    def seconds() -> float:
        worked, passed = time.thread_time() - processor, time.perf_counter() - wall
        return min(worked, passed) or passed

    return seconds
