"""What a report shows of a choice with constraints or a trade-off."""

import itertools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rs_baselines.report.cells import Cell, ReportTable
from rs_baselines.selection.report.assessment import Assessment
from rs_baselines.selection.report.plot import CHOSEN, CONTENDING, NARROW
from rs_baselines.selection.report.rounding import chance_text as chance_text
from rs_baselines.selection.report.rounding import form_of, in_percent, with_its_interval
from rs_baselines.text import design_labels, for_matplotlib
from rs_gym.beliefs.by_output import SeveralFit
from rs_gym.checks import Floats
from rs_gym.lists import first_few

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OTHER = "#999999"
_MOST_LABELS = 12
_LONGEST_LABEL = 18
_LABEL_SIZE = (1.4, 0.16)  # Inches.
_PANELS_IN_A_ROW = 2


def table_by_output(
    choice: Assessment, fit: SeveralFit, shown: list[int], more: Mapping[str, int] | None
) -> ReportTable:
    measures = fit.question.measures
    firsts = {measure.label: column for column, measure in reversed(list(enumerate(measures)))}
    columns = {}
    for label, column in sorted(firsts.items(), key=lambda item: item[1]):
        form = form_of(choice, column)
        pairs = zip(fit.means[shown, column], fit.intervals[shown, column], strict=True)
        columns[choice.caption.heading(label, label)] = [with_its_interval(mean, ends, form) for mean, ends in pairs]
    chances = {"P(feasible)": choice.feasibility, choice.wording.chance: choice.probabilities}
    others = [
        (heading, [chance_text(choice, own[i]) for i in shown]) for heading, own in chances.items() if own is not None
    ]
    others.append(("runs", [f"{choice.counts[i]:,}" for i in shown]))
    if more:
        others.append(("run next", [f"{more[choice.names[i]]:,}" for i in shown]))
    headings, cells = zip(*columns.items(), *others, strict=True)
    rows = [[Cell(choice.names[i]), *(Cell(column[row], 0) for column in cells)] for row, i in enumerate(shown)]
    first = "The front first" if fit.question.is_a_trade_off else "The choice first"
    return ReportTable(
        f"{first if choice.size else 'The nearest misses first'}, with 95% intervals", ["alternative", *headings], rows
    )


def notes_on_feasibility(choice: Assessment, fit: SeveralFit) -> list[str]:
    if (feasibility := choice.feasibility) is None:
        return []

    def with_chances(designs: list[int]) -> str:
        return first_few(f"{choice.names[i]!r} ({in_percent(feasibility[i])})" for i in designs)

    if not choice.size:
        return [f"The nearest misses are {first_few(_miss(choice, fit, i) for i in choice.nearest_miss_indices)}."]
    notes = []
    assurance = f"{100 * fit.question.assurance:g}%"
    if unsure := [i for i in choice.selected_indices if feasibility[i] < fit.question.assurance]:
        notes.append(f"No design is {assurance} sure to be feasible. The likeliest is {with_chances(unsure)}.")
    if doubtful := choice.in_doubt_indices:
        better = "would be on the front" if fit.question.is_a_trade_off else "looks better"
        bar = (
            "a guarantee takes proof"
            if choice.guarantee and choice.guarantee.holds
            else f"it takes {assurance} to be chosen"
        )
        notes.append(
            f"Each of these {better}, but may not be feasible: {with_chances(doubtful)}. The figure is the probability "
            f"that it is, and {bar}."
        )
    return notes


def _miss(choice: Assessment, fit: SeveralFit, i: int) -> str:
    """A design, with the limits that its estimates break."""
    broken = [
        f"{measure.label} {with_its_interval(mean, (mean, mean), form_of(choice, column))}"
        for column, (measure, mean) in enumerate(zip(fit.question.measures, fit.means[i], strict=True))
        if measure.text and measure.sign * (mean - measure.limit) < 0
    ]
    return f"{choice.names[i]!r} ({', '.join(broken) or 'too near the limits'})"


def figures_by_output(choice: Assessment, fit: SeveralFit) -> dict[str, Any]:
    """For the JSON."""

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(choice.names, values.tolist(), strict=True))

    def names(designs: list[int]) -> list[str]:
        return [choice.names[i] for i in designs]

    estimates = {
        measure.label: {"means": by_name(fit.means[:, column]), "intervals": by_name(fit.intervals[:, column])}
        for column, measure in enumerate(fit.question.measures)
    }
    return {
        "question": fit.question.keywords(),
        "front": names(choice.selected_indices) if fit.question.is_a_trade_off else None,
        "feasibility": None if choice.feasibility is None else by_name(choice.feasibility),
        "in_doubt": names(choice.in_doubt_indices),
        "nearest_misses": names(choice.nearest_miss_indices),
        "estimates": estimates,
    }


