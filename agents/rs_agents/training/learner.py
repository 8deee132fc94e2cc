"""How the policy learns from random weights, and its checkpoint."""

import contextlib
import dataclasses
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from rs_agents.files import CHECKPOINT_FORMAT, CHECKPOINT_NAME, GENERATION, Arrays, read_checkpoint
from rs_agents.policy.acting import DEPTHS
from rs_agents.policy.network import layers_of, random_weights
from rs_agents.policy.weights import save_networks
from rs_agents.recipe import ScratchRecipe, check_same_recipe
from rs_agents.training import soap
from rs_agents.training.curves import Curves, Score
from rs_agents.training.problems import KINDS, draw_batch
from rs_agents.training.trainer import torch_threads
from rs_agents.training.trials import Exploration, Lesson, learn_from
from rs_baselines.evaluation.runner import evaluate
from rs_gym.checks import Floats, InputError
from rs_gym.files import write_arrays
from rs_gym.problems.catalog import suite

BASELINES = ("kg+", "ttei+", "learned-v2")
PHASE = "trials"
_VALIDATION_SEED = 2**40  # Far from the seeds that people evaluate with, and the same for every training seed.
_WARM_UP_UPDATES = 20
_FIRST_COST = 0.5  # About what equal allocation costs, in any kind of problem.
_COSTS_REMEMBERED = 4000
# Narrow shares make the draws less noisy, so training favours them. The policy itself draws nothing, and does better
# with its scores scaled by this. It was chosen on `benchmark/validation`.
_SHARPNESS = 0.75


class BenchmarkValidation:
    """Each family's costs count relative to equal allocation's mean there."""

    def __init__(self, recipe: ScratchRecipe) -> None:
        self._recipe = recipe
        # With very few problems it may make no error.
        self._units = [costs.mean() or 1.0 for costs in self._costs("equal")]

    def _costs(self, policy: Any) -> list[Floats]:
        settings: dict[str, Any] = {
            "replications": self._recipe.validation_problems,
            "seed": _VALIDATION_SEED,
            "workers": self._recipe.threads,
            "curve_budgets": [],
        }
        results = (evaluate(policy, family, **settings) for family in suite("benchmark/validation"))
        return [np.asarray(result.opportunity_costs) for result in results]

    def score(self, policy: Any) -> Score:
        return Score([costs / unit for costs, unit in zip(self._costs(policy), self._units, strict=True)])


class ScratchLearner:
    """Trains both networks together. An update's randomness depends on its number, so a resumed run is the same."""

    def __init__(self, recipe: ScratchRecipe, out: Path, stack: contextlib.ExitStack) -> None:
        self.recipe = recipe
        self.out = out
        self.planned = {PHASE: recipe.episodes}
        self.steps = {PHASE: 0}
        self.updates = 0

        rng = np.random.default_rng(recipe.seed)
        self.networks: Arrays = {name: random_weights(depth, rng) for name, depth in DEPTHS.items()}
        self._layers = [(name, rows) for name, depth in DEPTHS.items() for rows in layers_of(depth)]
        self._optimisers = [soap.new_state(*self.networks[name][rows].shape) for name, rows in self._layers]
        self._usual_costs = np.full(len(KINDS), _FIRST_COST)
        if (out / CHECKPOINT_NAME).exists():
            self._restore(out / CHECKPOINT_NAME)
        else:
            self.save_checkpoint()

        self.curves = Curves(BenchmarkValidation(recipe), BASELINES, out, stack)
        stack.enter_context(torch_threads(1))  # With more, the optimiser's last bits would depend on how many.
        self._pool = stack.enter_context(ThreadPoolExecutor(recipe.threads))

    def update(self, phase: str) -> None:
        recipe = self.recipe
        progress = self.steps[phase] / self.planned[phase]
        exploration = Exploration(
            trials=recipe.trials,
            looks=_between(recipe.first_looks, recipe.last_looks, progress),
            draws=_between(recipe.first_draws, recipe.last_draws, progress),
        )
        lessons = list(self._pool.map(lambda number: self._lesson(number, exploration), range(len(KINDS))))

        rate = recipe.learning_rate * min(1, (self.updates + 1) / _WARM_UP_UPDATES) * (1 - progress)
        gradients = {name: np.sum([lesson.gradients[name] for lesson in lessons], axis=0) for name in DEPTHS}
        for (name, rows), optimiser in zip(self._layers, self._optimisers, strict=True):
            self.networks[name][rows] -= rate * soap.direction(optimiser, gradients[name][rows], self.updates)

        for number, lesson in enumerate(lessons):
            # The memory starts short, while the costs still fall quickly.
            remembered = min(200 + 10 * self.updates, _COSTS_REMEMBERED)
            share = min(len(lesson.costs) / remembered, 0.05)
            self._usual_costs[number] += share * (lesson.costs.mean() - self._usual_costs[number])
        self.steps[phase] += sum(lesson.costs.size for lesson in lessons)
        self.updates += 1

    def _lesson(self, number: int, exploration: Exploration) -> Lesson:
        """The gradient of one kind's weighted log cost."""
        kind = KINDS[number]
        rng = np.random.default_rng([self.recipe.seed, self.updates, number])
        batch = draw_batch(kind, max(round(self.recipe.problems * kind.frequency), 1), rng)
        return learn_from(batch, self.networks, exploration, kind.weight, float(self._usual_costs[number]))

    def _arrays(self) -> dict[str, Any]:
        """All that changes, by its name in the checkpoint."""
        arrays: dict[str, Any] = {**self.networks, "usual_costs": self._usual_costs}
        for number, optimiser in enumerate(self._optimisers):
            arrays |= {f"soap/{number}/{name}": array for name, array in optimiser.items()}
        return arrays

    def save_checkpoint(self) -> None:
        header = {"recipe": dataclasses.asdict(self.recipe), "steps": self.steps[PHASE], "updates": self.updates}
        write_arrays(self.out / CHECKPOINT_NAME, CHECKPOINT_FORMAT, GENERATION, header, self._arrays())

    def _restore(self, path: Path) -> None:
        header, stored = read_checkpoint(path)
        check_same_recipe(header.get("recipe", {}), self.recipe, path.parent)
        arrays = self._arrays()
        has_counts = all(type(header.get(name)) is int for name in ("steps", "updates"))
        if not has_counts or any(np.shape(stored.get(name, ())) != array.shape for name, array in arrays.items()):
            raise InputError(f"{path} is damaged. Train into another folder.")
        for name, array in arrays.items():
            array[...] = stored[name]
        self.steps[PHASE] = header["steps"]
        self.updates = header["updates"]

    def export(self, path: Path, stage: str) -> None:
        made = dataclasses.asdict(self.recipe) | {"steps_taken": self.steps[PHASE], "updates": self.updates}
        sampler = self.networks["sampler"].copy()
        sampler[-1] *= _SHARPNESS
        save_networks(path, self.networks | {"sampler": sampler}, made)


def _between(first: float, last: float, progress: float) -> float:
    """On a log scale."""
    return float(first * (last / first) ** progress)
