"""The knowledge gradient (Frazier §6.1): how much sampling an arm is expected to raise the highest mean."""

import math

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    changed,
    gap_to_rival,
    highest_score,
)
from rs_gym.checks import Floats
from rs_gym.compiled.gaussian import log_loss
from rs_gym.compiled.jit import inline
from rs_gym.compiled.records import Arm, Arms, Run

INVERSE_STEP, LOG_STEP = 0, 1


@inline
def mean_step(arm: Arm, samples: float) -> float:
    """σ̃: the standard deviation of the change in the posterior mean that this many samples bring."""
    return arm.variance / math.sqrt(arm.variance + arm.noise_variance / samples)


@inline
def highest_knowledge_gradient(arms: Arms, run: Run, samples: float) -> int:
    for i, arm in enumerate(arms):
        step = mean_step(arm, samples)
        arm.score = math.log(step) + log_loss(gap_to_rival(arms, run, i) / step)
    return highest_score(arms)


@policy("kg", warm_up=1.5, tuned={})
def knowledge_gradient(arms: Arms, run: Run, params: Floats) -> int:
    """Knowledge gradient: the largest σ̃ f(−gap / σ̃)."""
    for i in changed(run):
        step = mean_step(arms[i], 1.0)
        arms[i].memory[INVERSE_STEP], arms[i].memory[LOG_STEP] = 1.0 / step, math.log(step)
    for i, arm in enumerate(arms):
        arm.score = arm.memory[LOG_STEP] + log_loss(gap_to_rival(arms, run, i) * arm.memory[INVERSE_STEP])
    return highest_score(arms)


@policy("kg-lookahead", reach=Parameter(2.0), uses_horizon=True, cost=3, warm_up=1.5, tuned={"reach": 4.0})
def knowledge_gradient_looking_ahead(arms: Arms, run: Run, params: Floats) -> int:
    """Knowledge gradient of 1 + reach · (remaining − 1) / k samples."""
    reach = params[0]
    return highest_knowledge_gradient(arms, run, 1.0 + reach * (run.remaining - 1) / len(arms))
