"""The wide layout: a column for each design. It is taken only where the columns look like one quantity."""

import re
from collections import Counter
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.lists import counted
from rs_gym.moved import keep_former_names
from rs_gym.tables import vocabulary
from rs_gym.tables.blocks import InBlocks, scenario_labels
from rs_gym.tables.found import RUNS_COMPARED, Found
from rs_gym.tables.header import ALTERNATIVE_NAME, LOOKED_AT, PANDAS_INDEX
from rs_gym.tables.long_columns import MOST_ANSWERS, blanks_for, naming_keywords
from rs_gym.tables.patterns import are_evenly_spaced
from rs_gym.tables.reading import TABLE_NEEDED, Keywords, Request, in_words
from rs_gym.tables.roles import Role, Roles, having
from rs_gym.tables.table import Table

AS_WIDE = {"Only if each column is one design's runs": {"layout": "wide"}}
_IF_WIDE = "If each column does hold one design's runs, say so with `layout='wide'`."
_WIDEST_RATIO = 30
_SMOOTH = 0.2  # The mean square of the steps, over the variance. Independent runs have 2.


def read_wide(table: Table, request: Request, roles: Roles) -> Found:
    is_asked_for = request.layout == "wide"
    numbering = having(roles, Role.ROW, Role.RUN, Role.STEP, Role.AGENT)
    if is_asked_for:
        numbering = [each for each in numbering if each == request.replication or _rises_like_an_index(table, each)]
    blocks = having(roles, Role.BLOCK)
    others = {*numbering, *blocks, *(each for each in having(roles, Role.REMARK) if _holds_dates(table, each))}
    columns = [column for column in roles if column not in others and not table.is_text(column)]
    columns = [column for column in columns if column != table.file_column]
    if not is_asked_for:
        for column in having(roles, Role.ROW, Role.RUN):
            if column != request.replication and not blocks and not _rises_like_an_index(table, column):
                raise _doubtful_column(table, column, "is named like a row number, but does not rise like one")
    if len(columns) < 2:
        raise table.error(
            f"found {counted(len(columns), 'column')} of outputs, and a choice needs at least 2. "
            "For a long table, use `alternative_column=` and `value_column=`."
        )
    outputs = dict(zip(columns, table.outputs(columns), strict=True))
    if not is_asked_for:
        _refuse_blank_names(table, columns)
        _refuse_curves(table, roles, outputs)
        _refuse_other_quantities(table, request, roles, outputs)
    if request.left_out is None:
        columns = _without_counters(table, columns, is_asked_for)
    for column in columns:
        if table.names is not None and not table.name(column):
            raise table.error(
                f"{table.describe(column)} has values but no heading. Name it, leave it out with "
                f"{in_words(table.naming('index_columns', [column]))}, or skip a title with `skip_rows=`."
            )
    rows = {table.name(each) or str(n): _rows_of_runs(table, each, outputs[each]) for n, each in enumerate(columns)}
    runs = {name: outputs[column][own] for (name, own), column in zip(rows.items(), columns, strict=True)}
    found = Found(runs, "a column for each design", set(columns), blocks=blocks)
    if blocks and table.height:
        designs = np.repeat(np.arange(len(runs)), list(map(len, runs.values())))
        places = np.concatenate([np.arange(table.height)[own] for own in rows.values()])
        in_blocks = InBlocks(table, blocks, places, designs, np.concatenate(list(runs.values())))
        if in_blocks.need_adjusting(request.paired):
            return in_blocks.adjusted(found._replace(blocks=()), list(runs))
    if not request.paired:
        return found._replace(scenarios=dict.fromkeys(runs, np.arange(RUNS_COMPARED)))
    numbers = [column for column in numbering if roles[column] is Role.RUN]
    numbers = sorted(numbers, key=lambda each: (each != request.replication, "seed" not in table.name(each).lower()))
    paired_by: list[int] = []
    labels = np.arange(1, table.height + 1).astype(str).astype(object)
    if blocks or numbers:
        paired_by, labels = scenario_labels(table, blocks, numbers[:1], slice(None), np.zeros(table.height, int))
    scenarios = {name: labels[own] for name, own in rows.items()}
    return found._replace(how=f"{found.how}, paired by row", used={*columns, *paired_by}, scenarios=scenarios)


def _holds_dates(table: Table, column: int) -> bool:
    return vocabulary.holds_dates(table.name(column))


