"""Expected improvement, and the rules that correct its greed for the current best."""

import math

import numpy as np

from rs_baselines.policies.ocba import squared_gap
from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    COINS,
    FIXED_COIN,
    Fields,
    Params,
    balance_term,
    better_of,
    changed,
    highest_score,
    information_coin,
    state,
    strongest_rival,
    uniform,
)
from rs_gym.engine.gaussian import log_f, log_loss
from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arm, Arms, Run
from rs_gym.engine.tournament import beats

# In z². A density of e⁻⁸⁰ times the closest rival's is lost in rounding.
_OUT_OF_REACH = 160.0


@state
class Deviation(Fields):
    """The standard deviation of an arm's posterior, in the forms that its score needs."""

    inverse: float
    log: float


@inline
def _log_improvement(arm: Arm, shortfall: float) -> float:
    return Deviation(arm).log + log_loss(shortfall * Deviation(arm).inverse)


@inline
def _log_improvement_over(arm: Arm, best_mean: float, _: float) -> float:
    return _log_improvement(arm, best_mean - arm.mean)


_most_improving_rival = strongest_rival(_log_improvement_over)


@inline
def _most_improving(arms: Arms, run: Run, handicap: float) -> int:
    """The best has to rise by `handicap` before it counts as improved."""
    for i in changed(run):
        inverse = math.sqrt(arms[i].precision)
        Deviation(arms[i]).inverse = inverse
        Deviation(arms[i]).log = -math.log(inverse)
    rival, improvement = _most_improving_rival(arms, run, 0.0)
    return better_of(run.best, _log_improvement(arms[run.best], handicap), rival, improvement)


@inline
def _log_complete_improvement(arm: Arm, leader_mean: float, leader_variance: float) -> float:
    """log E max(θ_arm − θ_leader, 0)."""
    spread = math.sqrt(arm.variance + leader_variance)
    return math.log(spread) + log_f((arm.mean - leader_mean) / spread)


_challenger_of_the_best = strongest_rival(_log_complete_improvement)


@inline
def _strongest_challenger(arms: Arms, run: Run, leader: int) -> int:
    lead = arms[leader]
    challenger = int(np.int64(run.second if leader == run.best else run.best))
    highest = _log_complete_improvement(arms[challenger], lead.mean, lead.variance)
    for i, arm in enumerate(arms):
        # log f(z) ≤ −z² / 2 − 0.91 below 0, and the spread is at most √2 times the larger deviation.
        ceiling = max(Deviation(arm).log, Deviation(lead).log) - 0.5
        is_out = arm.mean < lead.mean and (lead.mean - arm.mean) ** 2 > 2 * (ceiling - highest) * (
            arm.variance + lead.variance
        )
        if i != leader and not is_out:
            own = _log_complete_improvement(arm, lead.mean, lead.variance)
            if beats(i, own, challenger, highest):
                challenger = i
                highest = own
    return challenger


@policy("ei", full_name="Expected improvement", cost_among_many=300, warm_up=2.5, tuned={})
def expected_improvement(arms: Arms, run: Run, params: Params) -> int:
    """Expected improvement over the highest mean (Ryzhov, eq. 4)."""
    return _most_improving(arms, run, 0.0)


@policy("aomap", full_name="Asymptotically optimal myopic allocation", warm_up=2.0, tuned={})
def aomap(arms: Arms, run: Run, params: Params) -> int:
    """EI with a raised bar for the best, which leads to OCBA's fractions (Avci et al. §4.1)."""
    best = arms[run.best]
    total = 0.0
    for i, arm in enumerate(arms):
        total += arm.noise_variance / squared_gap(arm, best) ** 2 if i != run.best else 0.0
    xi = 1.0 / math.sqrt(math.sqrt(best.noise_variance * total))
    return _most_improving(arms, run, xi * math.sqrt(best.noise_variance))


@policy(
    "ttei",
    full_name="Top-two expected improvement",
    beta=Parameter(0.5, 0, 1),
    coin=Parameter("fixed", choices=COINS),
    cost=2,
    warm_up=2.5,
    tuned={"coin": "information"},
)
def top_two_expected_improvement(arms: Arms, run: Run, params: Params) -> int:
    """EI's choice with probability beta, or else its strongest challenger."""
    leader = _most_improving(arms, run, 0.0)
    if params.coin == FIXED_COIN:
        return leader if uniform(run) < params.beta else _strongest_challenger(arms, run, leader)
    challenger = _strongest_challenger(arms, run, leader)
    return leader if uniform(run) < information_coin(arms[leader], arms[challenger]) else challenger


@policy("mcei", full_name="Modified complete expected improvement", cost=2, warm_up=2.0, tuned={})
def modified_complete_improvement(arms: Arms, run: Run, params: Params) -> int:
    """The best while it is undersampled, or else its strongest challenger (Avci et al. §4.2)."""
    best = arms[run.best]
    total = 0.0
    for arm in arms:
        total += balance_term(arm, best)
    challenger = _challenger_of_the_best(arms, run, best.variance)[0]
    return run.best if 2 * balance_term(best, best) < total else challenger


@policy("gcei", full_name="Gradient of complete expected improvement", cost=3, warm_up=1.5, tuned={})
def complete_improvement_gradient(arms: Arms, run: Run, params: Params) -> int:
    """The sample that lowers complete expected improvement fastest (Avci et al., Algorithm 3)."""
    best = arms[run.best]
    closest = math.inf
    for i, arm in enumerate(arms):
        arm.score = (best.mean - arm.mean) ** 2 / (arm.variance + best.variance) if i != run.best else math.inf
        closest = min(closest, arm.score)
    total = 0.0
    for arm in arms:
        if arm.score > closest + _OUT_OF_REACH:
            arm.score = 0.0
            continue
        # φ(z) / √ν, relative to the closest rival's φ so that it cannot underflow for all.
        density = math.exp(0.5 * (closest - arm.score)) / math.sqrt(arm.variance + best.variance)
        arm.score = density * arm.variance**2 / arm.noise_variance
        total += density
    challenger = highest_score(arms)
    return run.best if total * best.variance**2 / best.noise_variance >= arms[challenger].score else challenger