def plot_by_output(choice: Assessment, fit: SeveralFit, title: str, narrow: bool) -> "Figure":
    """A panel for each pair of objectives, and one for each constraint against the first objective."""
    from rs_baselines.report.canvas import Canvas  # matplotlib is slow to load.

    objectives = len(fit.question.objectives)
    pairs = [*itertools.combinations(range(objectives), 2), *((0, c) for c in range(objectives, fit.means.shape[1]))]
    across = 1 if narrow else min(len(pairs), _PANELS_IN_A_ROW)
    down = math.ceil(len(pairs) / across)
    figure = Canvas(figsize=(NARROW if narrow else 8, 1.2 + down * (4.2 if len(pairs) == 1 and not narrow else 3.2)))
    panels = np.ravel(figure.subplots(down, across))
    names, key = design_labels([choice.names[i] for i in choice.compared], _LONGEST_LABEL)
    for panel, pair in zip(panels, pairs, strict=False):
        _draw_panel(panel, choice, fit, dict(zip(choice.compared, names, strict=True)), *pair)
    for panel in panels[len(pairs) :]:
        panel.set_visible(False)
    figure.suptitle(title, size=10 if narrow else 12, wrap=True)
    legend = panels[0].get_legend_handles_labels()
    figure.legend(
        *legend, loc="outside lower center", ncols=1 if narrow else 3, frameon=False, title=for_matplotlib(key)
    )
    return figure


def _draw_panel(panel: Any, choice: Assessment, fit: SeveralFit, labels: Mapping[int, str], x: int, y: int) -> None:
    is_finite = np.isfinite(fit.means[:, y])
    contending = [i for i in choice.compared if i not in choice.selected_indices and is_finite[i]]
    others = sorted(set(range(len(choice.names))) - {*contending, *choice.selected_indices})
    chosen = "on the front" if fit.question.is_a_trade_off else "the choice"
    rivals = "contenders" if len(choice.contenders) > choice.size else "the runner-up"
    rivals = rivals if choice.size else "nearest misses"
    for designs, colour, label in ((choice.selected_indices, CHOSEN, chosen), (contending, CONTENDING, rivals)):
        if designs:
            margins = [np.abs(fit.intervals[designs, axis] - fit.means[designs, axis, None]).T for axis in (x, y)]
            means = fit.means[designs]
            panel.errorbar(
                means[:, x],
                means[:, y],
                margins[1],
                margins[0],
                "o",
                color=colour,
                ms=4,
                label=f"{label}, with 95% intervals",
            )

    measures = fit.question.measures
    if measures[y].text:
        panel.axhline(measures[y].limit, color="black", linestyle="--", linewidth=1)
    panel.margins(0.15)
    panel.autoscale_view()
    panel.set_autoscale_on(False)  # Hopeless designs may lie far off, and must not squeeze the rest.
    if nearby := [i for i in others if panel.viewLim.contains(*fit.means[i, [x, y]])]:
        panel.scatter(fit.means[nearby, x], fit.means[nearby, y], color=_OTHER, s=10, label="others nearby")

    labelled = _with_room(
        panel, np.where(is_finite[:, None], fit.means[:, [x, y]], 0), [*choice.selected_indices, *contending]
    )
    for i in labelled:
        # They slant, so that neighbours along a front do not run into each other.
        slant = {"rotation": 45, "rotation_mode": "anchor", "fontsize": 9}
        panel.annotate(for_matplotlib(labels[i]), fit.means[i, [x, y]], (5, 2), textcoords="offset points", **slant)
    for axis, measure in (("xlabel", measures[x]), ("ylabel", measures[y])):
        named = choice.caption.heading(measure.text or measure.label, measure.label)
        wish = "" if measure.text else f"; {'higher' if measure.sign > 0 else 'lower'} is better"
        panel.set(**{axis: for_matplotlib(named + wish)})


def _with_room(panel: Any, points: Floats, designs: list[int]) -> list[int]:
    """The first designs whose slanting labels do not run into each other."""
    inches = panel.transData.transform(points) / panel.figure.dpi
    along_and_across = inches @ np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    kept: list[int] = []
    for i in designs:
        if len(kept) == _MOST_LABELS:
            break
        if not np.all(np.abs(along_and_across[kept] - along_and_across[i]) < _LABEL_SIZE, axis=1).any():
            kept.append(i)
    return kept
