"""The anytime rule: stop once the leader is shown to be within the tolerance of every rival."""

import math

import numpy as np
from numpy.typing import NDArray

from rs_baselines.stopping.anytime.evidence import (
    COUNT,
    KNOWN,
    MEAN,
    PAIRED,
    SPREAD,
    Figures,
    Test,
    awaits_variation,
    error_variance,
    gap_to_close,
    is_on_differences,
    is_shown,
    margin,
    variance_parts,
)
from rs_gym.beliefs.paired.update import shared_differences
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.records import Arms, Systems
from rs_gym.engine.variates import child, uniform

NONE = -1
_STRONGEST = 8
# Variances below these shares are rounding: of a squared mean, and of the two variances that make a difference's.
_ROUNDED_OUTPUT = 1e-30
_ROUNDED_DIFFERENCE = 1e-13


@lean
def gather(figures: Figures, systems: Systems, arms: Arms, state: Floats, leader: int, settings: Floats) -> int:
    """Fill in the figures, and return the leader. Only under pairing is that the given one, not the best mean."""
    test = Test(settings)
    for i in range(len(arms)):
        own = figures[i]
        system = systems[i]
        own[MEAN] = system.average
        own[COUNT] = arms[i].count
        own[SPREAD] = system.squares / arms[i].count
        rounding = _ROUNDED_OUTPUT * system.average**2
        if is_on_differences(test) and i != leader:
            rounding += _ROUNDED_DIFFERENCE * (own[SPREAD] + systems[leader].squares / arms[leader].count)
            own[COUNT] = min(arms[i].count, arms[leader].count)
            own[MEAN], own[SPREAD] = shared_differences(state, systems, arms, i, leader)
        elif not is_on_differences(test) and system.average > systems[leader].average:
            leader = i
        if test.kind == KNOWN:
            own[SPREAD] = system.known_noise_variance
        elif own[SPREAD] <= rounding:
            own[SPREAD] = 0.0
    return leader


@lean
def blocker(figures: Figures, leader: int, settings: Floats) -> int:
    """The rival that is furthest from being ruled out, or NONE once all are."""
    test = Test(settings)
    furthest = NONE
    least = math.inf
    for i in range(len(figures)):
        own = margin(figures[leader], figures[i], test, test.tolerance)
        if i != leader and (own < least or furthest == NONE):
            furthest = i
            least = own
    if not is_shown(figures[leader], figures[furthest], test, test.tolerance):
        return furthest
    for i in range(len(figures)):
        if i != leader and not is_shown(figures[leader], figures[i], test, test.tolerance):
            return i
    return NONE


@inline
def one_of_the_pair(figures: Figures, leader: int, rival: int, settings: Floats, coin: float) -> int:
    """Each in proportion to its part of the variance. One that lacks samples rather than precision goes first."""
    test = Test(settings)
    first = figures[leader]
    second = figures[rival]
    if is_on_differences(test):
        return rival if second[COUNT] < first[COUNT] else leader
    if awaits_variation(second, test):
        return rival
    if awaits_variation(first, test):
        return leader
    if margin(first, second, test, test.tolerance) > test.threshold:
        return rival if second[COUNT] < first[COUNT] else leader
    own, others = variance_parts(first, second, test, max(gap_to_close(first, second, test, test.tolerance), 0.0))
    return leader if coin * (own + others) < own else rival


@inline
def policys_horizon(spent: int, first_stage: int) -> int:
    """The total that a policy should plan for now, or 0 while the rule samples for itself.

    A policy may neglect a rival for ever. So each time the total has doubled, the next eighth is the rule's own.
    """
    doubled = first_stage
    while 2 * doubled <= spent:
        doubled *= 2
    return 0 if doubled > first_stage and spent < doubled + doubled // 8 else 2 * doubled


@lean
def whose_turn(
    figures: Figures, leader: int, test: Floats, spent: int, first_stage: int, has_a_policy: bool
) -> tuple[int, int]:
    """The `blocker`, which is NONE once the leader has passed, and the horizon, which is 0 in the rule's own turn."""
    return blocker(figures, leader, test), policys_horizon(spent, first_stage) if has_a_policy else 0


@jit
def plan_a_batch(figures: Figures, counts: Integers, leader: int, test: Floats, size: int, word: int) -> Integers:
    """Up to `size` samples, each chosen as if the earlier ones had come in and left the estimates as they are."""
    chosen = np.empty(size, np.int64)
    is_paired = is_on_differences(Test(test))
    for n in range(size):
        rival = blocker(figures, leader, test)
        if rival == NONE:
            return chosen[:n]
        chosen[n] = one_of_the_pair(figures, leader, rival, test, uniform(child(np.uint64(word), n)))
        counts[chosen[n]] += 1
        for i in range(len(counts)):
            figures[i, COUNT] = min(counts[i], counts[leader]) if is_paired else counts[i]
    return chosen


@jit
def in_contention(figures: Figures, leader: int, settings: Floats) -> NDArray[np.bool_]:
    """Those that no other is shown to beat. Only the strongest few are tried, which errs on the safe side."""
    test = Test(settings)
    strengths = np.empty(len(figures))
    for i, own in enumerate(figures):
        strengths[i] = math.inf if i == leader else own[MEAN] - 4 * math.sqrt(error_variance(own, test))
    kept = np.ones(len(figures), np.bool_)
    for _ in range(1 if is_on_differences(test) else min(_STRONGEST, len(figures))):
        strongest = 0
        for i in range(len(strengths)):  # argmax is slow to compile.
            strongest = i if strengths[i] > strengths[strongest] else strongest
        strengths[strongest] = -math.inf
        for i, own in enumerate(figures):
            kept[i] = kept[i] and (i == strongest or not is_shown(figures[strongest], own, test, 0.0))
    return kept


def constants(figures: Figures, leader: int, settings: Floats) -> Integers:
    """The designs whose outputs have not varied, or under pairing their differences from the leader."""
    is_constant = figures[:, SPREAD] == 0
    if settings[0] == PAIRED:
        is_constant[leader] = False
    return np.flatnonzero(is_constant)
