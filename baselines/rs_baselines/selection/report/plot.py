"""The picture of a choice."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from rs_baselines.text import distinct_labels, for_matplotlib
from rs_gym.checks import Floats, Integers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CHOSEN = "#D55E00"
CONTENDING = "#0072B2"
_REACH = 5  # From the choice, in its own interval's width plus its lead.


def plot_contenders(
    names: Sequence[str], centres: Floats, bounds: Floats, counts: Integers, title: str, label: str, size: int = 1
) -> "Figure":
    """The first `size` are the choice. A very wide interval runs off the edge, and squeezes no other."""
    from rs_baselines.report.canvas import Canvas  # matplotlib is slow to load.

    figure = Canvas(figsize=(8, 1.5 + 0.25 * len(names)))
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[3, 1])
    places = range(len(names))
    colours = [CHOSEN] * size + [CONTENDING] * (len(names) - size)
    left.hlines(places, *bounds.T, colors=colours)
    left.scatter(centres, places, color=colours, s=16)
    if (
        reach := _REACH
        * ((np.ptp(bounds[0]) or np.ptp(bounds[1])) + abs(centres[min(size, len(names) - 1)] - centres[0]))
    ) > 0:
        low, high = left.get_xlim()
        left.set_xlim(max(low, centres[0] - reach), min(high, centres[0] + reach))
    left.set_yticks(places, [for_matplotlib(name) for name in distinct_labels(names, 40)])
    left.set(xlabel=label, ylim=(len(names), -1), title=title)
    right.barh(places, counts, color=colours)
    right.set(xlabel="replications")
    return figure
