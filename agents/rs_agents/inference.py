"""The learned policy as a compiled rule. It needs no torch."""

import itertools
import math
from typing import Any

import numpy as np

from rs_agents.credit import Account, Schedule, most_owed, start_a_stretch
from rs_agents.dense import dense
from rs_agents.layout import FEATURES, SHAPES, WIDTH
from rs_agents.weights import Arrays, load_weights
from rs_baselines.policies.knowledge_gradient import mean_step
from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    gap_to_rival,
    ignore_variances,
    need_variances,
    warm_up_turn,
)
from rs_gym.checks import Floats
from rs_gym.compiled.jit import inline, jit, lean
from rs_gym.compiled.records import Arms, Run
from rs_gym.fingerprints import fingerprint_of
from rs_gym.problem import Problem

SHARE = 1  # Where `Account.share` is in an arm's memory, for those who read the shares from `predict`'s state.
_SAMPLES_PER_LOOK, _WARM_UP = 64, 1.25
_FEATURE_COUNT = len(FEATURES)
_STARTS = (0, *itertools.accumulate(math.prod(shape) for shape in SHAPES.values()))
_EMBED, _EMBED_BIAS, _CONTEXT, _CONTEXT_BIAS, _MIX, _HEAD, _SKIP, _ = _STARTS


def pack(arrays: Arrays) -> Floats:
    """All the float32 weights, end to end, inside the float64 buffer that a rule receives."""
    return np.concatenate([arrays[name].ravel() for name in SHAPES]).view(np.float64)


@inline
def _squash(x: float) -> float:
    return x / (1 + abs(x) / 4)


@lean
def write_features(arms: Arms, run: Run, out: Any) -> None:
    """Fill `out[i, :len(FEATURES)]` for each arm, as `features.py` does."""
    k, top, remaining = len(arms), arms[run.best].mean, max(run.remaining, 1)
    contenders = typical_variance = typical_noise = mean_variance = centre = squares = 0.0
    lookahead, highest_value = 1 + 2 * (remaining - 1) / k, -math.inf
    for i, arm in enumerate(arms):
        shortfall = top - arm.mean
        Account(arm).closeness = closeness = (arm.variance / (arm.variance + shortfall**2)) ** 2
        contenders += closeness
        typical_variance += closeness * arm.variance
        typical_noise += closeness * arm.noise_variance
        mean_variance += arm.variance / k
        centre += shortfall / k
        squares += shortfall**2 / k
        step = mean_step(arm, lookahead)
        x = gap_to_rival(arms, run, i) / step
        arm.score = math.log(step * (1 + 0.385 * x) / (1 + x * (1.669 + x * (0.96 + 0.385 * x)))) - x * x / 2
        highest_value = max(highest_value, arm.score)
    typical_variance /= contenders
    spread = max(squares - centre**2, 0.0) + mean_variance
    typical_noise /= contenders
    inverse_spread = 1 / math.sqrt(spread)
    shared = (
        min(math.log(k), 4.0) - 2,
        min(math.log(contenders), 4.0) - 1,
        _squash(0.5 * math.log(spread / mean_variance)),
        4 * remaining / (run.budget + remaining - run.remaining) - 2,
        2 / math.sqrt(remaining),
        1.0 * run.estimated_variance,
    )
    for i, arm in enumerate(arms):
        shortfall = top - arm.mean
        lead = gap_to_rival(arms, run, i) if i == run.best else -shortfall
        joint, inverse_count = (
            1 / math.sqrt(arm.variance + typical_variance),
            arm.variance / arm.noise_variance,
        )
        own = (
            _squash(arm.score - highest_value),
            _squash(lead * math.sqrt(arm.precision)),
            _squash(lead * joint),
            _squash(shortfall * joint),
            2 * Account(arm).closeness / contenders,
            _squash((centre - shortfall) * inverse_spread),
            _squash(0.5 * math.log(arm.variance / typical_variance)),
            _squash(0.5 * math.log(arm.noise_variance / typical_noise)),
            _squash(0.5 * math.log(remaining * inverse_count / k)),
            2 * math.sqrt(inverse_count / (1 + inverse_count)),
            2 * run.estimated_variance / max(arm.count - 1, 1),
            1 - arm.count * inverse_count,
        )
        for column, value in enumerate(own + shared):
            out[i, column] = value


def _score_arms(arms: Arms, weights: Any, features: Any, own: Any, scratch: Any) -> None:
    pooled, context, hidden = scratch[: 2 * WIDTH], scratch[2 * WIDTH : 3 * WIDTH], scratch[3 * WIDTH :]
    zero, share = np.float32(0), np.float32(1 / len(arms))
    for i in range(len(arms)):
        dense(own[i], weights[_EMBED_BIAS:], features[i, :_FEATURE_COUNT], weights[_EMBED:])
        for j in range(WIDTH):
            own[i, j] = max(own[i, j], zero)
            pooled[j] += share * own[i, j]
            pooled[WIDTH + j] = max(pooled[WIDTH + j], own[i, j])
    dense(context, weights[_CONTEXT_BIAS:], pooled, weights[_CONTEXT:])
    for i in range(len(arms)):
        dense(hidden, context, own[i, :WIDTH], weights[_MIX:])
        score = zero
        for j in range(WIDTH):
            score += max(hidden[j], zero) * weights[_HEAD + j]
        for j in range(_FEATURE_COUNT):
            score += features[i, j] * weights[_SKIP + j]
        arms[i].score = float(score)


_score_arms = jit(_score_arms, fastmath=True, _nrt=False)


@jit
def score_with_network(arms: Arms, run: Run, params: Floats) -> None:
    features, own = (
        np.empty((len(arms), _FEATURE_COUNT), np.float32),
        np.empty((len(arms), WIDTH), np.float32),
    )
    write_features(arms, run, features)
    _score_arms(arms, params.view(np.float32), features, own, np.zeros(4 * WIDTH, np.float32))


def _prepare(problem: Problem | None, weights: str | None) -> Floats:
    return pack(load_weights(weights).arrays)


@policy(
    "learned",
    weights=Parameter(None),
    prepare=_prepare,
    identify=lambda weights: fingerprint_of(load_weights(weights).arrays),
    uses_horizon=True,
    cost=10,
    cost_among_many=1500,
    warm_up=None,
)
def learned(arms: Arms, run: Run, params: Floats) -> int:
    """A permutation-equivariant network, trained on generated problems.

    The softmax of its scores gives each arm a share of the next samples, and the arm that is owed most goes
    next. Beliefs move slowly in the middle of a long run, so there the shares stand for a few samples.
    """
    # Training's fractional samples reveal a variance too cheaply, so the network alone trusts early estimates.
    if run.estimated_variance and not run.warmed_up:
        turn = warm_up_turn(arms, run, np.floor(_WARM_UP * math.sqrt(run.budget / len(arms))))
        if turn >= 0:
            return turn
    spent = run.budget - run.remaining
    if spent >= Schedule(run).next_look:
        stretch = min(spent, run.remaining) // _SAMPLES_PER_LOOK
        Schedule(run).next_look = spent + stretch
        need_variances(arms, run)
        score_with_network(arms, run, params)
        start_a_stretch(arms, run, stretch)
        ignore_variances(run)
    return most_owed(arms, run)
