"""rs-gym next"""

import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

from rs_cli import options

_SMALLEST_BATCH = 10
_LARGEST_BATCH = 100
_USUAL_CONFIDENCE = 0.95


def run(
    *,
    results: Annotated[list[Path], Argument(help="A table of the runs so far, several such, or a journal.")],
    batch: Annotated[int | None, Option(help="Replications to share out. [default: one a design, 10 to 100]")] = None,
    minimize: Annotated[
        bool | None, Option("--minimize/--maximize", help="Whether smaller outputs are better.")
    ] = None,
    budget: Annotated[int | None, Option(help="The total you plan to reach, if you know it.")] = None,
    confidence: Annotated[float | None, Option(help="Of the subset that holds the best. [default: 0.95]")] = None,
    alternatives: Annotated[Path | None, Option(help="A table of all the designs, if some have no runs yet.")] = None,
    as_json: options.AsJson = False,
    sampling: options.SamplingOptions,
    question: options.QuestionOptions,
    table: options.TableOptions,
) -> None:
    """Read the replications so far, and say what to run next."""
    keywords = table.keywords() | {"paired": sampling.paired}
    from rs_baselines.selection.runs.journal import is_journal
    from rs_baselines.stopping.probability_target import ProbabilityTarget
    from rs_gym import InputError, checks

    batch = None if batch is None else checks.integer("--batch", batch, 0, 10**7)
    asked = question.keywords()
    objective, tolerance, bounds, unit = (asked.pop(name) for name in ("objective", "tolerance", "bounds", "unit"))
    goal = ProbabilityTarget.checked(None, tolerance)
    request = _Request(confidence, tolerance, bounds, asked.pop("margin"))
    if sampling.top not in (None, 1) and (bounds or confidence):
        raise InputError("A guarantee is for one best. Leave --top out, or --confidence and --bounds.")
    if question.pareto and (bounds or confidence):
        raise InputError("A guarantee is for one output, with any constraints. Leave --confidence and --bounds out.")
    rules = sampling.keywords() | {"budget": budget, "factors": asked.pop("factors")}
    rules |= {} if tolerance is None else {"tolerance": tolerance}
    has_factors = bool(rules["factors"])
    if any(map(is_journal, results)):
        if len(results) > 1 or table.where:
            raise InputError("A journal is read whole and alone. Leave other files and --where out.")
        if alternatives is not None:
            raise InputError("A journal lists its own designs. To add some, run `rs-gym select` with the longer list.")
        step = _from_a_journal(results[0], batch, objective, minimize, sampling.paired, rules | asked, request)
    else:
        if any(each is not None for each in asked.values()):
            rules |= asked | {"objective": objective or table.value_column}
        elif objective:
            raise InputError("--objective is for a journal. For a table, name the output with --value-column.")
        rules |= {"minimize": bool(minimize), "seed": sampling.seed, "paired": sampling.paired}
        step = _from_a_table(results, batch, keywords, rules, request, alternatives)
    _show(step._replace(choice=step.choice and _with_units(goal.applied_to(step.choice), unit)), as_json, has_factors)


def _show(step: "_Step", as_json: bool, has_factors: bool) -> None:
    from rs_baselines.report.tables import Cell, ReportTable, plain_table
    from rs_baselines.text import printable
    from rs_cli.choices import describe_choice, show_choice
    from rs_cli.output import say, say_json

    choice = step.choice
    about = {"next": step.more} | step.about | ({} if step.to_run is None else {"next_replications": step.to_run})
    if choice is not None and as_json:
        say_json(describe_choice(choice) | about)
    elif choice is not None:
        show_choice(choice, step.more)
    elif as_json:
        say_json({"best": None, "pcs": None, "means": step.means, "counts": step.counts} | about)
    else:
        shown = {name: n for name, n in step.counts.items() if n or step.more[name] or not has_factors}
        rows = [[Cell(name), Cell(str(n), 0), Cell(str(step.more[name]), 0)] for name, n in shown.items()]
        lack = (
            "more designs need a run, and some a second"
            if has_factors
            else "every alternative needs 2 replications first"
        )
        title = f"No best yet: {lack}"
        say(plain_table(ReportTable(title, ["alternative", "replications", "run next"], rows)))
    if step.to_run and not as_json:
        say("\nRun these replications. One label must mean one scenario, under every design.")
        say("\n".join(printable(f"{name}: {', '.join(labels)}") for name, labels in step.to_run.items()))


