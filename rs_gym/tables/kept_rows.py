"""The rows that count: those that `where` keeps, and that are no summary of the runs above them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rs_gym.checks import InputError
from rs_gym.lists import first_few, first_few_names
from rs_gym.tables import vocabulary
from rs_gym.tables.header import mostly_text
from rs_gym.tables.numbers import is_whole, parse
from rs_gym.tables.table import Table

_MOST_SUMMARY_ROWS = 10
_LABEL_COLUMNS = 3
_MOST_COLUMNS = 200


def rows_where(table: Table, where: Mapping[Any, Any] | None) -> Table:
    if where is not None and not isinstance(where, Mapping):
        raise InputError('where maps columns to the values to keep, as in {"site": "north"}.')
    is_kept = np.ones(table.height if where else 0, bool)
    for place, wanted in (where or {}).items():
        column = table.find(place)
        codes, texts = table.columns[column].levels
        numbers = parse(texts, table.decimal or ("," if table.delimiter == ";" else "."))
        matches = np.zeros(len(texts), bool)
        for value in map(str, wanted if isinstance(wanted, list | tuple | set) else [wanted]):
            # 0.50 is 0.5, unless the table spells both.
            own = np.array(texts, object) == value if value in texts else numbers == parse([value], ".")[0]
            if not own.any():
                raise table.error(
                    f"{table.describe(column)} never holds {value!r}. It has {first_few_names(texts, 8)}."
                )
            matches |= own
        is_kept &= matches[codes]
    if where and not is_kept.any():
        raise table.error("no row meets every `where=`. Leave one out.")
    return table.taking(is_kept) if where else table


def without_summaries(table: Table) -> Table:
    rows = sorted({*_labelled(table), *_unnumbered(table)})
    if not rows:
        return table
    listed = first_few(str(table.rows[row]) for row in rows)
    table.note(f"left out as a summary of the runs above: row{'s' * (len(rows) > 1)} {listed}.")
    return table.taking(~np.isin(np.arange(table.height), rows))


def _labelled(table: Table) -> list[int]:
    """The closing rows of each file that say "Mean" or the like."""
    files: list[int] = []
    if table.file_column is not None:
        files = np.flatnonzero(np.diff(table.columns[table.file_column].entries)).tolist()
    found = []
    for end in (*files, table.height - 1):
        for row in range(end, max(end - _MOST_SUMMARY_ROWS, 0), -1):
            if not any(_labels_a_summary(table, row, n, len(files) + 1) for n in range(table.width)[:_LABEL_COLUMNS]):
                break
            found.append(row)
    return found


def _labels_a_summary(table: Table, row: int, column: int, files: int) -> bool:
    """Where each design has one row, one may well be called "max"."""
    own = table.columns[column]
    if not vocabulary.labels_a_summary(text := own.text(row)):
        return False
    sizes = np.bincount(own.entries)
    others = [each for each in own.head if each and not vocabulary.labels_a_summary(each)]
    are_names = mostly_text(others) and not all(map(vocabulary.names_a_replication, others))
    is_no_design = not are_names or np.median(sizes[own.entries]) > files or "total" in text.lower()
    return bool(sizes[own.entries[row]] <= files and is_no_design)


def _unnumbered(table: Table) -> list[int]:
    """Stretches of rows without a run's number, which start with the mean of the runs above."""
    for column in range(table.width)[:_MOST_COLUMNS]:
        if table.names and vocabulary.numbers_runs(table.name(column)) and any(map(is_whole, table.sample(column))):
            is_run = table.columns[column].is_filled()
            if is_run.all() or not is_run[0]:
                continue
            stretches = np.split(np.arange(table.height), np.flatnonzero(np.diff(is_run)) + 1)
            pairs = zip(stretches[::2], stretches[1::2], strict=False)
            return [row for runs, rest in pairs if _has_their_mean(table, runs, rest[0]) for row in rest]
    return []


def _has_their_mean(table: Table, runs: Any, row: int) -> bool:
    for column in table.columns[:_MOST_COLUMNS]:
        texts = [column.text(each) for each in (*runs, row)]
        for values in (parse(texts, mark) for mark in ".,"):
            if abs(values[-1] - values[:-1].mean()) < 0.005 * np.ptp(values[:-1]):
                return True
    return False
