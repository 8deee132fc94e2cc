"""Every setting of a training run of the posterior. The defaults are the recipe of the shipped weights."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from rs_agents.recipe import check_numbers, read_config
from rs_gym import checks
from rs_gym.checks import InputError

CHECKPOINT = ("rs-gym posterior checkpoint", 1)
_FURTHER: dict[str, Any] = {"from_scratch": False, "updates": 1000, "learning_rate": 0.002}


@dataclass(frozen=True)
class PosteriorRecipe:
    """Trains the belief `learned`. `further` makes the recipe that goes on from the shipped weights.

    Args:
        updates: `rs-gym train --steps` sets it.
        designs: about how many designs the studies of one update have in all.
        learning_rate: Muon's peak. It falls linearly to 0.
        width, depth: of a network from scratch.
        problems: your own, as `leaderboard` takes them. Half of each update is then made of them.
        validation: the problems that the curves are of, if you give none of your own.
        validations, validation_problems: the points on the TensorBoard curves, and how many problems each takes.
    """

    learner: ClassVar[str] = "rs_agents.posterior.learner:PosteriorLearner"
    free_settings: ClassVar[tuple[str, ...]] = ("threads",)

    seed: int = 0
    from_scratch: bool = True
    updates: int = 16_000
    designs: int = 3000
    learning_rate: float = 0.01
    width: int = 96
    depth: int = 4
    problems: Any = None
    validation: str = "benchmark/validation"
    validations: int = 6
    validation_problems: int = 432
    threads: int = 1

    def __post_init__(self) -> None:
        check_numbers(self)
        checks.flag("from_scratch", self.from_scratch)
        checks.integer("validation_problems", self.validation_problems, 32)

    @classmethod
    def further(cls, problems: Any, **settings: Any) -> "PosteriorRecipe":
        """A short run at a low rate, on problems like your own."""
        return cls(**_FURTHER | settings, problems=problems)

    def as_stored(self) -> dict[str, Any]:
        from rs_baselines.board.build import distinct_problems

        settings = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        return settings | {
            "problems": self.problems and [each.fingerprint() for each in distinct_problems(self.problems)]
        }


def recipe_for(config: Path | None, problems: Any, from_scratch: bool, **flags: int | None) -> PosteriorRecipe:
    """What `rs-gym train --belief` runs. A flag that was left out is None."""
    settings = {} if config is None else read_config(config, PosteriorRecipe)
    settings |= {name: value for name, value in flags.items() if value is not None}
    problems = problems or settings.pop("problems", None)
    settings.pop("problems", None)
    if settings.pop("from_scratch", False) or from_scratch:
        return PosteriorRecipe(**settings, problems=problems)
    if not problems:
        raise InputError(
            "Say what to train on: --data or --problem to go on from the shipped weights, or --from-scratch."
        )
    return PosteriorRecipe.further(problems, **settings)
