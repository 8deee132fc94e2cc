"""Selecting the best m: the set, its score, and how good it looks from a normal belief."""

import math

import numpy as np

from rs_gym.aims.near_misses import discount, sampling_variance
from rs_gym.checks import Floats, Integers
from rs_gym.engine import variates
from rs_gym.engine.gaussian import LOG_SQRT_2PI, cdf
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Arms, Records, Run, Systems
from rs_gym.engine.sorting import falling_order

_REACH = 6.5  # Standard deviations; the mass beyond is 4e-11.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@jit
def highest_few(systems: Systems, arms: Arms, run: Run, seed: int, replication: int, by_score: bool) -> Integers:
    """The `run.top` highest means, or scores, the highest first. Ties go by the same lottery as for one best."""
    lottery = variates.root(seed, replication, variates.TIES)
    values = np.empty(len(arms))
    tickets = np.empty(len(arms))
    for i in range(len(arms)):
        values[i] = arms[i].score if by_score else arms[i].mean
        tickets[i] = variates.uniform(variates.child(lottery, systems[i].index))
    return falling_order(values, tickets)[: run.top]


@jit
def by_truth(systems: Systems, selected: Integers) -> tuple[float, Integers]:
    """How far their true sum lies below the best sum, and all in their true order, the selected first in a tie."""
    truths = np.empty(len(systems))
    is_selected = np.zeros(len(systems))
    for i in range(len(systems)):
        truths[i] = systems[i].truth
    for i in selected:
        is_selected[i] = 1
    order = falling_order(truths, is_selected)
    cost = 0.0
    place = 0
    for i in order:  # Place by place, so that an equally good set costs exactly 0.
        if is_selected[i]:
            cost = cost + (truths[order[place]] - truths[i])
            place = place + 1
    return cost, order


@jit
def near_miss(systems: Systems, arms: Arms, run: Run, selected: Integers, cost: float) -> float:
    """The costliest swap of one selected alternative for another that nearly happened, discounted by how far off."""
    worst = cost
    is_selected = np.zeros(len(arms))
    for own in selected:
        is_selected[own] = 1
    for own in selected:
        for i in range(len(arms)):
            if not is_selected[i]:
                variance = sampling_variance(systems, arms, run, own) + sampling_variance(systems, arms, run, i)
                swapped_cost = cost + systems[own].truth - systems[i].truth
                worst = max(worst, swapped_cost * discount(arms[own].mean - arms[i].mean, variance))
    return worst


@jit
def judge(
    systems: Systems, arms: Arms, run: Run, seed: int, replication: int, choice: int, has_scores: bool
) -> tuple[float, float, float, float]:
    """The aim's `JUDGE`. One index cannot name a set, so a rule that selects is read by its scores."""
    selected = highest_few(systems, arms, run, seed, replication, has_scores)
    cost, order = by_truth(systems, selected)
    on_best = 0
    for i in range(len(arms)):
        on_best += arms[i].count if systems[i].truth >= systems[order[run.top - 1]].truth else 0
    widest = 0.0
    for place in range(run.top):
        widest += systems[order[place]].truth - systems[order[-1 - place]].truth
    return cost, float(on_best), near_miss(systems, arms, run, selected, cost), widest


@jit
def score_sets(
    systems: Records,
    arms: Records,
    runs: Records,
    sizes: Integers,
    rows: Integers,
    seeds: Integers,
    replications: Integers,
) -> tuple[Integers, Integers, Floats]:
    """For each row: the selected m, a truly best m, and the cost."""
    selected = np.empty((len(rows), runs[0].top), np.int64)
    best = np.empty_like(selected)
    costs = np.empty(len(rows))
    for n, row in enumerate(rows):
        own_systems = systems[row][: sizes[row]]
        own = highest_few(own_systems, arms[row][: sizes[row]], runs[row], seeds[row], replications[row], False)
        costs[n], order = by_truth(own_systems, own)
        for place in range(len(own)):
            selected[n, place] = own[place]
            best[n, place] = order[place]
    return selected, best, costs


@jit
def assess_set(means: Floats, deviations: Floats, selected: Integers) -> tuple[float, float]:
    """P(`selected` are the best m) and their expected shortfall, for independent normal θ, to about 1e-7.

    The sum of the m highest is the integral of min(m, the number above x), whose law is built up arm by arm.
    """
    m = len(selected)
    is_selected = np.zeros(len(means), np.bool_)
    centre = means[selected[0]]
    total = 0.0
    floors = np.empty(len(means))
    means = means - centre
    for i in selected:
        is_selected[i] = True
        total = total + means[i]
    for i in range(len(means)):
        floors[i] = means[i] - _REACH * deviations[i]
    x = floors[falling_order(floors, floors)[m - 1]]
    pcs = 0.0
    cost = m * x - total
    chances = np.empty(m + 1)
    while True:
        width = math.inf
        for i in range(len(means)):
            if means[i] + _REACH * deviations[i] > x:
                width = min(width, max(1.5 * deviations[i], means[i] - _REACH * deviations[i] - x))
        if width == math.inf:
            return min(pcs, 1.0), max(cost, 0.0)
        width = max(width, 1e-15 * abs(x))
        for n in range(len(_NODES)):
            point = x + 0.5 * width * (1.0 + _NODES[n])
            weight = 0.5 * width * _WEIGHTS[n]
            # `lowest` is the density of the lowest selected one here, and `chances` the law of the number above.
            chances[:] = 0.0
            chances[0] = 1.0
            all_above = 1.0
            lowest = 0.0
            rest_below = 1.0
            for i in range(len(means)):
                z = (point - means[i]) / deviations[i]
                if z > _REACH and not is_selected[i]:
                    continue
                above = cdf(-z)
                if is_selected[i]:
                    lowest = lowest * above + all_above * math.exp(-0.5 * z * z - LOG_SQRT_2PI) / deviations[i]
                    all_above *= above
                else:
                    rest_below *= 1 - above
                for count in range(m, 0, -1):
                    chances[count] += above * chances[count - 1]
                    chances[count - 1] *= 1 - above
            pcs += weight * lowest * rest_below
            for count in range(1, m + 1):
                cost += weight * count * chances[count]
        x += width
