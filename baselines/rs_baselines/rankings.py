"""The highest score among many arms, without looking at them all. `rs_baselines.toolkit` offers these too."""

import math
from collections.abc import Callable

import numpy as np

from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arm, Arms, Run
from rs_gym.engine.tournament import BY_SCORE, MANY_ARMS, beats, build, entrant, replay, runner_up

# Tabulated functions are monotonic only to within their error.
_ROUNDING = 1e-7
_SLACK = 0.5  # How much weaker than the real best, in moves that one sample would cause.
_RESCORING_SHARE = 4  # Scoring an arm on the way through the tree costs about this many in a plain pass.


@inline
def highest_score(arms: Arms) -> int:
    best = 0
    top = -math.inf
    for i in range(len(arms)):
        best = i if arms[i].score > top else best
        top = max(top, arms[i].score)
    return best


@inline
def rank_scores(arms: Arms) -> None:
    """Call this once you have set every score."""
    if len(arms) >= MANY_ARMS:
        build(arms, BY_SCORE)


@inline
def set_score(arms: Arms, i: int, score: float) -> None:
    arms[i].score = score
    if len(arms) >= MANY_ARMS:
        replay(arms, BY_SCORE, i)


@inline
def rank_changed(arms: Arms, run: Run) -> None:
    """Call this once you have set the scores of the arms that are `changed`, and of no others."""
    if len(arms) >= MANY_ARMS:
        if run.changed_stop - run.changed_start > 1:
            build(arms, BY_SCORE)
        else:
            replay(arms, BY_SCORE, run.changed_start)


@inline
def top_score(arms: Arms) -> int:
    """`highest_score`, at once, for scores that the three functions above have kept in order."""
    return entrant(arms, BY_SCORE, 1)[0] if len(arms) >= MANY_ARMS else highest_score(arms)


@inline
def next_above(arms: Arms, node: int, bar: float) -> int:
    """The first leaf whose score reaches `bar`, from `node` on, or 0. Start at node 1; leaf k + i is arm i."""
    while node:
        if entrant(arms, BY_SCORE, node)[1] >= bar:
            if node >= len(arms):
                return node
            node *= 2
        else:
            node = following(node)
    return 0


@inline
def following(node: int) -> int:
    """The next subtree to the right, or 0 at the end."""
    while node & 1:
        node >>= 1
    return node + 1 if node else 0


def strongest_rival(score: Callable[[Arm, float, float], float]) -> Callable[[Arms, Run, float], tuple[int, float]]:
    """Make `rival(arms, run, spread)`: the highest-scoring arm other than `run.best`, and its score.

    `score(arm, best_mean, spread)` is a compiled function. It must not rise with the best's mean, nor fall with
    `spread`, which is any other number from 0 up that all scores depend on, such as the best's variance. Call `rival`
    at every step, and leave `arm.score` to it.

    Among many arms, the tree ranks the scores that they would have against a slightly weaker best. Those stay upper
    bounds while the real best moves about, so only the few arms whose bound is high enough are scored exactly.
    """

    @lean
    def rescore(arms: Arms, run: Run, mean: float, spread: float) -> None:
        run.scored_mean = mean
        run.scored_spread = spread
        run.rescored = 1
        for arm in arms:
            arm.score = score(arm, max(mean, arm.mean), spread)
        build(arms, BY_SCORE)

    @lean
    def among_many(arms: Arms, run: Run, mean: float, spread: float) -> tuple[int, float]:
        k = len(arms)
        best = arms[run.best]
        if not 0 < _RESCORING_SHARE * run.rescored < k or run.changed_stop - run.changed_start > 1:
            rescore(arms, run, mean, spread)
        elif mean < run.scored_mean or spread > run.scored_spread:
            move = best.variance / math.sqrt(best.variance + best.noise_variance)
            rescore(
                arms,
                run,
                mean - _SLACK * move,
                spread * (1 + _SLACK * move / math.sqrt(best.variance) * (spread > run.scored_spread)),
            )
        else:
            arm = arms[run.changed_start]
            set_score(arms, run.changed_start, score(arm, max(run.scored_mean, arm.mean), run.scored_spread))

        rival = entrant(arms, BY_SCORE, 1)[0]
        rival = runner_up(arms, BY_SCORE) if rival == run.best else rival
        if mean == run.scored_mean and spread == run.scored_spread:
            return rival, arms[rival].score
        highest = score(arms[rival], mean, spread)
        leaf = next_above(arms, 1, highest - _ROUNDING)
        while leaf:
            i = leaf - k
            if i != rival and i != run.best:
                own = score(arms[i], mean, spread)
                run.rescored = run.rescored + 1
                if beats(i, own, rival, highest):
                    rival = i
                    highest = own
            leaf = next_above(arms, following(leaf), highest - _ROUNDING)
        return rival, highest

    @inline
    def rival(arms: Arms, run: Run, spread: float) -> tuple[int, float]:
        mean = arms[run.best].mean
        if len(arms) >= MANY_ARMS:
            return among_many(arms, run, mean, spread)
        start = run.changed_start
        stop = run.changed_stop
        if not run.rescored or mean != run.scored_mean or spread != run.scored_spread:
            run.scored_mean = mean
            run.scored_spread = spread
            run.rescored = 1
            start, stop = np.uint32(0), np.uint32(len(arms))  # type: ignore[assignment]
        for i in range(start, stop):
            arms[i].score = score(arms[i], mean, spread)
        own = arms[run.best].score
        arms[run.best].score = -math.inf
        found = highest_score(arms)
        arms[run.best].score = own
        return found, arms[found].score

    return rival


@inline
def better_of(i: int, score: float, other: int, other_score: float) -> int:
    return int(i) if beats(i, score, other, other_score) else int(other)
