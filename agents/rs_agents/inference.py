"""The policy `learned`. It needs no torch."""

import dataclasses
import functools

from rs_agents.files import GENERATION, read_weights
from rs_agents.policy.acting import act, pack
from rs_agents.policy.weights import load_networks
from rs_baselines.registry import policy_spec
from rs_baselines.spec import Parameter, PolicySpec, policy
from rs_gym.checks import Floats
from rs_gym.engine.records import Arms, Run
from rs_gym.fingerprints import fingerprint_of
from rs_gym.moved import keep_former_names
from rs_gym.problems.problem import Problem


def _prepare(problem: Problem | None, weights: str | None, looks: int) -> Floats:
    return _shipped(looks) if weights is None else pack(load_networks(weights), looks)


@functools.lru_cache(maxsize=8)
def _shipped(looks: int) -> Floats:
    return pack(load_networks(), looks)


def _version_for(weights: str | None, looks: int) -> PolicySpec:
    """Weights of an earlier generation still run under this name, in their own code."""
    if weights is None or read_weights(weights).generation == GENERATION:
        return learned
    predecessor = policy_spec("learned-v2")
    assert predecessor.variant is not None
    return _under_this_name(predecessor.variant(weights=weights, looks=looks))


@functools.cache
def _under_this_name(spec: PolicySpec) -> PolicySpec:
    return dataclasses.replace(spec, name="learned", variant=_version_for)


@policy(
    "learned",
    full_name="Learned policy",
    weights=Parameter(None),
    looks=Parameter(96, 1),
    prepare=_prepare,
    identify=lambda weights, looks: fingerprint_of(load_networks(weights)),
    variant=_version_for,
    predecessor="learned-v2",
    uses_horizon=True,
    selects=True,
    chooses_for_users=True,
    cost=4,
    cost_among_many=100,
    warm_up=None,
)
def learned(arms: Arms, run: Run, params: Floats) -> int:
    """Two networks, trained on the benchmark's generator: one shares out the samples, and one makes the selection."""
    return act(arms, run, params)


keep_former_names(__name__)
