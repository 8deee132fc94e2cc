"""Budget-adaptive OCBA (Cao, Wang, Chew, Li and Tan): with few samples, spend less on telling close rivals apart."""

import math

from rs_baselines.policies.ocba import prior_worth, score_ocba_weights
from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    Fields,
    Params,
    highest_score,
    state,
    warm_up_turn,
)
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms, Run


@state
class Rival(Fields):
    log_ease: float


@lean
def score_adaptive_shares(arms: Arms, run: Run, anchor: float) -> None:
    """Set each score to the arm's share of a budget of `anchor`. They tend to OCBA's as that grows.

    OCBA's weights are I = σ² / gap², and L = log(max I / I) says how easily a rival is told from the best.
    """
    best = arms[run.best]
    total = score_ocba_weights(arms, run)
    best_weight = best.score
    best.score = 0.0
    hardest = arms[highest_score(arms)].score
    rivals = linear = square = weighted = 0.0  # Σ I, Σ I² L / σ², Σ I² L² / σ² and Σ I L.
    for i, arm in enumerate(arms):
        Rival(arm).log_ease = ease = math.log(hardest / arm.score) if i != run.best else 0.0
        term = arm.score**2 * ease / arm.noise_variance
        rivals = rivals + arm.score
        linear = linear + term
        square = square + term * ease
        weighted += arm.score * ease

    # Below this budget some share would be negative.
    noise = best.noise_variance
    least = max(2 * (noise * linear / rivals - weighted), 2 * (weighted + math.sqrt(noise * square))) - total
    anchor = max(anchor, math.ceil(least) if abs(least) < 1e15 else least)
    excess = anchor + total - 2 * weighted
    p = total * (2 * best_weight - total)
    q = 4 * noise * linear + 2 * rivals * excess
    r = 4 * noise * square - excess**2
    multiplier = -2 * r / (q + math.sqrt(max(q * q - 4 * p * r, 0.0)))
    balance = 0.0
    for arm in arms:
        arm.score *= max(multiplier + 2 * Rival(arm).log_ease, 0.0) / (total + anchor)
        balance += arm.score**2 / arm.noise_variance
    best.score = math.sqrt(noise * balance)


@inline
def _furthest_behind(arms: Arms, run: Run, n0: float, ahead: int) -> int:
    """Follow the shares that suit a budget of `ahead` samples more than has been spent."""
    turn = warm_up_turn(arms, run, n0)
    if turn >= 0:
        return turn
    spent = 0.0
    for arm in arms:
        spent += arm.count + prior_worth(arm)
    score_adaptive_shares(arms, run, spent + ahead)
    for arm in arms:
        arm.score = (spent + 1) * arm.score - (arm.count + prior_worth(arm))
    return highest_score(arms)


@policy(
    "faa",
    full_name="Final-budget anchorage allocation",
    n0=Parameter(3),
    uses_horizon=True,
    cost=3,
    warm_up=2.0,
    tuned={"n0": 5},
)
def final_budget_anchorage(arms: Arms, run: Run, params: Params) -> int:
    """The alternative furthest below its budget-adaptive share of the whole budget."""
    return _furthest_behind(arms, run, params.n0, run.remaining)


@policy("daa", full_name="Dynamic anchorage allocation", n0=Parameter(3), cost=3, warm_up=2.5, tuned={"n0": 5})
def dynamic_anchorage(arms: Arms, run: Run, params: Params) -> int:
    """As `faa`, as if the next sample were the last."""
    return _furthest_behind(arms, run, params.n0, 1)
