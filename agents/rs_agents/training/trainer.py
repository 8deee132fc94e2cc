"""`train`, and a run of the network's training from top to bottom: pathwise gradients, then PPO."""

import contextlib
import dataclasses
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import torch

from rs_agents.recipe import Recipe, SteeringRecipe
from rs_agents.training.checkpoint import TrainingState
from rs_agents.training.phases import is_differentiable, pathwise_update, ppo_update
from rs_agents.training.steering import train_steering
from rs_agents.training.validation import Curves, Score, Validation
from rs_agents.weights import FILE_NAME, Weights, load_weights, save_weights
from rs_baselines.files import locked
from rs_baselines.progress import progress_bar
from rs_gym.catalog import make_problem
from rs_gym.checks import InputError

BASELINES = ("kg", "gcei", "ocba")
_CHECKPOINT_SECONDS, _WARM_UP_UPDATES = 5, 20


def train(recipe: Recipe | SteeringRecipe, out: str | Path, *, progress: bool = False) -> str:
    """Train into `out`, or resume what it holds, and return a summary. `out/weights.npz` is the result."""
    out = Path(out)
    if out.is_file() or ((out / FILE_NAME).exists() and not (out / "checkpoint.npz").exists()):
        raise InputError(f"{out} is a file, or holds weights without a checkpoint. Choose another output folder.")
    out.mkdir(parents=True, exist_ok=True)
    with locked(out / ".lock", str(out)), _torch_threads(recipe.threads), contextlib.ExitStack() as stack:
        if isinstance(recipe, SteeringRecipe):
            return train_steering(recipe, out, progress, stack)
        run = _Run(recipe, out, stack)
        done = sum(run.state.steps.values())
        with progress_bar("Training", sum(run.planned.values()), done, progress) as advance:
            kept = run.snapshot("start")
            for phase in ("pathwise", "ppo"):
                if run.planned[phase]:
                    run.train_phase(phase, advance)
                    # Validation is noisy, so the later network wins unless it is clearly worse.
                    latest = run.snapshot(phase)
                    kept = kept if latest[1].is_clearly_worse_than(kept[1]) else latest
        save_weights(out / FILE_NAME, load_weights(kept[0]))
    return run.curves.summary(kept[0].stem, kept[1])


class _Run:
    def __init__(self, recipe: Recipe, out: Path, stack: contextlib.ExitStack) -> None:
        self.recipe, self.out, self.state = recipe, out, TrainingState(recipe)
        if (out / "checkpoint.npz").exists():
            self.state.restore(out / "checkpoint.npz")
        self.state.save(out / "checkpoint.npz")
        self.curves = Curves(Validation(recipe), BASELINES, out, stack)
        problem = None if recipe.problem is None else make_problem(recipe.problem)
        self.target = None if problem is None else (problem, self.curves.baselines["ocba"].mean_and_error()[0] or 1.0)
        self.planned = {"pathwise": recipe.pathwise_steps, "ppo": recipe.ppo_steps}
        if not is_differentiable(problem):
            self.planned = {"pathwise": 0, "ppo": recipe.pathwise_steps + recipe.ppo_steps}

    def train_phase(self, phase: str, advance: Callable[[float], None]) -> None:
        state, recipe, planned = self.state, self.recipe, self.planned[phase]
        optimizer, last_saved = state.optimizers[phase], time.monotonic()
        peak_rate = recipe.learning_rate if phase == "pathwise" else recipe.ppo_learning_rate
        while (done := state.steps[phase]) < planned:
            began, number = time.monotonic(), state.updates[phase]
            rng = np.random.default_rng([recipe.seed, phase == "ppo", number])
            torch.manual_seed(int(rng.integers(2**63)))
            optimizer.param_groups[0]["lr"] = peak_rate * min(1, (number + 1) / _WARM_UP_UPDATES) * (1 - done / planned)
            if phase == "pathwise":
                steps = pathwise_update(state.actor, optimizer, recipe, self.target, rng)
            else:
                steps = ppo_update(state.actor, state.critic, optimizer, recipe, self.target, rng)
            state.steps[phase], state.updates[phase] = done + steps, number + 1
            advance(steps)
            speed = steps / (time.monotonic() - began)
            self.curves.writers["learned"].add_scalar(f"{phase}/steps_per_second", speed, sum(state.steps.values()))
            if (
                done * recipe.validations // planned
                < (done + steps) * recipe.validations // planned
                < recipe.validations
            ):
                self._validate(self._export(self.out / FILE_NAME, phase))
            if time.monotonic() - last_saved > _CHECKPOINT_SECONDS:
                state.save(self.out / "checkpoint.npz")
                last_saved = time.monotonic()
        state.save(self.out / "checkpoint.npz")

    def snapshot(self, stage: str) -> tuple[Path, Score]:
        """The network as it was at the start or after a phase, and its score."""
        path = self.out / f"{stage}.npz"
        if path.exists():
            return path, self._validate(path, record=False)
        return path, self._validate(self._export(path, stage))

    def _export(self, path: Path, stage: str) -> Path:
        made = dataclasses.asdict(self.recipe) | {"stage": stage, "steps_taken": dict(self.state.steps)}
        save_weights(path, Weights(self.state.actor.to_arrays(), made))
        return path

    def _validate(self, weights: Path, record: bool = True) -> Score:
        return self.curves.add(weights, sum(self.state.steps.values()), record)


@contextlib.contextmanager
def _torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)
