"""`learned-v1` and `learned-v2` as compiled rules. They need no torch."""

import dataclasses
import functools
import itertools
import math
from typing import Any

import numpy as np

from rs_agents.former.compiled_features import write_features
from rs_agents.former.credit import Schedule, most_owed, start_a_stretch
from rs_agents.former.dense import dense
from rs_agents.former.layout import FEATURES, SHAPES, WIDTH
from rs_agents.former.steered import rule as steered
from rs_agents.former.steered.rule import act
from rs_agents.former.weights import SHIPPED_STEERED, Arrays, load_weights
from rs_baselines.spec import Parameter, PolicySpec, policy
from rs_baselines.toolkit import (
    ignore_variances,
    need_variances,
    warm_up_turn,
)
from rs_gym.checks import Floats, InputError
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Arms, Run
from rs_gym.fingerprints import fingerprint_of
from rs_gym.problems.problem import Problem

SHARE = 1  # Where `Account.share` is in an arm's memory, for those who read the shares from `predict`'s state.
_SAMPLES_PER_LOOK = 64
_WARM_UP = 1.25
_FEATURE_COUNT = len(FEATURES)
_STARTS = (0, *itertools.accumulate(math.prod(shape) for shape in SHAPES.values()))
_EMBED, _EMBED_BIAS, _CONTEXT, _CONTEXT_BIAS, _MIX, _HEAD, _SKIP, _ = _STARTS


def pack(arrays: Arrays) -> Floats:
    """All the float32 weights, end to end, inside the float64 buffer that a rule receives."""
    return np.concatenate([arrays[name].ravel() for name in SHAPES]).view(np.float64)


def _score_arms(arms: Arms, weights: Any, features: Any, own: Any, scratch: Any) -> None:
    pooled = scratch[: 2 * WIDTH]
    context = scratch[2 * WIDTH : 3 * WIDTH]
    hidden = scratch[3 * WIDTH : 4 * WIDTH]
    row = scratch[4 * WIDTH : 4 * WIDTH + _FEATURE_COUNT]
    zero = np.float32(0)
    share = np.float32(1 / len(arms))
    for i in range(len(arms)):
        for j in range(_FEATURE_COUNT):
            row[j] = features[i, j]
        dense(own[i], weights[_EMBED_BIAS:], row, weights[_EMBED:])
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
            row[j] = features[i, j]
        for j in range(_FEATURE_COUNT):
            score += row[j] * weights[_SKIP + j]
        arms[i].score = float(score)


_score_arms = jit(_score_arms, fastmath=True, _nrt=False)


@jit
def score_with_network(arms: Arms, run: Run, params: Floats) -> None:
    features = np.empty((_FEATURE_COUNT, len(arms)), np.float32).T
    own = np.empty((len(arms), WIDTH), np.float32)
    write_features(arms, run, features)
    _score_arms(arms, params.view(np.float32), features, own, np.zeros(5 * WIDTH, np.float32))


def _prepare(problem: Problem | None, weights: str | None) -> Floats:
    loaded = load_weights(weights)
    if loaded.is_steered:
        raise InputError(f"{weights} holds steered weights, which learned-v1 cannot use. Run them as learned.")
    return pack(loaded.arrays)


def _trained_on(weights: str | None, **_: int) -> str | None:
    return None if weights is None else load_weights(weights).recipe.get("problem")


@policy(
    "learned-v1",
    full_name="Learned policy, version 1",
    weights=Parameter(None),
    prepare=_prepare,
    identify=lambda weights: fingerprint_of(load_weights(weights).arrays),
    uses_horizon=True,
    cost=10,
    cost_among_many=1500,
    on_request=True,
    trained_on=_trained_on,
    former_name="learned",
    warm_up=None,
)
def learned_v1(arms: Arms, run: Run, params: Floats) -> int:
    """The network of `learned-v2` without its steering, trained on normal outputs.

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


def _prepare_steered(problem: Problem | None, weights: str | None, looks: int) -> Floats:
    return _shipped(looks) if weights is None else steered.pack(load_weights(weights).arrays, looks)


@functools.lru_cache(maxsize=8)
def _shipped(looks: int) -> Floats:
    return steered.pack(load_weights(SHIPPED_STEERED).arrays, looks)


def _version_for(weights: str | None, looks: int) -> PolicySpec:
    return learned_v2 if weights is None or load_weights(weights).is_steered else _UNSTEERED


@policy(
    "learned-v2",
    full_name="Learned policy, version 2",
    weights=Parameter(None),
    looks=Parameter(96, 1),
    prepare=_prepare_steered,
    identify=lambda weights, looks: fingerprint_of(load_weights(weights or SHIPPED_STEERED).arrays),
    trained_on=_trained_on,
    variant=_version_for,
    predecessor="learned-v1",
    former_name="learned",
    on_request=True,
    uses_horizon=True,
    selects=True,
    chooses_for_users=True,
    cost=3,
    cost_among_many=100,
    warm_up=None,
)
def learned_v2(arms: Arms, run: Run, params: Floats) -> int:
    """A permutation-equivariant network, steered by what it learned on generated problems of many shapes."""
    return act(arms, run, params)


# Weights without steering run under this name too.
_UNSTEERED = dataclasses.replace(
    learned_v1,
    name="learned-v2",
    parameters=learned_v2.parameters,
    prepare=lambda problem, weights, looks: _prepare(problem, weights),
    identify=lambda weights, looks: fingerprint_of(load_weights(weights).arrays),
)
