"""Text that any console can print."""

import sys
from typing import TextIO

_STAND_INS = dict(zip("─●µ×−–…", ("-", "o", "u", "x", "-", "-", "..."), strict=True)) | {"±": "+-"}


def for_console(text: str, stream: TextIO | None = None) -> str:
    """What the stream's encoding lacks gets a plain stand-in, or else its escape. The default is standard output."""
    encoding = getattr(stream or sys.stdout, "encoding", None) or "utf-8"
    for character in _STAND_INS.keys() & set(text):
        if not character.encode(encoding, "ignore"):
            text = text.replace(character, _STAND_INS[character])
    return text.encode(encoding, "backslashreplace").decode(encoding)


def is_watched() -> bool:
    """Whether standard error goes to a terminal or a notebook."""
    return "IPython.display" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
