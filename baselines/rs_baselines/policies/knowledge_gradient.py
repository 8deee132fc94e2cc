"""The knowledge gradient (Frazier §6.1): how much sampling an arm is expected to raise the highest mean."""

import math

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    Fields,
    Params,
    better_of,
    changed,
    highest_score,
    state,
    strongest_rival,
)
from rs_gym.engine.gaussian import log_loss
from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arm, Arms, Run


@state
class Step(Fields):
    """What is kept of σ̃ for one sample."""

    inverse: float
    log: float


@inline
def mean_step(arm: Arm, samples: float) -> float:
    """σ̃: the standard deviation of the change in the posterior mean that this many samples bring."""
    return arm.variance / math.sqrt(arm.variance + arm.noise_variance / samples)


@inline
def _log_value_of_a_batch(arm: Arm, rival_mean: float, samples: float) -> float:
    step = mean_step(arm, samples)
    return math.log(step) + log_loss((rival_mean - arm.mean) / step)


@inline
def highest_knowledge_gradient(arms: Arms, run: Run, samples: float) -> int:
    """A plain pass, for rules that put `arm.score` to other uses too."""
    for i, arm in enumerate(arms):
        arm.score = _log_value_of_a_batch(arm, arms[run.second if i == run.best else run.best].mean, samples)
    return highest_score(arms)


_most_valuable_for_a_batch = strongest_rival(_log_value_of_a_batch)


@inline
def _highest_batch_value(arms: Arms, run: Run, samples: float) -> int:
    rival, value = _most_valuable_for_a_batch(arms, run, samples)
    return better_of(run.best, _log_value_of_a_batch(arms[run.best], arms[run.second].mean, samples), rival, value)


@inline
def _log_value(arm: Arm, rival_mean: float, _: float) -> float:
    return Step(arm).log + log_loss((rival_mean - arm.mean) * Step(arm).inverse)


_most_valuable_rival = strongest_rival(_log_value)


@policy("kg", full_name="Knowledge gradient", cost_among_many=300, warm_up=1.5, tuned={})
def knowledge_gradient(arms: Arms, run: Run, params: Params) -> int:
    """Knowledge gradient: the largest σ̃ f(−gap / σ̃)."""
    for i in changed(run):
        step = mean_step(arms[i], 1.0)
        Step(arms[i]).inverse = 1.0 / step
        Step(arms[i]).log = math.log(step)
    rival, value = _most_valuable_rival(arms, run, 0.0)
    return better_of(run.best, _log_value(arms[run.best], arms[run.second].mean, 0.0), rival, value)


@policy(
    "kg-lookahead",
    full_name="Knowledge gradient with lookahead",
    reach=Parameter(2.0),
    uses_horizon=True,
    cost=3,
    warm_up=1.5,
    tuned={"reach": 4.0},
    cost_among_many=600,
)
def knowledge_gradient_looking_ahead(arms: Arms, run: Run, params: Params) -> int:
    """Knowledge gradient of 1 + reach · (remaining − 1) / k samples."""
    return _highest_batch_value(arms, run, 1.0 + params.reach * (run.remaining - 1) / len(arms))
