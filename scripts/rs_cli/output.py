"""Results go to standard output, and everything else to standard error."""

import json
import sys
from typing import Any, TextIO

from rs_baselines.text import printable
from rs_gym.console import for_console


def _write(stream: TextIO, text: str) -> None:
    print(for_console(text, stream), file=stream, flush=True)


def say(text: str) -> None:
    """Print text whose names have been made printable already."""
    _write(sys.stdout, text)


def complain(message: str) -> None:
    _write(sys.stderr, "\n  ".join(map(printable, message.splitlines())))


def say_json(content: Any) -> None:
    from rs_gym.files import strict_json

    say(json.dumps(strict_json(content), indent=1))
