"""What a report shows of the designs' factors."""

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rs_baselines.selection.report.assessment import Assessment
from rs_baselines.selection.report.plot import CHOSEN, CONTENDING, NARROW
from rs_baselines.text import distinct_labels, for_matplotlib
from rs_gym.checks import Floats
from rs_gym.factors import Factor, Factors
from rs_gym.lists import first_few

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANELS_IN_A_ROW = 3


class Profile(NamedTuple):
    """For each level of a factor that has a design, the one that is most like the choice."""

    factor: Factor
    levels: list[Any]
    designs: list[int]


def profiles(choice: Assessment, factors: Factors) -> list[Profile]:
    found = []
    for n, factor in enumerate(factors.each):
        others = factors.points[:, factors.owners != n]
        distances = ((others - others[choice.best_index]) ** 2).sum(axis=1)
        distances[choice.best_index] = -1
        nearest_first = np.argsort(distances, kind="stable")
        codes, firsts = np.unique(factors.codes[nearest_first, n], return_index=True)
        found.append(Profile(factor, [factor.levels[code] for code in codes], nearest_first[firsts].tolist()))
    return found


def edges(choice: Assessment, factors: Factors) -> dict[str, str]:
    """The numbers with three levels or more, of which the leading design has the "lowest" or the "highest"."""
    ends = {}
    for factor, levels, designs in profiles(choice, factors) if choice.size else ():
        if factor.scale != "category" and len(levels) > 2 and choice.best_index in (designs[0], designs[-1]):
            ends[factor.name] = "lowest" if choice.best_index == designs[0] else "highest"
    return ends


def notes_on_factors(choice: Assessment, factors: Factors) -> list[str]:
    notes = []
    if ends := edges(choice, factors):
        listed = first_few(
            f"the {end} {name if not name.isdigit() else f'factor {name}'}" for name, end in ends.items()
        )
        leader = choice.names[choice.best_index]
        notes.append(f"{leader!r} lies at the edge of the grid, with {listed}. A design beyond it may be better.")
    if never := int(np.sum(choice.counts == 0)):
        notes.append(
            f"{never:,} of the {len(choice.names):,} designs were never run, and are judged by their neighbours. "
            "A narrow peak among them could have been missed."
        )
    scores = -choice.means if choice.minimize else choice.means
    unrun = np.where((choice.counts == 0) & (choice.by_output is None), scores, -np.inf)
    if choice.size and unrun.max() > scores[choice.selected_indices[-1]]:
        notes.append(f"Only a design that has been run is chosen. Run {choice.names[unrun.argmax()]!r} next.")
    if choice.the_fit.posterior.never_run is None:
        notes.append(
            "The guarantee and the figures rest on each design's own runs. The factors serve the picture alone."
        )
    return notes


def figures_along(choice: Assessment, factors: Factors) -> dict[str, Any]:
    """For the JSON."""
    along = {
        factor.name: {"scale": factor.scale, "levels": levels, "designs": [choice.names[i] for i in designs]}
        for factor, levels, designs in profiles(choice, factors)
    }
    never_run = [choice.names[i] for i in np.flatnonzero(choice.counts == 0)]
    return {"factors": along, "at_the_edge": edges(choice, factors), "never_run": never_run}


class Shown(NamedTuple):
    """One output's estimates, for every design."""

    label: str
    means: Floats
    intervals: Floats
    limits: list[float]


def _outputs_of(choice: Assessment) -> list[Shown]:
    if (fit := choice.by_output) is None:
        return [Shown(choice.objective_name, choice.means, choice.intervals, [])]
    outputs: dict[str, Shown] = {}
    for column, measure in enumerate(fit.question.measures):
        own = Shown(measure.label, fit.means[:, column], fit.intervals[:, column], [])
        outputs.setdefault(measure.label, own).limits.extend([measure.number] * bool(measure.text))
    return list(outputs.values())


def plot_along(choice: Assessment, factors: Factors, narrow: bool) -> "Figure":
    """A panel for each output and factor. A dashed line is a limit."""
    from rs_baselines.report.canvas import Canvas  # matplotlib is slow to load.

    outputs = _outputs_of(choice)
    across = 1 if narrow else min(len(factors.each), _PANELS_IN_A_ROW)
    down = math.ceil(len(factors.each) / across) * len(outputs)
    figure = Canvas(figsize=(max(2.7 * across, NARROW), 0.4 + 2.4 * down))
    along = profiles(choice, factors)
    for output, panels in zip(outputs, np.split(np.ravel(figure.subplots(down, across)), len(outputs)), strict=True):
        for panel, profile in zip(panels, along, strict=False):
            _draw(panel, choice, output, profile)
        for panel in panels[::across]:
            panel.set_ylabel(for_matplotlib(choice.caption.heading(output.label, output.label)))
        for panel in panels[len(along) :]:
            panel.set_visible(False)
    return figure


def _draw(panel: Any, choice: Assessment, output: Shown, profile: Profile) -> None:
    factor, levels, designs = profile
    is_a_number = factor.scale in ("linear", "log")
    places = np.array(levels if is_a_number else range(len(levels)), float)
    figures = np.column_stack([output.means[designs], output.intervals[designs]])
    means, low, high = np.where(np.isfinite(figures), figures, np.nan).T
    for limit in output.limits:
        panel.axhline(limit, color="black", linestyle="--", linewidth=1)
    if factor.scale == "category":
        panel.vlines(places, low, high, color=CONTENDING, alpha=0.5)
    else:
        panel.fill_between(places, low, high, color=CONTENDING, alpha=0.15, linewidth=0)
        panel.plot(places, means, color=CONTENDING, linewidth=1)
    faces = [CONTENDING if choice.counts[i] else "white" for i in designs]
    panel.scatter(places, means, s=16, facecolors=faces, edgecolors=CONTENDING, zorder=3)
    own = designs.index(choice.best_index)
    panel.scatter(places[own], means[own], s=45, color=CHOSEN, zorder=4)

    # A hopeless design's interval may be vast, so the points set the range.
    marks = [each for each in (*means, low[own], high[own], *output.limits) if not np.isnan(each)]
    if margin := np.ptp(marks or [0]) / 8:
        panel.set_ylim(min(marks) - margin, max(marks) + margin)
    if factor.scale == "log":
        panel.set_xscale("log")
    if not is_a_number or len(levels) < 7:
        step = 1 + len(levels) // 9
        written = [f"{level:g}" if isinstance(level, float) else level for level in levels]
        labels = [for_matplotlib(label) for label in distinct_labels(written[::step], 14)]
        panel.set_xticks(places[::step], labels, rotation=40 * (len("".join(labels)) > 24))
        panel.minorticks_off()
    panel.set_xlabel(for_matplotlib(f"factor {factor.name}" if factor.name.isdigit() else factor.name))
