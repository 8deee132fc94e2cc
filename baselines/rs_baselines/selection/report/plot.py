"""The picture of a choice."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rs_baselines.text import design_labels, for_matplotlib
from rs_gym.checks import Floats, Integers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHOSEN = "#D55E00"
CONTENDING = "#0072B2"
NARROW = 3.7  # Inches. A phone shows such a figure at its own size.
_REACH = 5  # From the choice, in its own interval's width plus its lead.


def plot_contenders(
    names: Sequence[str],
    centres: Floats,
    bounds: Floats,
    counts: Integers,
    title: str,
    label: str,
    size: int = 1,
    narrow: bool = False,
) -> "Figure":
    """The first `size` are the choice. A `narrow` figure has each name above its bar, and no counts."""
    from rs_baselines.report.canvas import Canvas  # matplotlib is slow to load.

    places = np.arange(len(names))
    colours = np.where(places < size, CHOSEN, CONTENDING)
    labels, key = design_labels(names, 40)
    labels = list(map(for_matplotlib, labels))
    label += f"\n{key}" * bool(key)
    axes: Any
    if narrow:
        figure = Canvas(figsize=(NARROW, 1.5 + 0.42 * len(names)))
        axes = figure.subplots()
        axes.set_yticks([])
        for place, name in enumerate(labels):
            axes.text(0.02, place - 0.2, name, transform=axes.get_yaxis_transform(), clip_on=True)
    else:
        figure = Canvas(figsize=(8, 1.7 + 0.25 * len(names)))
        axes, beside = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
        axes.set_yticks(places, labels)
        beside.barh(places, counts, color=colours)
        beside.set(xlabel="runs")

    axes.hlines(places, *bounds.T, colors=colours)
    axes.scatter(centres, places, color=colours, s=16)
    low, high = _limits(centres, bounds, size, *axes.get_xlim())
    for edge, runs_off, arrow in ((low, bounds[:, 0] < low, "<"), (high, bounds[:, 1] > high, ">")):
        axes.scatter([edge] * runs_off.sum(), places[runs_off], color=colours[runs_off], marker=arrow, clip_on=False)
    axes.set(xlim=(low, high), ylim=(len(names) - 0.4, -0.9), xlabel="\n".join(map(for_matplotlib, label.split("\n"))))
    axes.locator_params(axis="x", nbins=4 if narrow else 7)
    axes.set_title(title, size=10 if narrow else 12, wrap=True)
    return figure


def _limits(centres: Floats, bounds: Floats, size: int, low: float, high: float) -> tuple[float, float]:
    """Every point is inside. A very wide interval runs off the edge, and squeezes no other."""
    rival = min(size, len(centres) - 1)
    reach = _REACH * ((np.ptp(bounds[0]) or np.ptp(bounds[rival])) + abs(centres[rival] - centres[0]))
    if not reach > 0:
        return low, high
    room = np.ptp(centres) / 10
    return (
        max(low, min(centres[0] - reach, centres.min() - room)),
        min(high, max(centres[0] + reach, centres.max() + room)),
    )
