"""Every setting of a training run. The defaults are the recipe of the shipped weights."""

import dataclasses
import json
import pkgutil
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Protocol

from rs_agents.files import CHECKPOINT_NAME, GENERATION, read_checkpoint
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.moved import keep_former_names


class AnyRecipe(Protocol):
    """A recipe of any generation."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    learner: ClassVar[str]
    """The class that carries it out, as `module:name`."""
    free_settings: ClassVar[tuple[str, ...]]
    """Those that the weights do not depend on, so that they may change when a run resumes."""

    @property
    def validations(self) -> int:
        """The points on the TensorBoard curves, for each phase."""

    @property
    def threads(self) -> int:
        """How many cores it may use."""


@dataclass(frozen=True)
class ScratchRecipe:
    """Trains `learned` from random weights, on `benchmark/train`.

    Args:
        seed: 1 made the shipped weights.
        episodes: how many are played in all. `rs-gym train --steps` sets it.
        problems, trials: an update draws about this many problems of each kind, and plays each this many times.
        learning_rate: the peak. It falls linearly to 0.
        first_looks, last_looks: how often the policy looks at the alternatives in an episode, at first and at last.
        first_draws, last_draws: how many draws replace the shares, for each contender and one more. More explore less.
        validations: the points on the TensorBoard curves.
        validation_problems: how many of each family of `benchmark/validation` a point takes.
        threads: the weights do not depend on it.
    """

    learner: ClassVar[str] = "rs_agents.training.learner:ScratchLearner"
    free_settings: ClassVar[tuple[str, ...]] = ("threads",)

    seed: int = 1
    episodes: int = 7_000_000
    problems: int = 8
    trials: int = 4
    learning_rate: float = 5e-3
    first_looks: int = 12
    last_looks: int = 24
    first_draws: float = 1.5
    last_draws: float = 3.0
    validations: int = 6
    validation_problems: int = 500
    threads: int = 1

    def __post_init__(self) -> None:
        check_numbers(self)
        checks.integer("trials", self.trials, 2, 100)
        checks.integer("problems", self.problems, 1, 1000)
        checks.integer("validation_problems", self.validation_problems, 2)
        for name in ("first_draws", "last_draws"):
            checks.real(name, getattr(self, name), 0.01, 1000)


def check_numbers(recipe: AnyRecipe) -> None:
    for field in dataclasses.fields(recipe):
        value = getattr(recipe, field.name)
        if field.type is int:
            minimum = 0 if field.name in ("seed", "episodes") or field.name.endswith("_steps") else 1
            object.__setattr__(recipe, field.name, checks.integer(field.name, value, minimum))
        elif field.name.endswith("_rate"):
            checks.real(field.name, value, 0, 1)


def check_same_recipe(
    stored: dict[str, Any], recipe: AnyRecipe, folder: Path, settings: dict[str, Any] | None = None
) -> None:
    """Refuse to resume a folder that another recipe began. `settings` are the recipe's, as a file holds them."""
    settings = settings or dataclasses.asdict(recipe)
    if stored.keys() != settings.keys():
        raise InputError(f"{folder} holds a run that trains another part of the policy. Choose another output folder.")
    for name, value in settings.items():
        if stored[name] != value and name not in recipe.free_settings:
            raise InputError(
                f"{folder} holds a run with {name} = {stored[name]!r}, not {value!r}. "
                "Use the same settings to resume it, or choose another output folder."
            )


def recipe_for(out: Path, config: Path | None = None, *, from_scratch: bool = False, **given: Any) -> AnyRecipe:
    """What `rs-gym train` runs. `given` are its other flags, with None for those that were left out."""
    checkpoint = out / CHECKPOINT_NAME
    began_from_scratch = checkpoint.exists() and read_checkpoint(checkpoint)[0]["format_version"] == GENERATION
    if not (from_scratch or began_from_scratch):
        former: AnyRecipe = pkgutil.resolve_name("rs_agents.v2.recipe:recipe_for")(out, config, **given)
        return former

    if given.get("problem") is not None:
        raise InputError(
            "A run from scratch trains on benchmark/train. Leave --problem out, or specialise in another folder "
            "without --from-scratch."
        )
    settings = {} if config is None else read_config(config, ScratchRecipe)
    flags = {"seed": given.get("seed"), "episodes": given.get("steps")}
    return ScratchRecipe(**settings | {name: value for name, value in flags.items() if value is not None})


def setting_names(kind: type[AnyRecipe]) -> set[str]:
    return {field.name for field in dataclasses.fields(kind)}


def read_config(path: Path, *kinds: type[AnyRecipe]) -> dict[str, Any]:
    """The settings in a TOML or JSON file. Where there are several kinds, `part` may say which is meant."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Give a TOML or JSON file of recipe settings.")
    content = path.read_bytes()
    try:
        text = content.decode(json.detect_encoding(content))
        settings = json.loads(text) if text.lstrip().startswith("{") else tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"Cannot read {path} as TOML or JSON in UTF-8: {error}") from None

    known = sorted(set().union(*map(setting_names, kinds))) + ["part"] * (len(kinds) > 1)
    for name in settings:
        if name not in known and name in setting_names(ScratchRecipe):
            raise InputError(f"{name} is a setting of training from scratch. Add --from-scratch.")
        checks.one_of("recipe setting", name, known)
    return dict(settings)


keep_former_names(__name__)
