"""Fixed-budget elimination rules from the bandit literature. Both select their last survivor."""

import math

from rs_baselines.spec import policy
from rs_baselines.toolkit import (
    Fields,
    Params,
    changed,
    drop,
    highest_score,
    ignore_variances,
    next_in_turn,
    rank_changed,
    set_score,
    state,
    top_score,
)
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms, Run


@state
class Rounds(Fields):
    rejections: int
    end: int
    """The samples spent when this round of halving ends."""
    log_bar: float


@inline
def _track_the_worst(arms: Arms, run: Run) -> None:
    ignore_variances(run)
    for i in changed(run):
        arms[i].score = -math.inf if arms[i].skip else -arms[i].mean
    rank_changed(arms, run)


@lean
def _reject_worst(arms: Arms, run: Run) -> None:
    worst = top_score(arms)
    drop(arms, worst)
    set_score(arms, worst, -math.inf)
    Rounds(run).rejections += 1


@lean
def best_survivor(arms: Arms) -> int:
    for arm in arms:
        arm.score = -math.inf if arm.skip else arm.mean
    return highest_score(arms)


@policy(
    "successive-rejects",
    full_name="Successive rejects",
    selects=True,
    uses_horizon=True,
    warm_up=None,
    cost_among_many=20,
)
def successive_rejects(arms: Arms, run: Run, params: Params) -> int:
    """Sample the survivors equally, and drop the worst after each of k − 1 phases."""
    k = len(arms)
    if run.remaining == 0:
        return best_survivor(arms)
    _track_the_worst(arms, run)
    if Rounds(run).log_bar == 0:
        Rounds(run).log_bar = 0.5
        for i in range(2, k + 1):
            Rounds(run).log_bar += 1.0 / i
    while True:
        survivors = k - Rounds(run).rejections
        chosen = next_in_turn(arms, run)
        quota = max(1.0, (run.budget - k) / (Rounds(run).log_bar * survivors))
        if survivors == 2 or arms[chosen].count < quota:
            return chosen
        _reject_worst(arms, run)


@policy(
    "sequential-halving",
    full_name="Sequential halving",
    selects=True,
    uses_horizon=True,
    warm_up=None,
    cost_among_many=20,
)
def sequential_halving(arms: Arms, run: Run, params: Params) -> int:
    """Share the budget among ⌈log₂ k⌉ rounds, and drop the worse half after each."""
    if run.remaining == 0:
        return best_survivor(arms)
    _track_the_worst(arms, run)
    spent = run.budget - run.remaining
    while spent >= Rounds(run).end:
        survivors = len(arms) - Rounds(run).rejections
        if Rounds(run).end > 0:
            for _ in range(survivors // 2):
                _reject_worst(arms, run)
            survivors -= survivors // 2
        rounds_left = math.ceil(math.log2(survivors))
        # The samples taken before the first decision count towards the first round.
        start = spent if Rounds(run).end > 0 else 0
        each = max(1, (run.budget - start) // (rounds_left * survivors))
        Rounds(run).end = run.budget if rounds_left == 1 else start + each * survivors
    return next_in_turn(arms, run)
