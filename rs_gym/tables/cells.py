"""A CSV, TSV or xlsx file as a grid of text."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import charset_normalizer
import numpy as np
from numpy.typing import NDArray

from rs_gym import checks
from rs_gym.checks import InputError, Integers
from rs_gym.tables.numbers import looks_numeric

MAX_BYTES = 250_000_000
_MAX_CELLS = 130_000_000
_MAX_UNPACKED_BYTES = 8 * MAX_BYTES
_DELIMITERS = ("\t", ";", ",", "|")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 936, 949, 950)]


class TableWarning(UserWarning):
    """The reader made a choice that the user should know about."""


class Grid(NamedTuple):
    """Stripped text without blank rows or columns, and where in the file each row and column was."""

    path: Path
    cells: NDArray[np.object_]
    rows: Integers
    columns: Integers
    delimiter: str

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}: {message}")

    def note(self, message: str) -> None:
        warnings.warn(f"{self.path}: {message}", TableWarning, stacklevel=2)


def read_grid(path: str | Path, encoding: str | None, sheet: str | None, skip_rows: int) -> Grid:
    check_file(Path(path))
    return grid_of(Path(path), read_bytes(Path(path)), encoding, sheet, skip_rows)


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} is over the limit of {MAX_BYTES // 10**6} MB. Keep fewer replications in it.")


def check_file(path: Path) -> None:
    if not path.exists() or path.is_dir():
        raise InputError(f"{path} {'is a folder' if path.is_dir() else 'does not exist'}. Give a table's path.")
    if path.stat().st_size > MAX_BYTES:
        raise _too_large(path)


def read_bytes(path: Path, most: int | None = None) -> bytes:
    with path.open("rb") as file:
        content = file.read(most or MAX_BYTES + 1)  # A pipe has no size to look at beforehand.
    if len(content) > MAX_BYTES:
        raise _too_large(path)
    return content


def grid_of(path: Path, content: bytes, encoding: str | None, sheet: str | None, skip_rows: int) -> Grid:
    if content.startswith(b"PK\x03\x04"):
        rows = _workbook_rows(path, content, sheet)
        delimiter = ""
    else:
        rows, delimiter = _text_rows(path, decode(path, content, encoding))
    skipped = checks.integer("skip_rows", skip_rows, 0) or _netlogo_preamble(path, rows)
    del rows[:skipped]
    width = max(map(len, rows), default=0)
    if len(rows) * width > _MAX_CELLS:
        raise InputError(f"{path} spans over {_MAX_CELLS:,} cells. Remove stray cells, or use the long layout.")
    for row in rows:
        row.extend([""] * (width - len(row)))
    cells = np.array(rows, object).reshape(len(rows), width)
    filled = cells != ""
    kept_rows = np.flatnonzero(filled.any(axis=1))
    kept_columns = np.flatnonzero(filled.any(axis=0))
    if not len(kept_rows):
        raise InputError(f"{path} is empty. It needs a table.")
    return Grid(path, cells[np.ix_(kept_rows, kept_columns)], kept_rows + 1 + skipped, kept_columns + 1, delimiter)


def _netlogo_preamble(path: Path, rows: list[list[str]]) -> int:
    """The rows above the header of a table from NetLogo's BehaviorSpace."""
    if not (rows and rows[0] and rows[0][0].startswith("BehaviorSpace results")):
        return 0
    start = next((n for n, row in enumerate(rows[:30]) if "[run number]" in row), None)
    if start is None or all(map(looks_numeric, rows[start][1:])):
        raise InputError(f"{path} is not BehaviorSpace's table output. Run the experiment with that output ticked.")
    return start


def decode(path: Path, content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and 4 * content[:200].count(0) > len(content[:200]):
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"Unknown encoding {encoding!r}. Try utf-8, utf-16 or cp1252.") from None
    except UnicodeError:
        text = "\0" if encoding else _decode_code_page(path, content)
    if "\0" in text or content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is not readable text. Save it as CSV, TSV or xlsx, or give its `encoding=`.")
    return text.removeprefix("\ufeff").removesuffix("\x1a")


