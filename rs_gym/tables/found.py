"""What a layout finds in a table, and how that becomes the reader's answer."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_gym.checks import Floats
from rs_gym.lists import counted, first_few_names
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
    naming: Sequence[int] = ()
    factors: Mapping[str, Mapping[str, str]] = {}
    blocks: Sequence[int] = ()
    failed_in_blocks: Mapping[str, int] | None = None
    """Where the runs have been adjusted for their blocks, each design's failures."""


def stand_ins(mean: float, deviation: float, count: float) -> tuple[Floats, Floats]:
    """Values and weights. Half the runs on each side of the mean, and an odd one on it, have just these figures."""
    half, odd = divmod(count, 2)
    reach = deviation * np.sqrt((count - 1) / max(2 * half, 1))
    return mean + reach * np.array([-1.0, 0.0, 1.0]), np.array([half, odd, half], float)


def conclude(table: Table, found: Found, paired: bool) -> Replications:
    values = dict(found.runs)
    failed = dict(found.failed_in_blocks or {})
    for name, own in found.runs.items():
        if blanks := np.count_nonzero(np.isnan(own)):
            values[name] = own[~np.isnan(own)]
            failed[name] = int(blanks)
    set_aside = [name for name in failed if not len(values[name])]
    values = {name: own for name, own in values.items() if len(own) or name not in failed}
    weights = found.weights and {name: found.weights[name] for name in values}
    runs = sum(map(len, values.values())) if found.weights is None else sum(w.sum() for w in found.weights.values())
    left_out = [column for column in range(table.width) if column not in found.used and column != table.file_column]

    answer = Replications(values, weights)
    answer.set_aside = set_aside
    answer.is_block_adjusted = found.failed_in_blocks is not None
    answer.design_columns = [table.reference(column) for column in found.naming]
    answer.factors = found.factors
    answer.failed = failed
    answer.is_summary = found.is_summary
    answer.description = f"Read as {found.how}; {counted(len(values), 'design')}, {counted(int(runs), 'run')}"
    answer.description += f"; {counted(sum(failed.values()), 'failed run')} left out" if failed else ""
    answer.description += f"; left out: {table.listed(left_out)}." if left_out else "."
    if found.blocks and not paired:
        table.note(
            f"the designs share {table.listed(found.blocks)}. Add `paired=True` to compare them within each, which is "
            "mostly much surer. If it is a part of the design instead, name it with `alternative_column=`."
        )
    if texts := [each for each in left_out[:MOST_COMPARED] if table.is_text(each) and each not in found.blocks]:
        table.note(f"the text in {table.listed(texts)} is left out. If it names designs, give `alternative_column=`.")
    alike: dict[str, str] = {}
    for name in values if len(values) <= _MOST_SPELLINGS else ():
        if (first := alike.setdefault(" ".join(name.casefold().rstrip(".").split()), name)) != name:
            table.note(f"{first!r} and {name!r} are taken as two designs. If they are one, spell them alike.")
            break
    if set_aside:
        table.note(f"set aside, and no part of the choice, since every run failed: {first_few_names(set_aside)}.")
    if failed := {name: count for name, count in failed.items() if name in values}:
        tried = {name: n + int(weights[name].sum() if weights else len(values[name])) for name, n in failed.items()}
        worst = sorted(failed, key=lambda name: -failed[name] / tried[name])[:_MOST_NAMED]
        counts = ", ".join(f"{failed[name]:,} of the {tried[name]:,} runs of {name!r}" for name in worst)
        more = f", and some runs of {len(failed) - len(worst):,} more designs," if len(failed) > len(worst) else ""
        kind = "blank or NA" if table.skip_na else "blank"
        table.note(f"{counts}{more} are {kind}, and are left out. If failures depend on the output, means are biased.")
    if not paired and not found.blocks and (correlation := _correlation(found)) is not None:
        table.note(
            f"the designs' runs move together (correlation {correlation:.2f}), as under common random numbers. If each "
            "replication met the same scenario under every design, add `paired=True`: the choice will be much surer."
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
            correlation = _of_ranks(pair)
            scores.append((np.arctanh(np.clip(correlation, -0.9999, 0.9999)), pair.shape[1] - 3))
    if not scores:
        return None
    fisher, weights = np.array(scores).T
    mean = np.average(fisher, weights=weights)
    return float(np.tanh(mean)) if mean * np.sqrt(weights.sum()) > 3.5 and mean > 0.3 else None


def _of_ranks(pair: Floats) -> float:
    """Spearman's correlation, which no outlier decides."""
    ranks = [np.searchsorted(np.sort(row), row) + np.searchsorted(np.sort(row), row, "right") for row in pair]
    return float(np.corrcoef(ranks)[0, 1])
