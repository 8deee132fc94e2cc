"""The settings that train the network. The defaults made `learned-v1`."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from rs_agents.recipe import check_numbers, read_config
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.needs import Trait
from rs_gym.problems.catalog import make_problem

STARTS = ("lookahead", "uniform", "shipped")

_SPECIALISING: dict[str, Any] = {
    "start": "shipped",
    "pathwise_steps": 5_000_000,
    "ppo_steps": 500_000,
    "learning_rate": 1e-3,
}


@dataclass(frozen=True)
class Recipe:
    """Trains the network, as for `learned-v1`. A step is one decision, in the differentiable model or for PPO.

    Args:
        problem: train on this named problem, and not on generated ones. One that is not normal gets PPO alone.
        start: the first network: "lookahead" (a softened `kg-lookahead`), "uniform" shares, or the "shipped" one.
        pathwise_steps, ppo_steps: the steps in each phase.
        learning_rate, ppo_learning_rate: Adam's peak rate in each phase. It falls linearly to 0.
        stages: of an episode in the differentiable model.
        batch_alternatives: the episodes in a pathwise batch, times k.
        ppo_rollout: the steps in a PPO rollout.
        validations: the points on the TensorBoard curves, for each phase.
        validation_problems, validation_effort: how many problems, and replications × budget × k for each.
        threads: for torch and for validation.
    """

    learner: ClassVar[str] = "rs_agents.v1.training.network_learner:NetworkLearner"
    free_settings: ClassVar[tuple[str, ...]] = ()

    seed: int = 0
    problem: str | None = None
    start: str = "lookahead"
    pathwise_steps: int = 150_000_000
    learning_rate: float = 3e-3
    stages: int = 24
    batch_alternatives: int = 4096
    ppo_steps: int = 3_000_000
    ppo_learning_rate: float = 1e-4
    ppo_rollout: int = 16_384
    validations: int = 8
    validation_problems: int = 64
    validation_effort: int = 1_500_000
    threads: int = 1

    def __post_init__(self) -> None:
        checks.one_of("start", self.start, STARTS)
        check_recipe(self)


def check_recipe(recipe: Any) -> None:
    if recipe.problem is not None and Trait.SAMPLE_STATISTICS not in make_problem(recipe.problem).traits:
        raise InputError(
            f"{recipe.problem} has a correlated prior or a belief of its own, and training needs independent beliefs."
        )
    check_numbers(recipe)


def load_recipe(
    config: Path | None = None,
    *,
    problem: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
) -> Recipe:
    """The network's recipe: the defaults, then a TOML or JSON file, then these arguments."""
    settings: dict[str, Any] = {} if config is None else read_config(config, Recipe)
    settings |= {name: value for name, value in (("problem", problem), ("seed", seed)) if value is not None}
    return network_recipe(settings, steps)


def network_recipe(settings: dict[str, Any], steps: int | None) -> Recipe:
    """`steps` scales both phases."""
    recipe = Recipe(**((_SPECIALISING if settings.get("problem") else {}) | settings))
    if steps is None:
        return recipe
    share = recipe.ppo_steps / max(recipe.pathwise_steps + recipe.ppo_steps, 1)
    ppo_steps = round(checks.integer("steps", steps, 0) * share)
    return dataclasses.replace(recipe, pathwise_steps=steps - ppo_steps, ppo_steps=ppo_steps)
