"""Optimal computing budget allocation, in Wu and Zhou's three forms and with their two warm-ups."""

import math

import numpy as np

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    Fields,
    Params,
    changed,
    draw_by_score,
    effective_count,
    highest_score,
    ignore_variances,
    need_variances,
    rank_changed,
    rank_scores,
    state,
    top_score,
    warm_up_turn,
)
from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arm, Arms, Run


@state
class Plan(Fields):
    target: float
    """The arm's count at the end of this stage."""


@state
class Stage(Fields):
    budget: float
    end: float


@inline
def squared_gap(arm: Arm, best: Arm) -> float:
    """Where the means tie, the posterior variance of their difference stands in for the zero."""
    squared = (best.mean - arm.mean) ** 2
    return squared if squared > 1e-100 else arm.variance + best.variance


@inline
def score_ocba_weights(arms: Arms, run: Run) -> float:
    """Set each score to β of Wu and Zhou's eq. (3.1), and return their sum."""
    best = arms[run.best]
    total = 0.0
    squares = 0.0
    for i, arm in enumerate(arms):
        inverse = 1.0 / squared_gap(arm, best) if i != run.best else 0.0
        arm.score = arm.noise_variance * inverse
        total += arm.score
        squares += arm.score * inverse
    best.score = math.sqrt(best.noise_variance * squares)
    return total + best.score


@inline
def furthest_below_target(arms: Arms) -> int:
    """Call this when the targets are new, and `follow_the_plan` until they next are."""
    for arm in arms:
        arm.score = Plan(arm).target - arm.count
    rank_scores(arms)
    return top_score(arms)


@inline
def follow_the_plan(arms: Arms, run: Run) -> int:
    ignore_variances(run)
    for i in changed(run):
        arms[i].score = Plan(arms[i]).target - arms[i].count
    rank_changed(arms, run)
    return top_score(arms)


@inline
def _in_stages(arms: Arms, run: Run, warm_up: float, increment: float) -> int:
    turn = warm_up_turn(arms, run, warm_up)
    if turn >= 0:
        return turn
    spent = run.budget - run.remaining
    if spent < Stage(run).end:
        return follow_the_plan(arms, run)
    need_variances(arms, run)
    if Stage(run).budget == 0:
        Stage(run).budget = spent
    while spent >= Stage(run).end:
        Stage(run).budget += increment
        scale = Stage(run).budget / score_ocba_weights(arms, run)
        Stage(run).end = spent
        worth_in_all = 0.0
        for arm in arms:
            worth_in_all += prior_worth(arm)
        scale *= 1.0 + worth_in_all / Stage(run).budget
        for arm in arms:
            Plan(arm).target = np.floor(scale * arm.score - prior_worth(arm))
            Stage(run).end += max(Plan(arm).target - arm.count, 0.0)
    return furthest_below_target(arms)


@inline
def prior_worth(arm: Arm) -> float:
    """In samples. A mean that is known outright takes no share, so it adds nothing to the budget either."""
    worth = effective_count(arm) - arm.count
    return worth if 1e-6 < worth < 1e9 else 0.0


@inline
def _most_starved(arms: Arms, run: Run, warm_up: float) -> int:
    turn = warm_up_turn(arms, run, warm_up)
    if turn >= 0:
        return turn
    score_ocba_weights(arms, run)
    for arm in arms:
        arm.score /= effective_count(arm)
    return highest_score(arms)


@inline
def _at_random(arms: Arms, run: Run, warm_up: float) -> int:
    turn = warm_up_turn(arms, run, warm_up)
    if turn >= 0:
        return turn
    score_ocba_weights(arms, run)
    return draw_by_score(arms, run)


@inline
def growing_warm_up(arms: Arms, run: Run, alpha0: float) -> float:
    """⌊α₀T / K⌋, and at least 2. The paper's ⌊α₀T⌋ would overspend in its own experiments."""
    return max(2.0, float(np.floor(alpha0 * run.budget / len(arms) + 1e-9)))


N0 = Parameter(10)
ALPHA0 = Parameter(0.2, 0, 1)
INCREMENT = Parameter(20, 1)


@policy("ocba", full_name="Optimal computing budget allocation (OCBA)", n0=N0, increment=INCREMENT, warm_up=None)
def ocba(arms: Arms, run: Run, params: Params) -> int:
    """OCBA in stages of `increment` samples (Wu and Zhou, Algorithm 1)."""
    return _in_stages(arms, run, params.n0, params.increment)


@policy("ocba-d", full_name="Deterministic sequential OCBA", n0=N0, warm_up=None)
def ocba_deterministic(arms: Arms, run: Run, params: Params) -> int:
    """The alternative furthest below its OCBA fraction (Algorithm 2)."""
    return _most_starved(arms, run, params.n0)


@policy("ocba-r", full_name="Randomised sequential OCBA", n0=N0, warm_up=None)
def ocba_randomized(arms: Arms, run: Run, params: Params) -> int:
    """A draw from the OCBA fractions (Algorithm 3)."""
    return _at_random(arms, run, params.n0)


@policy(
    "ocba+", alpha0=ALPHA0, increment=INCREMENT, uses_horizon=True, warm_up=None, tuned={"alpha0": 0.3, "increment": 1}
)
def ocba_plus(arms: Arms, run: Run, params: Params) -> int:
    """`ocba` after a warm-up of a share alpha0 of the budget (§3.3)."""
    return _in_stages(arms, run, growing_warm_up(arms, run, params.alpha0), params.increment)


@policy("ocba-d+", alpha0=ALPHA0, uses_horizon=True, warm_up=None, tuned={"alpha0": 0.4})
def ocba_deterministic_plus(arms: Arms, run: Run, params: Params) -> int:
    """`ocba-d` after a warm-up of a share alpha0 of the budget (§3.3)."""
    return _most_starved(arms, run, growing_warm_up(arms, run, params.alpha0))


@policy("ocba-r+", alpha0=ALPHA0, uses_horizon=True, warm_up=None, tuned={"alpha0": 0.3})
def ocba_randomized_plus(arms: Arms, run: Run, params: Params) -> int:
    """`ocba-r` after a warm-up of a share alpha0 of the budget (§3.3)."""
    return _at_random(arms, run, growing_warm_up(arms, run, params.alpha0))
