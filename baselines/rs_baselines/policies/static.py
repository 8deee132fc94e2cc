"""Allocations that do not react to the outputs."""

from typing import Any

import numpy as np

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    changed,
    draw_by_score,
    ignore_variances,
    next_in_turn,
    next_word,
    rank_changed,
    top_score,
)
from rs_gym import checks
from rs_gym.checks import Floats, InputError
from rs_gym.engine import variates
from rs_gym.engine.jit import inline
from rs_gym.engine.records import Arm, Arms, Run
from rs_gym.needs import Trait
from rs_gym.problems.glynn_juneja import checked_fractions, glynn_juneja
from rs_gym.problems.problem import Problem


@policy("equal", full_name="Equal allocation", warm_up=None, handles_top=True, handles_any_aim=True, cost_among_many=10)
def equal(arms: Arms, run: Run, params: Floats) -> int:
    """Round robin."""
    ignore_variances(run)
    return next_in_turn(arms, run)


@policy(
    "random", full_name="Random allocation", warm_up=None, handles_top=True, handles_any_aim=True, cost_among_many=10
)
def random(arms: Arms, run: Run, params: Floats) -> int:
    """A uniformly random alternative."""
    ignore_variances(run)
    return variates.below(next_word(run), len(arms))


@inline
def _fraction(arms: Arms, arm: Arm, fractions: Floats) -> float:
    if len(fractions) == 0:
        return 1.0
    if len(fractions) != len(arms):
        raise ValueError("fractions must have one entry for each alternative.")
    return float(fractions[arm.position])


@inline
def _furthest_behind(arms: Arms, run: Run, fractions: Floats) -> int:
    """Webster's apportionment: at every budget, the counts are the fractions' shares, rounded."""
    ignore_variances(run)
    for i in changed(run):
        arms[i].score = _fraction(arms, arms[i], fractions) / (arms[i].count + 0.5)
    rank_changed(arms, run)
    return top_score(arms)


def _given_fractions(problem: Problem | None, fractions: Any) -> Floats:
    if fractions is None:
        return np.zeros(0)
    if checks.finite_array("fractions", fractions).ndim != 1:
        raise InputError("fractions must be a list with one entry for each alternative, such as [1,1,2].")
    return checked_fractions(fractions, len(fractions))


def _unless_lengths_match(problem: Problem, fractions: Any) -> str | None:
    if fractions is None or len(fractions) == problem.num_alternatives:
        return None
    return f"it has {len(fractions)} fractions for {problem.num_alternatives} alternatives"


_WITH_FRACTIONS = {
    "fractions": Parameter(None),
    "prepare": _given_fractions,
    "refuses": _unless_lengths_match,
    "uses_order": True,
    "on_request": True,
    "warm_up": None,
    "handles_top": True,
    "handles_any_aim": True,
}


@policy("static", full_name="Static allocation", **_WITH_FRACTIONS)
def static(arms: Arms, run: Run, params: Floats) -> int:
    """Given fractions, met as closely as whole samples allow (Wu and Zhou, Algorithm 4)."""
    return _furthest_behind(arms, run, params)


@policy("randomized-static", full_name="Randomised static allocation", **_WITH_FRACTIONS)
def randomized_static(arms: Arms, run: Run, params: Floats) -> int:
    """Given fractions, as probabilities (Wu and Zhou, Algorithm 5)."""
    for arm in arms:
        arm.score = _fraction(arms, arm, params)
    return draw_by_score(arms, run)


_NEEDS_OF_THE_OPTIMUM = {Trait.INDEPENDENT_RUNS: "it needs independent outputs", Trait.ONE_BEST: "it is for one best"}


def true_optimal_fractions(problem: Problem) -> Floats:
    """Glynn and Juneja's allocation at the problem's true means and variances."""
    if reason := problem.unmet(_NEEDS_OF_THE_OPTIMUM):
        raise InputError(reason)
    if problem.means is None:
        raise InputError("it needs fixed true means")
    if problem.distribution == "normal" and problem.noise_std is None:
        raise InputError("it needs the true variances")
    settings: dict[str, Any] = {"distribution": problem.distribution, "minimize": problem.minimize}
    return glynn_juneja(problem.means, problem.noise_std, **settings)


def _unless_solvable(problem: Problem) -> str | None:
    try:
        true_optimal_fractions(problem)
    except InputError as error:
        return str(error)[0].lower() + str(error).partition(".")[0][1:]
    return None


@policy(
    "glynn-juneja-oracle",
    full_name="Glynn and Juneja's allocation (oracle)",
    prepare=true_optimal_fractions,
    refuses=_unless_solvable,
    needs_problem=True,
    uses_order=True,
    oracle=True,
    cost_among_many=20,
    warm_up=None,
)
def glynn_juneja_oracle(arms: Arms, run: Run, params: Floats) -> int:
    """ORACLE: the rate-optimal static allocation, from the true means and variances (Avci et al. §6)."""
    return _furthest_behind(arms, run, params)
