"""A `Choice`, as `select` and `next` print it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rs_baselines.report.tables import Cell, Table, plain_table
from rs_baselines.selection.choice import Choice
from rs_baselines.text import printable
from rs_cli.output import say

_MOST_ROWS = 30
_METHODS = {
    "normal": "These figures take the outputs as normal.",
    "two-valued": "The outputs have two values, so these figures come from beta posteriors.",
    "paired": "These figures compare the designs scenario by scenario, and take the differences as normal.",
    "skewed": "The outputs are not normal, so these figures come from a Bayesian bootstrap.",
}


def describe_choice(choice: Choice) -> dict[str, Any]:
    """A figure that the results cannot give is null, and `notes` says why."""

    def by_name(values: Any) -> dict[str, Any]:
        return dict(zip(choice.names, values.tolist(), strict=True))

    figures = {
        "pcs": choice.pcs,
        "opportunity_cost": choice.opportunity_cost,
        "probabilities": by_name(choice.probabilities),
        "intervals": by_name(choice.intervals),
    }
    if choice.difference_intervals is not None:
        figures |= {
            "differences": by_name(choice.differences),
            "difference_intervals": by_name(choice.difference_intervals),
            "pairing_gain": choice.pairing_gain,
        }
    return {
        "best": choice.names[choice.best_index],
        "best_by_mean": choice.names[choice.picks.by_mean if choice.picks else choice.best_index],
        "selected_by_policy": choice.picks and choice.names[choice.picks.by_policy],
        **(figures if choice.varies else dict.fromkeys(figures)),
        "means": by_name(choice.means),
        "counts": by_name(choice.counts),
        "shape": choice.shape,
        "notes": choice.notes,
    }


def _interval(low: float, high: float, digits: int) -> str:
    return f"[{low:.{digits}g}, {high:.{digits}g}]" if high > low else "did not vary"


def show_choice(choice: Choice, more: Mapping[str, int] | None = None) -> None:
    rows, intervals, chances = [], choice.intervals, choice.probabilities
    order = [i for place, i in enumerate(choice.order) if place < _MOST_ROWS or (more and more[choice.names[i]])]
    is_paired = (bounds := choice.difference_intervals) is not None
    intervals = intervals if bounds is None else bounds
    widths = np.diff(intervals[order]).ravel()
    # Enough digits to show the narrowest interval, however large the means.
    narrowest = widths[widths > 0].min() / 4 if widths.any() else math.inf
    digits = min(max(math.ceil(math.log10(abs(choice.means[order]).max() / narrowest + 1)) + 2, 4), 15)
    for i in order:
        name, (low, high) = choice.names[i], intervals[i]
        numbers = [
            f"{choice.means[i]:.{digits if choice.varies else 12}g}",
            *([f"{choice.differences[i]:+.4g}"] if is_paired else []),
            "" if is_paired and i == choice.best_index else _interval(low, high, 4 if is_paired else digits),
            f"{chances[i]:.3f}" if choice.varies else "unknown",
            f"{choice.counts[i]:,}",
        ]
        rows.append([Cell(name), *(Cell(text, 0) for text in numbers + ([f"{more[name]:,}"] if more else []))])
    title = "Best first" + (
        f" ({len(rows)} of {len(choice.names):,}; --json has all)" if len(rows) < len(choice.names) else ""
    )
    header = ["alternative", "mean", *["less the best"] * is_paired, "95% interval", "P(best)", "replications"] + (
        ["run next"] if more else []
    )
    say(plain_table(Table(title, header, rows)))
    say(f"\nBest: {printable(choice.names[choice.best_index])}")
    knows_cost = choice.varies and math.isfinite(choice.opportunity_cost)
    say(f"Posterior probability that it is best: {f'{choice.pcs:.3f}' if choice.varies else 'unknown'}")
    say(f"Posterior expected opportunity cost: {f'{choice.opportunity_cost:.3g}' if knows_cost else 'unknown'}")
    if choice.varies:
        say(_METHODS[choice.shape])
    if choice.varies and (gain := choice.pairing_gain) is not None:
        worth = f"Independent runs would need about {gain:,.{0 if gain > 20 else 1}f} times as many replications."
        say(worth if math.isfinite(gain) else "Pairing took all the noise out of the differences.")
    for note in choice.notes:
        say(f"Note: {printable(note)}")
