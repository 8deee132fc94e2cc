"""Which arms lead: by their posterior means, and in truth."""

import math

from rs_gym.checks import Integers
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms, Run, Systems
from rs_gym.engine.tournament import BY_MEAN, MANY_ARMS, build, entrant, runner_up
from rs_gym.engine.variates import child, root


@inline
def read_leaders(arms: Arms, run: Run) -> None:
    run.best = entrant(arms, BY_MEAN, 1)[0]
    run.second = runner_up(arms, BY_MEAN)
    run.third_bound = arms[run.second].mean


@lean
def rank(arms: Arms, run: Run) -> None:
    """Find the two highest means. The earlier arm wins a tie."""
    if len(arms) >= MANY_ARMS:
        build(arms, BY_MEAN)
        read_leaders(arms, run)
        return
    best = 0
    second = 0
    top = -math.inf
    below_top = -math.inf
    third = -math.inf
    for i in range(len(arms)):
        mean = arms[i].mean
        second = best if mean > top else i if mean > below_top else second
        best = i if mean > top else best
        third = max(third, min(below_top, mean))
        below_top = max(below_top, min(top, mean))
        top = max(top, mean)
    run.best = best
    run.second = second
    run.third_bound = third


@lean
def highest_mean(systems: Systems, arms: Arms, run: Run, seed: int, replication: int) -> int:
    """The default selection. A tie goes by a lottery that depends on neither the policy nor the shuffle."""
    selected = run.best
    if arms[run.second].mean == arms[run.best].mean:
        lottery = root(seed, replication, variates.TIES)
        for i in range(len(arms)):
            luckier = child(lottery, systems[i].index) > child(lottery, systems[selected].index)
            if arms[i].mean == arms[selected].mean and luckier:
                selected = i
    return selected


@lean
def extremes(systems: Systems) -> tuple[int, float]:
    """A truly best slot, and the opportunity cost of selecting the worst."""
    best = 0
    lowest = math.inf
    for i in range(len(systems)):
        lowest = min(lowest, systems[i].truth)
        if systems[i].truth > systems[best].truth:
            best = i
    return best, systems[best].truth - lowest


@lean
def luckiest(tied: Integers, seed: int, replication: int) -> int:
    """The winner of the lottery that `highest_mean` holds."""
    lottery = root(seed, replication, variates.TIES)
    winner = tied[0]
    for i in tied:
        if child(lottery, i) > child(lottery, winner):
            winner = i
    return int(winner)
