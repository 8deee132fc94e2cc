"""The long layout: a row for each run, or for each step or agent of a run."""

from typing import Any

import numpy as np
import pandas as pd

from rs_gym.checks import Floats
from rs_gym.tables import vocabulary
from rs_gym.tables.columns import combined
from rs_gym.tables.designs import designs_in, first_rows
from rs_gym.tables.found import MOST_COMPARED, RUNS_COMPARED, Found
from rs_gym.tables.header import ALTERNATIVE_NAME
from rs_gym.tables.reading import Request
from rs_gym.tables.roles import Role, Roles, having, is_laid_out
from rs_gym.tables.table import Table

_MOST_ANSWERS = 6
_ROWS_FOR_REUSE = 200_000
_REDUCTIONS = {
    "last": "For each run's last row",
    "mean": "For the mean over each run",
    "sum": "For the sum over each run",
    "none": "If each row is an independent run",
}


def read_long(table: Table, request: Request, roles: Roles) -> Found:
    names, value, unused = _choose_columns(table, request, dict(roles))
    if value in names:
        raise table.error("--alternative-column and --value-column must be different columns.")
    designs, labels = designs_in(table, names)
    (outputs,) = table.outputs([value])
    pooled = [column for column in unused if not _is_fixed_by(designs, table.columns[column].keys())]
    if pooled:
        table.note(
            f"{table.listed(pooled)} changes within a design, so its levels are pooled. To tell them apart, add "
            + " ".join(table.flags("--alternative-column", *pooled))
        )
    how = f"a row for each run; designs named by {table.listed(names)}; output {table.listed([value])}"
    roles = {column: role for column, role in roles.items() if column not in (*names, value)}
    runs = _runs(table, request, roles, designs, pooled)
    numbering = having(roles, Role.RUN)
    rows = None
    if runs is not None:
        outputs = _reduced(table, outputs, runs, str(request.reduce), having(roles, Role.STEP))
        rows = first_rows(runs)
        how = how.replace("a row for each run", "several rows for each run") + f", as each run's {request.reduce}"
    elif request.reduce not in (None, "none"):
        table.note(f"each run has one row, so --reduce {request.reduce} changes nothing.")
    scenarios = None
    if numbering:
        column = _scenario_column(table, numbering) if request.replication is None else request.replication
        own = table.columns[column]
        scenarios = table.columns[column].entries
        if request.paired:
            scenarios = np.array(own.levels[1], object)[own.levels[0]]
            how = f"{how}; paired by {table.listed([column])}"
            roles.pop(column)
    if rows is not None:
        designs = designs[rows]
        scenarios = None if scenarios is None else scenarios[rows]
    used = {*names, value} | (set(numbering) - roles.keys())
    return _grouped(designs, labels, outputs, scenarios, how, used, request.paired)


def _scenario_column(table: Table, numbering: list[int]) -> int:
    """A seed says most about which runs shared their random numbers. Next comes a number that the designs reuse."""

    def fitness(column: int) -> tuple[bool, int]:
        distinct = int(table.columns[column].keys(_ROWS_FOR_REUSE).max()) + 1
        return "seed" in table.name(column).lower() and distinct > 1, -distinct if distinct > 1 else -table.height - 1

    return numbering[0] if len(numbering) == 1 else max(numbering, key=fitness)


def _choose_columns(table: Table, request: Request, roles: Roles) -> tuple[list[int], int, list[int]]:
    """The columns that name the designs, the output's, and any factors that the user did not name."""
    factors = having(roles, Role.FACTOR)
    if request.names and request.value is not None:
        return request.names, request.value, [column for column in factors if column < request.value]
    outputs = [request.value] if request.value is not None else _outputs(table, request, roles)
    factors = [column for column in having(roles, Role.FACTOR) if column not in outputs]
    # Exports put their factors first, so numbers that repeat to the right of an output are taken as outputs.
    doubtful = [each for each in having(roles, Role.DOUBTFUL) if each < outputs[0] and each not in outputs]
    if len(outputs) > 1:
        outputs = [column for column in outputs if table.name(column).lower() == "value"] or outputs
    if request.names:
        names = request.names
        unused = factors
        doubtful = []
    else:
        names, extra = _naming(table, factors)
        unused = []
        doubtful = extra + doubtful
        if not names and not doubtful:
            doubtful = [column for column in having(roles, Role.OUTPUT) if column < outputs[-1]][:1]
            outputs = [column for column in outputs if column not in doubtful]
        if names:
            designs = combined([table.columns[column].keys() for column in names], table.height)
            doubtful = [column for column in doubtful if not _is_fixed_by(designs, table.columns[column].keys())]
        elif not doubtful:
            raise table.error(
                "no column seems to name the designs. Name those that do with --alternative-column, or use "
                "--layout wide if each column is a design."
            )
    if len(doubtful) == 1 == len(outputs) and not names and request.layout == "long":
        names = doubtful
        doubtful = []
    if doubtful or len(outputs) > 1:
        raise _which_columns(table, request, names, doubtful, outputs)
    return names, outputs[0], unused


