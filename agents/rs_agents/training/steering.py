"""A run of the steering's training from top to bottom, with validation and checkpoints."""

import contextlib
import dataclasses
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from rs_agents.recipe import SteeringRecipe, check_same_recipe
from rs_agents.steered.settings import STEERING_SHAPE, neutral_steering
from rs_agents.training.evolution import draw_problem, evolve
from rs_agents.training.validation import Curves, Validation
from rs_agents.weights import FILE_NAME, SHIPPED_STEERED, Arrays, Weights, load_weights, save_weights
from rs_baselines.files import read_arrays, write_arrays
from rs_baselines.progress import progress_bar
from rs_gym.checks import InputError

CHECKPOINT = ("rs-gym training checkpoint", 2)
BASELINES = ("kg+", "gcei+", "ocba-d+")
_CHECKPOINT_SECONDS = 5


def train_steering(recipe: SteeringRecipe, out: Path, progress: bool, stack: contextlib.ExitStack) -> str:
    run = _Run(recipe, out)
    validation = Validation.relative_to(BASELINES[0], lambda rng: draw_problem(recipe, rng), recipe)
    curves, pool = Curves(validation, BASELINES, out, stack), stack.enter_context(ThreadPoolExecutor(recipe.threads))
    typical_cost = 1.0 if recipe.problem is None else validation.typical_error_cost()
    start = curves.add(out / "start.npz", 0, record=run.steps == 0)
    planned, last_saved = recipe.evolution_steps, time.monotonic()
    with progress_bar("Training", planned, run.steps, progress) as advance:
        while (done := run.steps) < planned:
            rate = recipe.evolution_rate * (1 - done / planned)
            run.arrays, steps = evolve(run.arrays, recipe, typical_cost, rate, run.updates, pool)
            run.steps, run.updates = done + steps, run.updates + 1
            advance(steps)
            if done * recipe.validations // planned < run.steps * recipe.validations // planned < recipe.validations:
                curves.add(run.export(FILE_NAME), run.steps)
            if time.monotonic() - last_saved > _CHECKPOINT_SECONDS:
                run.save()
                last_saved = time.monotonic()
    run.save()
    end = curves.add(run.export("evolution.npz"), run.steps)
    kept = ("start", start) if end.is_clearly_worse_than(start) else ("evolution", end)
    save_weights(out / FILE_NAME, load_weights(out / f"{kept[0]}.npz"))
    return curves.summary(*kept)


class _Run:
    def __init__(self, recipe: SteeringRecipe, out: Path) -> None:
        self.recipe, self.out, self.steps, self.updates = recipe, out, 0, 0
        self.arrays: Arrays
        if (out / "checkpoint.npz").exists():
            self._restore(out / "checkpoint.npz")
        else:
            start = SHIPPED_STEERED if recipe.weights == "shipped" else recipe.weights
            self.arrays = {"steering": neutral_steering()} | load_weights(start).arrays
            self.save()
        if self.steps == 0:
            self.export("start.npz")

    def _restore(self, path: Path) -> None:
        header, self.arrays = read_arrays(path, *CHECKPOINT)
        check_same_recipe(header.get("recipe", {}), self.recipe, path.parent)
        counts = header.get("steps"), header.get("updates")
        if np.shape(self.arrays.get("steering", ())) != STEERING_SHAPE or not all(type(n) is int for n in counts):
            raise InputError(f"{path} is damaged. Train into another folder.")
        self.steps, self.updates = header["steps"], header["updates"]

    def save(self) -> None:
        header = {"recipe": dataclasses.asdict(self.recipe), "steps": self.steps, "updates": self.updates}
        write_arrays(self.out / "checkpoint.npz", *CHECKPOINT, header, self.arrays)

    def export(self, name: str) -> Path:
        made = dataclasses.asdict(self.recipe) | {"steps_taken": self.steps, "updates": self.updates}
        save_weights(self.out / name, Weights(self.arrays, made))
        return self.out / name
