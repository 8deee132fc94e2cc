"""A JSON Lines record of every replication, written as each finishes. `docs/file-formats.md` describes it."""

import contextlib
import itertools
import json
import math
import os
import re
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from rs_gym.checks import InputError
from rs_gym.files import check_format, locked, naming
from rs_gym.simulators.objective import Named, is_output
from rs_gym.simulators.sameness import as_known

FORMAT = "rs-gym journal"
FORMAT_VERSION = 5
_WITH_INFINITIES = 5
_WITH_QUESTIONS = 4
_WITH_OUTPUTS = 3
_INFINITIES = {"inf": math.inf, "-inf": -math.inf}  # JSON has none.
_SYNC_SECONDS = 0.01
_CAPTION = ("title", "units")

Key = tuple[int, int]
"""An alternative's index, and a replication's number from 0."""
Record = float | Named | str
"""What a run gave: one number, several, or why it failed."""
Results = dict[Key, Record]


def outputs_in(records: Iterable[Record]) -> list[str]:
    """The names of the outputs that any of these runs gave."""
    return list(dict.fromkeys(name for record in records if isinstance(record, dict) for name in record))


@dataclass
class Contents:
    """`current` holds what was run under the last `settings`, and `earlier` the rest.

    Both go by places in the latest list of designs, `header["alternatives"]`. The file goes by the designs' `numbers`.
    """

    header: dict[str, Any]
    settings: dict[str, Any] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    """What a report says besides the settings. It decides nothing."""
    earlier: Results = field(default_factory=dict)
    current: Results = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._ever = _told_apart(self.header.get("alternatives", []))
        self.numbers = list(range(len(self._ever)))
        """Each design's place among all that the study has ever had. It settles the design's random numbers."""
        self.places = {number: number for number in self.numbers}
        self.has_grown = False
        self.is_timed = True
        """False while the last settings' runs have no times, so that an earlier release's journal ends as it would."""
        self._shelved: Results = {}

    def change_designs(self, designs: list[str]) -> None:
        """A design that is dropped keeps its number and its runs, in case it comes back."""
        kept = self._shelved | {(self.numbers[i], r): each for (i, r), each in (self.earlier | self.current).items()}
        listed = _told_apart(designs)
        self._ever = list(dict.fromkeys(self._ever + listed))
        number_of = {design: number for number, design in enumerate(self._ever)}
        self.numbers = [number_of[design] for design in listed]
        self.places = {number: place for place, number in enumerate(self.numbers)}
        self.earlier = {(self.places[n], r): each for (n, r), each in kept.items() if n in self.places}
        self.current = {}
        self._shelved = {key: each for key, each in kept.items() if key[0] not in self.places}
        self.header["alternatives"] = designs
        self.settings = {}
        self.has_grown = True

    @property
    def every_design(self) -> list[str]:
        """Those that have been dropped too."""
        return [design for design, _ in self._ever]

    @property
    def dropped(self) -> tuple[str, ...]:
        return tuple(self._ever[number][0] for number in sorted({number for number, _ in self._shelved}))

    def begin_anew(self, settings: dict[str, Any], about: dict[str, Any]) -> None:
        self.settings = settings
        self.about = about
        self.earlier = self.earlier | self.current
        self.current = {}
        self.is_timed = True


def _told_apart(designs: list[str]) -> list[tuple[str, int]]:
    """Each design, and how many equal ones come before it."""
    seen = defaultdict[str, Iterator[int]](itertools.count)
    return [(design, next(seen[design])) for design in designs]


