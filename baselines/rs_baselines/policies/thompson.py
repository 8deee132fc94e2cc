"""Thompson sampling, and its top-two form (Avci et al., Algorithm 2)."""

import math

import numpy as np

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    COINS,
    FIXED_COIN,
    Fields,
    Params,
    changed,
    draw_by_score,
    effective_count,
    highest_score,
    information_coin,
    next_word,
    normal,
    state,
    uniform,
)
from rs_gym.engine import families, variates
from rs_gym.engine.gaussian import log_cdf
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import NORMAL, Arms, Run

_CONJUGATE_TRIES = 32
_OUT_OF_REACH = 80.0  # In z². Odds of e⁻⁴⁰ are lost in rounding.


@state
class Terms(Fields):
    deviation: float
    odds: float
    """Its odds of beating the leader, relative to the likeliest rival."""


@inline
def _best_of_a_normal_draw(arms: Arms, run: Run) -> int:
    top = arms[run.best].mean
    stream = run.stream
    best = 0
    highest = -math.inf
    for i in range(len(arms)):
        # `normal(run)` written out, so that the stream stays in a register.
        draw = arms[i].mean - top + Terms(arms[i]).deviation * variates.normal(variates.child(stream, i + 1))
        best = i if draw > highest else best
        highest = max(highest, draw)
    run.stream = stream + np.uint64(len(arms)) * variates.GOLDEN
    return best


@inline
def _best_of_a_posterior_draw(arms: Arms, run: Run) -> int:
    for i in changed(run):
        Terms(arms[i]).deviation = math.sqrt(arms[i].variance)
    if run.family == NORMAL:
        return _best_of_a_normal_draw(arms, run)
    for arm in arms:
        weight = effective_count(arm) - families.WEIGHT_OFFSETS[run.family]
        arm.score = run.sign * families.draw_mean(run.family, abs(arm.mean), weight, next_word(run))
    return highest_score(arms)


@inline
def _rivals_are_many(arms: Arms, leader: int) -> bool:
    """Whether their chances of beating the leader sum to more than 1. If not, this has set their odds."""
    lead = arms[leader]
    nearest = math.inf
    at_least = 0.0
    for i, arm in enumerate(arms):
        distance = max(lead.mean - arm.mean, 0.0) ** 2 / (arm.variance + lead.variance)
        arm.score = distance = distance if i != leader else math.inf
        nearest = min(nearest, distance)
        at_least += 0.3 if distance < 0.25 else 0.15 if distance < 1 else 0.02 if distance < 4 else 0.0
    if at_least > 1:
        return True
    likeliest = -math.inf
    total = 0.0
    for arm in arms:
        Terms(arm).odds = -math.inf
        if arm.score < nearest + _OUT_OF_REACH or arm.score == nearest:
            Terms(arm).odds = log_cdf((arm.mean - lead.mean) / math.sqrt(arm.variance + lead.variance))
            likeliest = max(likeliest, Terms(arm).odds)
    for arm in arms:
        Terms(arm).odds = math.exp(Terms(arm).odds - likeliest) if Terms(arm).odds > -math.inf else 0.0
        total += Terms(arm).odds
    return total * math.exp(likeliest) > 1


@lean
def _normal_challenger(arms: Arms, run: Run, leader: int) -> int:
    """The best of a posterior draw, given that it is not the leader: exact, in at most k rounds on average.

    Pick a rival in proportion to P(it beats the leader), draw everything given that it does, and accept with
    probability 1 / (the number of arms above the leader). That takes S times as many rounds as plain redrawing,
    where S is the sum of those probabilities, so plain redrawing takes over when S exceeds 1.
    """
    lead = arms[leader]
    if _rivals_are_many(arms, leader):
        challenger = leader
        while challenger == leader:
            challenger = _best_of_a_normal_draw(arms, run)
        return challenger
    while True:
        for arm in arms:
            arm.score = Terms(arm).odds
        rival = draw_by_score(arms, run)
        spread = math.sqrt(arms[rival].variance + lead.variance)
        bound = (lead.mean - arms[rival].mean) / spread
        z = variates.normal_above(next_word(run), bound) if bound > 0 else normal(run)
        while z < bound:
            z = normal(run)
        wobble = Terms(arms[rival]).deviation * Terms(lead).deviation * normal(run)
        leader_draw = (wobble - lead.variance * z) / spread  # Draws are measured from the leader's mean.
        above = 1
        for i, arm in enumerate(arms):
            arm.score = arm.mean - lead.mean + Terms(arm).deviation * normal(run) - leader_draw
            above += (arm.score > 0) & (i != leader) & (i != rival)
        lead.score = -math.inf
        arms[rival].score = spread * (z - bound)
        if uniform(run) * above < 1:
            return highest_score(arms)


@lean
def _challenger(arms: Arms, run: Run, leader: int) -> int:
    # A conjugate posterior that never yields a challenger is concentrated, and so close to normal.
    for _ in range(0 if run.family == NORMAL else _CONJUGATE_TRIES):
        challenger = _best_of_a_posterior_draw(arms, run)
        if challenger != leader:
            return challenger
    return _normal_challenger(arms, run, leader)


@policy("ts", full_name="Thompson sampling", cost=2, warm_up=1.5, tuned={})
def thompson(arms: Arms, run: Run, params: Params) -> int:
    """Thompson sampling: the best of one draw from the posterior."""
    return _best_of_a_posterior_draw(arms, run)


@policy(
    "ttts",
    full_name="Top-two Thompson sampling",
    beta=Parameter(0.5, 0, 1),
    coin=Parameter("fixed", choices=COINS),
    cost=4,
    warm_up=1.25,
    tuned={"coin": "information"},
)
def top_two_thompson(arms: Arms, run: Run, params: Params) -> int:
    """Thompson's choice with probability beta, or else the best of a draw that it does not win."""
    leader = _best_of_a_posterior_draw(arms, run)
    if params.coin == FIXED_COIN:
        return leader if uniform(run) < params.beta else _challenger(arms, run, leader)
    challenger = _challenger(arms, run, leader)
    return leader if uniform(run) < information_coin(arms[leader], arms[challenger]) else challenger
