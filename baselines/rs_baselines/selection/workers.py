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
from rs_gym.simulators.replication import Outcome, SimulatorError, attempt

Task = tuple[Any, ...]
"""The arguments of `attempt`."""
RunBatch = Callable[[Iterable[Task]], Iterable[Outcome]]
"""It takes a task only when a worker is free, so the caller can end a batch by yielding no more."""


@contextmanager
def replication_runner(
    workers: int, client: Any, timeout: float | None = None, apart: bool = False
) -> Iterator[RunBatch]:
    """`apart` keeps even a single worker's runs out of this process."""
    apart = apart or timeout is not None
    if client is not None:
        width = Cluster(client).tasks_in_flight  # Checks that there are workers, and that they have this version.
        call = (attempt_apart, timeout) if apart else (attempt,)
        yield lambda tasks: _on_dask(client, call, iter(tasks), width)
    elif workers == 1 and not apart:
        yield lambda tasks: itertools.starmap(attempt, tasks)
    else:
        with ExitStack() as stack:
            threads = stack.enter_context(concurrent.futures.ThreadPoolExecutor(workers, "rs-gym"))
            idle, cores_each = queue.SimpleQueue[Worker](), math.ceil((os.cpu_count() or 1) / workers)
            for _ in range(workers):
                idle.put(stack.enter_context(closing(Worker(timeout, cores_each))))

            def run(task: Task) -> Outcome:
                worker = idle.get()
                try:
                    return worker.attempt(*task)
                finally:
                    idle.put(worker)

            yield lambda tasks: _as_they_finish((threads.submit(run, task) for task in tasks), workers)


def _as_they_finish(futures: Iterator[concurrent.futures.Future[Outcome]], width: int) -> Iterator[Outcome]:
    running = set(itertools.islice(futures, width))
    while running:
        finished, running = concurrent.futures.wait(running, 0.5, concurrent.futures.FIRST_COMPLETED)
        for future in finished:
            yield future.result()
            running.update(itertools.islice(futures, 1))


def _on_dask(client: Any, call: tuple[Any, ...], tasks: Iterator[Task], width: int) -> Iterator[Outcome]:
    from distributed import KilledWorker, as_completed

    running, asked = as_completed(loop=client.loop), {}

    def submit(count: int) -> None:
        for task in itertools.islice(tasks, count):
            asked[future := client.submit(*call, *task, pure=False)] = task
            running.add(future)

    submit(width)
    for future in running:
        name, index, number = asked.pop(future)[2:5]
        try:
            yield future.result()
        except KilledWorker:
            fault = f"The simulator ended its worker's process on alternative {name!r}, replication {number + 1}."
            yield index, number, SimulatorError(fault)
        submit(1)
