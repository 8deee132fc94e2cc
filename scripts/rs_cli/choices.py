"""A `Choice`, as `select` and `next` print it."""

import math
from collections.abc import Mapping
from typing import Any

from rs_baselines.report.tables import Cell, Table, plain_table
from rs_baselines.selection.choice import Choice
from rs_baselines.text import printable
from rs_cli.output import say

_MOST_ROWS = 30


def describe_choice(choice: Choice) -> dict[str, Any]:
    columns = {"means": choice.means, "intervals": choice.intervals, "counts": choice.counts}
    keyed = {key: dict(zip(choice.names, values.tolist(), strict=True)) for key, values in columns.items()}
    return {
        "best": choice.names[choice.best_index],
        "pcs": choice.pcs,
        "opportunity_cost": choice.opportunity_cost,
    } | keyed


def show_choice(choice: Choice, more: Mapping[str, int] | None = None) -> None:
    rows, intervals = [], choice.intervals
    # Enough digits to show the narrowest interval, however large the means.
    digits = min(max(math.ceil(math.log10(abs(choice.means).max() / choice.standard_errors.min() + 1)) + 2, 4), 15)
    for place, i in enumerate(choice.order):
        name, (low, high) = choice.names[i], intervals[i]
        if place < _MOST_ROWS or (more and more[name]):
            numbers = [
                f"{choice.means[i]:.{digits}g}",
                f"[{low:.{digits}g}, {high:.{digits}g}]",
                f"{choice.counts[i]:,}",
            ]
            rows.append([Cell(name), *(Cell(text, 0) for text in numbers + ([f"{more[name]:,}"] if more else []))])
    title = "Best first" + (
        f" ({len(rows)} of {len(choice.names):,}; --json has all)" if len(rows) < len(choice.names) else ""
    )
    header = ["alternative", "mean", "95% interval", "replications"] + (["run next"] if more else [])
    say(plain_table(Table(title, header, rows)))
    say(f"\nBest: {printable(choice.names[choice.best_index])}")
    say(f"Posterior probability that it is best: {choice.pcs:.3f}")
    say(f"Posterior expected opportunity cost: {choice.opportunity_cost:.3g}")
