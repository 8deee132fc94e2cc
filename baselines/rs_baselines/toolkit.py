"""What a compiled rule is written with.

A rule is `rule(arms, run, params) -> int`: the index in `arms` of the one to sample. The arms come in a
random order that holds for the episode, so letting the first maximum win favours no alternative.
"""

import math

from numba import from_dtype, types

from rs_baselines.rankings import (
    better_of,
    highest_score,
    rank_changed,
    rank_scores,
    set_score,
    strongest_rival,
    top_score,
)
from rs_gym.beliefs.independent.update import settle
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.names import Fields, Params, layout, state
from rs_gym.engine.pointers import caller
from rs_gym.engine.records import ARM, MEMORY_SLOTS, RUN, Arm, Arms, Run, Word

__all__ = [
    "COINS",
    "FIXED_COIN",
    "RULE",
    "Fields",
    "Params",
    "balance_term",
    "better_of",
    "call_rule",
    "changed",
    "draw_by_score",
    "drop",
    "effective_count",
    "gap_to_rival",
    "highest_score",
    "ignore_variances",
    "information_coin",
    "layout",
    "least_sampled",
    "least_sampled_leader",
    "need_variances",
    "next_in_turn",
    "next_word",
    "normal",
    "open_episode",
    "rank_changed",
    "rank_scores",
    "set_score",
    "shows_differences",
    "state",
    "strongest_rival",
    "survivor_from",
    "top_score",
    "uniform",
    "warm_up_turn",
    "warming_up",
]

RULE = types.int64(from_dtype(ARM)[::1], from_dtype(RUN), types.float64[::1])
call_rule = caller(RULE)

# How a top-two rule chooses between its leader and its challenger.
COINS = ("fixed", "information")
FIXED_COIN = COINS.index("fixed")


@lean
def open_episode(arms: Arms, run: Run, seed: int, replication: int) -> None:
    """Clear the policy's memory, start its own random stream, and put the arms in a random order."""
    run.stream = variates.root(seed, replication, variates.POLICY)
    run.warmed_up = run.past_growing_warm_up = run.ignores_variances = False
    run.turn = run.turn_count = run.rescored = 0
    for i in range(len(arms)):
        other = variates.below(next_word(run), i + 1)
        arms[i].position = arms[other].position
        arms[other].position = i
        arms[i].skip = 0
        for slot in range(MEMORY_SLOTS):
            arms[i].memory[slot] = run.memory[slot] = 0.0


@inline
def next_word(run: Run) -> Word:
    """A fresh random word, for the functions in `rs_gym.engine.variates`."""
    run.stream += variates.GOLDEN
    return variates.child(run.stream, 0)


@inline
def uniform(run: Run) -> float:
    return variates.uniform(next_word(run))


@inline
def normal(run: Run) -> float:
    return variates.normal(next_word(run))


@inline
def changed(run: Run) -> range:
    """The arms whose belief has changed since the last call: recompute only their cached terms."""
    return range(run.changed_start, run.changed_stop)


@inline
def effective_count(arm: Arm) -> float:
    """The sample count, plus what the prior is worth in samples."""
    return arm.precision * arm.noise_variance


@inline
def shows_differences(run: Run) -> bool:
    """Whether the variances are those of comparisons, as under pairing, and not of each arm's own outputs."""
    return run.estimated_variance and run.unshown_noise == 0


@inline
def gap_to_rival(arms: Arms, run: Run, i: int) -> float:
    """The distance from arm i's mean to the highest of the others."""
    return arms[run.best].mean - min(arms[i].mean, arms[run.second].mean)


@inline
def draw_by_score(arms: Arms, run: Run) -> int:
    """A random arm, in proportion to the scores."""
    total = 0.0
    for arm in arms:
        total += arm.score
    left = uniform(run) * total
    chosen = 0
    for i in range(len(arms) - 1):
        left -= arms[i].score
        chosen += left > 0
    return chosen


@inline
def least_sampled(arms: Arms) -> int:
    fewest = 0
    count = arms[0].count
    for i in range(len(arms)):
        fewest = i if arms[i].count < count else fewest
        count = min(count, arms[i].count)
    return fewest


@inline
def drop(arms: Arms, i: int) -> None:
    """Take arm i out of the turns."""
    arms[i].skip = 1


@inline
def survivor_from(arms: Arms, start: int) -> int:
    """The first arm from `start` on that has not been dropped, or k."""
    i = start
    while i < len(arms) and arms[i].skip:
        i += arms[i].skip
    if i > start:
        arms[start].skip = min(i - start, 0xFFFF)
    return i


@inline
def next_in_turn(arms: Arms, run: Run) -> int:
    """`least_sampled` of those not dropped. Counts only rise, so it goes on from where it last stopped."""
    i = survivor_from(arms, run.turn)
    while i < len(arms) and arms[i].count > run.turn_count:
        i = survivor_from(arms, i + 1)
    run.turn = i if i < len(arms) else _start_a_round(arms, run)
    return run.turn


@lean
def _start_a_round(arms: Arms, run: Run) -> int:
    fewest = i = survivor_from(arms, 0)
    while i < len(arms):
        fewest = i if arms[i].count < arms[fewest].count else fewest
        i = survivor_from(arms, i + 1)
    run.turn_count = arms[fewest].count
    return fewest


@inline
def ignore_variances(run: Run) -> None:
    """Promise to read no variance or precision until `need_variances`. Many constant outputs are then cheap."""
    run.ignores_variances = True


@inline
def need_variances(arms: Arms, run: Run) -> None:
    run.ignores_variances = False
    if run.unsettled:
        settle(arms, run)


@inline
def warming_up(arms: Arms, run: Run, size: float) -> bool:
    """Whether some arm has fewer than `size` samples, or than budget // k where that is smaller."""
    if not run.warmed_up:
        run.warmed_up = arms[next_in_turn(arms, run)].count >= min(size, run.budget // len(arms))
    return not run.warmed_up


@inline
def warm_up_turn(arms: Arms, run: Run, size: float) -> int:
    """The arm to sample while `warming_up`, and −1 afterwards."""
    if run.warmed_up:
        return -1
    if warming_up(arms, run, size):
        ignore_variances(run)
        return run.turn
    need_variances(arms, run)
    # The rule has seen none of the warm-up.
    run.changed_start = 0
    run.changed_stop = len(arms)
    return -1


@inline
def information_coin(leader: Arm, challenger: Arm) -> float:
    """The leader's chance under information-directed selection: its share of the variance of their difference."""
    return leader.variance / (leader.variance + challenger.variance)


@lean
def least_sampled_leader(arms: Arms, run: Run) -> int:
    """Of the arms that tie for the highest mean, the one with the fewest samples."""
    for arm in arms:
        arm.score = -arm.count if arm.mean == arms[run.best].mean else -math.inf
    return highest_score(arms)


@inline
def balance_term(arm: Arm, best: Arm) -> float:
    """(n / σ)². Glynn and Juneja's total balance asks that the best's equal the sum of the others'.

    An arm that is known exactly counts as 0, since it would otherwise send the whole budget to the best.
    """
    return arm.precision * effective_count(arm) if arm.variance > 1e-9 * best.variance else 0.0
