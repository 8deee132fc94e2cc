"""Where replications run: here, in processes of their own, or on Dask. Results come back as they finish."""

import concurrent.futures
import itertools
import math
import os
import queue
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from rs_baselines.evaluation import on_a_worker
from rs_baselines.evaluation.executors import Cluster, packed
from rs_gym import checks
from rs_gym.simulators.isolation import Worker
from rs_gym.simulators.replication import TimedOutcome, timed_attempt

_BATCH_PER_THREAD = 8
_THREADS_TO_WAKE = 2  # What a cluster without workers is given work for, so that an adaptive one starts some.

Task = tuple[Any, ...]
"""The arguments of `attempt`."""
RunBatch = Callable[[Iterable[Task]], Iterable[TimedOutcome]]
"""It takes a task only when a worker is free, so the caller can end a batch by yielding no more."""


@contextmanager
def replication_runner(
    workers: int, cluster: Cluster | None, timeout: float | None = None, apart: bool = False
) -> Iterator[RunBatch]:
    """`apart` keeps even a single worker's runs out of this process."""
    apart = apart or timeout is not None
    if cluster is not None:
        with closing(cluster):
            yield lambda tasks: _on_dask(cluster, timeout, iter(tasks))
    elif workers == 1 and not apart:
        yield lambda tasks: itertools.starmap(timed_attempt, tasks)
    else:
        with ExitStack() as stack:
            threads = stack.enter_context(concurrent.futures.ThreadPoolExecutor(workers, "rs-gym"))
            idle = queue.SimpleQueue[Worker]()
            cores_each = math.ceil((os.cpu_count() or 1) / workers)
            crew = [stack.enter_context(closing(Worker(timeout, cores_each))) for _ in range(workers)]
            for worker in crew:
                stack.callback(worker.dismiss)
                idle.put(worker)

            def run(task: Task) -> TimedOutcome:
                worker = idle.get()
                try:
                    return worker.attempt(*task)
                finally:
                    idle.put(worker)

            yield lambda tasks: _as_they_finish((threads.submit(run, task) for task in tasks), workers)


def _as_they_finish(futures: Iterator[concurrent.futures.Future[TimedOutcome]], width: int) -> Iterator[TimedOutcome]:
    running = set(itertools.islice(futures, width))
    while running:
        finished, running = concurrent.futures.wait(running, 0.5, concurrent.futures.FIRST_COMPLETED)
        for future in finished:
            yield future.result()
            running.update(itertools.islice(futures, 1))


def _on_dask(cluster: Cluster, timeout: float | None, tasks: Iterator[Task]) -> Iterator[TimedOutcome]:
    finished = queue.SimpleQueue[Any]()
    running = set[Any]()
    while True:
        for simulate, design, *place in itertools.islice(tasks, max(cluster.tasks_in_flight - len(running), 0)):
            future = cluster.start(on_a_worker.attempt, timeout, packed(simulate), packed(design), *place)
            running.add(future)
            future.add_done_callback(finished.put)
        if not running:
            return
        future = cluster.next_finished(finished)
        running.remove(future)
        yield cluster.result(future)


class BatchSize:
    """How many runs are chosen at a time. Unless the user has said, it grows as a cluster's workers join."""

    def __init__(self, given: int | None, workers: int, cluster: Cluster | None) -> None:
        self._cluster = cluster if given is None else None
        threads = workers if cluster is None else cluster.threads or _THREADS_TO_WAKE
        self._size = _usual_batch(threads) if given is None else checks.integer("batch", given, 1)

    def __call__(self) -> int:
        if self._cluster is not None:
            self._size = max(self._size, _usual_batch(self._cluster.threads))
        return self._size


def _usual_batch(threads: int) -> int:
    return _BATCH_PER_THREAD * threads if threads > 1 else 1
