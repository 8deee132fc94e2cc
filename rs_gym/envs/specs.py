"""An environment's spec as JSON and back, also where it holds a `Problem`, a table or a prior."""

import dataclasses
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from rs_gym import checks
from rs_gym.aims.aim import Aim
from rs_gym.beliefs.classic import BELIEFS
from rs_gym.beliefs.lattice.priors import LatticePrior, MatrixPrior
from rs_gym.beliefs.model import AnyBelief
from rs_gym.checks import InputError
from rs_gym.factors import Factors
from rs_gym.problems.catalog import make_problem, problem_names
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem
from rs_gym.problems.shaped import Shaped
from rs_gym.simulators.replay import Replay
from rs_gym.sources import NamedOutputs, Source

_KIND = "rs_gym"
_PLAIN_KINDS = (Replay, Shaped, LatticePrior, MatrixPrior, Factors)
_BUILDERS: dict[str, Any] = {kind.__name__: kind for kind in (Problem, *_PLAIN_KINDS)}
_BUILDERS["source of"] = lambda problem: make_problem(problem).given.get("source")


class PortableSpec(EnvSpec):
    def to_json(self) -> str:
        return EnvSpec.to_json(dataclasses.replace(self, kwargs=_plain(self.kwargs)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


class HasPortableSpec:
    """`gym.make` sets `spec` once the environment is built, which is the moment to change its class."""

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "spec" and type(value) is EnvSpec:
            fields = {each.name: getattr(value, each.name) for each in dataclasses.fields(value) if each.init}
            value = PortableSpec(**fields)
        super().__setattr__(name, value)


def revive(value: Any) -> Any:
    """The objects that `to_json` wrote as plain data. Anything else stays as it is."""
    if type(value) is list and value and isinstance(value[0], dict | str | Problem):
        return [revive(each) for each in value]
    if type(value) is not dict:
        return value
    inner = {key: revive(each) for key, each in value.items() if key != _KIND}
    if isinstance(value.get(_KIND), str):
        return _BUILDERS[checks.one_of("kind of object", value[_KIND], _BUILDERS)](**inner)
    if isinstance(value.get("problem"), dict) and isinstance(inner["problem"], dict):
        inner["problem"] = Problem(**inner["problem"])  # As `dataclasses.asdict` writes one.
    return inner


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, Problem):
        keywords = value.given
        if value.name in problem_names() and _is_same(value.source, make_problem(value.name).source):
            keywords["source"] = {_KIND: "source of", "problem": value.name}
        return {_KIND: "Problem"} | _plain(keywords)
    if isinstance(value, _PLAIN_KINDS):
        return {_KIND: type(value).__name__} | _plain(value.arguments())
    if type(value) in BELIEFS.values():
        return value.name
    if isinstance(value, Source | NamedOutputs | Mixture | Aim | AnyBelief) or callable(value):
        raise InputError(
            f"{checks.show(value)} holds code, which JSON cannot. Give the environment names and keywords instead; "
            "rs_gym.register_problem names a problem of your own."
        )
    return value


def _is_same(source: Source | None, named: Source | None) -> bool:
    return source is not None and named is not None and source.fingerprint() == named.fingerprint()
