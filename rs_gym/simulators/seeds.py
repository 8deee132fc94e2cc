"""For models that want a whole number as their seed, and not a NumPy generator."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import InputError


def integer_seed(rng: np.random.Generator) -> int:
    """From 1 to 2³¹ − 2, which Java's int, R and the classic generators all take."""
    return int(rng.integers(1, 2**31 - 1))


class WithSeed:
    """Make `simulate(design, rng)` of `model(design, seed)`: `select(WithSeed(model), designs, 500)`.

    `argument` names the model's parameter for the seed, if that is not its second. A design that is a mapping is
    passed as keywords where the model has a parameter for each key. Paired runs get the same seed.
    """

    def __init__(self, model: Callable[..., Any], argument: str | None = None) -> None:
        if not callable(model):
            raise InputError(f"model must be a function of (design, seed), not {checks.show(model)}.")
        self.model = model
        self.argument = argument
        try:
            parameters = inspect.signature(model).parameters
        except (TypeError, ValueError):
            parameters = {}  # type: ignore[assignment]
        self.parameters = [name for name, each in parameters.items() if each.kind is not each.VAR_KEYWORD]
        takes_any = not parameters or len(self.parameters) < len(parameters)
        if argument is None and "seed" in self.parameters:
            self.argument = "seed"
        elif argument is not None and not takes_any:
            checks.one_of("parameter of the model", argument, self.parameters)

    def __call__(self, design: Any, rng: np.random.Generator) -> Any:
        seed = integer_seed(rng)
        if self.argument is None:
            return self.model(design, seed)
        if isinstance(design, Mapping):
            factors = {key: value for key, value in design.items() if key != "name" or key in self.parameters}
            if factors and factors.keys() <= set(self.parameters) - {self.argument}:
                return self.model(**factors, **{self.argument: seed})
        if self.parameters[:1] == [self.argument]:
            return self.model(seed, design)
        return self.model(design, **{self.argument: seed})
