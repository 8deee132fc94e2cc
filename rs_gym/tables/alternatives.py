"""A list of designs from a table with one row for each."""

from pathlib import Path
from typing import Any

from rs_gym.tables.factor_values import values_in
from rs_gym.tables.header import PANDAS_INDEX
from rs_gym.tables.table import Table


def read_alternatives(
    path: str | Path, *, keep_heading: bool = False, keep_words: bool = False, **reading: Any
) -> list[Any]:
    """Plain values for one column; otherwise a dict for each row, or a tuple where there is no header.

    A column of numbers gives ints if all are whole, and floats if not. Booleans and None arrive as such. Labels such as
    007, mixed columns and a column called "name" stay as they were typed.

    `keep_heading` gives dicts for one column too. `keep_words` leaves TRUE and null as text, for a command line.
    """
    table = Table(path, holds_outputs=False, **reading)
    columns = list(range(table.width))
    if table.names is not None:
        columns = [
            each for each in columns if not (PANDAS_INDEX.fullmatch(table.name(each)) and table.is_integer(each))
        ]
        for column in (each for each in columns if not table.name(each)):
            raise table.error(f"{table.describe(column)} has no heading. Name it, or use `header=False`.")
    rows = list(zip(*values_in(table, columns, keep_words), strict=True))
    if len(columns) == 1 and not (keep_heading and table.names):
        return [row[0] for row in rows]
    return rows if table.names is None else [dict(zip(map(table.name, columns), row, strict=True)) for row in rows]
