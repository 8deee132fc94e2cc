"""SimOpt models as simulators. Needs the `simopt` extra."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.simulators.objective import Objective, flatten

# Every component of an MRG32k3a seed must be below its smaller modulus.
_SEED_BOUND = 4_294_944_443


class SimOptModel:
    """A `simulate(factors, rng)` that returns one response of a SimOpt model, or a weighted sum of several.

    Without `response` it returns them all, for `select`'s `objective`. Of a vector, ask for `name[0]` or `sum(name)`.

    An alternative is a mapping of factors, on top of `fixed_factors`. The key "name" only labels it.
    """

    def __init__(
        self,
        model: Any,
        response: str | Mapping[str, float] | None = None,
        fixed_factors: Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(model, type) or not hasattr(model, "before_replicate"):
            raise InputError(
                f"model must be a SimOpt model class, such as simopt.models.sscont.SSCont, "
                f'not {checks.show(model)}. To install SimOpt: pip install ".[simopt]" in a clone of rs-gym.'
            )
        self.model: Any = model
        self.weights = Objective(response).weights
        self.fixed_factors = dict(fixed_factors or {})
        self._factor_names = list(self.model().factors)
        self._check_factors(self.fixed_factors)

    def _check_factors(self, factors: Mapping[str, Any]) -> None:
        for name in factors:  # SimOpt itself ignores a misspelt factor.
            checks.one_of(f"{self.model.__name__} factor", name, self._factor_names)

    def __call__(self, factors: Mapping[str, Any], rng: np.random.Generator) -> Any:
        from mrg32k3a.mrg32k3a import MRG32k3a

        if not isinstance(factors, Mapping):
            raise InputError(f"A SimOpt alternative is a mapping of factors, not {checks.show(factors)}.")
        factors = {name: value for name, value in factors.items() if name != "name"}
        self._check_factors(factors)
        model = self.model(self.fixed_factors | factors)
        seeds = rng.integers(1, _SEED_BOUND, size=(model.n_rngs, 6)).tolist()
        model.before_replicate([MRG32k3a(ref_seed=tuple(seed)) for seed in seeds])
        responses, _ = model.replicate()
        if not self.weights:
            return responses
        objective = Objective(self.weights)
        outputs = flatten(responses, self.weights)
        objective.check(outputs)
        return math.nan if (value := objective.value(outputs)) is None else value
