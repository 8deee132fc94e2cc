"""Whole episodes in compiled code. The loop holds no lock, so threads run it side by side."""

import numpy as np

from rs_baselines.serving import decide
from rs_baselines.toolkit import open_episode
from rs_gym.checks import Floats, Integers
from rs_gym.compiled.best_few import by_truth, highest_few
from rs_gym.compiled.episode import extremes, highest_mean
from rs_gym.compiled.jit import inline, jit, lean
from rs_gym.compiled.records import Arms, Records, Run, Systems
from rs_gym.compiled.update import settle
from rs_gym.paired.episode import begin, sample


@lean
def score(systems: Systems, arms: Arms, selected: int) -> tuple[float, int]:
    """The opportunity cost of a selection, and the samples that went to the best (all of them, in a tie)."""
    top = systems[extremes(systems)[0]].truth
    on_best = 0
    for i in range(len(arms)):
        on_best += arms[i].count if systems[i].truth == top else 0
    return top - systems[selected].truth, on_best


@inline
def _sampling_variance(systems: Systems, arms: Arms, run: Run, i: int) -> float:
    """An estimate misses the rare outputs that have not come up yet, so the true noise counts where it is larger."""
    knows_better = run.estimated_variance and systems[i].scenario_key == 0  # Pairing takes noise out.
    return max(arms[i].variance, systems[i].noise_std ** 2 / arms[i].count if knows_better else 0.0)


@lean
def near_miss(systems: Systems, arms: Arms, run: Run, selected: int) -> float:
    """The costliest error that nearly happened, discounted by how far off it was.

    An alternative that is z standard errors behind the selected one counts for 1 / (1 + z²)² of its cost.
    """
    top = systems[extremes(systems)[0]].truth
    own_variance = _sampling_variance(systems, arms, run, selected)
    worst = 0.0
    for i in range(len(arms)):
        if top - systems[i].truth > worst:
            variance = own_variance + _sampling_variance(systems, arms, run, i)
            nearness = variance / (variance + max(arms[selected].mean - arms[i].mean, 0.0) ** 2)
            worst = max(worst, (top - systems[i].truth) * nearness**2)
    return worst


@jit
def _near_miss_of_a_set(systems: Systems, arms: Arms, run: Run, selected: Integers) -> float:
    """As `near_miss`, over the swaps of one selected alternative for another."""
    worst = cost = by_truth(systems, selected)[0]
    is_selected = np.zeros(len(arms))
    for own in selected:
        is_selected[own] = 1
    for own in selected:
        for i in range(len(arms)):
            if not is_selected[i]:
                variance = _sampling_variance(systems, arms, run, own) + _sampling_variance(systems, arms, run, i)
                nearness = variance / (variance + max(arms[own].mean - arms[i].mean, 0.0) ** 2)
                worst = max(worst, (cost + systems[own].truth - systems[i].truth) * nearness**2)
    return worst


def near_misses(systems: Records, arms: Records, runs: Records, selected: Integers) -> Floats:
    """`selected` has one alternative for each episode, or a row of them."""
    sets = selected.reshape(len(runs), -1)
    return (
        _near_misses(systems, arms, runs, sets[:, 0].copy())
        if sets.shape[1] == 1
        else _near_sets(systems, arms, runs, sets)
    )


@jit
def _near_misses(systems: Records, arms: Records, runs: Records, selected: Integers) -> Floats:
    return np.array([near_miss(systems[row], arms[row], runs[row], selected[row]) for row in range(len(runs))])


@jit
def _near_sets(systems: Records, arms: Records, runs: Records, sets: Integers) -> Floats:
    return np.array([_near_miss_of_a_set(systems[row], arms[row], runs[row], sets[row]) for row in range(len(runs))])


@jit
def _score_a_set(
    systems: Systems, arms: Arms, run: Run, seed: int, replication: int, by_score: bool
) -> tuple[float, int, float, float]:
    """The cost, the samples that went to the best m, the near miss, and the cost of selecting the worst m."""
    selected = highest_few(systems, arms, run, seed, replication, by_score)
    cost, order = by_truth(systems, selected)
    on_best = 0
    widest = 0.0
    for i in range(len(arms)):
        on_best += arms[i].count if systems[i].truth >= systems[order[run.top - 1]].truth else 0
    for place in range(run.top):
        widest += systems[order[place]].truth - systems[order[-1 - place]].truth
    return cost, on_best, _near_miss_of_a_set(systems, arms, run, selected), widest


@lean
def play(
    rule: int,
    params: Floats,
    rule_selects: bool,
    worlds: Records,
    template: Records,
    data: Floats,
    all_systems: Records,
    all_arms: Records,
    runs: Records,
    states: Floats,
    seed: int,
    policy_seed: int,
    first: int,
    checkpoints: Integers,
    costs: Floats,
    on_best: Floats,
    counts: Floats,
    ranges: Floats,
    near: Floats,
) -> None:
    """Fill one row of the last five arrays for each replication from `first` on.

    One step is a chain of divisions that each wait for the last. So several replications advance in turn, one
    in each lane of the state arrays, and the processor overlaps their chains.
    """
    world = worlds[0]
    for start in range(0, len(costs), len(runs)):
        lanes = min(len(runs), len(costs) - start)
        for lane in range(lanes):
            arms = all_arms[lane]
            run = runs[lane]
            replication = first + start + lane
            open_episode(arms, run, policy_seed, replication)
            begin(world, template, data, all_systems[lane], arms, run, states[lane], seed, replication)
        for column, spent in enumerate(checkpoints):
            for _ in range(spent - (world.budget - runs[0].remaining)):
                for lane in range(lanes):
                    runs[lane].chosen = decide(rule, params, all_arms[lane], runs[lane])
                for lane in range(lanes):
                    sample(world, data, all_systems[lane], all_arms[lane], runs[lane], states[lane], runs[lane].chosen)
            for lane in range(lanes):
                systems = all_systems[lane]
                arms = all_arms[lane]
                run = runs[lane]
                row = start + lane
                if run.unsettled:
                    settle(arms, run)
                if world.top > 1:  # A rule that selects leaves its highest scores on its choices.
                    by_score = rule_selects and run.remaining == 0
                    if by_score:
                        decide(rule, params, arms, run)
                    figures = _score_a_set(systems, arms, run, seed, first + row, by_score)
                    costs[row, column], on_best[row, column], near[row, column], ranges[row] = figures
                    continue
                if run.remaining == 0 and (rule_selects or world.agent_selects):
                    selected = decide(rule, params, arms, run) if rule_selects else run.best
                else:
                    selected = highest_mean(systems, arms, run, seed, first + row)
                run.chosen = selected
                costs[row, column], on_best[row, column] = score(systems, arms, selected)
                near[row, column] = near_miss(systems, arms, run, selected)
        for lane in range(lanes):
            if world.top == 1:
                ranges[start + lane] = extremes(all_systems[lane])[1]
            for slot in range(len(template)):
                counts[start + lane, all_systems[lane, slot].index] = all_arms[lane, slot].count
