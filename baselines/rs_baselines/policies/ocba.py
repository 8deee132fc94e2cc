"""Optimal computing budget allocation, in Wu and Zhou's three forms and with their two warm-ups."""

import math

import numpy as np

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    draw_by_score,
    effective_count,
    highest_score,
    least_sampled,
    warming_up,
)
from rs_gym.checks import Floats
from rs_gym.compiled.jit import inline
from rs_gym.compiled.records import Arm, Arms, Run

TARGET = 0  # In an arm's memory: its count at the end of this stage.
STAGE_BUDGET, STAGE_END = 0, 1  # In the run's memory.


@inline
def squared_gap(arm: Arm, best: Arm) -> float:
    """Where the means tie, the posterior variance of their difference stands in for the zero."""
    squared = (best.mean - arm.mean) ** 2
    return squared if squared > 1e-100 else arm.variance + best.variance


@inline
def score_ocba_weights(arms: Arms, run: Run) -> float:
    """Set each score to β of Wu and Zhou's eq. (3.1), and return their sum."""
    best, total, squares = arms[run.best], 0.0, 0.0
    for i, arm in enumerate(arms):
        inverse = 1.0 / squared_gap(arm, best) if i != run.best else 0.0
        arm.score = arm.noise_variance * inverse
        total += arm.score
        squares += arm.score * inverse
    best.score = math.sqrt(best.noise_variance * squares)
    return total + best.score


@inline
def furthest_below_target(arms: Arms) -> int:
    for arm in arms:
        arm.score = arm.memory[TARGET] - arm.count
    return highest_score(arms)


@inline
def _in_stages(arms: Arms, run: Run, warm_up: float, increment: float) -> int:
    if warming_up(arms, run, warm_up):
        return least_sampled(arms)
    spent = run.budget - run.remaining
    if run.memory[STAGE_BUDGET] == 0:
        run.memory[STAGE_BUDGET] = spent
    while spent >= run.memory[STAGE_END]:
        run.memory[STAGE_BUDGET] += increment
        scale = run.memory[STAGE_BUDGET] / score_ocba_weights(arms, run)
        run.memory[STAGE_END] = spent
        worth_in_all = 0.0
        for arm in arms:
            worth_in_all += prior_worth(arm)
        scale *= 1.0 + worth_in_all / run.memory[STAGE_BUDGET]
        for arm in arms:
            arm.memory[TARGET] = np.floor(scale * arm.score - prior_worth(arm))
            run.memory[STAGE_END] += max(arm.memory[TARGET] - arm.count, 0.0)
    return furthest_below_target(arms)


@inline
def prior_worth(arm: Arm) -> float:
    """In samples. A mean that is known outright takes no share, so it adds nothing to the budget either."""
    worth = effective_count(arm) - arm.count
    return worth if 1e-6 < worth < 1e9 else 0.0


@inline
def _most_starved(arms: Arms, run: Run, warm_up: float) -> int:
    if warming_up(arms, run, warm_up):
        return least_sampled(arms)
    score_ocba_weights(arms, run)
    for arm in arms:
        arm.score /= effective_count(arm)
    return highest_score(arms)


@inline
def _at_random(arms: Arms, run: Run, warm_up: float) -> int:
    if warming_up(arms, run, warm_up):
        return least_sampled(arms)
    score_ocba_weights(arms, run)
    return draw_by_score(arms, run)


@inline
def growing_warm_up(arms: Arms, run: Run, alpha0: float) -> float:
    """⌊α₀T / K⌋, and at least 2. The paper's ⌊α₀T⌋ would overspend in its own experiments."""
    return max(2.0, float(np.floor(alpha0 * run.budget / len(arms) + 1e-9)))


N0, ALPHA0, INCREMENT = Parameter(10), Parameter(0.2, 0, 1), Parameter(20, 1)


@policy("ocba", n0=N0, increment=INCREMENT, warm_up=None)
def ocba(arms: Arms, run: Run, params: Floats) -> int:
    """OCBA in stages of `increment` samples (Wu and Zhou, Algorithm 1)."""
    return _in_stages(arms, run, params[0], params[1])


@policy("ocba-d", n0=N0, warm_up=None)
def ocba_deterministic(arms: Arms, run: Run, params: Floats) -> int:
    """The alternative furthest below its OCBA fraction (Algorithm 2)."""
    return _most_starved(arms, run, params[0])


@policy("ocba-r", n0=N0, warm_up=None)
def ocba_randomized(arms: Arms, run: Run, params: Floats) -> int:
    """A draw from the OCBA fractions (Algorithm 3)."""
    return _at_random(arms, run, params[0])


@policy(
    "ocba+", alpha0=ALPHA0, increment=INCREMENT, uses_horizon=True, warm_up=None, tuned={"alpha0": 0.3, "increment": 1}
)
def ocba_plus(arms: Arms, run: Run, params: Floats) -> int:
    """`ocba` after a warm-up of a share alpha0 of the budget (§3.3)."""
    return _in_stages(arms, run, growing_warm_up(arms, run, params[0]), params[1])


@policy("ocba-d+", alpha0=ALPHA0, uses_horizon=True, warm_up=None, tuned={"alpha0": 0.4})
def ocba_deterministic_plus(arms: Arms, run: Run, params: Floats) -> int:
    """`ocba-d` after a warm-up of a share alpha0 of the budget (§3.3)."""
    return _most_starved(arms, run, growing_warm_up(arms, run, params[0]))


@policy("ocba-r+", alpha0=ALPHA0, uses_horizon=True, warm_up=None, tuned={"alpha0": 0.3})
def ocba_randomized_plus(arms: Arms, run: Run, params: Floats) -> int:
    """`ocba-r` after a warm-up of a share alpha0 of the budget (§3.3)."""
    return _at_random(arms, run, growing_warm_up(arms, run, params[0]))
