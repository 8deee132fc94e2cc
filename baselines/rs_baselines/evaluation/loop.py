"""Whole episodes in compiled code. The loop holds no lock, so threads run it side by side."""

from rs_baselines.serving import decide
from rs_baselines.toolkit import open_episode
from rs_gym.checks import Floats, Integers
from rs_gym.compiled.episode import begin, extremes, highest_mean, sample
from rs_gym.compiled.jit import jit
from rs_gym.compiled.pointers import borrow
from rs_gym.compiled.records import Arms, Records, Systems


@jit
def score(systems: Systems, arms: Arms, selected: int) -> tuple[float, int]:
    """The opportunity cost of a selection, and the samples that went to the best (all of them, in a tie)."""
    top, on_best = systems[extremes(systems)[0]].truth, 0
    for i in range(len(arms)):
        on_best += arms[i].count if systems[i].truth == top else 0
    return top - systems[selected].truth, on_best


@jit
def play(
    rule: int,
    params: Floats,
    rule_selects: bool,
    worlds: Records,
    template: Records,
    data: Floats,
    systems: Records,
    arms: Records,
    runs: Records,
    seed: int,
    policy_seed: int,
    first: int,
    checkpoints: Integers,
    costs: Floats,
    on_best: Floats,
    counts: Floats,
    ranges: Floats,
) -> None:
    """Fill one row of the last four arrays for each replication from `first` on."""
    params, data, systems, arms = borrow(params), borrow(data), borrow(systems), borrow(arms)
    world, run = worlds[0], runs[0]
    for row in range(len(costs)):
        replication = first + row
        open_episode(arms, run, policy_seed, replication)
        begin(world, template, data, systems, arms, run, seed, replication)
        for column, spent in enumerate(checkpoints):
            while run.budget - run.remaining < spent:
                sample(world, data, systems, arms, run, decide(rule, params, arms, run))
            if run.remaining == 0 and (rule_selects or world.agent_selects):
                selected = decide(rule, params, arms, run) if rule_selects else run.best
            else:
                selected = highest_mean(systems, arms, run, seed, replication)
            costs[row, column], on_best[row, column] = score(systems, arms, selected)
        for i in range(len(arms)):
            counts[row, systems[i].index] = arms[i].count
        ranges[row] = extremes(systems)[1]
