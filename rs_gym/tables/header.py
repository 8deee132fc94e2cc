"""Telling a table's title and header from its data."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.tables.cells import Grid
from rs_gym.tables.numbers import could_be_an_output, decimals, is_whole, looks_numeric, parse

PANDAS_INDEX = re.compile(r"|unnamed: ?\d+(\.\d+)?|index|level_0|#|\.\.\.1", re.IGNORECASE)
INDEX_NAME = re.compile(
    rf"{PANDAS_INDEX.pattern}|id|idx|no\.?|nr\.?|num|number|seed|"
    r"(rep|repl|replica|replicate|replication|repetition|run|row|trial|iter|iteration|sample|obs|observation)s?"
    r"[ _.-]*(#|no\.?|nr\.?|num|number|id|index)?",
    re.IGNORECASE,
)
ALTERNATIVE_NAME = re.compile(
    r"(alternative|alt|design|system|scenario|arm|option|policy|config|configuration|name|variant|treatment|"
    r"command|strategy)s?[ _.-]*(id|name|no\.?)?",
    re.IGNORECASE,
)
_SAY_WHICH = "Say which with `header=True` or `header=False`."
LOOKED_AT = 200


def mostly_text(texts: Sequence[str]) -> bool:
    return 2 * sum(map(looks_numeric, texts)) < len(texts)


def _is_all_text(row: Any) -> bool:
    return not any(map(looks_numeric, row))


def without_title(grid: Grid, header: bool | None, holds_outputs: bool) -> Grid:
    """Title rows are text, and narrower than the table below or set off from its header by a blank row."""
    cells = grid.cells[:LOOKED_AT]
    start = 0
    filled = (cells != "").sum(axis=1)
    for row in range(min(len(cells) - 1, 30)):
        first = next(text for text in cells[row] if text)
        width = filled[row + 1 :].max()
        wide_below = [later for later in range(row + 1, min(len(cells), 31)) if filled[later] >= max(width - 1, 2)]
        header_below = bool(wide_below) and _is_all_text(cells[wide_below[0]]) and not _is_all_text(cells[-1])
        gaps = np.diff(grid.rows[row : row + 3])
        set_off = gaps[0] > gaps[-1] or (gaps[0] > 1 and filled[row] == 1)
        is_lone = filled[row] == 1 and (width > 1 or (set_off and header is not False)) and cells[row, 0] != ""
        # In a long table a lone name can be an alternative without results, but never above the header.
        is_title = is_lone or (header_below and (filled[row] < filled[wide_below[0]] or set_off))
        if looks_numeric(first) or not (is_title or (first.startswith("# ") and header_below)):
            break
        start = row + 1
    top = cells[start : start + 2]
    if (
        holds_outputs
        and header is None
        and len(top) == 2
        and (top != "").all()
        and _is_all_text(top[0])
        and not any(map(could_be_an_output, top[1]))
        and not (cells[start + 2 :] == top[1]).any()  # A text that comes again below is no heading.
    ):
        raise grid.error(
            f"rows {grid.rows[start]} and {grid.rows[start + 1]} both hold only text, such as "
            f"{checks.show(top[1, -1])} in row {grid.rows[start + 1]}, column {grid.columns[-1]}. "
            f"If the first is a title, use `skip_rows={grid.rows[start]}`; otherwise correct the second."
        )
    used = (grid.cells[start:] != "").any(axis=0)
    return grid._replace(cells=grid.cells[start:, used], rows=grid.rows[start:], columns=grid.columns[used])


def looks_like_header(grid: Grid, holds_outputs: bool) -> bool:
    first = grid.cells[0]
    body = grid.cells[1:LOOKED_AT]
    below = [[text for text in column if text] for column in body.T]
    numeric = [column for column, texts in enumerate(below) if texts and not mostly_text(texts)]
    named = [column for column in numeric if not looks_numeric(first[column]) and (first[column] or column == 0)]
    # A name that comes again below, beside TRUE or NA, is data.
    names_again = holds_outputs and len(first) == 2 and not looks_numeric(first[0]) and first[0] in body[:, 0]
    if names_again and first[0] and could_be_an_output(first[1]) and not could_be_an_output(first[0]):
        return False
    if _is_all_text(first):
        if len(first) == 1 and not numeric and not ALTERNATIVE_NAME.fullmatch(first[0]):
            raise grid.error(f"{checks.show(first[0])} may be a heading or an entry. {_SAY_WHICH}")
        return True
    # A blank corner is pandas' heading only above a column of distinct whole numbers.
    if named == [0] and not first[0] and not (all(map(is_whole, below[0])) and len(set(below[0])) == len(below[0])):
        named = []
    if any(INDEX_NAME.fullmatch(first[column]) for column in named) or 2 * len(named) > len(numeric):
        return True
    if named:
        raise grid.error(
            f"row {grid.rows[0]}, column {grid.columns[named[0]]} holds {checks.show(first[named[0]])} among "
            f"numbers, so that row is a header or has a bad cell. {_SAY_WHICH}"
        )
    if holds_outputs and len(body) and all(map(looks_numeric, first)) and _could_be_names(first, below):
        shown = ", ".join(first[:5]) + (", ..." if len(first) > 5 else "")
        raise grid.error(f"row {grid.rows[0]} ({shown}) may be a header of numbers, or data. {_SAY_WHICH}")
    return False


def _could_be_names(first: Any, below: list[list[str]]) -> bool:
    """Distinct numbers that are rounder than the data, that count the columns, or that lie far from the data."""
    if len(set(first)) < len(first):
        return False
    places = [decimals(text) for texts in below for text in texts[:20]]
    if all(map(is_whole, first)) and np.mean(np.array(places) > 0) > 0.5:
        return True
    if max(map(decimals, first)) + 1 < np.median(places):
        return True
    mark = "," if "," in "".join(first) + "".join(below[0]) else "."
    values = parse(list(first), mark)
    columns = [parse(texts, mark) for texts in below if len(texts) >= 5]
    if len(first) >= 4 and (np.diff(values) == 1).all() and values[0] in (0, 1):
        return True
    if len(columns) < len(first):
        return False
    far = [abs(value - np.median(column)) > 2 * np.ptp(column) for value, column in zip(values, columns, strict=True)]
    return 2 * sum(far) > len(far)
