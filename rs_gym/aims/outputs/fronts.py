"""Fronts, selections and their costs, from means with a row for each design and a column for each output.

With one objective, the front is the best feasible design and any that tie with it.
"""

import math

import numpy as np

from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine.jit import inline, jit, lean


@inline
def dominates(means: Floats, objectives: int, i: int, j: int) -> bool:
    """Whether design i is no worse than design j in any objective, and better in one."""
    is_better = False
    for output in range(objectives):
        if means[i, output] < means[j, output]:
            return False
        is_better |= means[i, output] > means[j, output]
    return is_better


@jit
def within_limits(means: Floats, objectives: int) -> Flags:
    is_feasible = np.empty(len(means), np.bool_)
    mark_within_limits(means, objectives, is_feasible)
    return is_feasible


@lean
def mark_within_limits(means: Floats, objectives: int, is_feasible: Flags) -> None:
    for i in range(len(means)):
        is_feasible[i] = True
        for output in range(objectives, means.shape[1]):
            is_feasible[i] &= means[i, output] >= 0


@jit
def front_among(means: Floats, objectives: int, is_eligible: Flags) -> Integers:
    """The eligible designs that no eligible one dominates, in their order."""
    members = np.empty(len(means), np.int64)
    return members[: gather_the_front(means, objectives, is_eligible, members)]


@lean
def gather_the_front(means: Floats, objectives: int, is_eligible: Flags, members: Integers) -> int:
    """Write it at the start of `members`, and return its size."""
    size = 0
    for i in range(len(means)):
        is_dominated = not is_eligible[i]
        for place in range(size * (not is_dominated)):
            if dominates(means, objectives, members[place], i):
                is_dominated = True
                break
        if not is_dominated:
            kept = 0
            for place in range(size):
                members[kept] = members[place]
                kept += not dominates(means, objectives, i, members[place])
            members[kept] = i
            size = kept + 1
    return size


@jit
def true_front(truths: Floats, objectives: int) -> Integers:
    return front_among(truths, objectives, within_limits(truths, objectives))


@jit
def selection_from(means: Floats, objectives: int, feasibility: Floats, assurance: float) -> Flags:
    """The front among the designs whose probability of being feasible reaches the assurance.

    If none does, it is the likeliest, provided that it is more likely feasible than not.
    """
    members = front_among(means, objectives, feasibility >= max(min(assurance, feasibility.max()), 0.5))
    is_selected = np.zeros(len(means), np.bool_)
    if objectives == 1 and len(members):
        is_selected[members[np.argmax(feasibility[members])]] = True
    else:
        is_selected[members] = True
    return is_selected


@inline
def range_of(truths: Floats, output: int) -> float:
    """From the worst design to the best, or 1 if all are alike."""
    highest = -math.inf
    lowest = math.inf
    for i in range(len(truths)):
        highest = max(highest, truths[i, output])
        lowest = min(lowest, truths[i, output])
    return (highest - lowest) or 1.0


@jit
def cost_of(truths: Floats, objectives: int, is_selected: Flags) -> float:
    """What a selection loses. `docs/constraints.md` defines it."""
    is_feasible = within_limits(truths, objectives)
    front = front_among(truths, objectives, is_feasible)
    if objectives > 1:
        return _cost_of_a_front(truths, objectives, is_selected, is_feasible, front)
    if not is_selected.any():
        return range_of(truths, 0) * (len(front) > 0)
    chosen = np.argmax(is_selected)
    return float(truths[front[0], 0] - truths[chosen, 0]) if is_feasible[chosen] else range_of(truths, 0)


@inline
def _lead(truths: Floats, ranges: Floats, i: int, j: int) -> float:
    """How far design i is ahead of design j where it is ahead, in ranges, and averaged over the objectives."""
    total = 0.0
    for output in range(len(ranges)):
        total += max(truths[i, output] - truths[j, output], 0.0) / ranges[output]
    return total / len(ranges)


@jit
def _cost_of_a_front(truths: Floats, objectives: int, is_selected: Flags, is_feasible: Flags, front: Integers) -> float:
    ranges = np.array([range_of(truths, output) for output in range(objectives)])
    selected = np.flatnonzero(is_selected)
    costs = np.zeros(len(truths))
    for j in selected:
        behind = 0.0
        for i in front:
            if dominates(truths, objectives, i, j):
                behind = max(behind, _lead(truths, ranges, i, j))
        costs[j] = behind if is_feasible[j] else 1.0
    for i in front:
        if is_selected[i]:
            continue
        missed = 1.0
        for j in selected:
            if is_feasible[j]:
                missed = min(missed, _lead(truths, ranges, i, j))
        costs[i] += missed
    return float(np.sort(costs).sum())  # Sorted, so that the designs' order does not change the last bit.


@jit
def costs_of(drawn: Floats, objectives: int, is_selected: Flags) -> Floats:
    return np.array([cost_of(truths, objectives, is_selected) for truths in drawn])


@jit
def shares_on_the_front(drawn: Floats, objectives: int) -> Floats:
    """For each design, the share of the draws in which it is on the front."""
    counts = np.zeros(drawn.shape[1])
    for truths in drawn:
        counts[true_front(truths, objectives)] += 1
    return counts / len(drawn)
