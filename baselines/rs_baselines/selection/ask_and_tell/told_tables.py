"""The tables that a `Selector` is told, as rows for its `Runs`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rs_baselines.selection.ask_and_tell.bookings import Bookings
from rs_gym import checks
from rs_gym.checks import Floats, InputError
from rs_gym.question import Measure
from rs_gym.runs import Rows
from rs_gym.settings import ProblemSettings
from rs_gym.tables.reading import Replications


def rows_of(table: Any, problem: ProblemSettings, indices: Mapping[str, int], bookings: Bookings) -> tuple[Rows, bool]:
    """With whether they are a summary's. Under a question, `table` has the `Replications` of each output by name."""
    wanted = problem.question.output_names if problem.question else []
    if wanted and not (isinstance(table, Mapping) and table.keys() >= set(wanted)):
        raise InputError(f"Give a dict with a table for each of these outputs: {', '.join(wanted)}.")
    given: list[Replications] = [table[name] for name in wanted] or [table]
    for own in given:
        if unknown := own.values.keys() - indices.keys():
            checks.one_of("alternative", min(unknown), indices)
        bookings.check_a_table(own)

    if problem.question is None:
        outputs = [
            Replications({name: problem.sign * np.asarray(own) for name, own in table.values.items()}, table.weights)
        ]
    else:
        outputs = [_measured(measure, table) for measure in problem.question.measures]
    names = dict.fromkeys(name for output in outputs for name in output.values)
    parts = []
    for name in names:
        values, times = _side_by_side(outputs, name)
        scenarios = bookings.scenarios_of_a_table(len(times))
        parts.append(Rows.of(np.full(len(times), indices[name]), values + 0.0, times, scenarios))
    rows = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    return rows.where(rows.times > 0), any(own.is_summary for own in given)


def _side_by_side(outputs: list[Replications], name: str) -> tuple[Floats, Floats]:
    """One design's rows, and how often each came. NaN fills the places of an output that has fewer, or other counts."""
    columns = [checks.finite_array("The results", output.values.get(name, np.zeros(0))) for output in outputs]
    times = [
        np.ones(len(own)) if output.weights is None else np.asarray(output.weights.get(name, ()), float)
        for own, output in zip(columns, outputs, strict=True)
    ]
    longest = max(times, key=len)
    are_alike = all(np.array_equal(own, longest[: len(own)]) for own in times)
    starts = np.zeros(len(times), int) if are_alike else np.cumsum([0, *map(len, times[:-1])])
    all_times = longest if are_alike else np.concatenate(times)
    values = np.full((len(all_times), len(outputs)), np.nan)
    for output, (start, own) in enumerate(zip(starts, columns, strict=True)):
        values[start : start + len(own), output] = own
    return values, all_times


def _measured(measure: Measure, tables: Mapping[str, Replications]) -> Replications:
    parts = {name: tables[name] for name, _ in measure.weights}
    first, *others = parts.values()
    if first.is_summary and measure.event is not None:
        raise InputError(f"{measure.text} needs single runs, and this table holds summaries. Give a table of runs.")
    if others and any(
        part.weights or any(len(part.values[design]) != len(runs) for design, runs in first.values.items())
        for part in parts.values()
    ):
        raise InputError(f"{measure.label} needs all its outputs in every run. Leave out the rows that lack one.")
    values = {
        design: measure.sign
        * np.asarray(measure.from_the_limit({name: part.values[design] for name, part in parts.items()}))
        for design in first.values
    }
    return Replications(values, first.weights)
