"""A JSON Lines record of every replication, written as each finishes. `docs/file-formats.md` describes it."""

import contextlib
import json
import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from rs_baselines.files import check_format, locked, naming
from rs_gym.checks import InputError
from rs_gym.simulators.objective import Named, is_output

FORMAT = "rs-gym journal"
FORMAT_VERSION = 4
_WITH_OUTPUTS = 3
_SYNC_SECONDS = 0.01

Key = tuple[int, int]
"""An alternative's index, and a replication's number from 0."""
Record = float | Named | str
"""What a run gave: one number, several, or why it failed."""
Results = dict[Key, Record]


@dataclass
class Contents:
    """`current` holds what was run under the last `settings`, and `earlier` the rest."""

    header: dict[str, Any]
    settings: dict[str, Any] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    """What a report says besides the settings. It decides nothing."""
    earlier: Results = field(default_factory=dict)
    current: Results = field(default_factory=dict)

    def begin_anew(self, settings: dict[str, Any], about: dict[str, Any]) -> None:
        self.settings = settings
        self.about = about
        self.earlier = self.earlier | self.current
        self.current = {}


class Journal:
    """Reading it changes nothing. `begin` does."""

    def __init__(self, file: IO[bytes], path: Path, identity: dict[str, Any]) -> None:
        self._file = file
        self._path = path
        self._last_sync = 0.0
        # A journal has the lowest version that can hold it: 2 adds pairing, and 3 objectives and failures.
        header = {"format": FORMAT, "format_version": 2 if identity.get("paired") else 1} | identity
        file.seek(0)
        text = file.read()
        lines, self._torn = _split(text)
        self._opening = b"\n" * (not self._torn and not text.endswith(b"\n")) if lines else _line(header)
        self.contents = Contents(header)
        if lines or not _line(header).startswith(self._torn):
            self.contents = _read(lines or [self._torn], path)
            _check_identity(self.contents.header, identity, path)

    def begin(self, settings: dict[str, Any], about: dict[str, Any]) -> None:
        self._file.truncate(self._file.seek(0, os.SEEK_END) - len(self._torn))
        self._write(self._opening)
        if settings.keys() & {"constraints", "pareto"}:  # An earlier release would answer as if they were not there.
            self._raise_version(FORMAT_VERSION)
        if self.contents.settings != settings:
            self.contents.begin_anew(settings, about)
            self._write(_line({"settings": settings, "about": about}))

    def append(self, index: int, number: int, value: float | None, record: Record | None = None) -> None:
        """The file is unbuffered, so a kill loses nothing. Syncing guards slow replications against a power cut."""
        entry: dict[str, Any] = {"alternative": index, "replication": number + 1}
        entry |= {"failed": record} if isinstance(record, str) else {"value": value}
        entry |= {"outputs": record} if isinstance(record, dict) else {}
        if isinstance(record, str | dict):
            self._raise_version(_WITH_OUTPUTS)
        self._write(_line(entry))

    def _write(self, content: bytes) -> None:
        with naming(self._path):
            while content:  # A disk that is nearly full takes a part.
                content = content[self._file.write(content) :]
            if time.monotonic() - self._last_sync > _SYNC_SECONDS:
                os.fsync(self._file.fileno())
                self._last_sync = time.monotonic()

    def _raise_version(self, version: int) -> None:
        """One digit changes in place."""
        if self.contents.header["format_version"] >= version:
            return
        with naming(self._path), self._path.open("r+b") as file:
            if found := re.search(rb'"format_version":\s*(\d)', file.readline()):
                file.seek(found.start(1))
                file.write(b"%d" % version)
        self.contents.header["format_version"] = version


def _line(content: dict[str, Any]) -> bytes:
    return json.dumps(content).encode() + b"\n"


def _parse(line: bytes) -> dict[str, Any] | None:
    try:
        content = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return content if isinstance(content, dict) else None


def _split(text: bytes) -> tuple[list[bytes], bytes]:
    """The whole lines, and the start of one that a kill cut short."""
    *lines, torn = text.split(b"\n")
    return (lines, torn) if _parse(torn) is None else ([*lines, torn], b"")


def _read(lines: list[bytes], path: Path) -> Contents:
    header = check_format(_parse(lines[0]) if lines else None, FORMAT, FORMAT_VERSION, path)
    designs = header.get("alternatives")
    if not isinstance(designs, list) or not all(isinstance(each, str) for each in designs):
        raise InputError(f"{path}: line 1 is damaged. It must list the alternatives.")
    contents = Contents(header)
    for number, line in enumerate(lines[1:], 2):
        match entry := _parse(line) or {}:
            case {"settings": dict(settings)} if isinstance(about := entry.get("about", {}), dict):
                contents.begin_anew(settings, about)
            case {"alternative": int(index), "replication": int(replication)} if (
                0 <= index < len(designs) and replication > 0 and (record := _record(entry)) is not None
            ):
                contents.earlier.pop((index, replication - 1), None)  # A failure that has been run again.
                contents.current[index, replication - 1] = record
            case _ if line.strip():
                raise InputError(f"{path}: line {number} is damaged. Repair or delete that line, and run again.")
    return contents


def _record(entry: dict[str, Any]) -> Record | None:
    match entry:
        case {"failed": str(reason)}:
            return reason
        case {"outputs": dict(outputs)}:
            return outputs if all(each is None or is_output(each) for each in outputs.values()) else None
    return float(entry["value"]) if is_output(entry.get("value")) else None


def _check_identity(stored: dict[str, Any], expected: dict[str, Any], path: Path) -> None:
    if stored.get("alternatives") != expected["alternatives"]:
        raise InputError(f"{path} is the journal of other alternatives, or of another order. Use another path.")
    if stored.get("paired") != expected.get("paired"):
        kind = "paired" if stored.get("paired") else "independent"
        raise InputError(f"{path} holds {kind} runs, which cannot be mixed with these. Use another path.")
    if stored.get("seed") != expected["seed"]:
        raise InputError(f"{path} was written with seed {stored.get('seed')}. Use that seed, or another path.")


def is_journal(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return re.search(rb'"format": ?"%s"' % FORMAT.encode(), file.readline(2**24)) is not None


def read_contents(path: Path) -> Contents:
    """Without a lock, so that a run that is under way can be looked at."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give the journal that `select` wrote.")
    return _read(_split(path.read_bytes())[0], path)


@contextlib.contextmanager
def open_journal(path: Path, identity: dict[str, Any], settings: dict[str, Any] | None = None) -> Iterator[Journal]:
    """Without `settings`, the caller looks at the contents first, and then calls `begin`."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. The journal is a file, such as runs/journal.jsonl.")
    with contextlib.ExitStack() as stack:
        with naming(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path.with_name(f".{path.name}.lock"), str(path)))
            file = stack.enter_context(path.open("a+b", buffering=0))
        journal = Journal(file, path, identity)
        if settings is not None:
            journal.begin(settings, {})
        try:
            yield journal
        finally:
            with naming(path):
                os.fsync(file.fileno())
