"""A list of designs from a table with one row for each."""

from pathlib import Path
from typing import Any

from rs_gym.tables.header import PANDAS_INDEX
from rs_gym.tables.table import Table


def read_alternatives(path: str | Path, *, keep_heading: bool = False, **reading: Any) -> list[Any]:
    """Plain values for one column; otherwise a dict for each row, or a tuple where there is no header.

    A column of numbers gives ints if all are whole, and floats if not. A column called "name" stays text.
    `keep_heading` gives dicts for one column too.
    """
    table = Table(path, holds_outputs=False, **reading)
    columns = list(range(table.width))
    if table.names is not None:
        columns = [
            each for each in columns if not (PANDAS_INDEX.fullmatch(table.name(each)) and table.is_integer(each))
        ]
        for column in (each for each in columns if not table.name(each)):
            raise table.error(f"{table.describe(column)} has no heading. Name it, or use --no-header.")
    numeric = [each for each in columns if not table.is_text(each) and table.name(each) != "name"]
    for column in columns:
        for row in table.columns[column].where([not text for text in table.columns[column].levels[1]])[:1]:
            raise table.bad_cell(row, column, "but every design needs a value there.")
    entries = {column: table.labels(column) for column in columns}
    for column, values in zip(numeric, table.numbers(numeric).T, strict=True):
        entries[column] = (values if (values % 1).any() else values.astype(int)).tolist()
    rows = list(zip(*entries.values(), strict=True))
    if len(columns) == 1 and not (keep_heading and table.names):
        return [row[0] for row in rows]
    return rows if table.names is None else [dict(zip(map(table.name, columns), row, strict=True)) for row in rows]