class Journal:
    """Reading it changes nothing. `begin` does."""

    def __init__(
        self, file: IO[bytes], path: Path, identity: dict[str, Any], designs: Sequence[Any] | None = None
    ) -> None:
        self._file = file
        self._path = path
        self._last_sync = 0.0
        # A journal has the lowest version that can hold it.
        header = {"format": FORMAT, "format_version": 2 if identity.get("paired") else 1} | identity
        file.seek(0)
        text = file.read()
        lines, self._torn = _split(text)
        self._opening = b"\n" * (not self._torn and not text.endswith(b"\n")) if lines else _line(header)
        self.contents = Contents(header)
        if lines or not _line(header).startswith(self._torn):
            self.contents = _read(lines or [self._torn], path)
            if designs is not None:
                known = as_known(designs, identity["alternatives"], self.contents.every_design)
                identity = identity | {"alternatives": known}
            _check_identity(self.contents, identity, path)
        self._has_other_designs = self.contents.header["alternatives"] != identity["alternatives"]
        if self._has_other_designs:
            self.contents.change_designs(identity["alternatives"])

    def begin(self, settings: dict[str, Any], about: dict[str, Any]) -> None:
        self._file.truncate(self._file.seek(0, os.SEEK_END) - len(self._torn))
        self._write(self._opening)
        # An earlier release would answer as if these were not there.
        if self._has_other_designs or settings.keys() & {"constraints", "pareto", "factors"}:
            self._raise_version(_WITH_QUESTIONS)
        if settings.keys() >= {"constraints", "confidence"}:
            self._raise_version(FORMAT_VERSION)
        if self._has_other_designs or self.contents.settings != settings:
            self.contents.begin_anew(settings, about)
            designs = {"alternatives": self.contents.header["alternatives"]} if self._has_other_designs else {}
            self._write(_line({"settings": settings, "about": about} | designs))
        elif any(self.contents.about.get(name) != about.get(name) for name in _CAPTION):
            self.contents.about = about
            self._write(_line({"settings": settings, "about": about}))

    def begin_anew(self, settings: dict[str, Any]) -> None:
        """Settings that change while the runs are under way."""
        self.contents.begin_anew(settings, self.contents.about)
        self._write(_line({"settings": settings, "about": self.contents.about}))

    def append(
        self, index: int, number: int, value: float | None, record: Record | None = None, seconds: float | None = None
    ) -> None:
        """The file is unbuffered, so a kill loses nothing. Syncing guards slow replications against a power cut."""
        entry: dict[str, Any] = {"alternative": self.contents.numbers[index], "replication": number + 1}
        entry |= {"failed": record} if isinstance(record, str) else {"value": value}
        if isinstance(record, dict):
            infinite = {name: str(each) for name, each in record.items() if each in _INFINITIES.values()}
            entry["outputs"] = record | infinite
            self._raise_version(_WITH_INFINITIES if infinite else _WITH_OUTPUTS)
        entry |= {} if seconds is None or not self.contents.is_timed else {"seconds": float(f"{seconds:.4g}")}
        if isinstance(record, str):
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
    if not _is_a_list_of_designs(header.get("alternatives")):
        raise InputError(f"{path}: line 1 is damaged. It must list the alternatives.")
    contents = Contents(header)
    for number, line in enumerate(lines[1:], 2):
        match entry := _parse(line) or {}:
            case {"settings": dict(settings)} if isinstance(
                about := entry.get("about", {}), dict
            ) and _is_a_list_of_designs(entry.get("alternatives", [])):
                if "alternatives" in entry:
                    contents.change_designs(entry["alternatives"])
                if settings != contents.settings or "alternatives" in entry:
                    contents.begin_anew(settings, about)
                contents.about = about
            case {"alternative": int(design), "replication": int(replication)} if (
                (index := contents.places.get(design)) is not None
                and replication > 0
                and (record := _record(entry)) is not None
            ):
                contents.earlier.pop((index, replication - 1), None)  # A failure that has been run again.
                contents.is_timed = "seconds" in entry or (contents.is_timed and bool(contents.current))
                contents.current[index, replication - 1] = record
            case _ if line.strip():
                raise InputError(f"{path}: line {number} is damaged. Repair or delete that line, and run again.")
    return contents


def _is_a_list_of_designs(listed: object) -> bool:
    return isinstance(listed, list) and all(isinstance(each, str) for each in listed)


def _record(entry: dict[str, Any]) -> Record | None:
    match entry:
        case {"failed": str(reason)}:
            return reason
        case {"outputs": dict(outputs)}:
            is_sound = all(each in (None, *_INFINITIES) or is_output(each) for each in outputs.values())
            return {name: _INFINITIES.get(each, each) for name, each in outputs.items()} if is_sound else None
    return float(entry["value"]) if is_output(entry.get("value")) else None


def _check_identity(contents: Contents, expected: dict[str, Any], path: Path) -> None:
    stored = contents.header
    if set(contents.every_design).isdisjoint(expected["alternatives"]):
        raise InputError(f"{path} is the journal of other alternatives, and has none of these. Use another path.")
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
def open_journal(
    path: Path, identity: dict[str, Any], settings: dict[str, Any] | None = None, designs: Sequence[Any] | None = None
) -> Iterator[Journal]:
    """Without `settings`, the caller looks at the contents first, and then calls `begin`.

    `designs` are the alternatives themselves, by which the journal knows them in other words than it has.
    """
    if path.is_dir():
        raise InputError(f"{path} is a folder. The journal is a file, such as runs/journal.jsonl.")
    with contextlib.ExitStack() as stack:
        with naming(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(locked(path.with_name(f".{path.name}.lock"), str(path)))
            file = stack.enter_context(path.open("a+b", buffering=0))
        journal = Journal(file, path, identity, designs)
        if settings is not None:
            journal.begin(settings, {})
        try:
            yield journal
        finally:
            with naming(path):
                os.fsync(file.fileno())
