"""The runs that come before the first fit: spread over the grid, and some of them repeated to show the noise."""

import math
from typing import NamedTuple

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, Integers
from rs_gym.factors import Factors
from rs_gym.settings import ProblemSettings

SHARE = 0.3
"""The opening's share of the budget."""
_NEW_SHARE = 0.75
_CANDIDATES = 4
_MOST_SPREAD = 500
_FEWEST_REPEATS = 4
_COUNTERPARTS = {"learned-v2": "ckg-lookahead"}


class Opening(NamedTuple):
    """Its `size` runs go round the first `distinct` designs of an `order` of all."""

    order: Integers
    distinct: int
    size: int

    @property
    def counts(self) -> Integers:
        """Each design's runs."""
        rounds, rest = divmod(self.size, self.distinct)
        counts = np.zeros(len(self.order), np.int64)
        counts[self.order[: self.distinct]] = rounds + (np.arange(self.distinct) < rest)
        return counts

    def among(self, designs: Integers) -> "Opening":
        """For these designs alone, numbered anew. Those next in the order take the others' runs."""
        places = np.full(len(self.order), -1)
        places[designs] = np.arange(len(designs))
        order = places[self.order]
        return Opening(order[order >= 0], min(self.distinct, len(designs)), self.size)


def fewest_designs(factors: Factors, top: int) -> int:
    """That must have been run before the first fit."""
    return min(len(factors), max(len(factors.each) + 3, top))


def fewest_runs(factors: Factors, top: int) -> int:
    return min(2 * len(factors), 4 * fewest_designs(factors, top))


def opening_size(factors: Factors, top: int, budget: int | None) -> int:
    usual = min(2 * len(factors), 12 * (len(factors.each) + 2)) if budget is None else int(SHARE * budget)
    return max(usual, fewest_runs(factors, top))


def opening(factors: Factors, size: int, rng: np.random.Generator) -> Opening:
    """Each design is the loneliest of a few random ones. The loneliest of all would be a corner every time."""
    order = rng.permutation(len(factors))
    distinct = min(len(factors), math.floor(_NEW_SHARE * size))
    points = factors.points
    for place in range(1, min(distinct, _MOST_SPREAD)):
        offered = rng.integers(place, len(order), _CANDIDATES)
        gaps = ((points[order[offered], None] - points[order[:place]]) ** 2).sum(axis=2).min(axis=1)
        loneliest = offered[gaps.argmax()]
        order[[place, loneliest]] = order[[loneliest, place]]
    return Opening(order, distinct, size)


def initial_stage(problem: ProblemSettings) -> int:
    """An episode's samples before its first decision."""
    if problem.factors is None:
        return problem.initial_samples * problem.num_alternatives
    budget = None if problem.budget == checks.MAX_BUDGET else problem.budget
    return max(problem.initial_samples * problem.num_alternatives, opening_size(problem.factors, problem.top, budget))


def initial_counts(problem: ProblemSettings, rng: np.random.Generator) -> Integers:
    """Each design's share of them."""
    if problem.factors is None:
        return np.full(problem.num_alternatives, problem.initial_samples)
    size = initial_stage(problem)
    if problem.initial_samples:
        rounds, rest = divmod(size, problem.num_alternatives)
        return np.asarray(rounds + (rng.permutation(problem.num_alternatives) < rest))
    return opening(problem.factors, size, rng).counts


def lacking(counts: Integers | Floats, factors: Factors, top: int) -> tuple[int, int]:
    """The designs that a first fit still needs, and the repeats without which it could not tell the noise."""
    designs = int(np.count_nonzero(counts))
    repeats = int(counts.sum()) - designs
    return max(fewest_designs(factors, top) - designs, 0), max(fewest_repeats(factors) - repeats, 0)


def fewest_repeats(factors: Factors) -> int:
    return min(_FEWEST_REPEATS, len(factors))


def policy_among_factors(usual: str) -> str:
    """A `+` form would first run every design."""
    return _COUNTERPARTS.get(usual, usual.removesuffix("+"))
