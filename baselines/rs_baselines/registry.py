"""Policies by name: the built-in ones, and those in the entry-point group `rs_gym.policies`."""

import ast
import functools
import importlib
import importlib.metadata
import pkgutil
import re
from typing import Any

from rs_baselines.serving import Policy
from rs_baselines.spec import DECLARED, PolicySpec
from rs_baselines.warm_up import with_warm_up
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.problem import Problem

ENTRY_POINT_GROUP = "rs_gym.policies"
_BUILT_IN = "rs_baselines.policies"


@functools.cache
def _discover() -> dict[str, importlib.metadata.EntryPoint]:
    for module in pkgutil.iter_modules(importlib.import_module(_BUILT_IN).__path__, f"{_BUILT_IN}."):
        importlib.import_module(module.name)
    return {point.name: point for point in importlib.metadata.entry_points(group=ENTRY_POINT_GROUP)}


def policy_names() -> list[str]:
    """Every rule, and the `+` forms of those that are loaded."""
    names = {*_discover(), *DECLARED}
    return sorted(names | {f"{name}+" for name, spec in DECLARED.items() if spec.warm_up is not None})


def is_policy_name(name: str) -> bool:
    return name.removesuffix("+") in (*_discover(), *DECLARED) or name in policy_names()


def policy_spec(name: str) -> PolicySpec:
    if isinstance(name, str) and is_policy_name(name) and name not in (*_discover(), *DECLARED):
        return with_warm_up(policy_spec(name.removesuffix("+")))
    if checks.one_of("policy", name, policy_names()) in DECLARED:
        return DECLARED[name]
    point = _discover()[name]
    try:
        spec = point.load()
    except Exception as error:
        raise InputError(f"The policy {name!r} ({point.value}) failed to load: {error}") from error
    if not isinstance(spec, PolicySpec):
        raise InputError(f"The entry point {point.value} is not a policy. Decorate it with @policy({name!r}).")
    return spec


def make_policy(
    name: str, *, seed: int | None = None, problem: str | Problem | None = None, **parameters: Any
) -> Policy:
    """A registered policy. Parameters can also follow the name, as in "ttts:beta=0.7".

    `problem` tells `predict` what the observation does not show: the outputs' distribution, and whether the
    variances are estimates. `evaluate` and `leaderboard` supply it themselves.
    """
    name, _, written = name.partition(":") if isinstance(name, str) else (name, "", "")
    made = Policy(policy_spec(name), parse_parameters(written) | parameters, seed)
    return made if problem is None else made.for_problem(make_problem(problem))


def as_it_was(policy: Policy, predecessor: str | None) -> Policy:
    """What ran under this policy's name when stored work noted that predecessor. It may be the policy itself."""
    spec = policy.spec
    while spec.predecessor not in (predecessor, None):
        spec = policy_spec(spec.predecessor)
    if spec is policy.spec or spec.predecessor != predecessor:
        return policy
    return Policy(spec, {key: value for key, value in policy.parameters.items() if key in spec.parameters}, policy.seed)


def parse_parameters(text: str) -> dict[str, Any]:
    parameters = {}
    for part in re.split(r",(?=\s*[A-Za-z_]\w*\s*=)", text) if text else []:
        key, equals, value = (piece.strip() for piece in part.partition("="))
        if not equals:
            raise InputError(f"Cannot read the parameter {part!r}. Write it as in ttts:beta=0.7.")
        try:
            parameters[key] = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            parameters[key] = value
    return parameters
