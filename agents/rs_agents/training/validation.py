"""Validation in the real environment, on separate draws of the generator."""

from typing import Any, NamedTuple

import numpy as np

from rs_agents.recipe import Recipe
from rs_agents.training.generator import draw_family, draw_instances
from rs_baselines.evaluation.runner import evaluate
from rs_gym.catalog import make_problem
from rs_gym.checks import Floats
from rs_gym.problem import Problem

# Far from the seeds that people evaluate with, and the same for every training seed.
_SEED = 2**40


class Score(NamedTuple):
    costs: list[Floats]
    """Of each replication of each problem, over the problem's typical cost."""

    def mean_and_error(self, transform: Any = np.asarray) -> tuple[float, float]:
        values = [transform(costs) for costs in self.costs]
        error = np.sqrt(sum(each.var(ddof=1) / len(each) for each in values)) / len(values)
        return float(np.mean([each.mean() for each in values])), float(error)

    def scalars(self) -> dict[str, float]:
        names = ("opportunity_cost", "opportunity_cost_se", "pcs", "pcs_se")
        return dict(zip(names, (*self.mean_and_error(), *self.mean_and_error(lambda costs: costs == 0)), strict=True))

    def is_clearly_worse_than(self, other: "Score") -> bool:
        excess, error = Score(
            [mine - theirs for mine, theirs in zip(self.costs, other.costs, strict=True)]
        ).mean_and_error()
        return excess > error


class Validation:
    def __init__(self, recipe: Recipe) -> None:
        self._cases: list[tuple[Problem, float]] = []
        self._effort, self._workers = recipe.validation_effort, recipe.threads
        if recipe.problem is not None:
            self._cases.append((make_problem(recipe.problem), 1.0))
            self._effort *= recipe.validation_problems
            return
        rng = np.random.default_rng(_SEED)
        for _ in range(recipe.validation_problems):
            drawn = draw_instances(rng, draw_family(rng), 1)
            self._cases.append((drawn.problem(0), float(drawn.typical_cost[0, 0])))

    def score(self, policy: Any) -> Score:
        """Every policy meets the same random numbers."""
        costs = []
        for number, (problem, typical_cost) in enumerate(self._cases):
            wanted = self._effort // (problem.budget * problem.num_alternatives)
            replications = min(max(wanted, 30), max(128_000 // len(self._cases), 30), 20_000)
            settings: dict[str, Any] = {"seed": _SEED + number, "workers": self._workers, "curve_budgets": []}
            result = evaluate(policy, problem, replications=replications, **settings)
            costs.append(np.asarray(result.opportunity_costs) / typical_cost)
        return Score(costs)
