"""Replications from a table in the wide, the long or the counts layout."""

import itertools
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rs_gym import checks
from rs_gym.checks import Floats
from rs_gym.tables.header import ALTERNATIVE_NAME, INDEX_NAME, PANDAS_INDEX
from rs_gym.tables.numbers import is_whole
from rs_gym.tables.table import Table

LAYOUTS = ("wide", "long", "counts")
_ROW_LABEL = re.compile(r"(r|rep|replication|run|trial)[ _#-]*\d+", re.IGNORECASE)
_LONG_FLAGS = "--alternative-column and --value-column"


class Replications(NamedTuple):
    values: dict[str, Floats]
    weights: dict[str, Floats] | None = None
    """How often each value occurred, for a table of counts."""


def read_replications(
    path: str | Path,
    *,
    layout: str | None = None,
    alternative_column: str | int | None = None,
    value_column: str | int | None = None,
    counts: Mapping[str, float] | None = None,
    index_columns: Sequence[str | int] | None = None,
    **reading: Any,
) -> Replications:
    """Each alternative's outputs, from a CSV, TSV or xlsx file.

    Args:
        layout: "wide", "long" or "counts". It is worked out where the table is unambiguous.
        alternative_column, value_column: a name or a number from 1.
        counts: maps each column of counts to the outcome that it counts.
        index_columns: columns to leave out; () for none. By default, row numbers are recognised.
        reading: `header`, `skip_rows`, `decimal`, `encoding` and `sheet`.
    """
    table = Table(path, **reading)
    if layout is not None:
        checks.one_of("layout", layout, LAYOUTS)
    names = None if alternative_column is None else table.find(alternative_column)
    values = None if value_column is None else table.find(value_column)
    if counts or layout == "counts":
        return _counts(table, names, counts or {})
    if names is not None and values is not None:
        return _long(table, names, values)

    if index_columns is None:
        ignored = {
            column for column in range(table.width) if column not in (names, values) and _is_index(table, column)
        }
    else:
        ignored = {table.find(column) for column in index_columns}
    columns = [column for column in range(table.width) if column not in ignored]
    if layout != "wide" and names is None:
        names = _alternative_column(table, [column for column in columns if column != values])
    if layout == "long" or names is not None or values is not None:
        others = [column for column in columns if column not in (names, values)]
        if len(others) > 1 and index_columns is None and len(table.cells) >= 5:
            others = [column for column in others if not table.counts_up(column)]
        if names is None and len(others) == (2 if values is None else 1):
            names = others.pop(0)
        if values is None and len(others) > 1:
            others = [column for column in others if table.name(column).lower() == "value"]
        if names is None or (values is None and len(others) != 1):
            raise table.grid.error(
                f"this looks like a long table, but its columns are unclear. Name them with {_LONG_FLAGS}. "
                "For counts of outcomes, use --count COLUMN=OUTCOME. In a wide table, leave out a column of "
                "text with --index-column."
            )
        return _long(table, names, others[0] if values is None else values)
    if index_columns is None:
        _refuse_doubtful_indexes(table, ignored)
        columns = _without_counters(table, columns)
    if layout is None:
        _refuse_numbered_long(table, columns)
    return _wide(table, columns)


def _is_index(table: Table, column: int) -> bool:
    if table.names is None or not INDEX_NAME.fullmatch(table.name(column)):
        return False
    texts = table.cells[:, column].tolist()
    fits = [not text or is_whole(text) or bool(_ROW_LABEL.fullmatch(text)) for text in texts]
    if 2 * sum(fits) <= len(fits) and texts:
        return False
    if not all(fits):  # A row of totals or means, say, which must not pass for a replication.
        raise table.bad_cell(fits.index(False), column, "where a replication's number belongs. Remove that row.")
    if any(texts) and "" in texts:
        raise table.bad_cell(texts.index(""), column, "where a replication's number belongs. Number or remove it.")
    return True


def _alternative_column(table: Table, columns: list[int]) -> int | None:
    named = [column for column in columns if ALTERNATIVE_NAME.fullmatch(table.name(column))]
    text = [column for column in columns if table.is_text(column)]
    for candidates in (
        [each for each in named if each in text],
        text,
        [each for each in named if table.is_integer(each)],
    ):
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            listed = " and ".join(table.describe(column) for column in candidates[:2])
            raise table.grid.error(f"{listed} could both name the alternatives. Choose with {_LONG_FLAGS}.")
    return None


