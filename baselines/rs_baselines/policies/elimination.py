"""Fixed-budget elimination rules from the bandit literature. Both select their last survivor."""

import math

from rs_baselines.spec import policy
from rs_baselines.toolkit import (
    highest_score,
)
from rs_gym.checks import Floats
from rs_gym.compiled.jit import inline, lean
from rs_gym.compiled.records import Arms, Run

REJECTED = 0  # In an arm's memory.
REJECTIONS, ROUND_END, LOG_BAR = 0, 1, 2  # In the run's memory.


@inline
def _least_sampled_survivor(arms: Arms) -> int:
    for arm in arms:
        arm.score = -math.inf if arm.memory[REJECTED] else -arm.count
    return highest_score(arms)


@lean
def _extreme_survivor(arms: Arms, direction: float) -> int:
    for arm in arms:
        arm.score = -math.inf if arm.memory[REJECTED] else direction * arm.mean
    return highest_score(arms)


@lean
def _reject_worst(arms: Arms, run: Run) -> None:
    arms[_extreme_survivor(arms, -1.0)].memory[REJECTED] = 1.0
    run.memory[REJECTIONS] += 1


@policy("successive-rejects", selects=True, uses_horizon=True, warm_up=None)
def successive_rejects(arms: Arms, run: Run, params: Floats) -> int:
    """Sample the survivors equally, and drop the worst after each of k − 1 phases."""
    k = len(arms)
    if run.remaining == 0:
        return _extreme_survivor(arms, 1.0)
    if run.memory[LOG_BAR] == 0:
        run.memory[LOG_BAR] = 0.5
        for i in range(2, k + 1):
            run.memory[LOG_BAR] += 1.0 / i
    while True:
        survivors, chosen = k - run.memory[REJECTIONS], _least_sampled_survivor(arms)
        quota = max(1.0, (run.budget - k) / (run.memory[LOG_BAR] * survivors))
        if survivors == 2 or arms[chosen].count < quota:
            return chosen
        _reject_worst(arms, run)


@policy("sequential-halving", selects=True, uses_horizon=True, warm_up=None)
def sequential_halving(arms: Arms, run: Run, params: Floats) -> int:
    """Share the budget among ⌈log₂ k⌉ rounds, and drop the worse half after each."""
    if run.remaining == 0:
        return _extreme_survivor(arms, 1.0)
    spent = run.budget - run.remaining
    while spent >= run.memory[ROUND_END]:
        survivors = len(arms) - int(run.memory[REJECTIONS])
        if run.memory[ROUND_END] > 0:
            for _ in range(survivors // 2):
                _reject_worst(arms, run)
            survivors -= survivors // 2
        rounds_left = math.ceil(math.log2(survivors))
        # The samples taken before the first decision count towards the first round.
        start = spent if run.memory[ROUND_END] > 0 else 0
        each = max(1, (run.budget - start) // (rounds_left * survivors))
        run.memory[ROUND_END] = run.budget if rounds_left == 1 else start + each * survivors
    return _least_sampled_survivor(arms)
