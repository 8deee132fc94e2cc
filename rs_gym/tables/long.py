"""The long layout: a row for each run, or for each step or agent of a run."""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.factors import MOST_DESIGNS
from rs_gym.lazy import pd
from rs_gym.moved import keep_former_names
from rs_gym.tables.blocks import InBlocks, scenario_labels
from rs_gym.tables.columns import combined, is_fixed_by
from rs_gym.tables.designs import designs_in, first_rows
from rs_gym.tables.found import MOST_COMPARED, RUNS_COMPARED, Found
from rs_gym.tables.long_columns import ask_about_blocks, choose_columns
from rs_gym.tables.patterns import are_in_stretches
from rs_gym.tables.reading import Request, in_words
from rs_gym.tables.roles import Role, Roles, having
from rs_gym.tables.table import Table

_ROWS_FOR_REUSE = 200_000
_REDUCTIONS = {
    "last": "For each run's last row",
    "mean": "For the mean over each run",
    "sum": "For the sum over each run",
    "none": "If each row is an independent run",
}


def read_long(table: Table, request: Request, roles: Roles) -> Found:
    names, value = choose_columns(table, request, roles)
    if value in names:
        raise table.error("`alternative_column=` and `value_column=` must be different columns.")
    designs, labels = designs_in(table, names)
    (outputs,) = table.outputs([value])
    unused = [column for column in having(roles, Role.FACTOR) if column not in (*names, value)]
    pooled = [column for column in unused if not is_fixed_by(designs, table.columns[column].keys())]
    if pooled:
        table.note(
            f"{table.listed(pooled)} changes within a design, so its levels are pooled. To tell them apart, add "
            + in_words(table.naming("alternative_column", pooled))
        )
    how = f"a row for each run; designs named by {table.listed(names)}; output {table.listed([value])}"
    roles = {column: role for column, role in roles.items() if column not in (*names, value)}
    runs = _runs(table, request, roles, designs, pooled)
    if runs is None and len(labels) == table.height and not request.names and not having(roles, Role.RUN):
        ask_about_blocks(table, request, names, value)
    factors = _factors(table, designs, labels, names, [column for column in unused if column not in pooled])

    rows: Any = slice(None)
    if runs is not None:
        outputs = _reduced(table, outputs, runs, str(request.reduce), having(roles, Role.STEP))
        rows = first_rows(runs)
        how = how.replace("a row for each run", "several rows for each run") + f", as each run's {request.reduce}"
    elif request.reduce not in (None, "none"):
        table.note(f"each run has one row, so `reduce={request.reduce!r}` changes nothing.")
    designs = designs[rows]

    blocks = having(roles, Role.BLOCK)
    numbering = having(roles, Role.RUN)
    if numbering:
        numbering = [_scenario_column(table, numbering) if request.replication is None else request.replication]
    found = Found({}, how, {*names, value}, naming=names, factors=factors)
    if blocks:
        in_blocks = InBlocks(table, blocks, rows, designs, outputs)
        if in_blocks.need_adjusting(request.paired):
            return in_blocks.adjusted(found, labels)
        found = found._replace(blocks=blocks)
    scenarios = None
    if request.paired and (blocks or numbering):
        paired_by, scenarios = scenario_labels(table, blocks, numbering, rows, designs)
        found = found._replace(how=f"{how}; paired by {table.listed(paired_by)}", used=found.used | {*paired_by})
    elif numbering and not blocks:
        scenarios = table.columns[numbering[0]].entries[rows]
    return _grouped(found, designs, labels, outputs, scenarios, request.paired)


def _factors(table: Table, designs: Any, labels: list[str], names: list[int], others: list[int]) -> dict[str, Any]:
    """Where a design has a name of its own, and its settings stand beside that."""
    if not others or len(labels) > MOST_DESIGNS:
        return {}
    columns = others if len(names) == 1 else names + others
    return {
        label: {table.reference(column): table.columns[column].text(row) for column in columns}
        for label, row in zip(labels, first_rows(designs).tolist(), strict=True)
    }


def _scenario_column(table: Table, numbering: list[int]) -> int:
    """A seed says most about which runs shared their random numbers. Next comes a number that the designs reuse."""

    def fitness(column: int) -> tuple[bool, int]:
        distinct = int(table.columns[column].keys(_ROWS_FOR_REUSE).max()) + 1
        return "seed" in table.name(column).lower() and distinct > 1, -distinct if distinct > 1 else -table.height - 1

    return numbering[0] if len(numbering) == 1 else max(numbering, key=fitness)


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
    pooled = pooled + having(roles, Role.BLOCK)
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
    if not within and not are_in_stretches(runs):
        table.note(
            f"{table.listed(numbering)} repeats within a design. Each row is taken as a run of its own; if the rows "
            "that share it are one run, add `reduce='mean'`."
        )
        return None
    cause = f"{table.listed(within)} moves on within a run" if within else f"rows share their {table.listed(numbering)}"
    raise table.question(
        f"{cause}, so its {table.height:,} rows come from {int(runs.max()) + 1:,} runs. Rows of one run are no "
        "replications, and counting them as such would overstate the certainty.",
        {meaning: {"reduce": name} for name, meaning in _REDUCTIONS.items()},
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


def _grouped(found: Found, designs: Any, labels: list[str], outputs: Floats, scenarios: Any, paired: bool) -> Found:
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
    return found._replace(runs=runs, scenarios=shared)


keep_former_names(__name__)
