"""Plain comparisons of runs that met the same scenario. They rest on no model."""

import numpy as np

from rs_gym.checks import Integers
from rs_gym.runs import NO_SCENARIO, Rows, Runs

_FEWEST_VALUES_IN_A_TIE = 3  # Fewer agree by chance.
_DIGITS = 13  # Differences that agree to so many are equal but for rounding.


def differences_from(rows: Rows, design: int) -> Rows | None:
    """Of one output, in the scenarios that this design has met. None if the runs have no scenarios."""
    if rows.scenarios.max() == NO_SCENARIO:
        return None
    theirs = np.full(rows.scenarios.max() + 1, np.nan)
    theirs[rows.scenarios[rows.designs == design]] = rows.outputs[rows.designs == design]
    size = np.abs(rows.outputs).max() or 1.0
    differences = np.asarray(size * np.round((rows.outputs - theirs[rows.scenarios]) / size, _DIGITS), float)
    return rows._replace(outputs=differences).where(~np.isnan(differences))


def twins_in(runs: Runs, output: int) -> Integers:
    """For each design, itself, or one with more runs that has given the same in every scenario that both have met."""
    twins = np.arange(runs.num_designs)
    if not runs.has_scenarios or not runs.summary.squares[:, output].any():
        return twins
    scenarios, values = runs.by_scenario(output)
    leaders: dict[tuple[int, float], list[int]] = {}  # By a run that they have made.
    for design in np.argsort(-runs.counts, kind="stable").tolist():
        own = values[design]
        if len(set(own.tolist())) < _FEWEST_VALUES_IN_A_TIE:
            continue
        candidates = leaders.setdefault((int(scenarios[design][0]), float(own[0])), [])
        for leader in candidates:
            _, mine, theirs = np.intersect1d(scenarios[design], scenarios[leader], True, return_indices=True)
            if 2 * len(mine) > len(own) and np.array_equal(own[mine], values[leader][theirs]):
                twins[design] = leader
                break
        else:
            candidates.append(design)
    return twins
