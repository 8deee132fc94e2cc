"""A batch of episodes of one problem, with the kind of belief that the problem has."""

from rs_gym.independent import MAX_TOTAL_ALTERNATIVES, Episodes, Flags
from rs_gym.problem import Problem

__all__ = ["MAX_TOTAL_ALTERNATIVES", "Episodes", "Flags", "make_episodes"]


def make_episodes(problem: Problem, count: int) -> Episodes:
    if problem.correlated_prior is None:
        return Episodes(problem, count)
    from rs_gym.correlated.episodes import CorrelatedEpisodes  # SciPy is slow to load.

    return CorrelatedEpisodes(problem, count)
