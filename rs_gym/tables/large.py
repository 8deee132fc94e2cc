"""The body of a large, clean text file, through pandas' C parser. Anything unusual is left to the careful reader."""

import csv
import warnings
from pathlib import Path

import numpy as np

from rs_gym.checks import MAX_MAGNITUDE
from rs_gym.lazy import pd
from rs_gym.tables.cells import Grid
from rs_gym.tables.columns import Column
from rs_gym.tables.frames import column_of
from rs_gym.tables.numbers import is_plain_number

LARGE_BYTES = 2_000_000
HEAD_BYTES = 100_000
_HEAD_LINES = 64
_FEWEST_HEAD_ROWS = 32
_MOST_HEAD_BYTES = 8_000_000
_MOST_FACTORS = 200


def read_head(path: Path) -> bytes:
    """Whole lines from the top, enough to find the header and to see what each column holds."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
        while head.count(b"\n") < _HEAD_LINES and len(head) < _MOST_HEAD_BYTES and (more := file.read(len(head))):
            head += more
    return head[: head.rfind(b"\n")] if head.count(b"\n") >= _FEWEST_HEAD_ROWS else b""


def read_body(path: Path, head: Grid, names: list[str], decimal: str | None) -> list[Column] | None:
    """All rows from `head`'s first on, where `head` is the top of the data as the careful reader saw it."""
    if len(head.cells) < _FEWEST_HEAD_ROWS or np.ptp(head.rows) + 1 != len(head.rows) or not _is_plain(path, head):
        return None
    marks = decimal or (",." if head.delimiter == ";" else ".")
    kinds, mark = max(((_kinds(head, mark), mark) for mark in marks), key=lambda found: found[0].count("float64"))
    if head.delimiter == ";" and mark == "." and not decimal:
        kinds = ["category"] * len(kinds)  # "1.234" may hold thousands here, which only the whole column can show.
    places = (head.columns - 1).tolist()
    try:
        with warnings.catch_warnings(action="error"):
            frame = pd.read_csv(
                path,
                sep=head.delimiter,
                header=None,
                names=range(places[-1] + 1),
                index_col=False,
                skiprows=int(head.rows[0]) - 1,
                dtype=dict.fromkeys(range(places[-1]), "category") | dict(zip(places, kinds, strict=True)),
                decimal=mark,
                keep_default_na=False,
                na_values=[""],
                skip_blank_lines=False,
                skipinitialspace=True,
                compression=None,
            )
    except (ValueError, Warning, csv.Error):
        return None
    if frame.drop(columns=places).notna().any(axis=None):
        return None
    filled = np.zeros(len(frame), bool)
    for place in places:
        filled |= frame[place].notna().to_numpy()
    rows = len(filled) - int(filled[::-1].argmax())
    if not filled[:rows].all():
        return None
    columns = [column_of(name, place + 1, frame[place].iloc[:rows]) for name, place in zip(names, places, strict=True)]
    numbers = [column.entries for column in columns if column.texts is None]
    return None if any(max(np.fmax.reduce(x), -np.fmin.reduce(x)) > MAX_MAGNITUDE for x in numbers) else columns


def _kinds(head: Grid, decimal: str) -> list[str]:
    """Numbers that seldom repeat are read as such. The rest stay text, so that a factor keeps its spelling."""
    kinds = []
    for column in head.cells[:1000].T:
        cells = [cell for cell in column if cell]
        are_numbers = all(is_plain_number(cell, decimal) for cell in set(cells))
        may_be_a_factor = 10 * len(set(cells)) <= len(cells) and len(head.columns) <= _MOST_FACTORS
        kinds.append("float64" if are_numbers and not may_be_a_factor else "category")
    return kinds


def _is_plain(path: Path, head: Grid) -> bool:
    """pandas ends a cell at a NUL byte without a word, and counts the lines above the data in its own way."""
    with path.open("rb") as file:
        top = file.read(HEAD_BYTES).splitlines()[: head.rows[0] - 1]
        file.seek(0)
        block = bytearray(1 << 18)
        has_nul = False
        while size := file.readinto(block):
            has_nul |= block.find(0, 0, size) >= 0
    return not has_nul and not any(line.count(b'"') % 2 for line in top)
