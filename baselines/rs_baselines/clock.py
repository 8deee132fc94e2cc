"""How long some work took on this thread."""

import time
from collections.abc import Callable


def stopwatch() -> Callable[[], float]:
    """Call the result to read it. Processor time leaves out waiting, but on Windows it ticks only every 16 ms."""
    processor = time.thread_time()
    wall = time.perf_counter()

    def seconds() -> float:
        worked = time.thread_time() - processor
        passed = time.perf_counter() - wall
        return min(worked, passed) or passed

    return seconds
