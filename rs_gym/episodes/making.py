"""A batch of episodes, with the kind of belief that its problem has, or with another problem in each."""

import importlib.metadata
from typing import Any, Protocol

from rs_gym import checks
from rs_gym.beliefs.model import CompiledBelief
from rs_gym.checks import Flags, Floats, InputError, Integers, UnknownKeyword
from rs_gym.episodes.compiled import Episodes
from rs_gym.needs import Trait
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.mixture import Mixture, is_mixture, make_mixture
from rs_gym.problems.problem import Problem

_OF_OTHER_ENVIRONMENTS = {"stages": "RankingSelectionStaged-v0", "sampling_cost": "RankingSelectionStopping-v0"}


_KINDS = {
    "correlated": (Trait.CORRELATED_BELIEF, "has no correlated prior. Give lattice= or covariance="),
    "several outputs": (Trait.SEVERAL_OUTPUTS, 'has one output. Give constraints= or pareto=, or "mixed/pareto"'),
}
"""What the ids that are named after a kind of problem need of it."""


class Dynamics(Protocol):
    """What an environment asks of its episodes. `Episodes` documents the methods."""

    def begin(self, rows: Integers) -> None: ...
    def action_masks(self) -> Flags: ...
    def step(self, actions: Integers, idle: Flags) -> Flags: ...
    def step_one(self, action: int) -> bool: ...
    def pay_instalment(self, rows: Integers) -> Floats: ...
    def blank_outcomes(self) -> dict[str, Any]: ...
    def finish(self, rows: Integers, actions: Integers) -> tuple[Floats, dict[str, Any]]: ...


def make_episodes(problem: Problem | Mixture, count: int, width: int | None = None) -> Episodes:
    """`width` is for replications of a mixture that are known to have no more designs than that."""
    example = problem.example if isinstance(problem, Mixture) else problem
    if not isinstance(example.tracker, CompiledBelief):
        from rs_gym.episodes.in_python import MixedPythonEpisodes, PythonBeliefEpisodes

        return (
            MixedPythonEpisodes(problem, count, width)
            if isinstance(problem, Mixture)
            else PythonBeliefEpisodes(problem, count)
        )
    if not isinstance(problem, Mixture):
        return Episodes(problem, count)
    if problem.generator is not None:
        from rs_gym.episodes.generated import GeneratedEpisodes

        return GeneratedEpisodes(problem, count, width)
    from rs_gym.episodes.mixed import MixedEpisodes

    return MixedEpisodes(problem, count, width)


def episodes_from_keywords(
    count: int,
    problem: Any,
    max_alternatives: int | None = None,
    reference: Any = None,
    only_for: Any = None,
    **keywords: Any,
) -> Episodes:
    """From what users give an environment."""
    for keyword in keywords.keys() & _OF_OTHER_ENVIRONMENTS.keys():
        raise UnknownKeyword(f"{keyword} is a keyword of {_OF_OTHER_ENVIRONMENTS[keyword]} alone. Make that one.")
    if is_mixture(problem) or max_alternatives is not None:
        episodes = make_episodes(make_mixture(problem, max_alternatives=max_alternatives, **keywords), count)
    else:
        episodes = make_episodes(make_problem(problem, **keywords), count)
    if only_for is not None:
        _refuse_another_kind(episodes, only_for)
    if reference is not None:
        # Policies live in a package that imports this one, so it plugs in.
        (point,) = importlib.metadata.entry_points(group="rs_gym.hooks", name="reference")
        episodes.reference = point.load()(reference, episodes.problem)
    return episodes


def _refuse_another_kind(episodes: Episodes, kind: str) -> None:
    trait, words = _KINDS[checks.one_of("kind of problem", kind, _KINDS)]
    if trait not in episodes.problem.traits:
        name = episodes.drawn_from.name
        raise InputError(f"This environment is not for {name}, which {words}, or make RankingSelection-v0.")
