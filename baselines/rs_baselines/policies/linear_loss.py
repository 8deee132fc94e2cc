"""Chick and Inoue's linear-loss procedures, which Frazier names in §5.2 and §6.1."""

import math

import numpy as np

from rs_baselines.policies.knowledge_gradient import mean_step
from rs_baselines.policies.ocba import N0, Plan, follow_the_plan, furthest_below_target
from rs_baselines.spec import Parameter, policy, unless_independent_normal
from rs_baselines.toolkit import (
    Fields,
    Params,
    better_of,
    effective_count,
    gap_to_rival,
    need_variances,
    state,
    strongest_rival,
    warm_up_turn,
)
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.records import Arm, Arms, Run
from rs_gym.problems.problem import Problem


@inline
def log_density(x: float, dof: float) -> float:
    constant = math.lgamma(0.5 * (dof + 1)) - math.lgamma(0.5 * dof) - 0.5 * math.log(dof * math.pi)
    return constant - 0.5 * (dof + 1) * math.log1p(x * x / dof)


@jit
def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function, by Lentz's method."""
    upper = 1.0
    lower = 1.0 / (1.0 - (a + b) * x / (a + 1.0))
    value = lower
    for m in range(1, 2000):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        for term in (even, odd):
            upper = 1.0 + term / upper
            lower = 1.0 / (1.0 + term * lower)
            value *= upper * lower
        if abs(upper * lower - 1.0) < 1e-13:
            break
    return value


@jit
def log_student_loss(x: float, dof: float) -> float:
    """log Ψ(x) = log E max(T − x, 0), for x ≥ 0 and more than one degree of freedom."""
    log_t = log_density(x, dof)
    square = x * x
    if square < 3.0:
        tail_ratio = 0.5 * math.exp(-log_t) - x * _beta_fraction(0.5, 0.5 * dof, square / (dof + square))
    else:
        tail_ratio = x / dof * _beta_fraction(0.5 * dof, 0.5, dof / (dof + square))
    return log_t + math.log(max((dof + square) / (dof - 1.0) - x * tail_ratio, 1e-300))


@inline
def _log_student_value(arm: Arm, rival_mean: float, _: float) -> float:
    if arm.count <= 2:  # The value is then infinite, which is why the warm-up takes three samples.
        return math.inf
    step = mean_step(arm, 1.0)
    return math.log(step) + log_student_loss(abs(rival_mean - arm.mean) / step, arm.count - 1.0)


_most_valuable_rival = strongest_rival(_log_student_value)


@state
class Lead(Fields):
    """Student's loss is slow, so the best's value is kept until its arguments change."""

    gap: float
    variance: float
    log_value: float


@state
class Stages(Fields):
    begun: int
    end: float


def _unless_unknown_variance(problem: Problem) -> str | None:
    if problem.distribution == "normal" and problem.known_variance:
        return "it is for unknown variances; with known ones it is `kg`"
    return unless_independent_normal(problem)


@policy(
    "ll1",
    full_name="Linear loss, one sample at a time",
    refuses=_unless_unknown_variance,
    cost=20,
    cost_among_many=3000,
    warm_up=1.5,
    tuned={},
)
def ll1(arms: Arms, run: Run, params: Params) -> int:
    """Knowledge gradient under the normal-gamma belief, whose predictive is Student's t."""
    turn = warm_up_turn(arms, run, 3)
    if turn >= 0:
        return turn
    best = arms[run.best]
    gap = gap_to_rival(arms, run, run.best)
    if gap != Lead(best).gap or best.variance != Lead(best).variance:
        Lead(best).gap = gap
        Lead(best).variance = best.variance
        Lead(best).log_value = _log_student_value(best, arms[run.second].mean, 0.0)
    rival, value = _most_valuable_rival(arms, run, 0.0)
    return better_of(run.best, Lead(best).log_value, rival, value)


@inline
def _log_gamma(arm: Arm, best: Arm, estimated: bool) -> float:
    variance = arm.variance + best.variance
    x = (best.mean - arm.mean) / math.sqrt(variance)
    if not estimated:
        return -0.5 * (x * x + math.log(variance))
    welch = variance**2 / (arm.variance**2 / max(arm.count - 1, 2) + best.variance**2 / max(best.count - 1, 2))
    return math.log((welch + x * x) / (welch - 1.0)) + log_density(x, welch) - 0.5 * math.log(variance)


@lean
def plan_stage(arms: Arms, run: Run, size: float) -> None:
    """Set targets that share `size` more samples so that the final counts go as σ √γ."""
    best = arms[run.best]
    highest = -math.inf
    total = 0.0
    for i, arm in enumerate(arms):
        arm.score = _log_gamma(arm, best, run.estimated_variance) if i != run.best else -math.inf
        highest = max(highest, arm.score)
    for arm in arms:
        gamma = math.exp(arm.score - highest)
        arm.score = math.sqrt(arm.noise_variance * gamma)
        total += gamma
    best.score = math.sqrt(best.noise_variance * total)
    dropped = True
    while dropped:
        pool = size
        weights = 0.0
        dropped = False
        for arm in arms:
            pool += effective_count(arm) if arm.score > 0 else 0.0
            weights += arm.score
        for arm in arms:
            extra = pool * arm.score / weights - effective_count(arm)
            Plan(arm).target = arm.count + extra if arm.score > 0 else -math.inf
            if arm.score > 0 and extra < 0:
                arm.score = 0.0
                dropped = True


@policy(
    "llb",
    full_name="Linear loss in batches",
    n0=N0,
    stages=Parameter(1, 1),
    uses_horizon=True,
    warm_up=1.5,
    tuned={"n0": 0, "stages": 300},
    cost_among_many=300,
)
def llb(arms: Arms, run: Run, params: Params) -> int:
    """LL(B): after the warm-up, the rest of the budget in `stages` equal batches."""
    turn = warm_up_turn(arms, run, params.n0)
    if turn >= 0:
        return turn
    spent = run.budget - run.remaining
    stages = Stages(run)
    if spent < stages.end:
        return follow_the_plan(arms, run)
    need_variances(arms, run)
    size = np.ceil(run.remaining / max(params.stages - stages.begun, 1))
    stages.begun = stages.begun + 1
    stages.end = spent + size
    plan_stage(arms, run, size)
    return furthest_below_target(arms)
