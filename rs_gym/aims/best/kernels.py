"""Selecting one best in compiled code: the selection and its cost."""

import numpy as np

from rs_gym.aims.near_misses import discount, sampling_variance
from rs_gym.checks import Floats, Integers
from rs_gym.engine.indices import as_signed
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.leaders import extremes, highest_mean
from rs_gym.engine.records import Arms, Records, Run, Systems


@inline
def near_miss(systems: Systems, arms: Arms, run: Run, selected: int, highest_truth: float) -> float:
    """The costliest error that nearly happened, discounted by how far off it was."""
    own_variance = sampling_variance(systems, arms, run, selected)
    worst = 0.0
    for i in range(len(arms)):
        cost = highest_truth - systems[i].truth
        if cost > worst:
            variance = own_variance + sampling_variance(systems, arms, run, i)
            worst = max(worst, cost * discount(arms[selected].mean - arms[i].mean, variance))
    return worst


@lean
def judge(
    systems: Systems, arms: Arms, run: Run, seed: int, replication: int, choice: int, has_scores: bool
) -> tuple[float, float, float, float]:
    """The aim's `JUDGE`. It leaves the selection in `run.chosen`. Designs that tie for best all count as the best."""
    selected = choice if choice >= 0 else as_signed(highest_mean(systems, arms, run, seed, replication))
    run.chosen = selected
    best, widest = extremes(systems)
    highest_truth = systems[best].truth
    on_best = 0
    for i in range(len(arms)):
        on_best += arms[i].count if systems[i].truth == highest_truth else 0
    cost = highest_truth - systems[selected].truth
    return cost, float(on_best), near_miss(systems, arms, run, selected, highest_truth), widest


@jit
def score_rows(
    systems: Records,
    arms: Records,
    runs: Records,
    sizes: Integers,
    rows: Integers,
    seeds: Integers,
    replications: Integers,
    choices: Integers,
) -> tuple[Integers, Integers, Floats]:
    """The selection, a true best and the opportunity cost. A negative choice selects the highest mean."""
    selected = choices.copy()
    best = np.empty_like(choices)
    costs = np.empty(len(rows))
    for n, row in enumerate(rows):
        own = systems[row][: sizes[row]]
        if selected[n] < 0:
            selected[n] = highest_mean(own, arms[row][: sizes[row]], runs[row], seeds[row], replications[row])
        best[n] = extremes(own)[0]
        costs[n] = own[best[n]].truth - own[selected[n]].truth
        if costs[n] == 0:
            best[n] = selected[n]
    return selected, best, costs
