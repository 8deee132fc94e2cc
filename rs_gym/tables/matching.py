"""Lines up the designs' runs by scenario, for common random numbers."""

from collections import Counter

import numpy as np

from rs_gym.checks import Floats
from rs_gym.tables.found import Found
from rs_gym.tables.table import Table


def matched(table: Table, found: Found) -> tuple[dict[str, Floats], list[str]]:
    """Each design's runs in one order of the scenarios, and the scenarios' labels in that order.

    A design may stop early, but may not skip a scenario. So those that most designs have met come first.
    """
    if found.weights is not None:
        raise table.error("counts and summaries do not say what each scenario gave, so they cannot be paired.")
    if found.scenarios is None:
        raise table.error(
            "no column says which scenario each run met. Name the seed's or the replication's column with "
            "`replication_column=`."
        )
    by_label: dict[str, dict[str, float]] = {}
    for name, runs in found.runs.items():
        labels = [label for label, value in zip(found.scenarios[name], runs, strict=False) if value == value]
        by_label[name] = dict(zip(labels, runs[~np.isnan(runs)].tolist(), strict=True))
        if len(by_label[name]) < len(labels):
            twice = Counter(labels).most_common(1)[0][0]
            raise table.error(f"{name!r} has replication {twice} more than once. Keep one, or renumber it.")
    met = Counter(label for own in by_label.values() for label in own)
    order = sorted(met, key=lambda label: (-met[label], len(label), label))
    for name, own in by_label.items():
        for missing in (label for label in order[: len(own)] if label not in own):
            later = next(label for label in order[len(own) :] if label in own)
            raise table.error(
                f"{name!r} has replication {later} but not {missing}, which other designs have, so its runs cannot be "
                f"matched with theirs. Run its replication {missing}, or leave `paired=True` out. If it cannot be run, "
                "name that column with `block_column=`, and the means are adjusted."
            )
    return {name: np.array([own[label] for label in order[: len(own)]]) for name, own in by_label.items()}, order