class _Request(NamedTuple):
    """What the flags ask to have guaranteed. Each is None where it was not given."""

    confidence: float | None
    tolerance: float | None
    bounds: Any
    margin: Any


class _Step(NamedTuple):
    choice: Any
    """None until every design has two results."""
    more: dict[str, int]
    counts: dict[str, int]
    means: dict[str, float | None]
    to_run: dict[str, list[str]] | None
    about: dict[str, Any]


def _with_subset(choice: Any, selector: Any, request: _Request, failed: Mapping[str, int] | None = None) -> Any:
    """A journal's own guarantee stands unless a flag changes it, and then gives what the flags leave out."""
    from rs_baselines.bounds import Bounds
    from rs_baselines.selection.report.assessment import amended
    from rs_baselines.stopping.confidence import FixedConfidence, guarantee_request_of, rule_of
    from rs_baselines.stopping.guarantee import guarantee_so_far

    if choice is None or (choice.guarantee and not any(request)):
        return choice
    confidence, tolerance, bounds, margin = request
    question = selector.problem.question
    if (own := choice.guarantee) is not None:
        confidence = own.confidence if confidence is None else confidence
        tolerance = tolerance or own.tolerance
        bounds = bounds or choice.particulars.settings.get("bounds")
        margin = margin or choice.particulars.settings.get("margin")
    is_asked_for = confidence is not None or bounds or margin
    confidence = _USUAL_CONFIDENCE if confidence is None else confidence
    if margin or (question and is_asked_for):
        rule: Any = rule_of(guarantee_request_of(confidence, tolerance), question, bounds, margin)
        return rule.applied_to(choice, selector.runs, failed)
    if selector.problem.unmet(FixedConfidence.needs):
        return choice
    guarantee = guarantee_so_far(choice, selector, confidence, tolerance, Bounds.checked(bounds), failed)
    return amended(choice, guarantee=guarantee)


def _with_units(choice: Any, unit: Any) -> Any:
    from rs_baselines.selection.report.assessment import amended

    question = choice.by_output and choice.by_output.question
    returned = choice.particulars.other_outputs if choice.particulars else ()
    return amended(choice, caption=choice.caption.changed(None, unit, choice.objective_name, question, returned))


def _usual_batch(designs: int) -> int:
    return min(max(designs, _SMALLEST_BATCH), _LARGEST_BATCH)


def _read_each_output(paths: list[Path], keywords: dict[str, Any], rules: dict[str, Any]) -> dict[str, Any]:
    """A table for each output that constraints or a trade-off name. None of them is ever part of a design's name."""
    from rs_gym import InputError, read_replications
    from rs_gym.question import question_of
    from rs_gym.simulators.objective import Objective

    asked = (rules.get(name) for name in ("constraints", "pareto", "assurance"))
    question = question_of(Objective(rules.get("objective")).weights, rules["minimize"], *asked)
    names = question.output_names if question else []
    tables: dict[str, Any] = {}
    for name in names:
        left_out = [*(keywords.get("index_columns") or ()), *(other for other in names if other != name)]
        own: dict[str, Any] = {"value_column": name, "index_columns": left_out}
        if tables and (design_columns := tables[names[0]].design_columns):
            own["alternative_column"] = design_columns
        with warnings.catch_warnings(action="ignore" if tables else None):  # The notes would be the same again.
            tables[name] = read_replications(paths, **keywords | own)
        if tables[name].values.keys() != tables[names[0]].values.keys():
            raise InputError(f"{names[0]} and {name} give different designs. Name them with --alternative-column.")
    return tables


