"""What a leaderboard records about its problems and about how it was made."""

import contextlib
from collections.abc import Sequence

from rs_baselines.board.leaderboard import ProblemInfo
from rs_baselines.evaluation.agents import Agent
from rs_baselines.policies.static import true_optimal_fractions
from rs_baselines.theory.bellman import optimal_cost
from rs_baselines.versions import versions
from rs_gym.checks import InputError
from rs_gym.console import command_line
from rs_gym.problems.benchmark.families import NAMES
from rs_gym.problems.catalog import MIXED, STRESS_NAMES, make_problem, problem_names
from rs_gym.problems.mixture import Mixture, make_mixture
from rs_gym.problems.problem import Problem

__all__ = ["command", "describe", "versions"]

_MAX_SOLVED_ALTERNATIVES = 2000


def describe(problem: Problem | Mixture, solves: bool) -> ProblemInfo:
    if isinstance(problem, Mixture):
        return _describe_a_distribution(problem)
    fractions = optimum = None
    with contextlib.suppress(InputError):
        if problem.num_alternatives <= _MAX_SOLVED_ALTERNATIVES:
            fractions = true_optimal_fractions(problem).round(9).tolist()
    with contextlib.suppress(InputError):
        if solves or problem.name.startswith("exact/"):
            optimum = optimal_cost(problem).opportunity_cost
    facts = (problem.minimize, problem.truth_is_estimated, fractions, optimum)
    return ProblemInfo(problem.name, problem.fingerprint(), problem.budget, list(problem.alternative_names()), *facts)


def _describe_a_distribution(mixture: Mixture) -> ProblemInfo:
    examples = mixture.examples
    about = f"a new problem in each replication, with up to {mixture.max_alternatives:,} alternatives"
    if mixture.generator is not None and len(mixture.generator.families) == 1:
        fewest, most = mixture.generator.sizes
        sizes = f"{fewest:,}" if fewest == most else f"{fewest:,} to {most:,}"
        about = f"{sizes} alternatives. {mixture.generator.families[0].question}"
    is_estimated = any(each.truth_is_estimated for each in examples)
    return ProblemInfo(mixture.name, mixture.fingerprint(), 0, [], False, is_estimated, None, None, about)


def _is_as_named(place: Problem | Mixture) -> bool:
    """Whether its name alone makes it again."""
    if isinstance(place, Problem):
        return place.name in problem_names() and place == make_problem(place.name)
    return (
        place.name in (MIXED, *NAMES, *STRESS_NAMES) and place.fingerprint() == make_mixture(place.name).fingerprint()
    )


def command(
    agents: list[Agent], places: Sequence[Problem | Mixture], replications: int, seed: int, joined: bool
) -> str:
    named = all(map(_is_as_named, places))
    has_seeds = any(agent.training_seed for agent in agents)
    if (
        joined
        or has_seeds
        or not named
        or any(agent.spec is None or agent.actor.name != agent.name for agent in agents)
    ):
        names = [agent.name for agent in agents], [problem.name for problem in places]
        return f"leaderboard({names[0]}, {names[1]}, replications={replications}, seed={seed})  # with your objects"
    words = [word for problem in places for word in ("--problem", problem.name)]
    words += [word for agent in agents for word in ("--policy", agent.name)]
    return command_line(["rs-gym", "leaderboard", *words, "--replications", str(replications), "--seed", str(seed)])
