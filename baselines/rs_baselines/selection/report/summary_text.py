"""A choice in tables and sentences, for the terminal, the page and a notebook alike."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from rs_baselines.report.cells import Cell, ReportTable
from rs_baselines.selection.report.assessment import Assessment
from rs_baselines.selection.report.particulars import Particulars
from rs_baselines.selection.report.rounding import EXACT, chance_text, form_for, form_of, with_its_interval
from rs_baselines.selection.report.several_outputs import table_by_output
from rs_gym.lists import counted


def _interval(low: float, high: float, form: str) -> str:
    return f"[{low:{form}}, {high:{form}}]" if high > low else "did not vary"


def shows_sample_means(choice: Assessment) -> bool:
    """Whether the posterior has moved any mean by more than rounding."""
    return bool(np.nanmax(np.abs(choice.means - choice.sample_means)) > 1e-12 * np.abs(choice.means).max())


def ranking_table(
    choice: Assessment, shown: list[int], differences: bool, more: Mapping[str, int] | None = None
) -> ReportTable:
    """With `differences`, the intervals are of each design's difference from the choice."""
    if choice.by_output is not None:
        return table_by_output(choice, choice.by_output, shown, more)
    rows = []
    intervals = choice.difference_bounds if differences else choice.intervals
    chances = choice.probabilities
    form = form_of(choice)
    has_moved = any(f"{choice.means[i]:{form}}" != f"{choice.sample_means[i]:{form}}" for i in shown)
    shows_both = has_moved and not (differences and more)  # With those too, it would not fit in a terminal.
    for i in shown:
        name = choice.names[i]
        low, high = intervals[i]
        numbers = [
            f"{choice.means[i]:{form}}",
            *([f"{choice.differences[i]:+{form}}"] if differences else []),
            "" if differences and i == choice.best_index else _interval(low, high, form),
            chance_text(choice, chances[i]),
            *([f"{choice.sample_means[i]:{form}}" if choice.counts[i] else ""] if shows_both else []),
            f"{choice.counts[i]:,}",
        ]
        rows.append([Cell(name), *(Cell(text, 0) for text in numbers + ([f"{more[name]:,}"] if more else []))])
    is_shown = {
        "alternative": True,
        choice.caption.heading("estimate" if has_moved else "mean", choice.objective_name): True,
        "less the best": differences,
        "95% interval": True,
        choice.wording.chance: True,
        "sample mean": shows_both,
        "runs": True,
        "run next": bool(more),
    }
    return ReportTable("Best first", [heading for heading in is_shown if is_shown[heading]], rows)


def compared_table(choice: Assessment) -> ReportTable:
    title = "The contenders"
    if choice.nearest_miss_indices:
        title = "The nearest misses"
    elif choice.compared != choice.contenders:
        title = f"The {'contenders' if len(choice.contenders) > choice.size else 'choice'} and the runner-up"
    return ranking_table(choice, choice.compared, differences=True)._replace(title=title)


def outputs_table(choice: Assessment) -> ReportTable | None:
    """Those that the other tables do not have."""
    about = choice.particulars or Particulars()
    measured = [each.label for each in choice.by_output.question.measures] if choice.by_output else [about.objective]
    outputs = {name: each for name, each in about.other_outputs.items() if name not in measured}
    if not outputs or len(about.other_outputs) < 2:
        return None

    shown = choice.compared
    columns = [[Cell(choice.names[i]) for i in shown]]
    for name, (means, errors) in outputs.items():
        margins = errors[shown] * special.stdtrit(np.maximum(choice.counts[shown] - 1, 1), 0.975)
        intervals = (means[shown, None] + np.outer(margins, [-1, 1])).clip(*about.extents.get(name, (None, np.inf)))
        form = form_for(means[shown], intervals, 2).replace(EXACT, ".6g")
        columns.append(
            [Cell(with_its_interval(mean, ends, form), 0) for mean, ends in zip(means[shown], intervals, strict=True)]
        )
    header = ["alternative", *(choice.caption.heading(name, name) for name in outputs)]
    title = "The other outputs of the leading designs: sample means, with 95% intervals"
    return ReportTable(title, header, list(map(list, zip(*columns, strict=True))))


def failures_table(choice: Assessment) -> ReportTable | None:
    rows = [
        [
            Cell(name),
            Cell(f"{each.count:,}", 0),
            Cell(f"{each.successes:,}", 0),
            Cell("yes" if each.is_set_aside else "no"),
            Cell(each.first),
        ]
        for name, each in (choice.particulars.failures if choice.particulars else {}).items()
    ]
    return (
        ReportTable("Failed runs", ["alternative", "failed", "succeeded", "set aside", "the first failure"], rows)
        if rows
        else None
    )


def chosen_names(choice: Assessment) -> str:
    nothing = "none, since nothing looks feasible" if choice.by_output else "none"
    return "; ".join(choice.names[i] for i in choice.selected_indices) or nothing


def headline(choice: Assessment) -> str:
    return choice.wording.headline.format(chosen_names(choice), size=choice.size)


def unseen(choice: Assessment) -> str:
    """How rare an outcome the runs could have missed. A guarantee within bounds allows for any."""
    if choice.guarantee and choice.guarantee.holds and choice.guarantee.bounds:
        return ""
    whose = "Every design has had at least" if choice.fewest_runs == choice.counts.min() else "The choice has had"
    return (
        f"{whose} {counted(choice.fewest_runs, 'run')}, so an outcome that comes up in under "
        f"{100 * choice.rarest_seen:.2g}% of a design's runs may have been missed."
    )


def findings(choice: Assessment) -> list[str]:
    """The figures behind the opening, and their method, a sentence a line."""
    knows_cost = choice.varies and math.isfinite(choice.opportunity_cost)
    is_right = choice.wording.is_right
    lines = [choice.guarantee.statement] if choice.guarantee else []
    lines += [f"Posterior probability that {is_right}: {chance_text(choice, choice.pcs)}"]
    if choice.varies and (within := choice.probability_within_tolerance) is not None:
        is_within = choice.wording.is_within.format(f"{choice.tolerance:g}")
        lines.append(f"Posterior probability that {is_within}: {chance_text(choice, within)}")
    lines += [f"Posterior expected opportunity cost: {choice.opportunity_cost:.3g}"] if knows_cost else []
    lines += [choice.the_fit.method] if choice.varies else []
    if shows_sample_means(choice):
        lines.append("The estimates allow for luck, so they can differ a little from the sample means.")
    lines += choice.the_fit.findings(choice) if choice.varies else []
    return [*lines, *filter(None, [unseen(choice)])]