def _all_designs(path: Path, with_runs: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of every design in this file. One that has runs keeps the name that it has among the results."""
    from rs_gym import InputError
    from rs_gym.factors import settings_key
    from rs_gym.simulators.replication import name_alternatives
    from rs_gym.tables.alternatives import read_alternatives

    listed = dict(zip(*name_alternatives(read_alternatives(path))[::-1], strict=True))
    by_key = {settings_key(each): name for name, design in listed.items() for each in (design, name)}
    found = {name: by_key.get(settings_key(name)) or by_key.get(settings_key(own)) for name, own in with_runs.items()}
    for name in (name for name in found if found[name] is None):
        raise InputError(
            f"The results have the design {name!r}, and {path} lacks it. Its first is "
            f"{next(iter(listed))!r}. Give both tables the same columns for the designs."
        )
    return {name: listed[name] for name in listed.keys() - found.values()} | {
        name: listed[str(found[name])] for name in found
    }


def _from_a_table(
    paths: list[Path],
    batch: int | None,
    keywords: dict[str, Any],
    rules: dict[str, Any],
    request: _Request,
    all_designs: Path | None = None,
) -> _Step:
    import numpy as np

    from rs_baselines.selection.ask_and_tell.selector import Selector
    from rs_baselines.selection.report.assessment import amended
    from rs_cli.output import complain
    from rs_gym import read_replications
    from rs_gym.factors import factors_of

    by_output = _read_each_output(paths, keywords, rules)
    table = next(iter(by_output.values())) if by_output else read_replications(paths, **keywords)
    complain(table.description)
    values, weights = table
    # Sorted, so that the answer does not depend on the table's layout or the order of its rows.
    settings = {name: table.factors.get(name, name) for name in values}
    if all_designs:
        settings = _all_designs(all_designs, settings)
    names = sorted(settings)
    factors = factors_of(rules.pop("factors", None), [settings[name] for name in names])
    rules["paired"] &= not any(each.is_block_adjusted for each in (table, *by_output.values()))
    rests_on_raw_outputs = request.confidence is not None or request.bounds is not None
    selector = Selector(
        names, factors=None if rests_on_raw_outputs else factors, bounds=None if by_output else request.bounds, **rules
    )
    selector.tell_table(by_output or table)
    choice = amended(selector.result(False), factors=factors) if selector.is_ready else None
    runs = selector.ask(_usual_batch(len(names)) if batch is None else batch)
    asked = Counter(each.alternative if rules["paired"] else each for each in runs)
    counts = dict(zip(names, selector.counts.tolist(), strict=True))
    means = (
        {}
        if choice
        else {n: float(np.average(values[n], weights=weights and weights[n])) if counts[n] else None for n in names}
    )
    to_run = _labelled(runs, table.scenarios) if table.scenarios is not None else None
    about = {"read_as": table.description, "failed": dict(table.failed)}
    choice = _with_subset(choice, selector, request, table.failed)
    return _Step(choice, {name: asked[name] for name in names}, counts, means, to_run, about)


def _from_a_journal(
    path: Path,
    batch: int | None,
    objective: Any,
    minimize: bool | None,
    paired: bool,
    rules: dict[str, Any],
    request: _Request,
) -> _Step:
    from rs_baselines.selection.study.from_journal import open_study
    from rs_cli.output import complain
    from rs_gym import InputError

    stored, study = open_study(path, objective, minimize, **rules)
    if (request.confidence or request.bounds) and study.selector.problem.factors:
        raise InputError("A guarantee rests on each design's own runs. Add --no-factors.")
    is_paired = study.selector.problem.paired
    if paired and not is_paired:
        raise InputError(f"{path} holds independent runs, which cannot be paired afterwards. Leave --paired out.")
    extreme = "lowest" if study.selector.problem.minimize else "highest"
    question = study.selector.problem.question or f"the {extreme} mean of {study.objective}"
    read_as = f"Read {path} as a journal of {study.spent:,} runs, for {question}."
    complain(read_as)
    choice = study.choice(False, settings=stored.settings, about=stored.about) if study.is_ready else None
    choice = _with_subset(choice, study.selector, request)
    study.selector.review_beliefs()
    batch = _usual_batch(len(study.active)) if batch is None else batch
    keys = study.ask(batch if study.budget is None else max(min(batch, study.budget - study.spent), 0))
    names = study.selector.names
    asked = Counter(study.names[index] for index, _ in keys)
    to_run = dict[str, list[str]]()
    for index, number in sorted(keys):
        to_run.setdefault(study.names[index], []).append(str(number + 1))
    counts = dict(zip(names, study.selector.counts.tolist(), strict=True))
    about = {"read_as": read_as, "failed": choice.failures if choice else {}}
    return _Step(choice, {name: asked[name] for name in names}, counts, {}, to_run if is_paired else None, about)


def _labelled(runs: Sequence[Any], scenarios: Sequence[str]) -> dict[str, list[str]]:
    """Each design's runs, by the table's own labels. New scenarios count on from the highest of those."""
    numbers = [int(digits[0]) for label in scenarios if (digits := re.search(r"[0-9]+$", label))]
    highest = max(numbers, default=0)
    if len(set(numbers)) < len(scenarios):  # The labels are no numbering.
        highest = max(highest, len(scenarios))
    labels = dict[str, list[str]]()
    for name, replication in sorted(runs):
        is_known = replication <= len(scenarios)
        label = scenarios[replication - 1] if is_known else str(highest + replication - len(scenarios))
        labels.setdefault(name, []).append(label)
    return labels
