"""How the network learns."""

import contextlib
import dataclasses
import time
from pathlib import Path

import numpy as np
import torch

from rs_agents.training.curves import Curves
from rs_agents.v1.recipe import Recipe
from rs_agents.v1.training.checkpoint import TrainingState
from rs_agents.v1.training.phases import is_differentiable, pathwise_update, ppo_update
from rs_agents.v1.training.validation import Validation
from rs_agents.v1.weights import Weights, save_weights
from rs_gym.problems.catalog import make_problem

BASELINES = ("kg", "gcei", "ocba")
_WARM_UP_UPDATES = 20


class NetworkLearner:
    """Trains the network by pathwise gradients, and then by PPO."""

    def __init__(self, recipe: Recipe, out: Path, stack: contextlib.ExitStack) -> None:
        self.recipe = recipe
        self.out = out
        self.state = TrainingState(recipe)
        if (out / "checkpoint.npz").exists():
            self.state.restore(out / "checkpoint.npz")
        self.save_checkpoint()
        self.curves = Curves(Validation(recipe), BASELINES, out, stack)

        problem = None if recipe.problem is None else make_problem(recipe.problem)
        self.target = None if problem is None else (problem, self.curves.baselines["ocba"].mean_and_error()[0] or 1.0)
        self.planned = {"pathwise": recipe.pathwise_steps, "ppo": recipe.ppo_steps}
        if not is_differentiable(problem):
            self.planned = {"pathwise": 0, "ppo": recipe.pathwise_steps + recipe.ppo_steps}

    @property
    def steps(self) -> dict[str, int]:
        return self.state.steps

    def update(self, phase: str) -> None:
        state = self.state
        recipe = self.recipe
        began = time.monotonic()
        rng = np.random.default_rng([recipe.seed, phase == "ppo", state.updates[phase]])
        torch.manual_seed(int(rng.integers(2**63)))

        optimizer = state.optimizers[phase]
        optimizer.param_groups[0]["lr"] = self._learning_rate(phase)
        if phase == "pathwise":
            steps = pathwise_update(state.actor, optimizer, recipe, self.target, rng)
        else:
            steps = ppo_update(state.actor, state.critic, optimizer, recipe, self.target, rng)
        state.steps[phase] += steps
        state.updates[phase] += 1

        speed = steps / (time.monotonic() - began)
        self.curves.record("learned", f"{phase}/steps_per_second", speed, sum(state.steps.values()))

    def _learning_rate(self, phase: str) -> float:
        """It rises over the phase's first updates, and falls to 0 at its end."""
        peak = self.recipe.learning_rate if phase == "pathwise" else self.recipe.ppo_learning_rate
        warmed_up = min(1, (self.state.updates[phase] + 1) / _WARM_UP_UPDATES)
        return peak * warmed_up * (1 - self.steps[phase] / self.planned[phase])

    def save_checkpoint(self) -> None:
        self.state.save(self.out / "checkpoint.npz")

    def export(self, path: Path, stage: str) -> None:
        made = dataclasses.asdict(self.recipe) | {"stage": stage, "steps_taken": dict(self.steps)}
        save_weights(path, Weights(self.state.actor.to_arrays(), made))
