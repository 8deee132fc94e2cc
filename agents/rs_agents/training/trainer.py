"""`train`, for a recipe of any generation."""

import contextlib
import pkgutil
from collections.abc import Iterator
from pathlib import Path

import torch

from rs_agents.files import CHECKPOINT_NAME, WEIGHTS_NAME
from rs_agents.recipe import AnyRecipe
from rs_agents.training.driver import run_training
from rs_gym.checks import InputError
from rs_gym.files import locked
from rs_gym.moved import keep_former_names


def train(recipe: AnyRecipe, out: str | Path, *, progress: bool = False) -> str:
    """Train into `out`, or resume what it holds, and return a summary. `out/weights.npz` is the result."""
    out = Path(out)
    if out.is_file() or ((out / WEIGHTS_NAME).exists() and not (out / CHECKPOINT_NAME).exists()):
        raise InputError(f"{out} is a file, or holds weights without a checkpoint. Choose another output folder.")
    out.mkdir(parents=True, exist_ok=True)
    with locked(out / ".lock", str(out)), torch_threads(recipe.threads), contextlib.ExitStack() as stack:
        learner = pkgutil.resolve_name(recipe.learner)(recipe, out, stack)
        return run_training(learner, recipe.validations, progress)


@contextlib.contextmanager
def torch_threads(count: int) -> Iterator[None]:
    before = torch.get_num_threads()
    torch.set_num_threads(count)
    try:
        yield
    finally:
        torch.set_num_threads(before)


keep_former_names(__name__)
