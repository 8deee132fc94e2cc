"""Users' code in a process of its own, so that a hang or a crash costs one run and leaves nothing behind."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

import cloudpickle

from rs_gym.checks import InputError
from rs_gym.simulators import reaper
from rs_gym.simulators.faults import describe_error
from rs_gym.simulators.replication import SimulatorError, TimedOutcome, timed_attempt

# Imports make no garbage, and looking for some slows them.
_START = (
    "import gc, pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "gc.disable(); import {0}; gc.freeze(); gc.enable(); {0}.serve()"
)
# Out of reach of the terminal's Ctrl-C, and with a group that can be ended as one.
_APART: dict[str, Any] = {"creationflags": 0x200} if sys.platform == "win32" else {"start_new_session": True}
_GONE = (EOFError, OSError, ValueError, pickle.UnpicklingError)
_SECONDS_TO_EXIT = 5


def _packed(thing: Any) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise InputError(
            f"The simulator or a design cannot be sent to another process ({error}). Use workers=1 without a timeout."
        ) from error


class ProcessEnded(Exception):
    """The process died, or ran out of time. It holds which, as in "was killed by signal 9", and the seconds."""


class Worker:
    """Runs one call at a time. It starts its process when it needs one, and another after a fault."""

    def __init__(self, timeout: float | None = None, threads: int | None = None) -> None:
        self._timeout = timeout
        self._threads = threads
        self._child: _Child | None = None
        self._lock = threading.Lock()
        self._is_closed = False

    def attempt(self, simulate: Any, alternative: Any, name: str, index: int, number: int, *rest: Any) -> TimedOutcome:
        """Run one replication in the worker's process. A failure is returned, as by `replication.timed_attempt`."""
        try:
            outcome: TimedOutcome = self.call(timed_attempt, simulate, alternative, name, index, number, *rest)
        except ProcessEnded as ended:
            fault, seconds = ended.args
            error = SimulatorError(f"The simulator {fault} on alternative {name!r}, replication {number + 1}.")
            return index, number, error, seconds
        return outcome

    def call(self, function: Callable[..., Any], kept: Any, *arguments: Any) -> Any:
        """`function(kept, *arguments)` in the worker's process. `kept` is sent once, and loaded off the clock."""
        request = _packed((function, arguments))
        child = self._child_for(kept)
        timer = threading.Timer(self._timeout or 0, child.end, [True])
        began = time.perf_counter()
        try:
            if self._timeout is not None:
                timer.start()
            answer, error = child.ask(request)
        except _GONE:
            child.end()
            fault = f"took over {self._timeout:g} s, and was ended" if child.is_overdue else child.cause_of_death()
            raise ProcessEnded(fault, time.perf_counter() - began) from None
        finally:
            timer.cancel()
        if error is not None:
            raise error
        return answer

    def _child_for(self, kept: Any) -> "_Child":
        if (child := self._child) is not None and child.is_alive and child.kept is kept:
            return child
        packed = _packed(kept)
        with self._lock:
            if self._is_closed:
                raise SimulatorError("The run has been stopped.")
            if child is not None:
                child.end()
            child = self._child = _Child(kept, self._threads)
        try:
            refusal = child.ask(packed)
        except _GONE:
            refusal = f"it {child.cause_of_death()}"
        if refusal:
            child.end()
        if isinstance(refusal, InputError):
            raise refusal
        if refusal:
            raise InputError(f"Another process cannot load the simulator: {refusal}. Use workers=1 without a timeout.")
        return child

    def close(self) -> None:
        """From any thread. It ends a run that is under way. An idle process has a few seconds to exit by itself."""
        self.dismiss()
        if self._child is not None:
            self._child.await_its_exit()
            self._child.end()

    def dismiss(self) -> None:
        """The start of `close`, which does not wait. With it, several workers exit side by side."""
        with self._lock:
            self._is_closed = True
            if self._child is not None:
                self._child.dismiss()


class _Child:
    def __init__(self, kept: Any, threads: int | None) -> None:
        self.kept = kept
        self.is_alive = True
        self.is_overdue = False
        self._lock = threading.Lock()
        limits = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(threads))
        command = [sys.executable, "-c", _START.format(__name__)]
        pipe = subprocess.PIPE
        self._is_busy = False
        self._mark = f"RS_GYM_WORKER_{uuid.uuid4().hex.upper()}"
        environment = (limits if threads else {}) | os.environ | {self._mark: "1"}
        self._process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, **_APART)
        watch = [sys.executable, "-P", reaper.__file__, str(self._process.pid), self._mark]
        self._reaper = subprocess.Popen(watch, stdin=pipe, stdout=subprocess.DEVNULL, **_APART)
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._requests = self._process.stdin
        self._replies = self._process.stdout
        pickle.dump([str(Path(folder).absolute()) for folder in sys.path], self._requests)  # The model may chdir.
        # A fork of the simulator may hold the pipes open after the process itself has died.
        self._watcher = threading.Thread(target=self._end_when_dead, daemon=True)
        self._watcher.start()

    def _end_when_dead(self) -> None:
        self._process.wait()
        self.end()

    def ask(self, packed: bytes) -> Any:
        self._is_busy = True
        _send(packed, self._requests)
        reply = pickle.load(self._replies)
        self._is_busy = False
        return reply

    def dismiss(self) -> None:
        """With no more requests, an idle process exits as any program does, and so writes out what it has buffered."""
        if self._is_busy:
            self.end()
        with contextlib.suppress(OSError):
            self._requests.close()

    def await_its_exit(self) -> None:
        self._watcher.join(_SECONDS_TO_EXIT)

    def end(self, is_overdue: bool = False) -> None:
        with self._lock:
            if self.is_alive:
                self.is_alive = False
                self.is_overdue = is_overdue
                reaper.end_tree(self._process.pid, self._mark)
                self._reaper.kill()
                self._reaper.communicate()
                self._process.wait()
                for pipe in (self._requests, self._replies):
                    with contextlib.suppress(OSError):
                        pipe.close()

    def cause_of_death(self) -> str:
        status = self._process.wait()
        return f"was killed by signal {-status}" if status < 0 else f"ended its process with status {status}"


def _send(message: Any, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def attempt_apart(timeout: float | None, *task: Any) -> TimedOutcome:
    """One replication in a process of its own."""
    with contextlib.closing(Worker(timeout)) as worker:
        return worker.attempt(*task)


def serve() -> None:
    """The other end. The simulator reads nothing from standard input, and what it prints goes to standard error."""
    requests = sys.stdin.buffer
    replies = os.fdopen(os.dup(1), "wb")
    packed = pickle.load(requests)  # With this read, no request waits in the buffer.
    requests = os.fdopen(os.dup(0), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    try:
        kept = pickle.loads(packed)
    except (Exception, SystemExit) as error:
        _send(error if isinstance(error, InputError) else describe_error(error), replies)
        return
    _send(None, replies)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while True:
            reply = _answer(kept, pickle.load(requests))
            sys.stdout.flush()
            _send(reply, replies)


def _answer(kept: Any, request: bytes) -> tuple[Any, Exception | None]:
    try:
        function, arguments = pickle.loads(request)
        return function(kept, *arguments), None
    except (InputError, SimulatorError) as error:
        return None, error
    except Exception as error:  # One of a user's own class may not load at the other end.
        return None, SimulatorError(f"Your code raised {describe_error(error)}.")