def _decode_code_page(path: Path, content: bytes) -> str:
    telling = itertools.islice((line for line in io.BytesIO(content) if not line.isascii()), 200)
    sample = b"".join(dict.fromkeys(telling))
    as_utf8 = sample.decode(errors="replace")
    if sum(character > "\x7f" for character in as_utf8) > 2 * as_utf8.count("\ufffd") + 1:
        row = next(n for n, line in enumerate(io.BytesIO(content), 1) if "\ufffd" in line.decode(errors="replace"))
        raise InputError(
            f"{path} mixes UTF-8 with another encoding in row {row}. Retype that row, or give `encoding=`."
        )
    guess = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    # A few accents among plain letters are too little for a detector, and are most often Western European.
    encoding = guess.encoding if guess is not None and re.search(rb"[\x80-\xff]{3}", sample) else "cp1252"
    try:
        text = content.decode(encoding)
    except UnicodeError:
        return "\0"
    message = f"{path}: read as {encoding}, since it is not UTF-8. If names look wrong, give `encoding=`."
    warnings.warn(message, TableWarning, stacklevel=2)
    return text


def _text_rows(path: Path, text: str) -> tuple[list[list[str]], str]:
    declared = re.match(r'"?sep=(.)"?[\r\n]', text)
    head = list(itertools.islice(filter(str.strip, io.StringIO(text[:2_000_000], newline=None)), 100))
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda each: _fit(head, each))
    digits, lines_split = _fit(head, delimiter)
    if not declared and digits == 0 and 0 < lines_split <= len(head) / 2:
        delimiter = "\x1f"  # One column of names, a few of which hold the mark as text.
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [_stripped(row) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}: cannot read row {reader.line_num} ({error}). Check its quotes.") from None
    if declared:
        rows[0] = []
    return rows, delimiter


def _fit(lines: Sequence[str], delimiter: str) -> tuple[int, int]:
    """The right delimiter leaves the most text inside cells that are numbers, or else splits the most lines."""
    try:
        split = [row for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True) if len(row) > 1]
    except csv.Error:
        return -1, -1
    return sum(len(cell) for row in split for cell in _stripped(row[:200]) if looks_numeric(cell)), len(split)


def _stripped(row: Iterable[str]) -> list[str]:
    cells = [cell.strip() if cell.isascii() else tidy(cell) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def tidy(cell: str) -> str:
    """Names that look the same must be the same, or a long table would split one alternative in two."""
    return re.sub(r"[^\S\n\t]", " ", re.sub("[\ufeff\u200b]", "", unicodedata.normalize("NFC", cell))).strip()


def _workbook_rows(path: Path, content: bytes, sheet: str | None) -> list[list[str]]:
    import openpyxl

    def text(value: Any) -> str:
        return "" if value is None else str(value)

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"{path} unpacks to over {_MAX_UNPACKED_BYTES // 10**9} GB. Save it as CSV.")
            for name in archive.namelist():
                if "worksheets/" in name and re.search(rb"</f>(<v\s*/>|<v></v>)?</c>", archive.read(name)):
                    raise InputError(f"{path} has formulas without values. Open it in a spreadsheet and save it.")
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles that it skips.
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            wanted = book.sheetnames if sheet is None else [checks.one_of("sheet", sheet, book.sheetnames)]
            sheets = {}
            for each in (each for each in book.worksheets if each.title in wanted):
                each.reset_dimensions()  # Some writers state a wrong extent.
                sheets[each.title] = [_stripped(map(text, row)) for row in each.iter_rows(values_only=True)]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None
    filled = [name for name, rows in sheets.items() if any(rows)]
    with_numbers = [name for name in filled if any(looks_numeric(cell) for row in sheets[name][:200] for cell in row)]
    filled = with_numbers or filled  # A sheet of notes is no rival to a sheet of numbers.
    if len(filled) > 1:
        raise InputError(f"{path} has several sheets: {', '.join(map(repr, filled))}. Choose one with `sheet=`.")
    return sheets[filled[0]] if filled else []
