"""The wide layout: a column for each design. It is taken only where the columns look like one quantity."""

import re
from collections import Counter
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.tables import vocabulary
from rs_gym.tables.found import RUNS_COMPARED, Found
from rs_gym.tables.header import LOOKED_AT, PANDAS_INDEX
from rs_gym.tables.reading import Request
from rs_gym.tables.roles import Role, Roles, having
from rs_gym.tables.table import Table

AS_WIDE = {"Only if each column is one design's runs": ["--layout", "wide"]}
_WIDEST_RATIO = 30


def read_wide(table: Table, request: Request, roles: Roles) -> Found:
    is_asked_for = request.layout == "wide"
    numbering = having(roles, Role.ROW, Role.RUN, Role.STEP, Role.AGENT)
    if is_asked_for:
        numbering = [column for column in numbering if _rises_like_an_index(table, column)]
    columns = [column for column in roles if column not in numbering and not table.is_text(column)]
    if not is_asked_for:
        for column in (
            column for column in having(roles, Role.ROW, Role.RUN) if not _rises_like_an_index(table, column)
        ):
            raise _doubtful_column(table, column, "is named like a row number, but does not rise like one")
    if len(columns) < 2:
        raise table.error(
            f"found {len(columns)} column(s) of outputs, and a choice needs at least 2. "
            "For a long table, use --alternative-column and --value-column."
        )
    outputs = dict(zip(columns, table.outputs(columns), strict=True))
    if not is_asked_for:
        _refuse_steps(table, having(roles, Role.STEP, Role.AGENT))
        _refuse_other_quantities(table, request, outputs)
    if request.left_out is None:
        columns = _without_counters(table, columns, is_asked_for)
    for column in columns:
        if table.names is not None and not table.name(column):
            raise table.error(
                f"{table.describe(column)} has values but no heading. Name it, leave it out with --index-column "
                f"{table.reference(column)}, or skip a title with --skip-rows."
            )
    runs = {
        table.name(column) or str(n): until_last(table, column, outputs[column]) for n, column in enumerate(columns)
    }
    if not request.paired:
        scenarios = dict.fromkeys(runs, np.arange(RUNS_COMPARED))
        return Found(runs, "a column for each design", set(columns), scenarios=scenarios)
    numbers = (
        [column for column in numbering if roles[column] is Role.RUN]
        if request.replication is None
        else [request.replication]
    )
    numbers = sorted(numbers, key=lambda column: "seed" not in table.name(column).lower())[:1]
    labels = table.labels(numbers[0]) if numbers else [str(row + 1) for row in range(table.height)]
    return Found(
        runs, "a column for each design, paired by row", {*columns, *numbers}, scenarios=dict.fromkeys(runs, labels)
    )


def until_last(table: Table, column: int, values: Floats) -> Floats:
    """Blanks at the end only make a column shorter. Those above its last entry are failed runs."""
    if not len(values) or not np.isnan(values[-1]):
        return values
    own = table.columns[column]
    filled = np.flatnonzero(~np.isnan(values)) if own.texts is None else own.where(list(map(bool, own.texts)))
    return values[: filled[-1] + 1 if len(filled) else 0]


def _refuse_steps(table: Table, steps: list[int]) -> None:
    for column in steps[:1]:
        if vocabulary.numbers_steps(table.name(column)) or min(table.steps(column), default=0) <= 0:
            raise table.question(
                f"{table.describe(column)} numbers the steps or agents of a run, and those are no replications. "
                "Export one value for each run, or a column that names each row's design.",
                {"Only if each row is an independent run, and each column a design": ["--layout", "wide"]},
            )


def values_may_overrule(table: Table, request: Request) -> bool:
    """Someone who names the columns to leave out has looked at the rest, and a few rows prove too little."""
    return not request.left_out or table.height >= 12


