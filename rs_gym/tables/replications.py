"""Replications from a table in any layout."""

from collections.abc import Mapping, Sequence
from typing import Any

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.tables.found import conclude
from rs_gym.tables.header import ALTERNATIVE_NAME
from rs_gym.tables.layouts import choose_layout
from rs_gym.tables.long import read_long
from rs_gym.tables.matching import matched
from rs_gym.tables.per_design import read_counts, read_rows, read_summary, read_trials
from rs_gym.tables.reading import LAYOUTS, REDUCTIONS, REPEATS, Replications, Request
from rs_gym.tables.roles import Role, assign_roles
from rs_gym.tables.table import Table
from rs_gym.tables.vocabulary import is_quantity
from rs_gym.tables.wide import read_wide

__all__ = ["LAYOUTS", "Replications", "read_replications"]

Place = str | int

# Each layout's reader, and the parts of a request that it has a use for.
_READERS = {
    "wide": (read_wide, ("replication",)),
    "long": (read_long, ("names", "value", "reduce", "replication")),
    "rows": (read_rows, ("names", "repeats")),
    "counts": (read_counts, ("names", "counts", "repeats")),
    "summary": (read_summary, ("names", "value", "deviation", "runs", "runs_each", "repeats")),
    "trials": (read_trials, ("names", "value", "runs", "runs_each", "repeats")),
}
_FLAGS = {
    "names": "--alternative-column",
    "value": "--value-column",
    "deviation": "--deviation-column",
    "runs": "--runs-column",
    "runs_each": "--runs",
    "counts": "--count",
    "reduce": "--reduce",
    "repeats": "--repeats",
    "replication": "--replication-column",
}


def read_replications(
    path: Any,
    *,
    layout: str | None = None,
    alternative_column: Place | Sequence[Place] | None = None,
    value_column: Place | None = None,
    counts: Mapping[str, float] | None = None,
    index_columns: Sequence[Place] | None = None,
    deviation_column: Place | None = None,
    runs_column: Place | None = None,
    runs: int | None = None,
    reduce: str | None = None,
    repeats: str | None = None,
    paired: bool = False,
    replication_column: Place | None = None,
    **reading: Any,
) -> Replications:
    """Each design's outputs, from a CSV, TSV, xlsx, JSON or Parquet file, or from a pandas DataFrame.

    The answer's `description` says how the table was read. A table that could be read in several ways raises an
    `InputError` that lists the keywords for each, written as flags. A column is a name, or a number from 1.

    Args:
        layout: "wide", "long", "rows", "counts", "summary" or "trials". It is worked out where that is safe.
        alternative_column: the column, or the columns, that name a design.
        value_column: the outputs; the means of a summary; or the successes of trials.
        counts: maps each column of counts to the outcome that it counts.
        index_columns: columns to leave out; () for none. By default, row numbers are recognised.
        deviation_column: a summary's standard deviations.
        runs_column, runs: the column that says how many runs or trials each design had, or one number for all.
        reduce: "last", "mean" or "sum" makes one value of the rows of one run; "none" takes each row as a run.
        repeats: "merge" or "number", for a design that has two rows where it should have one.
        paired: match the designs' runs by their seed or replication column, or by their place in a wide table.
        replication_column: the column to match by, where the headings do not say.
        reading: `header`, `skip_rows`, `decimal`, `encoding`, `sheet`, and `skip_na` to take NA as a failed run.
    """
    for name, value, known in (
        ("layout", layout, LAYOUTS),
        ("reduce", reduce, REDUCTIONS),
        ("repeats", repeats, REPEATS),
    ):
        if value is not None:
            checks.one_of(name, value, known)
    table = Table(path, **reading)

    def find(column: Place | None) -> int | None:
        return None if column is None else table.find(column)

    def find_all(columns: Place | Sequence[Place]) -> list[int]:
        return list(dict.fromkeys(map(table.find, [columns] if isinstance(columns, str | int) else columns)))

    request = Request(
        layout,
        [] if alternative_column is None else find_all(alternative_column),
        find(value_column),
        find(deviation_column),
        find(runs_column),
        None if runs is None else checks.integer("runs", runs, 1),
        {table.find(column): outcome for column, outcome in (counts or {}).items()},
        None if index_columns is None else find_all(index_columns),
        reduce,
        repeats,
        checks.flag("paired", paired),
        find(replication_column),
    )
    if len(request.counts) < len(counts or {}):
        raise InputError("--count names one column twice. Give each column one outcome.")
    if runs is not None and runs_column is not None:
        raise InputError("Give only one of --runs and --runs-column.")
    if not table.height:  # Only a header of designs makes sense alone: none of them has results yet.
        headings = table.names or ()
        if request.named or any(ALTERNATIVE_NAME.fullmatch(each) or is_quantity(each) for each in headings):
            raise table.error(
                "there is a header, but no rows. Add one for each design, with a blank output if need be."
            )
        layout = "wide"
    roles = assign_roles(table, request)
    if request.replication is not None:
        roles[request.replication] = Role.RUN
    layout = layout or choose_layout(table, request, roles)
    read, parts = _READERS[layout]
    for part, flag in _FLAGS.items():
        if part not in parts and getattr(request, part) not in (None, [], {}):
            raise table.error(f"{flag} has no meaning in the layout {layout!r}. Leave it out, or set --layout.")
    found = read(table, request, roles)
    answer = conclude(table, found, paired)
    answer.is_aligned = paired or (layout in ("wide", "rows") and not answer.failed)
    if paired:
        runs_in_order, answer.scenarios = matched(table, found)
        answer.values.update(runs_in_order)
    return answer
