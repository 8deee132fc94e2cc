"""Results go to standard output, and everything else to standard error."""

import json
import math
import sys
from typing import Any, TextIO

from rs_baselines.text import printable


def _write(stream: TextIO, text: str) -> None:
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def say(text: str) -> None:
    """Print text whose names have been made printable already."""
    _write(sys.stdout, text)


def complain(message: str) -> None:
    _write(sys.stderr, "\n  ".join(map(printable, message.splitlines())))


def say_json(content: Any) -> None:
    say(json.dumps(_strict(content), indent=1))


def _strict(value: Any) -> Any:
    """JSON has no infinity or NaN, so those become null."""
    if isinstance(value, dict):
        return {key: _strict(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
