"""Where replications run: here, in processes of their own, or on Dask. Results come back as they finish."""

import concurrent.futures
import itertools
import math
import os
import queue
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from rs_baselines.evaluation.executors import Cluster
from rs_gym.simulators.isolation import Worker, attempt_apart
from rs_gym.simulators.replication import SimulatorError, TimedOutcome, timed_attempt

Task = tuple[Any, ...]
"""The arguments of `attempt`."""
RunBatch = Callable[[Iterable[Task]], Iterable[TimedOutcome]]
"""It takes a task only when a worker is free, so the caller can end a batch by yielding no more."""


@contextmanager
def replication_runner(
    workers: int, client: Any, timeout: float | None = None, apart: bool = False
) -> Iterator[RunBatch]:
    """`apart` keeps even a single worker's runs out of this process."""
    apart = apart or timeout is not None
    if client is not None:
        cluster = Cluster(client)  # Checks that there are workers, and that they have this version.
        call = (attempt_apart, timeout) if apart else (timed_attempt,)
        yield lambda tasks: _on_dask(cluster, call, iter(tasks))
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


def _on_dask(cluster: Cluster, call: tuple[Any, ...], tasks: Iterator[Task]) -> Iterator[TimedOutcome]:
    from distributed import KilledWorker

    finished = queue.SimpleQueue[Any]()
    asked = {}

    def submit(count: int) -> None:
        for task in itertools.islice(tasks, count):
            future = cluster.start(*call, *task)
            asked[future] = task
            future.add_done_callback(finished.put)

    submit(cluster.tasks_in_flight)
    while asked:
        future = cluster.next_finished(finished)
        name, index, number = asked.pop(future)[2:5]
        try:
            yield cluster.outcome(future)
        except KilledWorker:
            fault = f"The simulator ended its worker's process on alternative {name!r}, replication {number + 1}."
            yield index, number, SimulatorError(fault), None
        submit(1)
