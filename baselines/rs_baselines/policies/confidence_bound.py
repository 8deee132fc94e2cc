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


@inline
def _partner_in_a_comparison(arms: Arms, run: Run, width: float) -> int:
    """Under pairing, a run counts once both sides have met its scenario. So the one that is behind goes next."""
    leader = arms[run.best]
    for arm in arms:
        arm.score = arm.mean + width * math.sqrt(arm.variance + leader.variance)
    leader.score = -math.inf
    rival = highest_score(arms)
    return rival if arms[rival].count < leader.count else run.best


@policy(
    "pooled-ucb",
    full_name="Pooled upper confidence bound",
    start=Parameter(0.35, 0, 100),
    pooling=Parameter(160.0),
    width=Parameter(3.0, 0, 100),
    lead=Parameter(0.85, 0, 100),
    caution=Parameter(0.75, 0, 100),
    paired_width=Parameter(1.5, 0, 100),
    uses_horizon=True,
    selects=True,
    warm_up=None,
    tuned={},
    cost=2.0,
)
def pooled_ucb(arms: Arms, run: Run, params: Params) -> int:
    """The highest mean plus some pooled standard errors. It selects the highest mean less a part of one."""
    compares = shows_differences(run)
    if run.estimated_variance:
        turn = warm_up_turn(arms, run, params.start * math.sqrt(run.budget / len(arms)))
        if turn >= 0 and run.remaining:
            return turn
        need_variances(arms, run)
    narrowing = _WIDTH_AT_THE_END + run.remaining / run.budget * (_WIDTH_AT_THE_START - _WIDTH_AT_THE_END)
    if compares and run.remaining:
        return _partner_in_a_comparison(arms, run, params.paired_width * narrowing)

    weight = params.pooling if run.estimated_variance and not compares else 0.0
    usual = _usual_variance(arms) if weight else 0.0
    for i, arm in enumerate(arms):
        width = params.width * narrowing * (params.lead if i == run.best else 1.0)
        errors = width if run.remaining else -params.caution
        arm.score = arm.mean + errors * _standard_error(arm, usual, weight)
    return highest_score(arms)