def _outputs(table: Table, request: Request, roles: Roles) -> list[int]:
    numeric = [column for column in roles if not table.is_text(column)]
    outputs = having(roles, Role.OUTPUT)
    if len(outputs) > 1 and table.height >= 3:
        outputs = [column for column in outputs if not table.counts_up(column)] or outputs
    if outputs:
        return sorted(outputs + [column for column in having(roles, Role.DOUBTFUL) if column > outputs[0]])
    # With a fixed seed, or few possible values, an output repeats as a factor does.
    for kinds in ((Role.DOUBTFUL,), (Role.FACTOR, Role.CONSTANT), (Role.STEP,)):
        if found := [column for column in numeric if roles[column] in kinds]:
            has_names = request.names or any(table.is_text(column) for column in having(roles, Role.FACTOR))
            return found if has_names or kinds == (Role.DOUBTFUL,) else found[-1:]
    raise table.error("no column holds numbers that could be the output. Name it with --value-column.")


def _naming(table: Table, factors: list[int]) -> tuple[list[int], list[int]]:
    """The factors that surely name designs, and those that may."""
    if len(factors) < 2:
        return factors, []
    keys = {column: table.columns[column].keys() for column in factors}
    # Text that is new in every row, such as an identifier, is no factor where there is another.
    repeating = [column for column in factors if int(keys[column].max()) + 1 < table.height] or factors
    headed = [column for column in repeating if ALTERNATIVE_NAME.fullmatch(table.name(column))]
    for column in headed + [column for column in repeating if table.is_text(column)]:
        if all(_is_fixed_by(keys[column], keys[other]) for other in repeating):
            return [column], []
    sure = [each for each in repeating if each in headed[:1] or is_laid_out(keys[each], np.bincount(keys[each]))]
    sure = sure or repeating[:1]
    return sure, [column for column in repeating if column not in sure]


def _is_fixed_by(designs: Any, keys: Any) -> bool:
    table = np.zeros(int(designs.max(initial=0)) + 1, keys.dtype)
    table[designs] = keys
    return bool(np.array_equal(table[designs], keys))


def _which_columns(
    table: Table, request: Request, names: list[int], doubtful: list[int], outputs: list[int]
) -> Exception:
    def flags(naming: list[int], output: int) -> list[str]:
        more = [column for column in naming if column not in request.names]
        return table.flags("--alternative-column", *more) + table.flags("--value-column", output) * (
            request.value is None
        )

    naming = sorted(names + doubtful)
    if len(outputs) > 1:
        doubt = f"{table.listed(outputs)} could each be the output."
        answers = {f"For {table.listed([column])}": flags(naming, column) for column in outputs[:_MOST_ANSWERS]}
        if doubtful:
            doubt += f" {table.listed(doubtful)} may be a factor, as below, or another output."
    else:
        doubt = f"{table.listed(doubtful)} may name the designs, or hold outputs."
        answers = {f"If {table.listed(naming)} name(s) the designs": flags(naming, outputs[0])}
        if names:
            answers[f"If {table.listed(names)} alone does"] = flags(names, outputs[0])
    if not names and not request.named - set(request.left_out or ()) and request.layout is None:
        answers["Only if each column is one design's runs"] = ["--layout", "wide"]
    return table.question(doubt, answers)


