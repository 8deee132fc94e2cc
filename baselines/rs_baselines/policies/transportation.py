"""The empirical best against the rival that is cheapest to move past it (Jourdan et al.)."""

import math

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import COINS, FIXED_COIN, changed, effective_count, highest_score, information_coin, uniform
from rs_gym.checks import Floats
from rs_gym.compiled.records import Arms, Run

LOG_COUNT = 0


@policy("eb-tci", beta=Parameter(0.5, 0, 1), coin=Parameter("information", choices=COINS), warm_up=1.0, tuned={})
def eb_tci(arms: Arms, run: Run, params: Floats) -> int:
    """The highest mean, or the rival with the least transportation cost plus log count, by a coin."""
    beta, coin, best = params[0], params[1], arms[run.best]
    for i in changed(run):
        arms[i].memory[LOG_COUNT] = math.log(effective_count(arms[i]))
    for arm in arms:
        # The log count keeps an unlucky best from being abandoned.
        arm.score = -0.5 * (best.mean - arm.mean) ** 2 / (best.variance + arm.variance) - arm.memory[LOG_COUNT]
    best.score = -math.inf
    challenger = highest_score(arms)
    chance = beta if coin == FIXED_COIN else information_coin(best, arms[challenger])
    return run.best if uniform(run) < chance else challenger
