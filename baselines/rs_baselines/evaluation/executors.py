"""Where chunks run: on this machine's threads, or on a Dask cluster."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

import rs_gym
from rs_baselines.evaluation.jobs import Job, run_chunks
from rs_baselines.evaluation.tally import Tally
from rs_gym import checks
from rs_gym.checks import InputError

Pending = Callable[[], list[Tally]]

_CONNECT_SECONDS, _WORKER_SECONDS, _REPLACEMENT_SECONDS = 4, 10, 120


class ClusterError(InputError):
    """The scheduler or its workers cannot be used."""


class Executor(Protocol):
    chunks_per_task: int
    tasks_in_flight: int

    def submit(self, job: Job, chunks: Sequence[range]) -> Pending:
        """Start the work if possible, and return a function that waits for it."""

    def close(self) -> None: ...


def count_workers(workers: int | None) -> int:
    if workers is None:
        import joblib

        return int(joblib.cpu_count())
    return checks.integer("workers", workers, 1, 1024)


class Threads:
    """Compiled chunks go to a pool. Users' Python runs on the calling thread, since it may not be thread-safe."""

    chunks_per_task = 1

    def __init__(self, workers: int | None) -> None:
        count = count_workers(workers)
        self._pool = ThreadPoolExecutor(count, "rs-gym") if count > 1 else None
        self.tasks_in_flight = 16 * count

    def submit(self, job: Job, chunks: Sequence[range]) -> Pending:
        if self._pool is None or not job.is_thread_safe:
            return lambda: run_chunks(job, chunks)
        return self._pool.submit(run_chunks, job, chunks).result

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=False, cancel_futures=True)


class Cluster:
    """Dask runs a task again if its worker dies, and a chunk's bits do not depend on where it ran."""

    chunks_per_task = 16

    def __init__(self, client: Any) -> None:
        if not hasattr(client, "nthreads"):
            raise InputError(f"client must be a distributed.Client, not {checks.show(client)}.")
        self._client = client
        self._wait_for_a_worker(_WORKER_SECONDS)
        try:
            versions = set(client.run(_version).values())
        except ImportError:
            versions = {"not installed"}
        if others := versions - {rs_gym.__version__}:
            raise ClusterError(f"A worker's rs-gym is {min(others)}. Install {rs_gym.__version__} on every one.")
        self.tasks_in_flight = 4 * sum(client.nthreads().values())

    def _wait_for_a_worker(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                address = self._client.scheduler.address
                raise ClusterError(f"The scheduler has no workers. Start some with: dask worker {address}")
            time.sleep(0.1)

    def submit(self, job: Job, chunks: Sequence[range]) -> Pending:
        future = self._client.submit(run_chunks, job, chunks, pure=False)

        def wait() -> list[Tally]:
            from distributed import CancelledError, KilledWorker

            while True:
                try:
                    try:
                        return list(future.result(timeout=2))
                    except TimeoutError:
                        self._wait_for_a_worker(_REPLACEMENT_SECONDS)
                except (CancelledError, KilledWorker, OSError) as error:
                    raise ClusterError(f"The cluster stopped working on this run: {error}") from error

        return wait

    def close(self) -> None:
        """Dask drops a task once nothing refers to its future, and the client belongs to the caller."""


def _version() -> str:
    return rs_gym.__version__


async def _greet(address: str) -> None:
    """Dask's own client waits for ever on a port that accepts the connection and then says nothing."""
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as peer:
        if (await peer.identity()).get("type") != "Scheduler":
            raise ValueError("something else answers there")


@contextmanager
def connect(scheduler: str) -> Iterator[Any]:
    """A client of the Dask scheduler at this address, or a clear error within seconds."""
    try:
        from distributed import Client
    except ImportError:
        raise ClusterError('A scheduler needs Dask. In a clone of rs-gym, run: pip install ".[cluster]"') from None
    try:
        asyncio.run(asyncio.wait_for(_greet(scheduler), _CONNECT_SECONDS))
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise ClusterError(
            f"Cannot reach a Dask scheduler at {scheduler} ({str(error) or 'no answer'}). "
            "Start one with `dask scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    try:
        yield client
    finally:
        client.close(timeout=_CONNECT_SECONDS)
