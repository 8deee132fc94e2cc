"""`learned-v1` as a compiled rule. It needs no torch."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from rs_agents.v1.compiled_features import write_features
from rs_agents.v1.credit import Schedule, most_owed, start_a_stretch
from rs_agents.v1.layout import FEATURES, SHAPES, WIDTH
from rs_agents.v1.weights import Arrays, load_weights
from rs_baselines.spec import Parameter, policy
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


def _dense(typing_context: Any, out: Any, bias: Any, inputs: Any, weights: Any) -> Any:
    if any(array.dtype != types.float32 or array.layout != "C" for array in (out, bias, inputs, weights)):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        out, bias, inputs, weights = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        row = ir.VectorType(ir.FloatType(), WIDTH)
        first_lane = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH)

        def rows_of(array: Any) -> Any:
            return builder.bitcast(array.data, row.as_pointer())

        total = cgutils.alloca_once_value(builder, builder.load(rows_of(bias), align=4))
        with cgutils.for_range(builder, inputs.nitems) as loop:
            scalar = builder.load(builder.gep(inputs.data, [loop.index]))
            spread = builder.insert_element(ir.Constant(row, None), scalar, ir.Constant(ir.IntType(32), 0))
            spread = builder.shuffle_vector(spread, spread, first_lane)
            weight_row = builder.load(builder.gep(rows_of(weights), [loop.index]), align=4)
            product = builder.fmul(spread, weight_row, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), rows_of(out), align=4)

    return types.none(out, bias, inputs, weights), generate


# dense(out, bias, inputs, weights) sets out[:WIDTH] = bias[:WIDTH] + inputs @ weights.reshape(-1, WIDTH).
dense: Callable[[Any, Any, Any, Any], None] = intrinsic(_dense)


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


def prepare_the_network(problem: Problem | None, weights: str | None) -> Floats:
    loaded = load_weights(weights)
    if loaded.is_steered:
        raise InputError(f"{weights} holds steered weights, which learned-v1 cannot use. Run them as learned.")
    return pack(loaded.arrays)


def trained_on(weights: str | None, **_: int) -> str | None:
    return None if weights is None else load_weights(weights).recipe.get("problem")


@policy(
    "learned-v1",
    full_name="Learned policy, version 1",
    weights=Parameter(None),
    prepare=prepare_the_network,
    identify=lambda weights: fingerprint_of(load_weights(weights).arrays),
    uses_horizon=True,
    cost=10,
    cost_among_many=1500,
    on_request=True,
    trained_on=trained_on,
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
