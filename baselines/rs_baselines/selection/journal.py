"""A JSON Lines record of every replication, written as each finishes. `docs/file-formats.md` describes it."""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from rs_baselines.files import check_format, locked
from rs_gym.checks import InputError
from rs_gym.simulators.replication import is_output

FORMAT, FORMAT_VERSION = "rs-gym journal", 2
_SYNC_SECONDS = 0.01

Results = dict[tuple[int, int], float]
"""Values by (alternative's index, replication's number from 0)."""


class Journal:
    """`earlier` holds what was run under other settings, and `current` what was run under these."""

    def __init__(self, file: IO[bytes], path: Path, identity: dict[str, Any], settings: dict[str, Any]) -> None:
        self._file, self._last_sync = file, 0.0
        self.earlier: Results = {}
        self.current: Results = {}
        # Version 2 only adds pairing, and the first release can still open an independent journal.
        header = {"format": FORMAT, "format_version": FORMAT_VERSION if identity.get("paired") else 1} | identity
        file.seek(0)
        *lines, torn = file.read().split(b"\n")
        if _parse(torn) is not None:  # Only its line break is missing.
            lines, torn, unterminated = [*lines, torn], b"", True
        else:
            unterminated = False
        if lines or not _line(header).startswith(torn):
            _check_header(_parse(lines[0]) if lines else None, header, path)
        last_settings = self._read(lines[1:], len(identity["alternatives"]), path)

        file.truncate(file.tell() - len(torn))
        file.write(b"\n" * unterminated + (b"" if lines else _line(header)))
        if last_settings != settings:
            self.earlier, self.current = self.earlier | self.current, {}
            file.write(_line({"settings": settings}))

    def _read(self, lines: list[bytes], k: int, path: Path) -> Any:
        settings = None
        for number, line in enumerate(lines, 2):
            match _parse(line):
                case {"settings": settings}:
                    self.earlier, self.current = self.earlier | self.current, {}
                case {"alternative": int(index), "replication": int(replication), "value": value} if (
                    0 <= index < k and replication > 0 and is_output(value)
                ):
                    self.current[index, replication - 1] = float(value)
                case _ if line.strip():
                    raise InputError(f"{path}: line {number} is damaged. Repair or delete that line, and run again.")
        return settings

    def append(self, index: int, number: int, value: float) -> None:
        """The file is unbuffered, so a kill loses nothing. Syncing guards slow replications against a power cut."""
        self._file.write(_line({"alternative": index, "replication": number + 1, "value": value}))
        if time.monotonic() - self._last_sync > _SYNC_SECONDS:
            os.fsync(self._file.fileno())
            self._last_sync = time.monotonic()


def _line(content: dict[str, Any]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        content = json.loads(line)
    except ValueError:
        return None
    return content if isinstance(content, dict) else None


def _check_header(stored: Any, expected: dict[str, Any], path: Path) -> None:
    check_format(stored, FORMAT, FORMAT_VERSION, path)
    if stored.get("alternatives") != expected["alternatives"]:
        raise InputError(f"{path} is the journal of other alternatives, or of another order. Use another path.")
    if stored.get("paired") != expected.get("paired"):
        kind = "paired" if stored.get("paired") else "independent"
        raise InputError(f"{path} holds {kind} runs, which cannot be mixed with these. Use another path.")
    if stored.get("seed") != expected["seed"]:
        raise InputError(f"{path} was written with seed {stored.get('seed')}. Use that seed, or another path.")


def last_settings(path: Path) -> dict[str, Any]:
    """Those that a journal was last run with, if there is one."""
    lines = path.read_bytes().split(b"\n") if path.is_file() else []
    found = (_parse(line) for line in reversed(lines) if line.startswith(b'{"settings"'))
    return next((dict(each["settings"]) for each in found if each and isinstance(each["settings"], dict)), {})


@contextmanager
def open_journal(path: Path, identity: dict[str, Any], settings: dict[str, Any]) -> Iterator[Journal]:
    if path.is_dir():
        raise InputError(f"{path} is a folder. The journal is a file, such as runs/journal.jsonl.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with locked(path.with_name(f".{path.name}.lock"), str(path)), path.open("a+b", buffering=0) as file:
        try:
            yield Journal(file, path, identity, settings)
        finally:
            os.fsync(file.fileno())
