"""Rules that balance the rates at which each pairwise error decays."""

import math

from rs_baselines.spec import policy
from rs_baselines.toolkit import (
    Params,
    balance_term,
    effective_count,
    highest_score,
    least_sampled_leader,
)
from rs_gym.engine import families
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import NORMAL, Arm, Arms, Run


@inline
def _separation(arm: Arm, best: Arm, variance: float, best_variance: float) -> float:
    return (best.mean - arm.mean) ** 2 / (variance + best_variance)


@lean
def _balance_other_family(arms: Arms, run: Run) -> int:
    best = arms[run.best]
    balance = 0.0
    best_count = effective_count(best)
    for i, arm in enumerate(arms):
        if i != run.best:
            count = effective_count(arm)
            own, other = families.meeting_rates(run.family, abs(best.mean), 0.0, best_count, abs(arm.mean), 0.0, count)
            arm.score = -(best_count * own + count * other)
            balance += own / other if other > 0 else 0.0
    best.score = -math.inf
    return run.best if balance > 1 else highest_score(arms)


@policy("bold", full_name="Balancing optimal large deviations", warm_up=2.5, tuned={})
def bold(arms: Arms, run: Run, params: Params) -> int:
    """Balancing optimal large deviations, with each family's rate function (Chen and Ryzhov, Figure 1)."""
    best = arms[run.best]
    if arms[run.second].mean == best.mean:
        return least_sampled_leader(arms, run)
    if run.family != NORMAL:
        return _balance_other_family(arms, run)
    closest = 0
    lowest = math.inf
    total = 0.0
    for i in range(len(arms)):
        separation = _separation(arms[i], best, arms[i].variance, best.variance)
        separation = separation if i != run.best else math.inf
        closest = i if separation < lowest else closest
        lowest = min(lowest, separation)
        total += balance_term(arms[i], best)
    return run.best if 2 * balance_term(best, best) < total else closest


@inline
def _variance_after_sampling(arm: Arm) -> float:
    return arm.variance * arm.noise_variance / (arm.variance + arm.noise_variance)


@policy("aoap", full_name="Asymptotically optimal allocation policy", cost=2, warm_up=2.5, tuned={})
def aoap(arms: Arms, run: Run, params: Params) -> int:
    """The sample that most raises the smallest separation from the best, with the means held fixed."""
    best = arms[run.best]
    if arms[run.second].mean == best.mean:
        return least_sampled_leader(arms, run)
    best_after = _variance_after_sampling(best)
    if_best = math.inf
    for i, arm in enumerate(arms):
        arm.score = -_separation(arm, best, arm.variance, best.variance) if i != run.best else -math.inf
        if_best = min(if_best, _separation(arm, best, arm.variance, best_after) if i != run.best else math.inf)
    # Of the rivals, only the closest can raise the minimum. Rivals that tie exactly count as one.
    closest = highest_score(arms)
    if_closest = _separation(arms[closest], best, _variance_after_sampling(arms[closest]), best.variance)
    for arm in arms:
        if_closest = min(if_closest, -arm.score if arm.score < arms[closest].score else math.inf)
    return run.best if if_best > if_closest else closest
