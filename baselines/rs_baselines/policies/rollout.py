"""Monte Carlo policy improvement, the core of AlphaRank."""

import math
from typing import Any

import numpy as np

from rs_baselines.registry import make_policy
from rs_baselines.serving import Policy, decide
from rs_baselines.spec import NotApplicable, Parameter, policy, unless_independent_normal
from rs_baselines.toolkit import (
    Fields,
    layout,
    need_variances,
    next_word,
)
from rs_gym.beliefs.independent.update import update
from rs_gym.checks import Floats, InputError
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import RUN, SYSTEM, Arm, Records, Run
from rs_gym.episodes.steps import spend
from rs_gym.moved import keep_former_names
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem

_MAX_WORK = 1e9


@layout
class RolloutHeader(Fields):
    """What comes before the base policy's own parameters."""

    address: float
    simulations: float
    caution: float


def _base_policy(problem: Problem | None, base: str) -> Policy:
    made = make_policy(base, problem=problem)
    if not made.spec.compiled or made.spec.oracle:
        raise InputError(f"rollout's base must be a compiled policy that sees observations only, not {base}.")
    return made


def _prepare(problem: Problem | None, base: str, simulations: int, caution: float) -> Floats:
    made = _base_policy(problem, base)
    if problem is None and made.spec.needs_problem:
        return np.zeros(0)
    return np.concatenate([[made.address, simulations, caution], made.params])


def _refuses(problem: Problem, base: str, simulations: int, caution: float) -> str | None:
    steps = problem.num_alternatives * simulations * (problem.budget - problem.initial_stage) ** 2 / 2
    if steps * problem.num_alternatives > _MAX_WORK:
        return f"it would simulate {steps:.1e} samples an episode; lower the budget or `simulations`"
    try:
        _base_policy(problem, base)
    except NotApplicable as error:
        return f"its base {str(error).rstrip('.')}"
    return unless_independent_normal(problem)


@lean
def _play_out(rule: int, params: Floats, systems: Records, arms: Records, run: Run, first: int) -> float:
    """Sample `first`, let the base spend the rest, and return the highest posterior mean at the end."""
    i = first
    while True:
        noise = systems[i].noise_std * variates.normal(variates.child(systems[i].key, arms[i].count))
        update(systems, arms, run, i, systems[i].truth + noise)
        spend(run)
        if run.remaining == 0:
            return float(arms[run.best].mean)
        i = decide(rule, params, arms, run)


@policy(
    "rollout",
    full_name="Rollout",
    base=Parameter("equal"),
    simulations=Parameter(32, 2, 1e6),
    caution=Parameter(0.0),
    prepare=_prepare,
    needs={Trait.INDEPENDENT_RUNS: "it simulates independent outputs"},
    refuses=_refuses,
    uses_horizon=True,
    allocates=True,
    on_request=True,
    cost=20_000,
)
def rollout(arms: Records, run: Run, params: Floats) -> int:
    """The first sample after which the base policy does best, in worlds drawn from the posterior."""
    if len(params) == 0:
        raise ValueError("This base policy needs the problem: make_policy('rollout', problem=...).")
    header = RolloutHeader(params)
    base_params = params[3:]
    rule = int(header.address)
    simulations = int(header.simulations)
    caution = header.caution
    k = len(arms)
    usual = decide(rule, base_params, arms, run)
    need_variances(arms, run)  # The base may have said that it does without them.
    systems = np.zeros(k, SYSTEM)
    trial_arms = np.empty_like(arms)
    trial_runs = np.zeros(1, RUN)
    values = np.empty(k)
    gains = np.zeros(k)
    squares = np.zeros(k)
    for _ in range(simulations):
        word = next_word(run)
        for first in range(k):  # Every candidate meets the same world and the same noise.
            for i in range(k):
                trial_arms[i] = arms[i]
                _imagine(systems[i], arms[i], variates.child(word, i))
            trial_runs[0] = run
            trial_runs[0].estimated_variance = False
            values[first] = _play_out(rule, base_params, systems, trial_arms, trial_runs[0], first)
        for first in range(k):
            gains[first] += values[first] - values[usual]
            squares[first] += (values[first] - values[usual]) ** 2
    # The arms' scores are the base's, which may keep them from step to step.
    gains -= caution * np.sqrt(np.maximum(squares - gains**2 / simulations, 0.0))
    return int(gains.argmax()) if gains.max() > 0 else usual


@inline
def _imagine(system: Any, arm: Arm, word: np.uint64) -> None:
    """A system that could lie behind this belief, with its noise variance taken as known."""
    system.truth = arm.mean + math.sqrt(arm.variance) * variates.normal(variates.child(word, 0))
    system.key = variates.child(word, 1)
    system.known_noise_variance = arm.noise_variance
    system.noise_std = math.sqrt(arm.noise_variance)
    system.average = system.prior_mean = arm.mean
    system.prior_weight = max(arm.precision - arm.count / arm.noise_variance, 0.0)


keep_former_names(__name__)