def _runs(table: Table, request: Request, roles: Roles, designs: Any, pooled: list[int]) -> Any:
    """Each row's run, or None where each row is one."""
    if request.reduce == "none" or not table.height:
        return None

    def varying(*kinds: Role) -> list[int]:
        return [
            column
            for column in having(roles, *kinds)
            if table.columns[column].entries.min() != table.columns[column].entries.max()
        ]

    numbering = varying(Role.RUN)
    within = varying(Role.STEP, Role.AGENT)
    if not numbering and not within:
        return None
    if any(np.all(entries[1:] > entries[:-1]) for entries in (table.columns[each].entries for each in numbering)):
        return None
    runs = combined([designs, *(table.columns[column].keys() for column in pooled + numbering)], table.height)
    if not numbering:
        runs = _runs_by_restart(table, runs, within[0])
    if int(runs.max()) + 1 == table.height:
        return None
    if request.reduce is not None:
        return runs
    if not within and np.mean(runs[1:] == runs[:-1]) < 0.4:
        table.note(
            f"{table.listed(numbering)} repeats within a design. Each row is taken as a run of its own; if the rows "
            "that share it are one run, add --reduce mean."
        )
        return None
    cause = f"{table.listed(within)} moves on within a run" if within else f"rows share their {table.listed(numbering)}"
    raise table.question(
        f"{cause}, so its {table.height:,} rows come from {int(runs.max()) + 1:,} runs. Rows of one run are no "
        "replications, and counting them as such would overstate the certainty.",
        {meaning: ["--reduce", name] for name, meaning in _REDUCTIONS.items()},
    )


def _runs_by_restart(table: Table, designs: Any, clock: int) -> Any:
    """Without run numbers, a design's next run begins where its steps start again."""
    steps = pd.Series(table.outputs([clock])[0]).groupby(designs)
    restarts = (steps.diff() < 0).groupby(designs).cumsum().to_numpy()
    return combined([designs, restarts], table.height)


def _reduced(table: Table, outputs: Floats, runs: Any, reduction: str, steps: list[int]) -> Floats:
    """A run with a blank row has no sum or mean, and one whose last row is blank has no last value."""
    sizes = np.bincount(runs)
    if reduction != "last":
        return np.bincount(runs, outputs) / (sizes if reduction == "mean" else 1)
    clock = table.outputs(steps[:1])[0] if steps else np.arange(len(runs), dtype=float)
    ends = np.full(len(sizes), -np.inf)
    np.fmax.at(ends, runs, clock)
    is_last = clock == ends[runs]
    # The last step may have a row for each agent.
    with np.errstate(invalid="ignore"):
        return np.bincount(runs[is_last], outputs[is_last], len(sizes)) / np.bincount(runs[is_last], None, len(sizes))


def _grouped(
    designs: Any, labels: list[str], outputs: Floats, scenarios: Any, how: str, used: set[int], paired: bool
) -> Found:
    order = np.argsort(designs.astype(np.min_scalar_type(len(labels))), kind="stable")
    ends = np.cumsum(np.bincount(designs, minlength=len(labels)))[:-1]
    runs = dict(zip(labels, np.split(outputs.take(order), ends), strict=False))
    # A design's only row, left blank, declares that it has no results yet.
    runs = {name: own[:0] if len(own) == 1 and np.isnan(own[0]) else own for name, own in runs.items()}
    shared = None
    if scenarios is not None and paired:
        shared = dict(zip(labels, np.split(scenarios[order], ends), strict=False))
    elif scenarios is not None:
        rows = zip(labels[:MOST_COMPARED], np.split(order, ends[:MOST_COMPARED]), strict=False)
        shared = {name: scenarios[own[:RUNS_COMPARED]] for name, own in rows}
    return Found(runs, how, used, scenarios=shared)


def is_surely_long(table: Table, roles: Roles) -> bool:
    """Whether no wide table would look like this, given that some column looks like a factor."""
    factors = having(roles, Role.FACTOR)
    if any(table.is_text(column) or ALTERNATIVE_NAME.fullmatch(table.name(column)) for column in factors):
        return True
    has_telling_heading = any(vocabulary.is_quantity(table.name(column)) for column in having(roles, Role.OUTPUT))
    has_fractions = any(not table.is_integer(column) for column in having(roles, Role.OUTPUT))
    return bool(having(roles, Role.STEP, Role.AGENT)) or has_telling_heading or (has_fractions and table.height >= 12)