def _doubtful_column(table: Table, column: int, doubt: str) -> Exception:
    return table.grid.error(
        f"{table.describe(column)} {doubt}. Leave it out with --index-column {table.grid.columns[column]}, "
        "or keep it as an alternative with --no-index."
    )


def _refuse_doubtful_indexes(table: Table, ignored: set[int]) -> None:
    """In a wide table, "no" or "run" can be an alternative with whole outputs, so the values must agree."""
    for column in sorted(ignored):
        steps, name = table.steps(column), table.name(column)
        is_reordered = len(set(table.sample(column))) == len(steps) + 1 >= 8
        if min(steps, default=1) <= 0 and not (is_reordered or PANDAS_INDEX.fullmatch(name) or name.lower() == "seed"):
            raise _doubtful_column(table, column, "is named like a row number, but does not rise like one")


def _without_counters(table: Table, columns: list[int]) -> list[int]:
    """Leave out a column of row numbers whose heading gave no hint."""
    rising = [column for column in columns if min(table.steps(column), default=0) > 0]
    if len(rising) == len(columns) or len(columns) < 3 or len(table.cells) < 3:
        return columns
    is_plain = len(table.cells) >= 10 or not any(table.is_integer(each) for each in columns if each not in rising)
    for column in rising:
        if table.counts_up(column) and is_plain:
            table.grid.note(f"{table.describe(column)} numbers the rows, so it is left out. --no-index keeps it.")
            columns = [each for each in columns if each != column]
        elif table.counts_up(column) or len(table.cells) >= 8 or (is_plain and column == 0):
            raise _doubtful_column(table, column, "rises like a row number")
    return columns


def _refuse_numbered_long(table: Table, columns: list[int]) -> None:
    """A last column of outputs beside columns of repeating whole numbers may be a long table."""
    if not 2 <= len(columns) <= 3 or not all(table.is_integer(column) for column in columns[:-1]):
        return
    labels = table.sample(columns[0])
    runs = sum(a != b for a, b in itertools.pairwise(labels)) + 1
    distinct = len(set(labels))
    is_patterned = len(labels) >= 8 and distinct > 1 and (runs == distinct or labels[distinct:] == labels[:-distinct])
    if 2 * distinct <= len(labels) and (is_patterned or not table.is_integer(columns[-1])):
        raise table.grid.error(
            f"{table.describe(columns[0])} repeats a few whole numbers, so it may name the alternatives or "
            f"be one. Say which with --layout wide, or with {_LONG_FLAGS}."
        )


def _wide(table: Table, columns: list[int]) -> Replications:
    if len(columns) < 2:
        raise table.grid.error(
            f"found {len(columns)} column(s) of outputs, and a choice needs at least 2. "
            f"For a long table, use {_LONG_FLAGS}."
        )
    for column in columns:
        if table.names is not None and not table.name(column):
            raise table.grid.error(
                f"{table.describe(column)} has values but no heading. Name it, leave it out with --index-column "
                f"{table.grid.columns[column]}, or skip a title with --skip-rows."
            )
    names = [table.name(column) or str(n) for n, column in enumerate(columns)]
    return Replications({name: own[~np.isnan(own)] for name, own in zip(names, table.numbers(columns).T, strict=True)})


def _long(table: Table, names: int, values: int) -> Replications:
    if names == values:
        raise table.grid.error(f"{_LONG_FLAGS} must be different columns.")
    labels, outputs = table.labels(names), table.numbers([values])[:, 0]
    groups = pd.Series(outputs).groupby(np.array(labels, object), sort=False)
    return Replications({str(label): own.dropna().to_numpy() for label, own in groups})


def _counts(table: Table, names: int | None, counts: Mapping[str, float]) -> Replications:
    if not counts:
        raise table.grid.error("say what each column counts, as in --count bad=0 --count good=1.")
    columns = [table.find(column) for column in counts]
    outcomes = checks.finite_array("The outcomes in counts", list(counts.values()))
    if names is None:
        names = _alternative_column(table, [column for column in range(table.width) if column not in columns])
    if names is None:
        raise table.grid.error("no column names the alternatives. Choose one with --alternative-column.")
    labels, times = table.labels(names), table.numbers(columns)
    for row, column in np.argwhere(~((times >= 0) & (times % 1 == 0)))[:1]:
        raise table.bad_cell(row, columns[column], "but a count is a whole number from 0 up.")
    for repeat in np.flatnonzero(pd.Index(labels).duplicated())[:1]:
        raise table.bad_cell(int(repeat), names, "as an earlier row does. Give each alternative one row.")
    return Replications(dict.fromkeys(labels, outcomes), dict(zip(labels, times, strict=True)))
