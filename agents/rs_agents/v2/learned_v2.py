"""`learned-v2` as a compiled rule. It needs no torch."""

import dataclasses
import functools

from rs_agents.v1.learned_v1 import learned_v1, prepare_the_network, trained_on
from rs_agents.v1.weights import SHIPPED_STEERED, load_weights
from rs_agents.v2 import steering
from rs_agents.v2.steering import act
from rs_baselines.spec import Parameter, PolicySpec, policy
from rs_gym.checks import Floats
from rs_gym.engine.records import Arms, Run
from rs_gym.fingerprints import fingerprint_of
from rs_gym.problems.problem import Problem


def _prepare_steered(problem: Problem | None, weights: str | None, looks: int) -> Floats:
    return _shipped(looks) if weights is None else steering.pack(load_weights(weights).arrays, looks)


@functools.lru_cache(maxsize=8)
def _shipped(looks: int) -> Floats:
    return steering.pack(load_weights(SHIPPED_STEERED).arrays, looks)


def _version_for(weights: str | None, looks: int) -> PolicySpec:
    return learned_v2 if weights is None or load_weights(weights).is_steered else _UNSTEERED


@policy(
    "learned-v2",
    full_name="Learned policy, version 2",
    weights=Parameter(None),
    looks=Parameter(96, 1),
    prepare=_prepare_steered,
    identify=lambda weights, looks: fingerprint_of(load_weights(weights or SHIPPED_STEERED).arrays),
    trained_on=trained_on,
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
    prepare=lambda problem, weights, looks: prepare_the_network(problem, weights),
    identify=lambda weights, looks: fingerprint_of(load_weights(weights).arrays),
)
