"""The `+` form of a rule: the same rule, after a warm-up that grows with the budget.

A variance estimated from two samples can be far too small, and a rule that trusts it then neglects that alternative
for long. So every alternative first gets ⌊warm_up · √(T / k)⌋ samples.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_baselines.spec import Parameter, PolicySpec
from rs_baselines.toolkit import RULE, Fields, call_rule, ignore_variances, layout, need_variances, next_in_turn
from rs_gym.checks import Floats, InputError
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.pointers import address_of
from rs_gym.engine.records import Arms, Run
from rs_gym.episodes.model import estimates_variance
from rs_gym.moved import keep_former_names
from rs_gym.observation import Belief
from rs_gym.problems.problem import Problem


@dataclass(frozen=True, eq=False, kw_only=True)
class WarmedUpSpec(PolicySpec):
    plain: PolicySpec

    @property
    def summary(self) -> str:
        return f"`{self.plain.name}` after a warm-up that grows with the budget."

    @property
    def written_rule(self) -> Callable[..., int]:
        return self.plain.rule

    @property
    def signature(self) -> Any:
        return RULE

    def split(self, parameters: Any) -> tuple[dict[str, Any], float]:
        """The plain rule's parameters, and the warm-up's."""
        *own, last = self.parameters
        return {key: parameters[key] for key in own}, parameters[last]

    def pack(self, problem: Problem | None, parameters: Any) -> Floats:
        own, warm_up = self.split(parameters)
        address = address_of(self.plain.rule, self.plain.signature) if self.compiled else 0
        return np.concatenate([[address, warm_up], self.plain.pack(problem, own)])

    def check(self, parameters: Any) -> None:
        self.plain.check(self.split(parameters)[0])

    def __reduce_ex__(self, protocol: Any) -> Any:
        return with_warm_up, (self.plain,)


@functools.cache
def with_warm_up(plain: PolicySpec) -> WarmedUpSpec:
    """The `+` form of a rule. By name, it is `make_policy("kg+")`."""
    if plain.warm_up is None:
        raise InputError(f"{plain.name} has no + form: it uses no estimated variances, or warms up by itself.")
    key = "extra_warm_up" if "warm_up" in plain.parameters else "warm_up"

    def without_warm_up(function: Any) -> Any:
        def call(*arguments: Any, **parameters: Any) -> Any:
            return function(*arguments, **{name: parameters[name] for name in plain.parameters})

        return function and call

    def in_python(belief: Belief, problem: Problem | None, rng: np.random.Generator, **parameters: Any) -> int:
        size = warm_up_size(parameters[key], int(belief.counts.sum() + belief.remaining), len(belief.counts))
        if (problem is None or estimates_variance(problem)) and belief.remaining and belief.counts.min() < size:
            return int(rng.choice(np.flatnonzero(belief.counts == belief.counts.min())))
        return int(plain.rule(belief, problem, rng, **{name: parameters[name] for name in parameters.keys() - {key}}))

    fields: dict[str, Any] = {each.name: getattr(plain, each.name) for each in dataclasses.fields(PolicySpec)} | {
        "name": f"{plain.name}+",
        "rule": _after_warm_up if plain.compiled else in_python,
        "parameters": {**plain.parameters, key: Parameter(float(plain.warm_up))},
        "refuses": without_warm_up(plain.refuses),
        "identify": without_warm_up(plain.identify),
        "trained_on": without_warm_up(plain.trained_on),
        "prepare": None,
        "uses_horizon": True,
        "warm_up": None,
    }
    return WarmedUpSpec(**fields, plain=plain)


@inline
def warm_up_size(warm_up: float, budget: int, k: int) -> float:
    """Samples of each alternative. A warm-up that does not fit the budget shrinks to ⌊T / k⌋."""
    return float(min(np.floor(warm_up * math.sqrt(budget / k) + 1e-9), budget // k))


@layout
class WarmUpHeader(Fields):
    """What comes before the plain rule's own parameters."""

    address: float
    warm_up: float


@lean
def _after_warm_up(arms: Arms, run: Run, params: Floats) -> int:
    if not run.past_growing_warm_up:
        if run.estimated_variance:
            fewest = next_in_turn(arms, run)
            if run.remaining and arms[fewest].count < warm_up_size(WarmUpHeader(params).warm_up, run.budget, len(arms)):
                ignore_variances(run)
                return fewest
            run.past_growing_warm_up = True
            need_variances(arms, run)
        # The rule has seen none of the warm-up.
        run.changed_start = 0
        run.changed_stop = len(arms)
    return int(call_rule(int(WarmUpHeader(params).address), arms, run, params[2:]))


keep_former_names(__name__)