def _refuse_other_quantities(table: Table, request: Request, outputs: dict[int, Floats]) -> None:
    """Designs differ too, so this takes ranges that do not meet, and headings or sizes that suggest other units."""
    if table.names is None or len(outputs) > LOOKED_AT:
        return
    tops = {column: own[:2000][~np.isnan(own[:2000])] for column, own in outputs.items()}
    tops = {column: own for column, own in tops.items() if len(own)}
    # Whole numbers that rise may number the rows, which is asked about later.
    rest = {column: own for column, own in tops.items() if min(table.steps(column), default=0) <= 0}
    tops = rest if len(rest) >= 2 else tops
    if len(tops) < 2 or _share_a_stem([table.name(column) for column in tops]):
        return
    quantities = [column for column in tops if vocabulary.is_quantity(table.name(column))]
    are_apart = max(own.min() for own in tops.values()) > min(own.max() for own in tops.values())
    sizes = [size for own in tops.values() if (size := np.abs(own).mean())]
    are_unlike = are_apart and bool(sizes) and max(sizes) > _WIDEST_RATIO * min(sizes) and table.height > 1
    settings = [column for column, own in tops.items() if _looks_set_by_hand(table, column, own)]
    by_values = are_unlike or (0 < len(settings) < len(tops) and table.height >= 5)
    if (quantities and (are_apart or settings)) or (by_values and values_may_overrule(table, request)):
        output = (quantities or list(tops))[-1]
        factors = [column for column in settings or outputs if column < output and column not in quantities]
        answers: dict[str, Any] = {}
        if factors:
            flags = table.flags("--alternative-column", *factors) + table.flags("--value-column", output)
            answers[f"If {table.listed(factors)} name(s) the designs, and {table.listed([output])} is the output"] = (
                flags
            )
        raise table.question(
            f"{table.listed(list(tops))} look like different quantities, not one quantity measured on several designs."
            + ("" if factors else " A choice needs a column that names each row's design."),
            answers | AS_WIDE,
        )


def _looks_set_by_hand(table: Table, column: int, values: Floats) -> bool:
    """A sweep with one run at each setting moves in equal steps, or by equal factors."""
    if len(values) < 4 or not (steps := np.diff(values)).all():
        return False
    is_geometric = values.min() > 0 and np.allclose(np.diff(np.log(values), 2), 0)
    return bool(is_geometric or np.allclose(steps, steps[0], atol=0))


def _share_a_stem(headings: list[str]) -> bool:
    """As in "design 1, design 2", or "wait_fifo, wait_lifo", but not "mean cost, mean wait"."""
    if sum(map(vocabulary.is_quantity, headings)) > 1:
        return False
    words = Counter(word for each in headings for word in set(re.findall(r"[^\W\d]+", vocabulary.words_of(each))))
    return max(words.values(), default=len(headings)) >= max(2, 0.75 * len(headings))


def _doubtful_column(table: Table, column: int, doubt: str) -> Exception:
    number = str(table.columns[column].number)
    answers = {"If it numbers the rows": ["--index-column", number], "If it is a design's runs": ["--no-index"]}
    return table.question(f"{table.describe(column)} {doubt}.", answers)


def _rises_like_an_index(table: Table, column: int) -> bool:
    """In a wide table, "no" or "run" can be an alternative with whole outputs, so the values must agree."""
    steps = table.steps(column)
    name = table.name(column)
    is_reordered = len(set(table.sample(column))) == len(steps) + 1 >= 8
    return min(steps, default=1) > 0 or is_reordered or bool(PANDAS_INDEX.fullmatch(name)) or "seed" in name.lower()


def _without_counters(table: Table, columns: list[int], is_asked_for: bool) -> list[int]:
    """Leave out a column of row numbers whose heading gave no hint."""
    rising = [column for column in columns if min(table.steps(column), default=0) > 0]
    if len(rising) == len(columns) or len(columns) < 3 or table.height < 3:
        return columns
    is_plain = table.height >= 10 or not any(table.is_integer(each) for each in set(columns) - set(rising))
    for column in rising:
        if table.counts_up(column) and is_plain:
            table.note(f"{table.describe(column)} numbers the rows, so it is left out. --no-index keeps it.")
            columns = [each for each in columns if each != column]
        elif not is_asked_for and (table.counts_up(column) or table.height >= 8 or (is_plain and column == 0)):
            raise _doubtful_column(table, column, "rises like a row number")
    return columns
