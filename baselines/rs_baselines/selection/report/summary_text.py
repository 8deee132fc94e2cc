"""A choice in tables and sentences, for the terminal, the page and a notebook alike."""

import math
from collections.abc import Mapping

import numpy as np

from rs_baselines.report.cells import Cell, ReportTable, common_form
from rs_baselines.selection.report.assessment import Assessment
from rs_baselines.selection.report.several_outputs import chance_text, table_by_output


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
    widths = np.diff(intervals[shown]).ravel()
    # Enough decimals to show the narrowest interval, however large the means.
    form = common_form([widths[widths > 0].min()]) if widths.any() else ".12g"
    if form.endswith("e"):
        form = f".{min(math.ceil(math.log10(abs(choice.means[shown]).max() / widths[widths > 0].min() + 1)) + 2, 15)}e"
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
    outputs = choice.particulars.other_outputs if choice.particulars else {}
    is_shown_already = choice.by_output and outputs.keys() <= {
        each.label for each in choice.by_output.question.measures
    }
    if len(outputs) < 2 or is_shown_already:
        return None

    def cell(mean: float, error: float) -> Cell:
        return Cell("" if math.isnan(mean) else f"{mean:.4g}" + (f" ± {error:.2g}" if error > 0 else ""), 0)

    rows = [
        [Cell(choice.names[i]), *(cell(means[i], errors[i]) for means, errors in outputs.values())]
        for i in choice.compared
    ]
    header = ["alternative", *(choice.caption.heading(name, name) for name in outputs)]
    return ReportTable("Every output of the leading designs, ± one standard error", header, rows)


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
        f"{whose} {choice.fewest_runs:,} runs, so an outcome that comes up in under "
        f"{100 * choice.rarest_seen:.2g}% of a design's runs may have been missed."
    )


def findings(choice: Assessment) -> list[str]:
    """The figures behind the opening, and their method, a sentence a line."""
    knows_cost = choice.varies and math.isfinite(choice.opportunity_cost)
    is_right = choice.wording.is_right
    lines = [choice.guarantee.statement] if choice.guarantee else []
    lines += [f"Posterior probability that {is_right}: {f'{choice.pcs:.3f}' if choice.varies else 'unknown'}"]
    if choice.varies and (within := choice.probability_within_tolerance) is not None:
        is_within = choice.wording.is_within.format(f"{choice.tolerance:g}")
        lines.append(f"Posterior probability that {is_within}: {within:.3f}")
    lines += [f"Posterior expected opportunity cost: {choice.opportunity_cost:.3g}"] if knows_cost else []
    lines += [choice.the_fit.method] if choice.varies else []
    if shows_sample_means(choice):
        lines.append("The estimates allow for luck, so they can differ a little from the sample means.")
    lines += choice.the_fit.findings(choice) if choice.varies else []
    return [*lines, *filter(None, [unseen(choice)])]
