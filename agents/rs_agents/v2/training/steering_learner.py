"""How the steering learns, and its checkpoint."""

import contextlib
import dataclasses
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from rs_agents.files import CHECKPOINT_FORMAT, read_checkpoint
from rs_agents.recipe import check_same_recipe
from rs_agents.training.curves import Curves
from rs_agents.training.driver import run_training
from rs_agents.v1.training.validation import Validation
from rs_agents.v1.weights import SHIPPED_STEERED, Arrays, Weights, load_weights, save_weights
from rs_agents.v2.recipe import SteeringRecipe
from rs_agents.v2.settings import STEERING_SHAPE, neutral_steering
from rs_agents.v2.training.evolution import draw_problem, evolve
from rs_gym.checks import InputError
from rs_gym.files import write_arrays

CHECKPOINT = (CHECKPOINT_FORMAT, 2)
BASELINES = ("kg+", "gcei+", "ocba-d+")
_PHASE = "evolution"


def train_steering(recipe: SteeringRecipe, out: Path, progress: bool, stack: contextlib.ExitStack) -> str:
    return run_training(SteeringLearner(recipe, out, stack), recipe.validations, progress)


class SteeringLearner:
    """Trains the steering by evolution strategies, and leaves the network as it is."""

    def __init__(self, recipe: SteeringRecipe, out: Path, stack: contextlib.ExitStack) -> None:
        self.recipe = recipe
        self.out = out
        self.planned = {_PHASE: recipe.evolution_steps}
        self.steps = {_PHASE: 0}
        self.updates = 0
        self.arrays: Arrays
        if (out / "checkpoint.npz").exists():
            self._restore(out / "checkpoint.npz")
        else:
            start = SHIPPED_STEERED if recipe.weights == "shipped" else recipe.weights
            self.arrays = {"steering": neutral_steering()} | load_weights(start).arrays
            self.save_checkpoint()

        validation = Validation.relative_to(BASELINES[0], lambda rng: draw_problem(recipe, rng), recipe)
        self.curves = Curves(validation, BASELINES, out, stack)
        self._pool = stack.enter_context(ThreadPoolExecutor(recipe.threads))
        self._typical_cost = 1.0 if recipe.problem is None else validation.typical_error_cost()

    def _restore(self, path: Path) -> None:
        header, self.arrays = read_checkpoint(path)
        check_same_recipe(header.get("recipe", {}), self.recipe, path.parent)
        counts = header.get("steps"), header.get("updates")
        if np.shape(self.arrays.get("steering", ())) != STEERING_SHAPE or not all(type(n) is int for n in counts):
            raise InputError(f"{path} is damaged. Train into another folder.")
        self.steps[_PHASE] = header["steps"]
        self.updates = header["updates"]

    def update(self, phase: str) -> None:
        rate = self.recipe.evolution_rate * (1 - self.steps[phase] / self.planned[phase])
        self.arrays, steps = evolve(self.arrays, self.recipe, self._typical_cost, rate, self.updates, self._pool)
        self.steps[phase] += steps
        self.updates += 1

    def save_checkpoint(self) -> None:
        header = {"recipe": dataclasses.asdict(self.recipe), "steps": self.steps[_PHASE], "updates": self.updates}
        write_arrays(self.out / "checkpoint.npz", *CHECKPOINT, header, self.arrays)

    def export(self, path: Path, stage: str) -> None:
        made = dataclasses.asdict(self.recipe) | {"steps_taken": self.steps[_PHASE], "updates": self.updates}
        save_weights(path, Weights(self.arrays, made))
