"""How a policy is declared: the `policy` decorator, and the description it makes."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.compiled.jit import jit, lean
from rs_gym.problem import Problem

DECLARED: dict[str, "PolicySpec"] = {}


class NotApplicable(InputError):
    """A policy does not fit a problem."""


class Parameter(NamedTuple):
    """A tuning parameter. An int default makes it whole; a default that is no number skips the checks."""

    default: Any
    minimum: float = 0
    maximum: float = 1e9

    def check(self, name: str, value: Any) -> Any:
        if isinstance(self.default, int):
            return checks.integer(name, value, int(self.minimum), int(self.maximum))
        if isinstance(self.default, float):
            return checks.real(name, value, self.minimum, self.maximum)
        return value.tolist() if hasattr(value, "tolist") else value


@dataclass(frozen=True, eq=False)
class PolicySpec:
    """A rule with what the framework must know about it. `docs/writing-a-policy.md` explains the fields."""

    name: str
    rule: Callable[..., int]
    parameters: Mapping[str, Parameter] = field(default_factory=dict)
    compiled: bool = True
    allocates: bool = False
    refuses: Callable[..., str | None] | None = None
    prepare: Callable[..., Any] | None = None
    identify: Callable[..., str] | None = None
    needs_problem: bool = False
    uses_horizon: bool = False
    selects: bool = False
    uses_order: bool = False
    oracle: bool = False
    on_request: bool = False
    cost: float = 1.0
    version: int = 1

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.rule) or "").partition("\n")[0]

    def __reduce_ex__(self, protocol: Any) -> Any:
        # By reference where possible, so that a worker uses its own cache of compiled code.
        if self.rule.__module__ != "__main__" and "<locals>" not in self.rule.__qualname__:
            return _import_spec, (self.rule.__module__, self.name)
        return super().__reduce_ex__(protocol)


def _import_spec(module: str, name: str) -> PolicySpec:
    importlib.import_module(module)
    return DECLARED[name]


def policy(name: str, **settings: Any) -> Callable[[Callable[..., int]], PolicySpec]:
    """Register a rule under `name`. Keywords are `Parameter`s, or fields of `PolicySpec`."""
    parameters = {key: value for key, value in settings.items() if isinstance(value, Parameter)}
    options = {key: value for key, value in settings.items() if key not in parameters}

    def declare(rule: Callable[..., int]) -> PolicySpec:
        if name in DECLARED and DECLARED[name].rule.__module__ != rule.__module__:
            raise InputError(f"A policy called {name!r} is registered already. Choose another name.")
        compile_rule = jit if options.get("allocates") else lean
        ready = compile_rule(rule) if options.get("compiled", True) else rule
        DECLARED[name] = PolicySpec(name, ready, parameters, **options)
        return DECLARED[name]

    return declare


def unless_independent_normal(problem: Problem, **_: Any) -> str | None:
    """A `refuses` function for rules that model the outputs as independent and normal."""
    if problem.distribution != "normal":
        return "it models normal outputs"
    return "it models independent beliefs" if problem.correlated_prior is not None else None
