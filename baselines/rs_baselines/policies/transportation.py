"""The empirical best against the rival that is cheapest to move past it (Jourdan et al.)."""

import math

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    COINS,
    FIXED_COIN,
    Fields,
    Params,
    changed,
    effective_count,
    information_coin,
    state,
    strongest_rival,
    uniform,
)
from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arm, Arms, Run


@state
class Penalty(Fields):
    log_count: float


@inline
def _closeness(arm: Arm, best_mean: float, best_variance: float) -> float:
    """Less the transportation cost and the log count, which keeps an unlucky best from being abandoned."""
    return -0.5 * (best_mean - arm.mean) ** 2 / (best_variance + arm.variance) - Penalty(arm).log_count


_closest_rival = strongest_rival(_closeness)


@policy(
    "eb-tci",
    full_name="Empirical best, transportation cost improved",
    beta=Parameter(0.5, 0, 1),
    coin=Parameter("information", choices=COINS),
    warm_up=1.0,
    tuned={},
    cost_among_many=300,
)
def eb_tci(arms: Arms, run: Run, params: Params) -> int:
    """The highest mean, or the rival with the least transportation cost plus log count, by a coin."""
    for i in changed(run):
        Penalty(arms[i]).log_count = math.log(effective_count(arms[i]))
    challenger = _closest_rival(arms, run, arms[run.best].variance)[0]
    chance = params.beta if params.coin == FIXED_COIN else information_coin(arms[run.best], arms[challenger])
    return run.best if uniform(run) < chance else challenger
