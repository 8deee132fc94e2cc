"""Expected improvement, and the rules that correct its greed for the current best."""

import math

from rs_baselines.policies.ocba import squared_gap
from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    COINS,
    FIXED_COIN,
    balance_term,
    changed,
    highest_score,
    information_coin,
    uniform,
)
from rs_gym.checks import Floats
from rs_gym.compiled.gaussian import log_f, log_loss
from rs_gym.compiled.jit import inline
from rs_gym.compiled.records import Arm, Arms, Run

INVERSE_DEVIATION, LOG_DEVIATION = 0, 1


@inline
def _log_improvement(arm: Arm, shortfall: float) -> float:
    return float(arm.memory[LOG_DEVIATION] + log_loss(shortfall * arm.memory[INVERSE_DEVIATION]))


@inline
def _score_improvements(arms: Arms, run: Run) -> None:
    for i in changed(run):
        inverse = math.sqrt(arms[i].precision)
        arms[i].memory[INVERSE_DEVIATION], arms[i].memory[LOG_DEVIATION] = inverse, -math.log(inverse)
    for arm in arms:
        arm.score = _log_improvement(arm, arms[run.best].mean - arm.mean)


@inline
def _strongest_challenger(arms: Arms, leader: int) -> int:
    """The arm with the highest complete expected improvement, E max(θ_i − θ_leader, 0)."""
    for arm in arms:
        spread = math.sqrt(arm.variance + arms[leader].variance)
        arm.score = math.log(spread) + log_f((arm.mean - arms[leader].mean) / spread)
    arms[leader].score = -math.inf
    return highest_score(arms)


@policy("ei", warm_up=2.5, tuned={})
def expected_improvement(arms: Arms, run: Run, params: Floats) -> int:
    """Expected improvement over the highest mean (Ryzhov, eq. 4)."""
    _score_improvements(arms, run)
    return highest_score(arms)


@policy("aomap", warm_up=2.0, tuned={})
def aomap(arms: Arms, run: Run, params: Floats) -> int:
    """EI with a raised bar for the best, which leads to OCBA's fractions (Avci et al. §4.1)."""
    _score_improvements(arms, run)
    best, total = arms[run.best], 0.0
    for i, arm in enumerate(arms):
        total += arm.noise_variance / squared_gap(arm, best) ** 2 if i != run.best else 0.0
    xi = 1.0 / math.sqrt(math.sqrt(best.noise_variance * total))
    best.score = _log_improvement(best, xi * math.sqrt(best.noise_variance))
    return highest_score(arms)


@policy(
    "ttei",
    beta=Parameter(0.5, 0, 1),
    coin=Parameter("fixed", choices=COINS),
    cost=2,
    warm_up=2.5,
    tuned={"coin": "information"},
)
def top_two_expected_improvement(arms: Arms, run: Run, params: Floats) -> int:
    """EI's choice with probability beta, or else its strongest challenger."""
    beta, coin = params[0], params[1]
    _score_improvements(arms, run)
    leader = highest_score(arms)
    if coin == FIXED_COIN:
        return leader if uniform(run) < beta else _strongest_challenger(arms, leader)
    challenger = _strongest_challenger(arms, leader)
    return leader if uniform(run) < information_coin(arms[leader], arms[challenger]) else challenger


@policy("mcei", cost=2, warm_up=2.0, tuned={})
def modified_complete_improvement(arms: Arms, run: Run, params: Floats) -> int:
    """The best while it is undersampled, or else its strongest challenger (Avci et al. §4.2)."""
    best, total = arms[run.best], 0.0
    for arm in arms:
        total += balance_term(arm, best)
    return run.best if 2 * balance_term(best, best) < total else _strongest_challenger(arms, run.best)


@policy("gcei", cost=3, warm_up=1.5, tuned={})
def complete_improvement_gradient(arms: Arms, run: Run, params: Floats) -> int:
    """The sample that lowers complete expected improvement fastest (Avci et al., Algorithm 3)."""
    best, closest = arms[run.best], math.inf
    for i, arm in enumerate(arms):
        arm.score = (best.mean - arm.mean) ** 2 / (arm.variance + best.variance) if i != run.best else math.inf
        closest = min(closest, arm.score)
    total = 0.0
    for arm in arms:
        # φ(z) / √ν, relative to the closest rival's φ so that it cannot underflow for all.
        density = math.exp(max(0.5 * (closest - arm.score), -300.0)) / math.sqrt(arm.variance + best.variance)
        arm.score = density * arm.variance**2 / arm.noise_variance
        total += density
    challenger = highest_score(arms)
    return run.best if total * best.variance**2 / best.noise_variance >= arms[challenger].score else challenger
