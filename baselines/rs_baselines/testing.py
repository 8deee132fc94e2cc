"""The contract of a policy, as a check to call from your own tests. Ours pass the same."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rs_baselines.evaluation.agents import Agent, as_agent
from rs_baselines.evaluation.result import Result
from rs_baselines.evaluation.runner import evaluate
from rs_baselines.spec import NotApplicable
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.problem import Problem
from rs_gym.testing import on_the_case, require

__all__ = ["check_policy"]

_CASES: dict[str, dict[str, Any]] = {
    "ordinary": {"means": [0, 0.3, 0.5], "noise_std": [1, 2, 1]},
    "two designs": {"means": [0, 0.5], "noise_std": 1},
    "tied means": {"means": [0, 1, 1], "noise_std": 1},
    "a constant output": {"means": [0, 0.3, 0.5], "noise_std": [1, 0, 1]},
    "all constant and tied": {"means": [2, 2, 2], "noise_std": 0},
    "means near 1e9": {"means": [1e9, 1e9 + 0.3, 1e9 + 0.5], "noise_std": 1},
    "scale 1e-9": {"means": [0, 3e-10, 5e-10], "noise_std": 1e-9},
}


def _hard_problems(budget: int) -> Iterator[Problem]:
    for name, case in _CASES.items():
        flat = make_problem(**case, budget=budget, name=name)
        yield flat
        yield flat.replace(known_variance=False, minimize=True, name=f"{name}, with unknown variances")
        scale = np.max(case["noise_std"]) or 1
        yield flat.replace(prior_mean=case["means"][0], prior_std=scale, name=f"{name}, with a prior")


class _ThroughPredict:
    """Hides a compiled rule, so that it runs as it would in an environment or in `select`."""

    def __init__(self, policy: Any) -> None:
        self.predict = policy.predict
        self.name = policy.name


def check_policy(policy: Any, problem: str | Problem | None = None, *, budget: int = 48) -> None:
    """Try anything that `evaluate` takes on hard problems: two designs, ties, constants and extreme scales.

    It must give valid actions, spend the budget, and act the same again from the same seed. A rule must act the same
    through `predict` as when compiled. It may refuse some of the problems, but not all. For a policy that suits one
    kind alone, give that `problem`. Raises an `AssertionError` that says what is broken, and on which case.
    """
    agent = as_agent(policy)
    refusals = []
    problems = list(_hard_problems(budget)) if problem is None else [make_problem(problem)]
    for each in problems:
        with on_the_case(agent.name, each.name):
            try:
                _check_on(agent, each)
            except NotApplicable as refusal:
                refusals.append(refusal)
    if len(refusals) == len(problems):
        raise AssertionError(f"{agent.name} refused every case. Give a problem that it fits. {refusals[0]}")


def _check_on(agent: Agent, problem: Problem) -> None:
    def played(actor: Any, problem: Problem) -> Result:
        return evaluate(actor, problem, replications=6, seed=3, curve_budgets=[], workers=1)

    def are_alike(first: Result, second: Result) -> bool:
        return np.array_equal(first.allocation, second.allocation)

    result = played(agent.actor, problem)
    require(abs(result.allocation.sum() - 1) < 1e-9, "it did not spend the budget.")
    require(all(np.isfinite(each).all() for each in result.columns().values()), "some figure is not finite.")
    require(are_alike(result, played(agent.actor, problem)), "it acted otherwise from the same seed.")
    if agent.spec is not None and agent.spec.compiled:
        problem = problem.replace(shuffle=problem.shuffle and not agent.spec.uses_order)
        served = _ThroughPredict(agent.actor.for_problem(problem).starting_at(3, 0))
        is_alike = are_alike(played(agent.actor, problem), played(served, problem))
        require(is_alike, "it acts otherwise through predict. It may read only what follows from the observation.")
