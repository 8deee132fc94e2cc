"""Validation in the real environment, on separate draws of the generator."""

import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np

from rs_agents.training.curves import Score
from rs_agents.v1.recipe import Recipe
from rs_agents.v1.training.generator import draw_family, draw_instances
from rs_agents.v2.recipe import SteeringRecipe
from rs_baselines.evaluation.memorising import MemoryWarning
from rs_baselines.evaluation.runner import evaluate
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.problem import Problem

# Far from the seeds that people evaluate with, and the same for every training seed.
_SEED = 2**40


class Validation:
    def __init__(self, recipe: Recipe | SteeringRecipe, cases: list[tuple[Problem, float]] | None = None) -> None:
        """`cases` are problems with their typical costs. The default is those that the network is trained on."""
        self._cases = cases or []
        self._effort = recipe.validation_effort
        self._workers = recipe.threads
        if recipe.problem is not None:
            self._cases = [(make_problem(recipe.problem), 1.0)]
            self._effort *= recipe.validation_problems
        elif cases is None:
            rng = np.random.default_rng(_SEED)
            for _ in range(recipe.validation_problems):
                drawn = draw_instances(rng, draw_family(rng), 1)
                self._cases.append((drawn.problem(0), float(drawn.typical_cost[0, 0])))

    @classmethod
    def relative_to(cls, rule: str, draw: Callable[[np.random.Generator], Problem], recipe: SteeringRecipe) -> Self:
        """A drawn problem's typical cost is this rule's on other random numbers, and a little more."""
        rng = np.random.default_rng(_SEED)
        problems = [draw(rng) for _ in range(recipe.validation_problems if recipe.problem is None else 0)]
        if not problems:
            return cls(recipe)
        costs = cls(recipe, [(problem, 1.0) for problem in problems]).score(rule, _SEED // 2).costs
        return cls(recipe, [(problem, own.mean() + 0.05) for problem, own in zip(problems, costs, strict=True)])

    def typical_error_cost(self) -> float:
        """What a wrong selection costs under equal allocation."""
        costs = np.concatenate(self.score("equal").costs)
        return float(np.median(costs[costs > 0])) if costs.any() else 1.0

    def score(self, policy: Any, seed: int = _SEED) -> Score:
        """Every policy meets the same random numbers."""
        costs = []
        for number, (problem, typical_cost) in enumerate(self._cases):
            wanted = self._effort // (problem.budget * problem.num_alternatives)
            replications = min(max(wanted, 30), max(128_000 // len(self._cases), 30), 20_000)
            settings: dict[str, Any] = {"seed": seed + number, "workers": self._workers, "curve_budgets": []}
            # A run that specialises to one problem is validated on that problem, by design.
            with warnings.catch_warnings(action="ignore", category=MemoryWarning):
                result = evaluate(policy, problem, replications=replications, **settings)
            costs.append(np.asarray(result.opportunity_costs) / typical_cost)
        return Score(costs)
