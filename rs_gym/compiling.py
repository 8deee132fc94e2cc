"""Time that goes on compiling: it is announced, and kept off the clock that limits and forecasts go by."""

import contextlib
import gc
import sys
import weakref
from collections.abc import Callable, Iterator
from typing import ClassVar

from rs_gym.console import is_watched

_NOTICE = "Compiling for this machine. The code is kept, so later runs start at once."
_NOTICE_WITHOUT_A_CACHE = "Compiling for this machine. To keep the code, set RS_GYM_CACHE_DIR to a writable folder."


class Stopwatch:
    """It stands still while rs-gym compiles."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock = clock
        self._zero = clock()
        self._stopped_at: float | None = None
        _Record.stopwatches.append(weakref.ref(self, _Record.stopwatches.remove))

    def read(self) -> float:
        stopped_at = self._stopped_at
        return self._clock() - self._zero if stopped_at is None else stopped_at

    @contextlib.contextmanager
    def _stopped(self) -> Iterator[None]:
        self._stopped_at = self.read()
        try:
            yield
        finally:
            self._zero = self._clock() - self._stopped_at
            self._stopped_at = None


class _Record:
    is_always_announced = False
    was_announced = False
    is_compiling = False
    stopwatches: ClassVar[list[weakref.ref[Stopwatch]]] = []


def always_announce() -> None:
    """For a command. Otherwise the notice goes only to a terminal or a notebook."""
    _Record.is_always_announced = True


def announce(is_kept: bool) -> None:
    if not _Record.was_announced and (_Record.is_always_announced or is_watched()):
        _Record.was_announced = True
        print(_NOTICE if is_kept else _NOTICE_WITHOUT_A_CACHE, file=sys.stderr, flush=True)


@contextlib.contextmanager
def off_the_clock() -> Iterator[None]:
    """For the holder of numba's lock. The garbage collector rests too, or it would search numba's objects in vain."""
    if _Record.is_compiling:
        yield
        return
    with contextlib.ExitStack() as stack:
        stack.callback(setattr, _Record, "is_compiling", False)
        _Record.is_compiling = True
        if gc.isenabled():
            stack.callback(gc.enable)
            gc.disable()
        for reference in list(_Record.stopwatches):
            if (stopwatch := reference()) is not None:
                stack.enter_context(stopwatch._stopped())
        yield
