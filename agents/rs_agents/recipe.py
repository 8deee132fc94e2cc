"""Every setting of a training run. The defaults are the recipe of the shipped weights."""

import dataclasses
import json
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rs_gym import checks
from rs_gym.catalog import make_problem
from rs_gym.checks import InputError

STARTS = ("lookahead", "uniform", "shipped")

_SPECIALISING: dict[str, Any] = {
    "start": "shipped",
    "pathwise_steps": 5_000_000,
    "ppo_steps": 500_000,
    "learning_rate": 1e-3,
}


@dataclass(frozen=True)
class Recipe:
    """A step is one decision of the network, in the differentiable model or in the environment."""

    seed: int = 0
    problem: str | None = None
    """Train on this named problem instead of generated ones."""
    start: str = "lookahead"
    """The first network: a softened `kg-lookahead`, "uniform" shares, or the "shipped" weights."""
    pathwise_steps: int = 150_000_000
    learning_rate: float = 3e-3
    stages: int = 24
    batch_alternatives: int = 4096
    """Episodes in a pathwise batch, times k."""
    ppo_steps: int = 3_000_000
    ppo_learning_rate: float = 1e-4
    ppo_rollout: int = 16_384
    validations: int = 8
    """Points on the TensorBoard curves, for each phase."""
    validation_problems: int = 64
    validation_effort: int = 1_500_000
    """Replications times budget times k, for each validation problem."""
    threads: int = 1

    def __post_init__(self) -> None:
        checks.one_of("start", self.start, STARTS)
        if self.problem is not None and make_problem(self.problem).correlated_prior is not None:
            raise InputError(f"{self.problem} has a correlated prior, and training needs independent beliefs.")
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.type is int:
                minimum = 0 if field.name in ("seed", "pathwise_steps", "ppo_steps") else 1
                object.__setattr__(self, field.name, checks.integer(field.name, value, minimum))
            elif field.type is float:
                checks.real(field.name, value, 0, 1)


def load_recipe(
    config: Path | None = None,
    *,
    problem: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
) -> Recipe:
    """The defaults, then a TOML or JSON file, then these arguments. `steps` scales both phases."""
    settings: dict[str, Any] = {} if config is None else _read_config(config)
    settings |= {name: value for name, value in (("problem", problem), ("seed", seed)) if value is not None}
    recipe = Recipe(**((_SPECIALISING if settings.get("problem") else {}) | settings))
    if steps is None:
        return recipe
    share = recipe.ppo_steps / max(recipe.pathwise_steps + recipe.ppo_steps, 1)
    ppo_steps = round(checks.integer("steps", steps, 0) * share)
    return dataclasses.replace(recipe, pathwise_steps=steps - ppo_steps, ppo_steps=ppo_steps)


def _read_config(path: Path) -> dict[str, Any]:
    content = path.read_bytes() if path.is_file() else None
    if content is None:
        raise InputError(f"{path} is not a file. Give a TOML or JSON file of recipe settings.")
    try:
        text = content.decode(json.detect_encoding(content))
        settings = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"Cannot read {path} as TOML or JSON in UTF-8: {error}") from None
    for name in settings:
        checks.one_of("recipe setting", name, [field.name for field in dataclasses.fields(Recipe)])
    return dict(settings)
