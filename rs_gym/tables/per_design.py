"""The layouts with a row for each design: its runs, counts of outcomes, trials and successes, or a summary."""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats
from rs_gym.moved import keep_former_names
from rs_gym.tables import vocabulary
from rs_gym.tables.designs import designs_in
from rs_gym.tables.found import Found
from rs_gym.tables.header import ALTERNATIVE_NAME
from rs_gym.tables.reading import Request
from rs_gym.tables.roles import Role, Roles, having
from rs_gym.tables.table import Table


def headed(table: Table, roles: Roles, pattern: re.Pattern[str]) -> list[int]:
    """The columns of numbers whose heading fits."""
    return [
        each for each in roles if pattern.fullmatch(vocabulary.words_of(table.name(each))) and not table.is_text(each)
    ]


def run_columns(table: Table, roles: Roles) -> list[int]:
    """Columns such as run_1, run_2, ..., or 1, 2, 3, ..."""
    columns = [column for column in roles if not table.is_text(column)]
    named = [column for column in columns if vocabulary.names_a_replication(table.name(column))]
    numbered = [column for column in columns if table.name(column).isascii() and table.name(column).isdigit()]
    numbers = [int(table.name(column)) for column in numbered]
    if len(numbers) > 2 and numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1))):
        return numbered
    return named if len(named) > 1 else []


def naming_columns(table: Table, request: Request, roles: Roles, data: list[int]) -> list[int]:
    """The user's, or else one of text that tells all rows apart, or else all that come before the data."""
    if request.names:
        return request.names
    others = [column for column in having(roles, *set(Role) - {Role.ROW, Role.REMARK}) if column not in data]
    text = [column for column in others if table.is_text(column)]
    for column in sorted(text, key=lambda column: not ALTERNATIVE_NAME.fullmatch(table.name(column))):
        if len(table.columns[column].levels[1]) == table.height:
            return [column]
    earlier = [column for column in others if column < min(data) and roles[column] not in (Role.CONSTANT, Role.RUN)]
    return sorted({*earlier, *text}) or [column for column in others if column < min(data)][:1]


def gathered(
    table: Table, request: Request, names: list[int], row_of: Callable[[int], tuple[Floats, Floats]]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each design's values and weights, from `row_of`."""
    if not names:
        raise table.error("no column names the alternatives. Choose one with `alternative_column=`.")
    designs, labels = designs_in(table, names)
    uses = np.bincount(designs)
    seen = Counter[int]()
    values: dict[str, Floats] = {}
    weights: dict[str, Floats] = {}
    for row, design in enumerate(designs.tolist()):
        seen[design] += 1
        if seen[design] > 1 and request.repeats is None:
            raise table.question(
                f"{table.place(row, names[0])}, and an earlier row names the same design.",
                {"If they are one design": {"repeats": "merge"}, "If they are not": {"repeats": "number"}},
            )
        name = labels[design]
        own, times = row_of(row)
        if uses[design] > 1 and request.repeats == "number":
            name = f"{name} #{seen[design]}"
            if name in labels:
                raise table.error(f"numbering would give two designs the name {name!r}. Rename one.")
        if name in values:
            own = np.r_[values[name], own]
            times = np.r_[weights[name], times]
        values[name] = own
        weights[name] = times
    return values, weights


def whole_numbers(table: Table, columns: list[int], least: int = 0) -> Floats:
    numbers = table.numbers(columns, are_counts=True)
    if len(wrong := np.argwhere(~((numbers >= least) & (numbers % 1 == 0)))):
        row, column = wrong[0]
        raise table.bad_cell(row, columns[column], f"but a count is a whole number from {least} up.")
    return numbers


def read_rows(table: Table, request: Request, roles: Roles) -> Found:
    columns = run_columns(table, roles)
    if not columns:
        numeric = [each for each in having(roles, *set(Role) - {Role.ROW}) if not table.is_text(each)]
        has_names = request.names or any(table.is_text(column) for column in roles)
        columns = numeric if has_names else numeric[1:]
    if not columns:
        raise table.error("no column holds outputs. `layout='rows'` needs a design's runs side by side.")
    names = naming_columns(table, request, roles, columns)
    outputs = table.numbers(columns)

    def row_of(row: int) -> tuple[Floats, Floats]:
        end = len(columns)
        while end and not table.columns[columns[end - 1]].text(row):  # Blanks at the end are no failures.
            end -= 1
        return outputs[row, :end], np.ones(end)

    runs = gathered(table, request, names, row_of)[0]
    how = f"a row for each design, named by {table.listed(names)}, with its runs in {table.listed(columns, 3)}"
    labels = [str(place + 1) for place in range(max(map(len, runs.values())))]
    return Found(
        runs, how + ", paired by column" * request.paired, {*names, *columns}, scenarios=dict.fromkeys(runs, labels)
    )


def read_counts(table: Table, request: Request, roles: Roles) -> Found:
    if not request.counts:
        raise table.error("say what each column counts, as in `counts={'bad': 0, 'good': 1}`.")
    columns = list(request.counts)
    outcomes = checks.finite_array("The outcomes in counts", list(request.counts.values()))
    names = naming_columns(table, request, roles, columns)
    times = whole_numbers(table, columns)
    values, weights = gathered(table, request, names, lambda row: (outcomes, times[row]))
    how = f"a row for each design, named by {table.listed(names)}, with counts in {table.listed(columns)}"
    return Found(values, how, {*names, *columns}, weights)


def the_one(table: Table, given: int | None, found: list[int], what: str, keyword: str) -> int:
    if given is None and len(found) != 1:
        if not found:
            raise table.question(f"no heading says which column holds {what}.", {}, {keyword: "COLUMN"})
        answers = {f"For {table.listed([column])}": {keyword: table.reference(column)} for column in found}
        raise table.question(f"{table.listed(found)} could each hold {what}.", answers, {keyword: "COLUMN"})
    return found[0] if given is None else given


def read_trials(table: Table, request: Request, roles: Roles) -> Found:
    found = [headed(table, roles, pattern) for pattern in (vocabulary.TRIALS, vocabulary.SUCCESSES)]
    hits = the_one(table, request.value, found[1], "the successes", "value_column")
    tries = None if request.runs_each else the_one(table, request.runs, found[0], "the trials", "runs_column")
    data = [hits] if tries is None else [tries, hits]
    counts = whole_numbers(table, data)
    successes = counts[:, -1]
    trials = np.full(table.height, request.runs_each) if tries is None else counts[:, 0]
    if (row := checks.first_true(successes > trials)) is not None:
        raise table.bad_cell(row, hits, f"which is more than its {trials[row]:,.0f} trials. Correct it.")
    names = naming_columns(table, request, roles, data + found[0] + found[1])
    times = np.column_stack([trials - successes, successes])
    values, weights = gathered(table, request, names, lambda row: (np.array([0.0, 1.0]), times[row]))
    how = f"a row for each design, named by {table.listed(names)}, with successes in {table.listed([hits])} out of "
    return Found(
        values, how + (f"{request.runs_each:,}" if tries is None else table.listed([tries])), {*names, *data}, weights
    )


keep_former_names(__name__)
