"""Where chunks run: on this machine's threads, or on a Dask cluster."""

import asyncio
import contextlib
import importlib.util
import logging
import math
import pickle
import queue
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Protocol

import cloudpickle

import rs_gym
from rs_baselines.evaluation import on_a_worker
from rs_baselines.evaluation.jobs import Job, run_chunks
from rs_baselines.evaluation.on_a_worker import ClusterError as ClusterError
from rs_baselines.evaluation.tally import Tally
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.engine.frozen import is_ours

Pending = Callable[[], list[Tally]]

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 20
_REPLACEMENT_SECONDS = 120
_SECONDS_BETWEEN_CHECKS = 2
_CLOSING_SECONDS = 10
_CLOSED = "The cluster has closed, or cannot be reached. Start it again; a journal or an output folder then resumes."


class Executor(Protocol):
    chunks_per_task: int

    @property
    def tasks_in_flight(self) -> int: ...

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
        self._visit = uuid.uuid4().hex
        self._sources = on_a_worker.users_sources()
        self._has_had_workers = False
        self._counted = (-math.inf, 0)
        self.threads  # noqa: B018  A cluster that has closed is refused before any work is planned.

    @property
    def tasks_in_flight(self) -> int:
        """An adaptive cluster starts workers only for tasks that wait."""
        return 4 * max(self.threads, 2)

    @property
    def threads(self) -> int:
        """The threads of all workers, as of the last second."""
        if time.monotonic() - self._counted[0] > 1:
            with self._while_connected():
                self._counted = time.monotonic(), int(sum(self._client.nthreads().values()))
            self._has_had_workers |= self._counted[1] > 0
        return self._counted[1]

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

    def _wait_for_a_worker(self) -> None:
        """For as long as the cluster has ordered one, since a batch queue may take hours."""
        began = time.monotonic()
        while not self.threads:
            if getattr(self._client.cluster, "plan", None):
                began = time.monotonic()
            if time.monotonic() - began > (_REPLACEMENT_SECONDS if self._has_had_workers else _WORKER_SECONDS):
                address = self._client.scheduler.address
                raise ClusterError(f"The scheduler has no workers. Start some with: dask worker {address}")
            time.sleep(0.1)

    def start(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """A future for one of `on_a_worker`'s functions. Users' code travels as bytes, which `packed` makes."""
        call = (rs_gym.__version__, function.__module__, function.__name__, (self._visit, self._sources, *arguments))
        with self._while_connected():
            return self._client.submit(_entry(), pickle.dumps(call), pure=False)

    def next_finished(self, finished: "queue.SimpleQueue[Any]") -> Any:
        """The next future that a callback puts in this queue, for as long as the cluster can still finish one."""
        while True:
            try:
                return finished.get(timeout=_SECONDS_BETWEEN_CHECKS)
            except queue.Empty:
                self._wait_for_a_worker()

    def result(self, future: Any) -> Any:
        """Waits for it."""
        from distributed import KilledWorker

        error = self._error_of(future)
        if error is None:
            with self._while_connected():
                version, answer = future.result()
            if version != rs_gym.__version__:
                raise ClusterError(f"A worker's rs-gym is {version}. Install {rs_gym.__version__} on every one.")
            return answer
        if isinstance(error, CancelledError):
            raise ClusterError(_CLOSED)
        if isinstance(error, KilledWorker):  # Users' code runs apart, so it is not to blame.
            raise ClusterError(
                "The cluster's workers keep dying. Look at their logs, and at their memory limit. "
                "A journal or an output folder resumes."
            ) from error
        raise error

    def _error_of(self, future: Any) -> Any:
        while True:
            with self._while_connected(), contextlib.suppress(TimeoutError):
                return future.exception(timeout=_SECONDS_BETWEEN_CHECKS)
            self._wait_for_a_worker()

    def submit(self, job: Job, chunks: Sequence[range]) -> Pending:
        spec = job.agent.spec
        call = packed((_run_checked, (job, chunks, spec and spec.edition)))
        sources = [each.source for each in job.examples if each.source is not None]
        is_all_ours = job.is_thread_safe and (spec is None or spec.is_built_in) and all(map(is_ours, sources))
        future = self.start(on_a_worker.call_here if is_all_ours else on_a_worker.call_apart, call)
        return lambda: list(self.result(future))

    def close(self) -> None:
        """Dask drops a task once nothing refers to its future, and the client belongs to the caller."""
        with contextlib.suppress(Exception), self._while_connected():  # Idle processes end by themselves anyway.
            call = (rs_gym.__version__, on_a_worker.__name__, on_a_worker.end_visit.__name__, (self._visit,))
            self._client.run(_entry(), pickle.dumps(call), on_error="ignore", callback_timeout=_CLOSING_SECONDS)


def packed(content: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(content))
    except Exception as error:
        raise ClusterError(f"Your code cannot be sent to the cluster ({error}). Run it without one.") from None


def _entry() -> Callable[[bytes], tuple[str, Any]]:
    """Being local, it travels whole, so that it also runs on a worker with another rs-gym, or with none."""

    def rs_gym_task(call: bytes) -> tuple[str, Any]:
        wanted, module, function, arguments = pickle.loads(call)
        if importlib.util.find_spec("rs_gym") is None:
            return "not installed", None
        if (version := importlib.import_module("rs_gym").__version__) != wanted:
            return version, None
        try:
            work = getattr(importlib.import_module(module), function)
        except (ImportError, AttributeError):
            return f"an earlier build of {version}", None
        return version, work(*arguments)

    return rs_gym_task


def _run_checked(job: Job, chunks: Sequence[range], edition: str | None) -> list[Tally]:
    if (spec := job.agent.spec) is not None and spec.edition != edition:
        raise on_a_worker.another_version_of(f"the rule {spec.name}, or of a global that it reads")
    return run_chunks(job, chunks)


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
