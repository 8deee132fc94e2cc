"""One progress bar for every long task. It draws on standard error, and only in a terminal or a notebook."""

import importlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rs_gym.compiling import Stopwatch
from rs_gym.console import is_watched


@contextmanager
def progress_bar(description: str, total: float | None, done: float, shown: bool) -> Iterator[Callable[[float], None]]:
    """Yields a function that moves the bar on by an amount."""
    if not (shown and is_watched()):
        yield lambda amount: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if console.is_jupyter:  # rich's own bar needs ipywidgets there, and warns without it.
        yield from _in_a_notebook(description, total, done)
        return
    clock = Stopwatch(time.monotonic).read
    hidden = not console.is_terminal
    with Progress(console=console, transient=True, disable=hidden, redirect_stdout=False, get_time=clock) as bar:
        task = bar.add_task(description, total=total, completed=int(done))
        yield lambda amount: bar.advance(task, amount)


def _in_a_notebook(description: str, total: float | None, done: float) -> Iterator[Callable[[float], None]]:
    """One line of text that is rewritten a few times a second."""
    display = importlib.import_module("IPython.display").display
    line = display({"text/plain": description}, raw=True, display_id=True)
    last_shown = 0.0

    def advance(amount: float) -> None:
        nonlocal done, last_shown
        done += amount
        if total and time.monotonic() - last_shown > 0.3:
            line.update({"text/plain": f"{description}: {min(done / total, 1):.0%}"}, raw=True)
            last_shown = time.monotonic()

    try:
        yield advance
    finally:
        line.update({"text/plain": ""}, raw=True)
