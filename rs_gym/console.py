"""Text that any console can print, and commands that its shell can run."""

import re
import shlex
import sys
from collections.abc import Iterable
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


def command_line(words: Iterable[str]) -> str:
    """Quoted for this system's shell."""
    return " ".join(map(_for_cmd, words)) if sys.platform == "win32" else shlex.join(words)


def _for_cmd(word: str) -> str:
    """cmd.exe knows double quotes alone, and expands % even between them."""
    if re.fullmatch(r"[\w+=:./\\-]+", word):
        return word
    # A program reads two quotes as one, and halves the backslashes before a quote.
    parts = (re.sub(r'(\\*)("|\Z)', r"\1\1\2\2", part) for part in word.split("%"))
    return "^%".join(f'"{part}"' if part else "" for part in parts) or '""'


def words_of(line: str) -> list[str]:
    """On Windows, a backslash is part of a path."""
    return shlex.split(line.replace("\\", "\\\\") if sys.platform == "win32" else line)
