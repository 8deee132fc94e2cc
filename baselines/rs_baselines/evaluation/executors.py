"""Where chunks run: on this machine's threads, or on a Dask cluster."""

import asyncio
import logging
import pickle
import queue
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

import cloudpickle

import rs_gym
from rs_baselines.evaluation.jobs import Job, run_chunks
from rs_baselines.evaluation.tally import Tally
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.simulators.faults import describe_error

Pending = Callable[[], list[Tally]]

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 10
_REPLACEMENT_SECONDS = 120
_SECONDS_BETWEEN_CHECKS = 2
_CLOSED = "The cluster has closed, or cannot be reached. Start it again; a journal or an output folder then resumes."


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
        self.tasks_in_flight = 4 * self._threads()

    @contextmanager
    def _while_connected(self) -> Iterator[None]:
        """Dask has many errors for a cluster that has gone, and most are long."""
        try:
            if self._client.status != "running":
                raise ConnectionError
            yield
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise ClusterError(_CLOSED) from None

    def _threads(self) -> int:
        with self._while_connected():
            return int(sum(self._client.nthreads().values()))

    def _wait_for_a_worker(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._threads():
            if time.monotonic() > deadline:
                address = self._client.scheduler.address
                raise ClusterError(f"The scheduler has no workers. Start some with: dask worker {address}")
            time.sleep(0.1)

    def start(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A future. The call travels as bytes, so that a worker that cannot load it can say so itself."""
        try:
            call = cloudpickle.dumps((function, arguments))
        except Exception as error:
            raise ClusterError(f"Your code cannot be sent to the cluster ({error}). Run it without one.") from None
        with self._while_connected():
            return self._client.submit(_load_and_call, call, pure=False)

    def next_finished(self, finished: "queue.SimpleQueue[Any]") -> Any:
        """The next future that a callback puts in this queue, for as long as the cluster can still finish one."""
        while True:
            try:
                return finished.get(timeout=_SECONDS_BETWEEN_CHECKS)
            except queue.Empty:
                self._wait_for_a_worker(_REPLACEMENT_SECONDS)

    def outcome(self, future: Any) -> Any:
        """Waits for it. Raises Dask's `KilledWorker` if it ended every worker that tried it."""
        while True:
            with self._while_connected():
                try:
                    error = future.exception(timeout=_SECONDS_BETWEEN_CHECKS)
                    if error is None:
                        return future.result()
                except TimeoutError:
                    error = None
            if isinstance(error, CancelledError):
                raise ClusterError(_CLOSED)
            if error is not None:
                raise error
            self._wait_for_a_worker(_REPLACEMENT_SECONDS)

    def result(self, future: Any) -> Any:
        """`outcome`, for work that cannot go on without this part."""
        from distributed import KilledWorker

        try:
            return self.outcome(future)
        except KilledWorker as error:
            raise ClusterError(f"The cluster stopped working on this run: {error}") from error

    def submit(self, job: Job, chunks: Sequence[range]) -> Pending:
        future = self.start(run_chunks, job, chunks)
        return lambda: list(self.result(future))

    def close(self) -> None:
        """Dask drops a task once nothing refers to its future, and the client belongs to the caller."""


def _load_and_call(call: bytes) -> Any:
    try:
        function, arguments = pickle.loads(call)
    except (Exception, SystemExit) as error:
        raise ClusterError(
            f"A worker of the cluster cannot load your code: {describe_error(error)}. "
            "Install it on every worker, or send its file with client.upload_file."
        ) from None
    return function(*arguments)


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
    with _without_dasks_log():
        try:
            yield client
        finally:
            client.close(timeout=_CONNECT_SECONDS)


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """Dask logs tracebacks when it loses its scheduler, which our own error then explains."""
    levels = {handler: handler.level for handler in logging.getLogger("distributed").handlers}
    for handler in levels:
        handler.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for handler, level in levels.items():
            handler.setLevel(level)