def _rows_of_runs(table: Table, column: int, values: Floats) -> Any:
    """In each file, the rows down to the column's last entry."""
    if table.file_column is None:
        return slice(len(until_last(table, column, values)))
    files = table.columns[table.file_column].entries
    ends = np.full(files.max() + 1, -1)
    filled = np.flatnonzero(table.columns[column].is_filled())
    np.maximum.at(ends, files[filled], filled)
    return np.flatnonzero(np.arange(table.height) <= ends[files])


def until_last(table: Table, column: int, values: Floats) -> Floats:
    """Blanks at the end only make a column shorter. Those above its last entry are failed runs."""
    if not len(values) or not np.isnan(values[-1]):
        return values
    filled = np.flatnonzero(table.columns[column].is_filled())
    return values[: filled[-1] + 1 if len(filled) else 0]


def _refuse_blank_names(table: Table, columns: list[int]) -> None:
    """An empty column is a design without results, unless the others hold no designs either."""
    for column in columns[:LOOKED_AT] if table.height else ():
        if not table.sample(column) and not table.columns[column].is_filled().any():
            is_for_names = ALTERNATIVE_NAME.fullmatch(table.name(column))
            if is_for_names or any(vocabulary.is_quantity(table.name(each)) for each in columns):
                raise table.error(f"{table.describe(column)} is empty, and no other names the designs. Fill it in.")


def _refuse_curves(table: Table, roles: Roles, outputs: dict[int, Floats]) -> None:
    """Replications jump from row to row, and a curve creeps."""
    axes = [
        column
        for column in having(roles, Role.STEP, Role.AGENT)
        if vocabulary.numbers_steps(table.name(column)) or min(table.steps(column), default=0) <= 0
    ]
    if not axes and table.height >= 10 and len(outputs) <= LOOKED_AT:
        rising = [each for each in roles if roles[each] is not Role.BLOCK and min(table.steps(each), default=0) > 0]
        tops = [own[:LOOKED_AT] for column, own in outputs.items() if column not in rising]
        roughness = max((np.mean(np.diff(own) ** 2) / own.var() if own.var() else np.inf for own in tops), default=2)
        axes = [each for each in rising if roughness < _SMOOTH * (1 if table.counts_up(each) else 3)]
    if axes:
        raise table.question(
            f"these are curves along {table.describe(axes[0])}, and the steps of one run are no replications. "
            f"{TABLE_NEEDED} {_IF_WIDE}",
            {},
        )


def values_may_overrule(table: Table, request: Request) -> bool:
    """Someone who names the columns to leave out has looked at the rest, and a few rows prove too little."""
    return not request.left_out or table.height >= 12


def _tops(outputs: dict[int, Floats]) -> dict[int, Floats]:
    tops = {column: own[:2000][~np.isnan(own[:2000])] for column, own in outputs.items()}
    return {column: own for column, own in tops.items() if len(own)}


def _are_apart(tops: dict[int, Floats]) -> bool:
    return bool(max(own.min() for own in tops.values()) > min(own.max() for own in tops.values()))


def _sizes(table: Table, columns: list[int]) -> list[float]:
    """The mean magnitude of each column that has entries."""
    tops = _tops(dict(zip(columns, table.outputs(columns), strict=True)))
    return [np.abs(own).mean() for own in tops.values()]


def could_be_one_quantity(table: Table, columns: list[int]) -> bool:
    """Whether these columns may be suggested as designs."""
    sizes = _sizes(table, columns)
    if len(sizes) < 2 or any(vocabulary.mentions_a_quantity(table.name(column)) for column in columns):
        return False
    return bool(max(sizes) <= 2 * min(sizes))


def coincide(table: Table, columns: list[int]) -> bool:
    """Whether in each row they lie far closer together than the rows do, as different outputs would not."""
    if not 2 <= len(columns) <= LOOKED_AT or table.height < 6 or not could_be_one_quantity(table, columns):
        return False
    values = np.column_stack([own[:2000] for own in table.outputs(columns)])
    values = values[~np.isnan(values).any(axis=1)]
    return len(values) > 5 and bool(values.std(axis=1, ddof=1).mean() < 0.2 * values.mean(axis=1).std())


