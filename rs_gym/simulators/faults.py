"""Where a user's code went wrong, in a few words."""

import os
import sys
import sysconfig
import traceback
from pathlib import Path
from typing import NoReturn

_OUR_FOLDER = str(Path(__file__).parent)
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))


def place_of(error: BaseException) -> str:
    """Such as " (model.py, line 12)": the last step in the user's own files, or else in a library. It may be empty."""
    frames = traceback.extract_tb(error.__traceback__)[1:]  # The first is where it was caught.
    frames = [each for each in frames if str(Path(each.filename).parent) != _OUR_FOLDER]
    frames = [each for each in frames if "importlib" not in each.filename]
    own = [each for each in frames if not each.filename.startswith(_LIBRARY_FOLDERS)]
    return "".join(f" ({each.filename}, line {each.lineno})" for each in (own or frames)[-1:])


def describe_error(error: BaseException) -> str:
    """Its kind, its message and its place."""
    return f"{type(error).__name__}: {error}{place_of(error)}"


def end_a_forked_helper(error: BaseException | None) -> NoReturn:
    """A process that the model forked has run off the model's end. It must not go on as a second copy of the caller."""
    status = 0
    if isinstance(error, SystemExit) and isinstance(error.code, int | None):
        status = error.code or 0
    elif error is not None:
        traceback.print_exception(error)
        status = 1
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)
