"""The settings that train the steering. The defaults made `learned-v2`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from rs_agents.files import CHECKPOINT_NAME, read_checkpoint
from rs_agents.recipe import read_config, setting_names
from rs_agents.v1.recipe import Recipe, check_recipe, network_recipe
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.episodes.model import estimates_variance
from rs_gym.problems.catalog import make_problem

_STEERING_FOR_ONE: dict[str, Any] = {"weights": "shipped", "evolution_steps": 300_000_000}


@dataclass(frozen=True)
class SteeringRecipe:
    """Trains the steering of a network, as for `learned-v2`. A step is one sample in the real environment.

    Args:
        problem: train on this named problem, and not on `mixed`. `rs-gym train` then starts from the shipped
            steering, and takes 300 million steps.
        weights: a file whose network, and steering if it has one, to start from; or "shipped" for `learned-v2`.
            The default is `learned-v1`.
        evolution_steps: the steps in all.
        evolution_rate: the peak learning rate. It falls linearly to 0.
        exploration: the size of a trial's change to the steering.
        trials, trial_samples: the trials in an update, and about how many samples one run of a trial takes.
        looks: how often the policy looks at the alternatives in a training episode.
        max_alternatives: the largest k.
        validations, validation_problems, validation_effort: as for `Recipe`.
        threads: the weights do not depend on it.
    """

    learner: ClassVar[str] = "rs_agents.v2.training.steering_learner:SteeringLearner"
    free_settings: ClassVar[tuple[str, ...]] = ("threads",)

    seed: int = 0
    problem: str | None = None
    weights: str | None = None
    evolution_steps: int = 5_000_000_000
    evolution_rate: float = 0.025
    exploration: float = 1.5
    trials: int = 32
    trial_samples: int = 36_000
    looks: int = 20
    max_alternatives: int = 1000
    validations: int = 4
    validation_problems: int = 200
    validation_effort: int = 300_000
    threads: int = 1

    def __post_init__(self) -> None:
        check_recipe(self)
        if self.problem is not None and not estimates_variance(make_problem(self.problem)):
            raise InputError(
                f'The steering acts on estimated variances, and {self.problem} has none. Use part = "network".'
            )
        if not isinstance(self.weights, str | None):
            raise InputError(f"weights must be a path, as text, not {checks.show(self.weights)}.")
        checks.integer("max_alternatives", self.max_alternatives, 2, checks.MAX_ALTERNATIVES)
        checks.real("exploration", self.exploration, 1e-3, 10)


_PARTS: dict[str, Any] = {"network": (Recipe, SteeringRecipe), "steering": (SteeringRecipe, Recipe)}


def recipe_for(out: Path, config: Path | None = None, **given: Any) -> Recipe | SteeringRecipe:
    """What `rs-gym train` runs without `--from-scratch`: the steering, unless something speaks for the network."""
    settings = {} if config is None else read_config(config, Recipe, SteeringRecipe)
    own = {
        part: settings.keys() & (setting_names(kind) - setting_names(other)) for part, (kind, other) in _PARTS.items()
    }
    part = settings.pop("part", None) or next((part for part in _PARTS if own[part]), None)
    if part is None and (out / CHECKPOINT_NAME).exists():
        generation = read_checkpoint(out / CHECKPOINT_NAME)[0]["format_version"]
        part = "network" if generation == 1 else "steering"
    part = part or ("network" if given.get("problem") or settings.get("problem") else "steering")
    checks.one_of("part", part, _PARTS)
    for name in sorted(settings.keys() - setting_names(_PARTS[part][0])):
        raise InputError(f"{name} is no setting of the {part}'s training. Train the two parts one after the other.")
    steps = given.pop("steps", None)
    settings = settings | {name: value for name, value in given.items() if value is not None}
    if part == "network":
        return network_recipe(settings, steps)
    settings = (_STEERING_FOR_ONE if settings.get("problem") else {}) | settings
    return SteeringRecipe(**settings | ({} if steps is None else {"evolution_steps": steps}))