def unlike_columns(table: Table, request: Request, outputs: dict[int, Floats]) -> list[int]:
    """Designs differ too, so this takes ranges that do not meet, and headings or sizes that suggest other units."""
    if table.names is None or len(outputs) > LOOKED_AT:
        return []
    tops = _tops(outputs)
    # Whole numbers that rise may number the rows, which is asked about later.
    rest = {column: own for column, own in tops.items() if min(table.steps(column), default=0) <= 0}
    tops = rest if len(rest) >= 2 else tops
    if len(tops) < 2 or _share_a_stem([table.name(column) for column in tops]):
        return []
    quantities = [column for column in tops if vocabulary.is_quantity(table.name(column))]
    are_apart = _are_apart(tops)
    sizes = [size for own in tops.values() if (size := np.abs(own).mean())]
    are_unlike = are_apart and bool(sizes) and max(sizes) > _WIDEST_RATIO * min(sizes) and table.height > 1
    settings = [column for column, own in tops.items() if len(own) >= 4 and are_evenly_spaced(own)]
    by_values = are_unlike or (0 < len(settings) < len(tops) and table.height >= 5)
    by_headings = len(quantities) > 1 or (quantities and (are_apart or settings))
    return list(tops) if by_headings or (by_values and values_may_overrule(table, request)) else []


def _refuse_other_quantities(table: Table, request: Request, roles: Roles, outputs: dict[int, Floats]) -> None:
    if not (columns := unlike_columns(table, request, outputs)):
        return
    names = having(roles, Role.BLOCK)
    answers = {
        f"If the designs go by {table.listed(names)}, for {table.listed([column])}": naming_keywords(
            table, request, names, column
        )
        for column in (columns[:MOST_ANSWERS] if names else ())
    }
    raise table.question(
        f"{table.listed(columns)} look like different quantities, not one quantity measured on several designs. "
        f"A choice needs a column that names each row's design. {_IF_WIDE}",
        answers,
        blanks_for(request),
    )


def _share_a_stem(headings: list[str]) -> bool:
    """As in "design 1, design 2", or "wait_fifo, wait_lifo", but not "mean cost, mean wait"."""
    if sum(map(vocabulary.is_quantity, headings)) > 1:
        return False
    words = Counter(word for each in headings for word in set(re.findall(r"[^\W\d]+", vocabulary.words_of(each))))
    return max(words.values(), default=len(headings)) >= max(2, 0.75 * len(headings))


def _doubtful_column(table: Table, column: int, doubt: str) -> Exception:
    number = str(table.columns[column].number)
    answers: dict[str, Keywords] = {
        "If it numbers the rows": {"index_columns": [number]},
        "If it is a design's runs": {"index_columns": []},
    }
    return table.question(f"{table.describe(column)} {doubt}.", answers)


def _rises_like_an_index(table: Table, column: int) -> bool:
    """In a wide table, "no" or "run" can be an alternative with whole outputs, so the values must agree."""
    steps = table.steps(column)
    name = table.name(column)
    is_reordered = len(set(table.sample(column))) == len(steps) + 1 >= 8
    is_numbered_anew = table.file_column is not None and set(table.columns[column].head[:1]) <= {"0", "1"}
    return (
        min(steps, default=1) > 0
        or is_reordered
        or is_numbered_anew
        or bool(PANDAS_INDEX.fullmatch(name))
        or "seed" in name.lower()
    )


def _without_counters(table: Table, columns: list[int], is_asked_for: bool) -> list[int]:
    """Leave out a column of row numbers whose heading gave no hint."""
    rising = [column for column in columns if min(table.steps(column), default=0) > 0]
    if len(rising) == len(columns) or len(columns) < 3 or table.height < 3:
        return columns
    is_plain = table.height >= 10 or not any(table.is_integer(each) for each in set(columns) - set(rising))
    for column in rising:
        if table.counts_up(column) and is_plain:
            if not is_asked_for:
                _refuse_counts(table, column, [each for each in columns if each not in rising])
            table.note(f"{table.describe(column)} numbers the rows, so it is left out. `index_columns=[]` keeps it.")
            columns = [each for each in columns if each != column]
        elif not is_asked_for and (table.counts_up(column) or table.height >= 8 or (is_plain and column == 0)):
            raise _doubtful_column(table, column, "rises like a row number")
    return columns


def _refuse_counts(table: Table, counter: int, columns: list[int]) -> None:
    """Numbered designs with counts of their outcomes look like numbered runs, but for the counts' unlike sizes."""
    if len(columns) > LOOKED_AT or not all(map(table.is_integer, columns)):
        return
    sizes = _sizes(table, columns)
    if sizes and max(sizes) > 5 * min(sizes) > 0 and not _share_a_stem([table.name(each) for each in columns]):
        raise table.question(
            f"{table.describe(counter)} may number the designs, with counts of their outcomes beside it. {_IF_WIDE}",
            {},
            blank_counts(table, columns),
        )


def blank_counts(table: Table, columns: list[int]) -> Keywords:
    return {"counts": {table.reference(each): "WORTH" for each in columns[:MOST_ANSWERS]}}


keep_former_names(__name__)
