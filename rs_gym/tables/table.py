"""A table from any source, as columns, with its title set aside and its header found."""

import copy
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import MAX_MAGNITUDE, Floats, InputError
from rs_gym.lazy import is_a_frame
from rs_gym.tables import frames, large
from rs_gym.tables.cells import Grid, TableWarning, check_file, grid_of, read_bytes
from rs_gym.tables.columns import Column
from rs_gym.tables.header import looks_like_header, mostly_text, without_title
from rs_gym.tables.numbers import (
    TRUTHS,
    apart_from_its_unit,
    could_be_a_count,
    is_missing,
    is_whole,
    looks_numeric,
    parse,
    whole,
)
from rs_gym.tables.reading import Keywords, TableQuestion

_FOOTER = re.compile(r"(grand )?totals?|sum|mean|average|[-=`_]{3,}", re.IGNORECASE)


class Table:
    """`names` is None without a header. Columns are numbered from 0 here, and as in the file in messages."""

    def __init__(
        self,
        path: Any,
        *,
        header: bool | None = None,
        skip_rows: int = 0,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        skip_na: bool = False,
        holds_outputs: bool = True,
    ) -> None:
        self.decimal = None if decimal is None else checks.one_of("decimal mark", decimal, ".,")
        self.skip_na = checks.flag("skip_na", skip_na)
        self.holds_outputs = holds_outputs
        self._header = None if header is None else checks.flag("header", header)
        self.delimiter = ""
        self.has_header = True
        self._is_text: dict[int, bool] = {}
        self.frame: Any = None
        """A table of designs as it came, if its format has types of its own."""
        self.rows: Any
        """Where each row is in the file."""
        self.file_column: int | None = None
        """Of several files, the column that says which a row is from."""
        self.is_quiet = False
        """Whether its notes go unsaid, as when an answer is only tried."""
        if is_a_frame(path):
            self.source = "The DataFrame"
            self._take_frame(path)
        elif isinstance(path, str) or hasattr(path, "__fspath__"):
            self.source = str(path)
            self._read(Path(path), encoding, sheet, skip_rows)
        else:
            raise InputError(f"A table is a file's path or a pandas DataFrame, not {checks.show(path)}.")
        self.width = len(self.columns)
        self.height = len(self.rows)
        self.names = [column.name for column in self.columns] if self.has_header else None
        if self.names and self.names[0] and not self.names[-1] and self.height and self.counts_up(0):
            self.names = ["", *self.names[:-1]]  # R leaves the row names' heading out altogether.
        for name, times in Counter(self.names or ()).items():
            if name and times > 1:
                raise self.error(f"{times} columns are called {name!r}. Give each its own name.")

    def _read(self, path: Path, encoding: str | None, sheet: str | None, skip_rows: int) -> None:
        check_file(path)
        is_large = path.stat().st_size > large.LARGE_BYTES
        content = read_bytes(path, large.HEAD_BYTES if is_large else None)
        if content.startswith(b"PAR1"):
            return self._take_frame(frames.read_parquet(path))
        is_json = frames.is_json(path, content[:200])
        if is_large and not is_json and encoding is None and self._read_quickly(path, skip_rows):
            return None
        content = read_bytes(path) if is_large else content
        if is_json:
            return self._take_frame(frames.read_json(path, content, encoding))
        grid, names = self._split(grid_of(path, content, encoding, sheet, skip_rows))
        cells = zip(names, grid.columns.tolist(), grid.cells.T.tolist(), strict=True)
        self.columns = [Column.of_texts(*column) for column in cells]
        self.rows = grid.rows
        return None

    def _read_quickly(self, path: Path, skip_rows: int) -> bool:
        try:
            head, names = self._split(grid_of(path, large.read_head(path), "utf-8", None, skip_rows))
        except ValueError:
            return False
        if (columns := large.read_body(path, head, names, self.decimal)) is not None:
            self.columns = columns
            self.rows = range(head.rows[0], head.rows[0] + len(columns[0].entries))
        return columns is not None

    def _split(self, grid: Grid) -> tuple[Grid, list[str]]:
        """The data, and the headings above them."""
        self.delimiter = grid.delimiter
        grid = without_title(grid, self._header, self.holds_outputs)
        self.has_header = looks_like_header(grid, self.holds_outputs) if self._header is None else self._header
        if not self.has_header:
            return grid, [""] * len(grid.columns)
        return grid._replace(cells=grid.cells[1:], rows=grid.rows[1:]), grid.cells[0].tolist()

    def _take_frame(self, frame: Any) -> None:
        if frame.empty:
            raise InputError(f"{self.source} is empty. It needs a table.")
        if self.holds_outputs:
            frames.refuse_nested_runs(self.source, frame)
        self.columns = frames.columns_of(frame)
        self.rows = range(1, len(frame) + 1)
        self.frame = None if self.holds_outputs else frame

    def with_columns(self, columns: list[Column], rows: Any) -> "Table":
        """A copy. The columns' names must be set."""
        table = copy.copy(self)
        table.columns = columns
        table.rows = rows
        table.width = len(columns)
        table.height = len(rows)
        table.names = [column.name for column in columns] if self.has_header else None
        table._is_text = {}
        return table

    def taking(self, is_kept: Any) -> "Table":
        """These rows, without the columns that were filled only in the others."""
        kept = np.flatnonzero(is_kept)
        columns = [
            replace(column.taking(kept), name=self.name(n) or column.name * (n == self.file_column))
            for n, column in enumerate(self.columns)
            if (is_filled := column.is_filled())[kept].any() or not is_filled.any()
        ]
        rows = self.rows.taking(kept) if hasattr(self.rows, "taking") else np.asarray(self.rows)[kept]
        table = self.with_columns(columns, rows)
        table.file_column = self.file_column and len(columns) - 1
        return table

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")

    def question(self, doubt: str, readings: dict[str, Keywords], blanks: Keywords | None = None) -> TableQuestion:
        return TableQuestion(f"{self.source}: {doubt}", readings, blanks=blanks)

    def note(self, message: str) -> None:
        if not self.is_quiet:
            warnings.warn(f"{self.source}: {message}", TableWarning, stacklevel=2)

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def reference(self, column: int) -> str:
        """How a keyword names this column."""
        name = self.name(column)
        return name if name and name.isprintable() and name[0] != "-" else str(self.columns[column].number)

    def naming(self, keyword: str, columns: Sequence[int]) -> Keywords:
        """A keyword that lists these columns. There is none if there are none."""
        return {keyword: [self.reference(column) for column in columns]} if columns else {}

    def describe(self, column: int) -> str:
        return f"column {self.columns[column].number}" + (f" ({self.name(column)!r})" if self.name(column) else "")

    def listed(self, columns: Sequence[int], most: int = 6) -> str:
        names = [repr(self.name(column)) if self.name(column) else self.describe(column) for column in columns[:most]]
        return ", ".join(names) + (f" and {len(columns) - most:,} more" if len(columns) > most else "")

    def find(self, wanted: str | int) -> int:
        """A column by its name, or by its number from 1."""
        text = str(wanted).strip()
        numbers = [column.number for column in self.columns]
        if text not in (self.names or ()) and is_whole(text) and whole(text) in numbers:
            return numbers.index(whole(text))
        known = self.names or list(map(str, numbers))
        return known.index(checks.one_of("column", text, known))

    def sample(self, column: int) -> list[str]:
        """The first cells that hold something."""
        return [text for text in self.columns[column].head if text and not (self.holds_outputs and is_missing(text))]

    def is_text(self, column: int) -> bool:
        if column not in self._is_text:
            sample = [] if self.columns[column].texts is None else self.sample(column)
            are_truths = self.holds_outputs and all(text.lower() in TRUTHS for text in sample)
            is_text = mostly_text(sample) and not are_truths
            if is_text and self.holds_outputs:
                is_text = mostly_text([apart_from_its_unit(text)[0] for text in sample])
            self._is_text[column] = is_text
        return self._is_text[column]

    def is_integer(self, column: int) -> bool:
        return all(map(is_whole, self.sample(column)))

    def holds_counts(self, column: int) -> bool:
        """However they are written, and even with a bad cell among them."""
        sample = self.sample(column)[:20]
        return 2 * sum(map(could_be_a_count, sample)) >= len(sample) and not any(
            looks_numeric(text) and not could_be_a_count(text) for text in sample
        )

    def steps(self, column: int) -> list[int]:
        """The differences down a column of whole numbers without holes; empty for any other column."""
        texts = self.columns[column].head
        return np.diff([whole(text) for text in texts]).tolist() if all(map(is_whole, texts)) else []

    def counts_up(self, column: int) -> bool:
        return set(self.steps(column)) == {1} and whole(self.columns[column].head[0]) in (0, 1)

    def place(self, row: int, column: int) -> str:
        text = self.columns[column].text(row)
        return f"row {self.rows[row]}, {self.describe(column)} holds {checks.show(text) if text else 'nothing'}"

    def bad_cell(self, row: int, column: int, complaint: str) -> InputError:
        return self.error(f"{self.place(row, column)}, {complaint}")

    def levels(self, column: int) -> tuple[Any, list[str]]:
        """A column that helps to name a design in every row, as codes and the texts that they stand for."""
        codes, texts = self.columns[column].levels
        if len(blanks := self.columns[column].where([not text for text in texts])):
            row = blanks[0]
            raise self.bad_cell(row, column, "where an alternative's name belongs. Fill it in.")
        for row in range(max(self.height - 3, 0), self.height):
            if _FOOTER.fullmatch(texts[codes[row]]) and np.count_nonzero(codes == codes[row]) == 1:
                raise self.bad_cell(row, column, "which looks like a footer. Remove that row, or rename it.")
        return codes, texts

    def labels(self, column: int) -> list[str]:
        codes, texts = self.levels(column)
        return [texts[code] for code in codes.tolist()]

    def numbers(self, columns: Sequence[int], are_counts: bool = False) -> Floats:
        """These columns side by side as numbers, with NaN for blank cells."""
        return np.column_stack(self.outputs(columns, are_counts)) if columns else np.zeros((self.height, 0))

    def outputs(self, columns: Sequence[int], are_counts: bool = False) -> list[Floats]:
        """Each of these columns as numbers, with NaN for blank cells. One decimal mark must fit them all."""
        written = [column for column in columns if self.columns[column].texts is not None]
        parsed = dict(zip(written, self._parsed(written, are_counts), strict=True))
        for column in (column for column in columns if column not in parsed):
            entries = parsed[column] = self.columns[column].entries
            if max(np.fmax.reduce(entries), -np.fmin.reduce(entries)) > MAX_MAGNITUDE:
                row = int(np.argmax(np.abs(entries) > MAX_MAGNITUDE))
                raise self.bad_cell(row, column, "which is not a usable number. Correct the cell or clear it.")
        return [parsed[column] for column in columns]

    def _parsed(self, columns: list[int], are_counts: bool) -> list[Floats]:
        every_text = [text for column in columns for text in self.columns[column].texts or ()]
        ends = np.cumsum([len(self.columns[column].texts or ()) for column in columns], dtype=int)
        filled = np.flatnonzero([bool(text) and not (self.skip_na and is_missing(text)) for text in every_text])
        texts = [every_text[n] if every_text[n][-1].isdigit() else _as_digits(every_text[n]) for n in filled.tolist()]

        def first_cell(flagged: Any) -> tuple[int, int]:
            flags = np.zeros(len(every_text), bool)
            flags[filled[flagged]] = True
            parts = zip(columns, np.split(flags, ends[:-1]), strict=True)
            return min((int(self.columns[column].where(own)[0]), column) for column, own in parts if own.any())

        marks = self.decimal or (".," if are_counts or self.delimiter == ";" or "," in "".join(texts) else ".")
        readings = {mark: parse(texts, mark) if texts else np.zeros(0) for mark in marks}
        if self.holds_outputs and all(np.isnan(reading).any() for reading in readings.values()):
            texts, units = map(list, zip(*map(apart_from_its_unit, texts), strict=True))
            usual = Counter(units).most_common(1)[0][0]
            if odd := [n for n, unit in enumerate(units) if unit != usual and looks_numeric(texts[n])]:
                others = f"are in {usual}" if usual else "have none"
                raise self.bad_cell(*first_cell(odd), f"but the others {others}. Give all in one unit.")
            readings = {mark: parse(texts, mark) for mark in marks}
        if are_counts:  # "12,040" is whole in only one way.
            readings = {mark: own for mark, own in readings.items() if (own % 1 == 0).all()} or readings
        mark = min(readings, key=lambda each: np.isnan(readings[each]).sum())
        if (bad := np.isnan(readings[mark])).any():
            raise self._no_number(*first_cell(bad))
        if len(readings) == 2 and not any(np.isnan(reading).any() for reading in readings.values()):
            differing = np.flatnonzero(readings["."] != readings[","])
            if len(differing) and are_counts and self.delimiter == "," and "," not in "".join(texts):
                mark = "."
            elif len(differing) and self.delimiter == ";" and "," in texts[differing[0]]:
                mark = ","  # Semicolons are there to make room for decimal commas.
            elif len(differing):
                complaint = 'which may hold decimals or thousands. Say which with `decimal="."` or `decimal=","`.'
                raise self.bad_cell(*first_cell(differing), complaint)
        values = np.full(len(every_text), np.nan)
        values[filled] = readings[mark]
        return [
            self.columns[column].from_texts(own) for column, own in zip(columns, np.split(values, ends), strict=False)
        ]

    def _no_number(self, row: int, column: int) -> InputError:
        text = self.columns[column].text(row)
        if self.holds_outputs and is_missing(text):
            return self.question(f"{self.place(row, column)}.", {"To leave such runs out as failed": {"skip_na": True}})
        if self.holds_outputs and text.strip().lstrip("+-").lower() in ("inf", "infinity"):
            # Clearing it would flatter the design.
            return self.bad_cell(row, column, "which is not a finite number. Write a very large one in its place.")
        kind = "a usable number" if looks_numeric(text) else "a finite number like the others"
        return self.bad_cell(row, column, f"which is not {kind}. Correct the cell or clear it.")


def _as_digits(text: str) -> str:
    return TRUTHS.get(text.lower(), text)
