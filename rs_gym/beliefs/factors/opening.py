"""The runs that come before the first fit: spread over the grid, and some of them repeated to show the noise."""

import math
from typing import NamedTuple

import numpy as np

from rs_gym.checks import Integers
from rs_gym.factors import Factors

SHARE = 0.3
"""Of the budget."""
_NEW_SHARE = 0.75
_CANDIDATES = 4
_MOST_SPREAD = 500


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
