"""Russo's top-two probability and value sampling, by quadrature in logs."""

import math

import numpy as np

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    Fields,
    Params,
    highest_score,
    state,
    uniform,
)
from rs_gym.engine.gaussian import LOG_SQRT_2PI, log_cdf, log_f
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms, Run

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_REACH = 6.0


@state
class Integrand(Fields):
    log_bound: float
    integral: float
    """The integral so far, relative to the bound."""
    log_below: float
    meeting: float
    """Where the arm most likely meets its rival, measured from the highest mean."""
    meeting_width: float


@lean
def _find_contenders(arms: Arms, run: Run, values: bool) -> None:
    """Bound each arm's score by its contest with one rival. Those far below cannot be in the top two."""
    highest = -math.inf
    for i, arm in enumerate(arms):
        rival = arms[run.second if i == run.best else run.best]
        spread = math.sqrt(arm.variance + rival.variance)
        z = (arm.mean - rival.mean) / spread
        Integrand(arm).log_bound = math.log(spread) + log_f(z) if values else log_cdf(z)
        Integrand(arm).meeting = arm.mean - arms[run.best].mean - z * arm.variance / spread
        Integrand(arm).meeting_width = math.sqrt(arm.variance * rival.variance) / spread
        Integrand(arm).integral = 0.0
        highest = max(highest, Integrand(arm).log_bound if i != run.best else -math.inf)
    for i, arm in enumerate(arms):
        if i != run.best and Integrand(arm).log_bound < highest - 6.0 - math.log(len(arms)):
            Integrand(arm).log_bound = -math.inf


@inline
def _panel_width(x: float, centre: float, width: float) -> float:
    """Fine near a feature of the integrands, and growing with the distance from it."""
    return max(2.0 * width, 0.6 * (abs(x - centre) - 2.0 * width), 1e-15 * abs(x))


@lean
def score_by_quadrature(arms: Arms, run: Run, values: bool) -> None:
    """Set each score to log P(arm is best), or to log E max(θ_arm − the best of the others, 0)."""
    _find_contenders(arms, run, values)
    origin = arms[run.best].mean
    x = math.inf
    end = -math.inf
    for i, arm in enumerate(arms):
        arm.score = deviation = math.sqrt(arm.variance)
        if Integrand(arm).log_bound > -math.inf:
            x = min(x, Integrand(arm).meeting - _REACH * Integrand(arm).meeting_width)
            x = min(x, arm.mean - origin - _REACH * deviation if i in (run.best, run.second) else math.inf)
            end = max(end, max(Integrand(arm).meeting, arm.mean - origin) + _REACH * deviation)
    while x < end:
        width = math.inf
        for arm in arms:
            if Integrand(arm).log_bound > -math.inf:
                width = min(width, _panel_width(x, arm.mean - origin, arm.score))
                width = min(width, _panel_width(x, Integrand(arm).meeting, Integrand(arm).meeting_width))
        for n in range(len(_NODES)):
            _add_node(arms, origin, x + 0.5 * width * (1.0 + _NODES[n]), 0.5 * width * _WEIGHTS[n], values)
        x += width
    for arm in arms:
        arm.score = Integrand(arm).log_bound + math.log(max(Integrand(arm).integral, 1e-300))


@inline
def _add_node(arms: Arms, origin: float, x: float, weight: float, values: bool) -> None:
    """The scores hold the posterior deviations while this runs."""
    all_below = 0.0
    for arm in arms:
        Integrand(arm).log_below = log_cdf((x - (arm.mean - origin)) / arm.score)
        all_below += Integrand(arm).log_below
    for arm in arms:
        others_below = all_below - Integrand(arm).log_below - Integrand(arm).log_bound
        if -80.0 < others_below < math.inf:
            z = (x - (arm.mean - origin)) / arm.score
            if values:
                Integrand(arm).integral += weight * math.exp(others_below + log_cdf(-z))
            else:
                Integrand(arm).integral += weight * math.exp(others_below - 0.5 * z * z - LOG_SQRT_2PI) / arm.score


@inline
def _one_of_the_top_two(arms: Arms, run: Run, beta: float, values: bool) -> int:
    score_by_quadrature(arms, run, values)
    if uniform(run) >= beta:
        arms[highest_score(arms)].score = -math.inf
    return highest_score(arms)


@policy("ttps", full_name="Top-two probability sampling", beta=Parameter(0.5, 0, 1), on_request=True, cost=200)
def top_two_probability(arms: Arms, run: Run, params: Params) -> int:
    """The likeliest best with probability beta, or else the next likeliest."""
    return _one_of_the_top_two(arms, run, params.beta, False)


@policy("ttvs", full_name="Top-two value sampling", beta=Parameter(0.5, 0, 1), on_request=True, cost=200)
def top_two_value(arms: Arms, run: Run, params: Params) -> int:
    """As `ttps`, ranking by the expected margin over all the others."""
    return _one_of_the_top_two(arms, run, params.beta, True)
