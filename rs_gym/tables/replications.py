"""Replications from a table in any layout."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.tables.asking import guide_to, tried
from rs_gym.tables.found import conclude
from rs_gym.tables.header import ALTERNATIVE_NAME
from rs_gym.tables.joining import open_tables
from rs_gym.tables.kept_rows import rows_where, without_summaries
from rs_gym.tables.layouts import choose_layout
from rs_gym.tables.long import read_long
from rs_gym.tables.matching import matched
from rs_gym.tables.per_design import read_counts, read_rows, read_trials
from rs_gym.tables.reading import LAYOUTS, REDUCTIONS, REPEATS, Keywords, Replications, Request, TableQuestion
from rs_gym.tables.roles import Roles, assign_roles
from rs_gym.tables.summary import read_summary
from rs_gym.tables.table import Table
from rs_gym.tables.vocabulary import is_quantity
from rs_gym.tables.wide import read_wide

__all__ = ["LAYOUTS", "Replications", "read_replications"]

Place = str | int

_SPREADS = ("deviation", "error", "half_width", "interval", "level")
# Each layout's reader, and the parts of a request that it has a use for.
_READERS = {
    "wide": (read_wide, ("replication", "blocks")),
    "long": (read_long, ("names", "value", "reduce", "replication", "blocks")),
    "rows": (read_rows, ("names", "repeats")),
    "counts": (read_counts, ("names", "counts", "repeats")),
    "summary": (read_summary, ("names", "value", *_SPREADS, "runs", "runs_each", "repeats")),
    "trials": (read_trials, ("names", "value", "runs", "runs_each", "repeats")),
}
_KEYWORDS = {
    "names": "alternative_column",
    "value": "value_column",
    "deviation": "deviation_column",
    "runs": "runs_column",
    "runs_each": "runs",
    "counts": "counts",
    "reduce": "reduce",
    "repeats": "repeats",
    "replication": "replication_column",
    "blocks": "block_column",
    "error": "error_column",
    "half_width": "half_width_column",
    "interval": "interval_columns",
    "level": "level",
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
    block_column: Place | Sequence[Place] | None = None,
    where: Mapping[Any, Any] | None = None,
    error_column: Place | None = None,
    half_width_column: Place | None = None,
    interval_columns: Sequence[Place] | None = None,
    level: float | None = None,
    **reading: Any,
) -> Replications:
    """Each design's outputs, from a CSV, TSV, xlsx, JSON or Parquet file, a list of such, or a pandas DataFrame.

    The answer's `description` says how the table was read. A table that could be read in several ways raises an
    `InputError` that lists the keywords for each. A column is a name, or a number from 1.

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
        block_column: the column, or the columns, with a site, a day or an instance that the designs share.
        where: maps columns to the value, or the values, of the rows to keep.
        error_column, half_width_column, interval_columns: in place of a summary's deviations, its standard errors, the
            half-widths of its intervals, or their lower and upper ends.
        level: of those intervals, such as 0.95, where the heading does not say.
        reading: `header`, `skip_rows`, `decimal`, `encoding`, `sheet`, and `skip_na` to take NA as a failed run.
    """
    keywords = {name: value for name, value in locals().items() if name not in ("path", "reading")}
    for name, known in (("layout", LAYOUTS), ("reduce", REDUCTIONS), ("repeats", REPEATS)):
        if keywords[name] is not None:
            checks.one_of(name, keywords[name], known)
    table = open_tables(path, **reading)

    def try_quietly(changed: Keywords) -> Replications:
        quiet = copy.copy(table)
        quiet.is_quiet = True
        quiet.skip_na = changed.get("skip_na", table.skip_na)
        return _read(quiet, changed)

    try:
        return _read(table, keywords)
    except TableQuestion as question:
        raise tried(question, keywords, try_quietly, table.source) from None


def _request(table: Table, given: Keywords) -> Request:
    def find(keyword: str) -> int | None:
        return None if given[keyword] is None else table.find(given[keyword])

    def find_all(keyword: str) -> list[int]:
        columns = [given[keyword]] if isinstance(given[keyword], str | int) else given[keyword]
        return list(dict.fromkeys(map(table.find, () if columns is None else columns)))

    counts = given["counts"] or {}
    request = Request(
        layout=given["layout"],
        names=find_all("alternative_column"),
        value=find("value_column"),
        deviation=find("deviation_column"),
        runs=find("runs_column"),
        runs_each=None if given["runs"] is None else checks.integer("runs", given["runs"], 1),
        counts={table.find(column): outcome for column, outcome in counts.items()},
        left_out=None if given["index_columns"] is None else find_all("index_columns"),
        reduce=given["reduce"],
        repeats=given["repeats"],
        paired=checks.flag("paired", given["paired"]),
        replication=find("replication_column"),
        blocks=find_all("block_column"),
        error=find("error_column"),
        half_width=find("half_width_column"),
        interval=find_all("interval_columns"),
        level=None if given["level"] is None else checks.real("level", given["level"], 0.5, 0.999999),
    )
    for is_wrong, message in (
        (len(request.counts) < len(counts), "`counts=` names one column twice. Give each column one outcome."),
        (request.runs_each and request.runs is not None, "Give only one of `runs=` and `runs_column=`."),
        (len(request.interval) not in (0, 2), "`interval_columns=` takes two columns: the lower end, and the upper."),
        (len(request.spreads) > 1, "Give only one of the deviations, the errors, the half-widths and the intervals."),
        ({*request.blocks} & {*request.names, request.value}, "A block can be neither a design nor the output."),
    ):
        if is_wrong:
            raise InputError(message)
    return request


def _read(table: Table, keywords: Keywords) -> Replications:
    table = without_summaries(rows_where(table, keywords["where"]))
    request = _request(table, keywords)
    # Only a header of designs makes sense alone: none of them has results yet.
    if not table.height and (
        request.named or any(ALTERNATIVE_NAME.fullmatch(each) or is_quantity(each) for each in table.names or ())
    ):
        raise table.error("there is a header, but no rows. Add one for each design, with a blank output if need be.")
    roles = assign_roles(table, request)
    try:
        return _in_its_layout(table, request, roles)
    except TableQuestion as question:
        question.columns = guide_to(table, request, roles)
        raise


def _in_its_layout(table: Table, request: Request, roles: Roles) -> Replications:
    layout = (request.layout or choose_layout(table, request, roles)) if table.height else "wide"
    read, parts = _READERS[layout]
    for part, keyword in _KEYWORDS.items():
        if part not in parts and getattr(request, part) not in (None, [], {}):
            raise table.error(f"`{keyword}=` has no meaning in the layout {layout!r}. Leave it out, or set `layout=`.")
    found = read(table, request, roles)
    answer = conclude(table, found, request.paired)
    if answer.is_block_adjusted:
        return answer
    answer.is_aligned = request.paired or (layout in ("wide", "rows") and not answer.failed and not table.file_column)
    if request.paired:
        runs_in_order, answer.scenarios = matched(table, found)
        answer.values.update({name: runs_in_order[name] for name in answer.values})
    return answer
