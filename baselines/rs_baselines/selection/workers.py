"""Where replications run: here, in joblib's processes, or on Dask. Results come back as they finish."""

import pickle
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

from rs_baselines.evaluation.executors import Cluster
from rs_gym.checks import InputError
from rs_gym.simulators.replication import SimulatorError, attempt

Task = tuple[Any, ...]
RunBatch = Callable[[list[Task]], Iterable[tuple[int, int, Any]]]


@contextmanager
def replication_runner(workers: int, client: Any) -> Iterator[RunBatch]:
    if client is not None:
        from distributed import as_completed

        Cluster(client)  # Checks that there are workers, and that they have this version.

        def on_dask(tasks: list[Task]) -> Iterable[tuple[int, int, Any]]:
            futures = [client.submit(attempt, *task, pure=False) for task in tasks]
            return (future.result() for future in as_completed(futures, loop=client.loop))

        yield on_dask
    elif workers == 1:
        yield _here
    else:
        import joblib

        pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1, pre_dispatch="all")
        try:
            with pool:
                yield lambda tasks: pool(joblib.delayed(attempt)(*task) for task in tasks)
        except pickle.PicklingError as error:
            raise InputError("The simulator cannot be sent to other processes. Use workers=1.") from error
        except BrokenExecutor as error:
            raise SimulatorError(f"A worker process died while running the simulator: {error}") from error


def _here(tasks: list[Task]) -> Iterator[tuple[int, int, Any]]:
    for task in tasks:
        outcome = attempt(*task)
        yield outcome
        if isinstance(outcome[2], SimulatorError):
            return
