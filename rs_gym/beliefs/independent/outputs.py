"""All the results of a selection so far, and what shape they have."""

import functools
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rs_gym.checks import Floats, Integers
from rs_gym.runs import unit_for

# Normal outputs fail one of the two tests of skewness about once in 300 tables.
_POOLED_SKEW_LIMIT = 3.1
_SINGLE_SKEW_CHANCE = 0.001
FEWEST_TO_JUDGE = 8
"""Fewer results of one design say too little about its shape."""


class Shape(Enum):
    NORMAL = "normal"
    TWO_VALUED = "two-valued"
    SKEWED = "skewed"


@dataclass(frozen=True, eq=False)
class Outputs:
    """Each design's distinct values, rising, with how often each came up. Larger is better.

    Design i has `values[starts[i]:starts[i + 1]]`. The values are in `unit`s, a power of two that brings the largest
    near 1, so that no square underflows and nothing below depends on the user's unit.
    """

    values: Floats
    weights: Floats
    starts: Integers
    unit: float
    is_summary: bool = False
    """Whether the values only stand in for a mean, a deviation and a count."""

    @classmethod
    def of(cls, designs: Integers, values: Floats, weights: Floats, k: int, is_summary: bool = False) -> "Outputs":
        order = np.argsort(designs, kind="stable")
        designs = designs[order]
        values = values[order]
        weights = weights[order]
        bounds = np.searchsorted(designs, np.arange(k + 1))
        falls = np.flatnonzero((np.diff(values) < 0) & (np.diff(designs) == 0))
        for i in np.unique(designs[falls]):
            own = slice(bounds[i], bounds[i + 1])
            rising = np.argsort(values[own])
            values[own] = values[own][rising]
            weights[own] = weights[own][rising]
        firsts = np.flatnonzero(np.r_[True, (np.diff(values) != 0) | (np.diff(designs) != 0)])
        unit = unit_for(float(np.abs(values).max()))
        starts = np.searchsorted(designs[firsts], np.arange(k + 1))
        return cls(values[firsts] / unit, np.add.reduceat(weights, firsts), starts, unit, is_summary)

    def _totals(self, terms: Floats | float) -> Floats:
        return np.add.reduceat(self.weights * terms, self.starts[:-1])

    def spread_out(self, per_design: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(per_design, np.diff(self.starts))

    @functools.cached_property
    def counts(self) -> Floats:
        return self._totals(1.0)

    @functools.cached_property
    def means(self) -> Floats:
        lowest = self.values[self.starts[:-1]]
        return np.asarray(lowest + self._totals(self.values - self.spread_out(lowest)) / self.counts)

    @functools.cached_property
    def deviations(self) -> Floats:
        return np.sqrt(self._totals((self.values - self.spread_out(self.means)) ** 2) / (self.counts - 1))

    @property
    def varies(self) -> NDArray[np.bool_]:
        return np.diff(self.starts) > 1

    @functools.cached_property
    def is_exact(self) -> NDArray[np.bool_]:
        """Designs that are taken as free of noise.

        One value throughout is no proof of that where other designs give that value and others too: its rare
        outcomes may not have come up yet.
        """
        of_varying = self.values[self.spread_out(self.varies)]
        constant = ~self.varies
        if constant.any():
            constant[constant] = ~np.isin(self.means[constant], of_varying)
        return constant

    @functools.cached_property
    def two_values(self) -> tuple[float, float] | None:
        """The worse and the better value, if these are outputs such as 0 and 1, in any unit."""
        low = float(self.values.min())
        high = float(self.values.max())
        if self.is_summary or not ((self.values == low) | (self.values == high)).all():
            return None
        return (low, high) if self.varies.any() else None

    @functools.cached_property
    def shape(self) -> Shape:
        if self.two_values is not None:
            return Shape.TWO_VALUED
        awaits_rare_outcomes = (~self.varies & ~self.is_exact).any()
        return Shape.SKEWED if not self.is_summary and (awaits_rare_outcomes or self._is_skewed()) else Shape.NORMAL

    @functools.cached_property
    def skew_scores(self) -> Floats:
        """Each design's skewness, as a score that is about standard normal for normal outputs; 0 if it has none."""
        usable = self.varies & (self.counts > 2)
        spread = np.where(usable, self.deviations * np.sqrt(1 - 1 / self.counts), 1)
        standard = (self.values - self.spread_out(self.means)) / self.spread_out(np.maximum(spread, 1e-100))
        skews = self._totals(standard * standard * standard) / self.counts

        scores = np.zeros(len(usable))
        n = self.counts[usable]
        scores[usable] = skews[usable] / np.sqrt(6 * (n - 2) / ((n + 1) * (n + 3)))
        has_enough = usable & (self.counts >= FEWEST_TO_JUDGE)
        scores[has_enough] = _normalised(scores[has_enough], self.counts[has_enough])
        return scores

    @functools.cached_property
    def is_skewed_alone(self) -> NDArray[np.bool_]:
        """The designs that are more skewed than any of so many normal ones would be by chance."""
        tested = max(int(np.sum(self.varies & (self.counts > 2))), 1)
        limit = -special.ndtri(_SINGLE_SKEW_CHANCE / 2 / tested)
        return np.asarray((self.counts >= FEWEST_TO_JUDGE) & (np.abs(self.skew_scores) > limit))

    def _is_skewed(self) -> bool:
        """Whether all designs together, or one alone, are more skewed than normal outputs would be by chance."""
        weights = np.where(self.varies, self.counts - 2, 0)
        if not weights.any():
            return False
        pooled = abs(np.sqrt(weights) @ self.skew_scores) / np.sqrt(weights.sum())
        return bool(pooled > _POOLED_SKEW_LIMIT or self.is_skewed_alone.any())


def _normalised(scores: Floats, n: Floats) -> Floats:
    """D'Agostino's transform, which makes a standardised sample skewness normal."""
    # The skewness's own kurtosis less 3, in a form that does not cancel for large n.
    excess = 36 * (n - 7) * (n**2 + 2 * n - 5) / ((n - 2) * (n + 5) * (n + 7) * (n + 9))
    above_one = excess / (np.sqrt(1 + excess / 2) + 1)
    return np.asarray(np.arcsinh(scores * np.sqrt(above_one / 2)) / np.sqrt(np.log1p(above_one) / 2))
