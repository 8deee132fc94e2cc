"""A table as a problem to rank policies on."""

from typing import Any

import numpy as np

from rs_gym.checks import InputError
from rs_gym.problems.problem import Problem
from rs_gym.simulators.replay import Replay
from rs_gym.tables.reading import Replications

_SAMPLES_EACH = 50


def problem_from_table(table: Replications, name: str = "table", **keywords: Any) -> Problem:
    """Replays what `read_replications` read. A summary has no runs to replay, so its outputs are drawn as normal.

    The keywords are `Problem`'s. The budget is 50 samples for each design unless they set it.
    """
    keywords = {"budget": _SAMPLES_EACH * len(table.values)} | {k: v for k, v in keywords.items() if v is not None}
    source = Replay(table.values, table.weights, name=name)
    if table.scenarios is not None:
        keywords = {"paired": True} | keywords
        for design in (design for design, runs in table.values.items() if len(runs) < len(table.scenarios)):
            raise InputError(
                f"{design!r} has no replication {table.scenarios[len(table.values[design])]}, and a paired replay "
                "draws whole rows. Run it, or remove that replication of the others."
            )
    elif keywords.get("paired") and not table.is_aligned:
        raise InputError("These runs have not been matched. Read the table with paired=True.")
    if not table.is_summary:
        return Problem(source=source, **keywords)
    assert table.weights is not None and source.noise_std is not None
    counts = np.array([own.sum() for own in table.weights.values()])
    # A replay's deviation divides by the count, and the summary's by one less.
    outputs = {"means": source.means, "noise_std": source.noise_std * np.sqrt(counts / np.maximum(counts - 1, 1))}
    return Problem(
        **{"name": name, "labels": source.labels, "known_variance": False, "shuffle": True} | outputs | keywords
    )
