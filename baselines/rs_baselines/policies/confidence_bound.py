"""An upper confidence bound whose variances are drawn towards each other."""

import math

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import Params, highest_score, need_variances, shows_differences, warm_up_turn
from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arm, Arms, Run

_WIDTH_AT_THE_END = 0.7
_WIDTH_AT_THE_START = 1.3


@inline
def _usual_variance(arms: Arms) -> float:
    total = runs = 0.0
    for arm in arms:
        total += arm.count * arm.noise_variance
        runs += arm.count
    return total / runs


@inline
def _standard_error(arm: Arm, usual: float, weight: float) -> float:
    if not weight:
        return math.sqrt(arm.variance)
    return math.sqrt((arm.count * arm.noise_variance + weight * usual) / (arm.count + weight) / arm.count)


@policy(
    "pooled-ucb",
    full_name="Pooled upper confidence bound",
    start=Parameter(0.7, 0, 100),
    pooling=Parameter(40.0),
    paired_pooling=Parameter(0.0),
    width=Parameter(2.0, 0, 100),
    lead=Parameter(0.7, 0, 100),
    caution=Parameter(0.5, 0, 100),
    uses_horizon=True,
    selects=True,
    warm_up=None,
    tuned={},
    cost=2.0,
)
def pooled_ucb(arms: Arms, run: Run, params: Params) -> int:
    """The highest mean plus some pooled standard errors. It selects the highest mean less a part of one."""
    weight = 0.0
    if run.estimated_variance:
        turn = warm_up_turn(arms, run, params.start * math.sqrt(run.budget / len(arms)))
        if turn >= 0 and run.remaining:
            return turn
        need_variances(arms, run)
        weight = params.paired_pooling if shows_differences(run) else params.pooling
    usual = _usual_variance(arms) if weight else 0.0
    left = run.remaining / run.budget
    width = params.width * (_WIDTH_AT_THE_END + left * (_WIDTH_AT_THE_START - _WIDTH_AT_THE_END))
    for i, arm in enumerate(arms):
        errors = width * (params.lead if i == run.best else 1.0) if run.remaining else -params.caution
        arm.score = arm.mean + errors * _standard_error(arm, usual, weight)
    return highest_score(arms)
