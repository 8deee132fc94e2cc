"""What a layout finds in a table, and how that becomes the reader's answer."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rs_gym.checks import Floats
from rs_gym.tables.reading import Replications
from rs_gym.tables.table import Table

_MOST_NAMED = 5
MOST_COMPARED = 20
RUNS_COMPARED = 2000
_MOST_SPELLINGS = 10_000


class Found(NamedTuple):
    runs: dict[str, Floats]
    """With NaN for a run that failed."""
    how: str
    used: set[int]
    weights: dict[str, Floats] | None = None
    scenarios: Mapping[str, Any] | None = None
    """A label for each run, which is the same for runs that may have shared their random numbers."""
    is_summary: bool = False


def conclude(table: Table, found: Found, paired: bool) -> Replications:
    values = dict(found.runs)
    failed = {}
    for name, own in found.runs.items():
        if blanks := np.count_nonzero(np.isnan(own)):
            values[name] = own[~np.isnan(own)]
            failed[name] = int(blanks)
    runs = sum(map(len, values.values())) if found.weights is None else sum(w.sum() for w in found.weights.values())
    left_out = [column for column in range(table.width) if column not in found.used]

    answer = Replications(values, found.weights)
    answer.failed = failed
    answer.is_summary = found.is_summary
    answer.description = f"Read as {found.how}; {len(values):,} designs, {int(runs):,} runs"
    answer.description += f"; {sum(failed.values()):,} failed runs left out" if failed else ""
    answer.description += f"; left out: {table.listed(left_out)}." if left_out else "."
    if texts := [column for column in left_out[:MOST_COMPARED] if table.is_text(column)]:
        table.note(f"the text in {table.listed(texts)} is left out. If it names designs, give --alternative-column.")
    alike: dict[str, str] = {}
    for name in values if len(values) <= _MOST_SPELLINGS else ():
        if (first := alike.setdefault(" ".join(name.casefold().rstrip(".").split()), name)) != name:
            table.note(f"{first!r} and {name!r} are taken as two designs. If they are one, spell them alike.")
            break
    if failed:
        worst = sorted(failed, key=lambda name: -failed[name] / len(found.runs[name]))[:_MOST_NAMED]
        counts = ", ".join(f"{failed[name]:,} of the {len(found.runs[name]):,} runs of {name!r}" for name in worst)
        more = f", and some runs of {len(failed) - len(worst):,} more designs," if len(failed) > len(worst) else ""
        kind = "blank or NA" if table.skip_na else "blank"
        table.note(f"{counts}{more} are {kind}, and are left out. If failures depend on the output, means are biased.")
    if not paired and (correlation := _correlation(found)) is not None:
        table.note(
            f"the designs' runs move together (correlation {correlation:.2f}), as under common random numbers. If each "
            "replication met the same scenario under every design, add --paired: the choice will be much surer."
        )
    return answer


def _correlation(found: Found) -> float | None:
    """The typical correlation of neighbouring designs over shared scenarios, if it is clearly positive."""
    if found.scenarios is None:
        return None
    names = list(found.runs)[:MOST_COMPARED]
    scores = []
    for first, second in zip(names[::2], names[1::2], strict=False):
        labels = (found.scenarios[name][: min(len(found.runs[name]), RUNS_COMPARED)] for name in (first, second))
        _, mine, theirs = np.intersect1d(*labels, return_indices=True)
        pair = np.array([found.runs[first][mine], found.runs[second][theirs]])
        pair = pair[:, ~np.isnan(pair).any(axis=0)]
        if pair.shape[1] > 4 and np.ptp(pair, axis=1).all():
            correlation = pd.DataFrame(pair.T).rank().corr().iloc[0, 1]  # Of ranks, so that no outlier decides.
            scores.append((np.arctanh(np.clip(correlation, -0.9999, 0.9999)), pair.shape[1] - 3))
    if not scores:
        return None
    fisher, weights = np.array(scores).T
    mean = np.average(fisher, weights=weights)
    return float(np.tanh(mean)) if mean * np.sqrt(weights.sum()) > 3.5 and mean > 0.3 else None
