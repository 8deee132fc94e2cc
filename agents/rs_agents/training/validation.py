"""Validation in the real environment, on separate draws of the generator."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.utils.tensorboard import SummaryWriter

from rs_agents.recipe import Recipe, SteeringRecipe
from rs_agents.training.generator import draw_family, draw_instances
from rs_baselines.evaluation.memorising import MemoryWarning
from rs_baselines.evaluation.runner import evaluate
from rs_baselines.registry import make_policy
from rs_gym.checks import Floats
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.problem import Problem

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


def _last_steps_in(folder: Path) -> dict[str, int]:
    if not folder.is_dir():
        return {}
    events = EventAccumulator(str(folder), size_guidance={"scalars": 0}).Reload()
    return {tag: max(each.step for each in events.Scalars(tag)) for tag in events.Tags()["scalars"]}


class Curves:
    """Validation scores in TensorBoard, beside those of some classic rules."""

    def __init__(self, validation: Validation, rules: Sequence[str], out: Path, stack: contextlib.ExitStack) -> None:
        self.validation = validation
        self.baselines = {name: validation.score(name) for name in rules}
        self._last_steps = {name: _last_steps_in(out / "tensorboard" / name) for name in ("learned", *rules)}
        self.writers = {
            name: stack.enter_context(SummaryWriter(out / "tensorboard" / name)) for name in ("learned", *rules)
        }

    def record(self, name: str, tag: str, value: float, step: int) -> None:
        """A resumed run goes back to its checkpoint, and the steps since then are on the curves already."""
        if step > self._last_steps[name].get(tag, -1):
            self._last_steps[name][tag] = step
            self.writers[name].add_scalar(tag, value, step)

    def add(self, weights: Path, step: int, record: bool = True) -> Score:
        score = self.validation.score(make_policy("learned", weights=str(weights)))
        for name, each in ({"learned": score} | self.baselines if record else {}).items():
            for tag, value in each.scalars().items():
                self.record(name, f"validation/{tag}", value, step)
            self.writers[name].flush()
        return score

    def summary(self, stage: str, score: Score) -> str:
        lines = [f"Kept the network from: {stage}. Validation opportunity cost, ± one standard error:"]
        for name, each in ({"learned": score} | self.baselines).items():
            lines.append("  {:8} {:.4g} ± {:.2g}".format(name, *each.mean_and_error()))
        return "\n".join(lines)
