"""Several files as one table, with a last column that says which file a row is from."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rs_gym.checks import InputError, Integers
from rs_gym.lists import first_few
from rs_gym.tables.columns import Column
from rs_gym.tables.table import Table


class RowsOfFiles:
    """Where each row is, for a message."""

    def __init__(self, sources: list[str], files: Integers, rows: Integers) -> None:
        self._sources = sources
        self._files = files
        self._rows = rows

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, row: int) -> str:
        return f"{self._rows[row]} of {self._sources[self._files[row]]}"

    def taking(self, rows: Integers) -> "RowsOfFiles":
        return RowsOfFiles(self._sources, self._files[rows], self._rows[rows])


class _Part(NamedTuple):
    column: Column | None
    height: int


def open_tables(paths: Any, **reading: Any) -> Table:
    paths = list(paths) if isinstance(paths, list | tuple) else [paths]
    if not paths:
        raise InputError("Give at least one table.")
    tables = [Table(path, **reading) for path in paths]
    return tables[0] if len(tables) == 1 else _joined(tables, _labels(paths))


def _labels(paths: Sequence[Any]) -> list[str]:
    if not all(isinstance(path, str) or hasattr(path, "__fspath__") for path in paths):
        raise InputError("Several tables must be files. Join DataFrames with pandas.concat.")
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise InputError("A file is given twice, which would count its runs twice. Give each once.")
    stems = [Path(path).stem for path in paths]
    return stems if len(set(stems)) == len(stems) else list(map(str, paths))


def _joined(tables: list[Table], labels: list[str]) -> Table:
    first = tables[0]
    by_heading = [{table.name(n) or n: column for n, column in enumerate(table.columns)} for table in tables]
    for table, own in zip(tables, by_heading, strict=True):
        if not own.keys() & by_heading[0].keys() or (not table.names and table.width != first.width):
            raise table.error(f"its columns are not those of {first.source}. Give all the files the same headings.")
    headings = list(dict.fromkeys(heading for own in by_heading for heading in own))
    heights = [table.height for table in tables]
    columns = [
        _stacked(heading if isinstance(heading, str) else "", number, parts)
        for number, heading in enumerate(headings, 1)
        for parts in [[_Part(own.get(heading), height) for own, height in zip(by_heading, heights, strict=True)]]
    ]
    files = np.repeat(np.arange(len(tables)), heights)
    name = "source file" if "file" in headings else "file"
    columns.append(Column(name, len(columns) + 1, files, labels).taking(slice(None)))

    sources = [table.source for table in tables]
    joined = first.with_columns(columns, RowsOfFiles(sources, files, np.concatenate([each.rows for each in tables])))
    joined.source = first_few(sources, 2)
    joined.file_column = len(columns) - 1
    return joined


def _stacked(name: str, number: int, parts: list[_Part]) -> Column:
    columns = [column or Column(name, number, np.full(height, np.nan)) for column, height in parts]
    if all(column.texts is None for column in columns):
        return Column(name, number, np.concatenate([column.entries for column in columns]))
    places: dict[str, int] = {}
    entries = [
        np.array([places.setdefault(text, len(places)) for text in texts], int)[codes]
        for codes, texts in (column.levels for column in columns)
    ]
    return Column(name, number, np.concatenate(entries), list(places))
