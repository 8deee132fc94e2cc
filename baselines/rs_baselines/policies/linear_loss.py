"""Chick and Inoue's linear-loss procedures, which Frazier names in §5.2 and §6.1."""

import math

import numpy as np

from rs_baselines.policies.knowledge_gradient import mean_step
from rs_baselines.policies.ocba import N0, TARGET, furthest_below_target
from rs_baselines.spec import Parameter, policy, unless_independent_normal
from rs_baselines.student import log_density, log_student_loss
from rs_baselines.toolkit import (
    effective_count,
    gap_to_rival,
    highest_score,
    least_sampled,
    warming_up,
)
from rs_gym.checks import Floats
from rs_gym.compiled.jit import inline, lean
from rs_gym.compiled.records import Arm, Arms, Run
from rs_gym.problem import Problem

SCORED_GAP, SCORED_STEP, LOG_VALUE = 0, 1, 2
STAGES_BEGUN, STAGE_END = 0, 1


def _unless_unknown_variance(problem: Problem) -> str | None:
    if problem.distribution == "normal" and problem.known_variance:
        return "it is for unknown variances; with known ones it is `kg`"
    return unless_independent_normal(problem)


@policy("ll1", refuses=_unless_unknown_variance, cost=20, warm_up=1.5, tuned={})
def ll1(arms: Arms, run: Run, params: Floats) -> int:
    """Knowledge gradient under the normal-gamma belief, whose predictive is Student's t."""
    if warming_up(arms, run, 3):
        return least_sampled(arms)
    for i, arm in enumerate(arms):
        gap, step = gap_to_rival(arms, run, i), mean_step(arm, 1.0)
        if gap != arm.memory[SCORED_GAP] or step != arm.memory[SCORED_STEP]:
            arm.memory[SCORED_GAP], arm.memory[SCORED_STEP] = gap, step
            arm.memory[LOG_VALUE] = math.log(step) + log_student_loss(gap / step, arm.count - 1.0)
        # With two samples the value is infinite, which is why the warm-up takes three.
        arm.score = arm.memory[LOG_VALUE] if arm.count > 2 else math.inf
    return highest_score(arms)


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
    best, highest, total = arms[run.best], -math.inf, 0.0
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
        pool, weights, dropped = size, 0.0, False
        for arm in arms:
            pool += effective_count(arm) if arm.score > 0 else 0.0
            weights += arm.score
        for arm in arms:
            extra = pool * arm.score / weights - effective_count(arm)
            arm.memory[TARGET] = arm.count + extra if arm.score > 0 else -math.inf
            if arm.score > 0 and extra < 0:
                arm.score, dropped = 0.0, True


@policy("llb", n0=N0, stages=Parameter(1, 1), uses_horizon=True, warm_up=1.5, tuned={"n0": 0, "stages": 300})
def llb(arms: Arms, run: Run, params: Floats) -> int:
    """LL(B): after the warm-up, the rest of the budget in `stages` equal batches."""
    n0, stages = params[0], params[1]
    if warming_up(arms, run, n0):
        return least_sampled(arms)
    spent = run.budget - run.remaining
    if spent >= run.memory[STAGE_END]:
        size = np.ceil(run.remaining / max(stages - run.memory[STAGES_BEGUN], 1.0))
        run.memory[STAGES_BEGUN] += 1
        run.memory[STAGE_END] = spent + size
        plan_stage(arms, run, size)
    return furthest_below_target(arms)
