"""The whole state of a training run, in an `.npz` without pickle."""

import dataclasses
from pathlib import Path
from typing import Any

import torch

from rs_agents.files import CHECKPOINT_FORMAT, read_checkpoint
from rs_agents.recipe import check_same_recipe
from rs_agents.v1.network import ScoreNetwork, ValueNetwork
from rs_agents.v1.recipe import Recipe
from rs_agents.v1.weights import load_weights
from rs_gym.checks import InputError
from rs_gym.files import write_arrays

FORMAT = (CHECKPOINT_FORMAT, 1)


class TrainingState:
    def __init__(self, recipe: Recipe) -> None:
        torch.manual_seed(recipe.seed)
        self.recipe = recipe
        self.actor = ScoreNetwork()
        self.critic = ValueNetwork()
        if recipe.start == "shipped":
            self.actor.load_arrays(load_weights().arrays)
        elif recipe.start == "uniform":
            torch.nn.init.zeros_(self.actor.skip.weight)
        self.optimizers = {
            "pathwise": torch.optim.Adam(self.actor.parameters()),
            "ppo": torch.optim.Adam([*self.actor.parameters(), *self.critic.parameters()], eps=1e-5),
        }
        self.steps = {"pathwise": 0, "ppo": 0}
        self.updates = {"pathwise": 0, "ppo": 0}

    def save(self, path: Path) -> None:
        tensors = {f"actor/{name}": value for name, value in self.actor.state_dict().items()}
        tensors |= {f"critic/{name}": value for name, value in self.critic.state_dict().items()}
        for phase, optimizer in self.optimizers.items():
            for number, moments in optimizer.state_dict()["state"].items():
                tensors |= {f"{phase}/{number}/{name}": value for name, value in moments.items()}
        header = {"recipe": dataclasses.asdict(self.recipe), "steps": self.steps, "updates": self.updates}
        write_arrays(path, *FORMAT, header, {name: value.numpy() for name, value in tensors.items()})

    def restore(self, path: Path) -> None:
        header, arrays = read_checkpoint(path)
        check_same_recipe(header.get("recipe", {}), self.recipe, path.parent)

        def under(prefix: str) -> dict[str, torch.Tensor]:
            return {
                name.removeprefix(prefix): torch.tensor(value)
                for name, value in arrays.items()
                if name.startswith(prefix)
            }

        try:
            self.steps = header["steps"]
            self.updates = header["updates"]
            self.actor.load_state_dict(under("actor/"))
            self.critic.load_state_dict(under("critic/"))
            for phase, optimizer in self.optimizers.items():
                numbers = {int(name.partition("/")[0]) for name in under(f"{phase}/")}
                moments: dict[int, Any] = {number: under(f"{phase}/{number}/") for number in sorted(numbers)}
                optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
        except (KeyError, RuntimeError, ValueError) as error:
            raise InputError(f"{path} is damaged ({error}). Train into another folder.") from None
