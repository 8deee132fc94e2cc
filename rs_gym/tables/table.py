"""A grid with its title set aside and its header found."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats
from rs_gym.tables.cells import read_grid
from rs_gym.tables.header import LOOKED_AT, looks_like_header, mostly_text, without_title
from rs_gym.tables.numbers import is_whole, parse, whole

_FOOTER = re.compile(r"(grand )?totals?|sum|mean|average|[-=`_]{3,}", re.IGNORECASE)


class Table:
    """`names` is None without a header. Columns are numbered from 0 here, and as in the file in messages."""

    def __init__(
        self,
        path: str | Path,
        *,
        header: bool | None = None,
        skip_rows: int = 0,
        decimal: str | None = None,
        encoding: str | None = None,
        sheet: str | None = None,
        holds_outputs: bool = True,
    ) -> None:
        self.decimal = None if decimal is None else checks.one_of("decimal mark", decimal, ".,")
        grid = without_title(read_grid(path, encoding, sheet, skip_rows), header, holds_outputs)
        has_header = looks_like_header(grid, holds_outputs) if header is None else checks.flag("header", header)
        self.names: list[str] | None = grid.cells[0].tolist() if has_header else None
        self.grid = grid._replace(cells=grid.cells[1:], rows=grid.rows[1:]) if has_header else grid
        self.cells, self.width = self.grid.cells, grid.cells.shape[1]
        if self.names and self.names[0] and not self.names[-1] and len(self.cells) and self.counts_up(0):
            self.names = ["", *self.names[:-1]]  # R leaves the row names' heading out altogether.
        for name, times in Counter(self.names or ()).items():
            if name and times > 1:
                raise grid.error(f"{times} columns are called {name!r}. Give each its own name.")

    def name(self, column: int) -> str:
        return self.names[column] if self.names else ""

    def describe(self, column: int) -> str:
        return f"column {self.grid.columns[column]}" + (f" ({self.name(column)!r})" if self.name(column) else "")

    def find(self, wanted: str | int) -> int:
        """A column by its name, or by its number from 1."""
        text = str(wanted).strip()
        if text not in (self.names or ()) and is_whole(text) and whole(text) in self.grid.columns:
            return int(np.searchsorted(self.grid.columns, whole(text)))
        known = self.names or [str(number) for number in self.grid.columns]
        return known.index(checks.one_of("column", text, known))

    def sample(self, column: int) -> list[str]:
        return [text for text in self.cells[:LOOKED_AT, column] if text]

    def is_text(self, column: int) -> bool:
        return mostly_text(self.sample(column))

    def is_integer(self, column: int) -> bool:
        return all(map(is_whole, self.sample(column)))

    def steps(self, column: int) -> list[int]:
        """The differences down a column of whole numbers without holes; empty for any other column."""
        texts = self.cells[:LOOKED_AT, column]
        return np.diff([whole(text) for text in texts]).tolist() if all(map(is_whole, texts)) else []

    def counts_up(self, column: int) -> bool:
        return set(self.steps(column)) == {1} and whole(self.cells[0, column]) in (0, 1)

    def bad_cell(self, row: int, column: int, complaint: str) -> checks.InputError:
        found = checks.show(self.cells[row, column]) if self.cells[row, column] else "nothing"
        return self.grid.error(f"row {self.grid.rows[row]}, {self.describe(column)} holds {found}, {complaint}")

    def labels(self, column: int) -> list[str]:
        """A column that names an alternative in every row."""
        labels: list[str] = self.cells[:, column].tolist()
        if "" in labels:
            raise self.bad_cell(labels.index(""), column, "where an alternative's name belongs. Fill it in.")
        for row, label in enumerate(labels[-3:], max(len(labels) - 3, 0)):
            if _FOOTER.fullmatch(label) and labels.count(label) == 1:
                raise self.bad_cell(row, column, "which looks like a footer. Remove that row, or rename it.")
        return labels

    def numbers(self, columns: Sequence[int]) -> Floats:
        """These columns as numbers, with NaN for blank cells. One decimal mark must fit them all."""
        block = self.cells[:, columns]
        filled = block != ""
        texts, values = block[filled].tolist(), np.full(block.shape, np.nan)
        if not texts:
            return values
        marks = self.decimal or (".," if self.grid.delimiter == ";" or "," in "".join(texts) else ".")
        readings = {mark: parse(texts, mark) for mark in marks}
        mark = min(readings, key=lambda each: np.isnan(readings[each]).sum())
        if len(bad := np.flatnonzero(np.isnan(readings[mark]))):
            row, column = np.argwhere(filled)[bad[0]]
            complaint = "which is not a finite number like the others. Correct the cell or clear it."
            raise self.bad_cell(row, columns[column], complaint)
        if len(readings) == 2 and not any(np.isnan(reading).any() for reading in readings.values()):
            differing = np.flatnonzero(readings["."] != readings[","])
            if len(differing) and self.grid.delimiter == ";" and "," in texts[differing[0]]:
                mark = ","  # Semicolons are there to make room for decimal commas.
            elif len(differing):
                row, column = np.argwhere(filled)[differing[0]]
                complaint = 'which may hold decimals or thousands. Say which with --decimal "." or --decimal ",".'
                raise self.bad_cell(row, columns[column], complaint)
        values[filled] = readings[mark]
        return values
