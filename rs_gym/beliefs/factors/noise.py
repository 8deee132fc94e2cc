"""Each design's noise variance, from its own runs and from its neighbours'."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rs_gym.beliefs.factors.prior import squared_distances
from rs_gym.checks import Floats
from rs_gym.factors import Factors
from rs_gym.moved import keep_former_names

NEIGHBOURHOOD = 0.2  # Times the root of the number of factors, where a factor's range is 1.
FEWEST_BORROWED = 4.0  # Degrees of freedom.
MOST_BORROWED = 30.0
_MOST_LENDERS = 200
_WEIGHT_OF_ALL = 0.5  # Beside the neighbours', where one with two runs has about 0.2.
_ALWAYS_UNLIKE = 0.3  # The variance of the logs of two neighbours' true variances, however many runs they have.
_MOST_EXCESS = 30.0
NO_NOISE = 1e-24
"""The least variance. Tiny outputs have been rescaled before they come here."""


class BorrowedNoise(NamedTuple):
    """`borrowed` is what the neighbours suggest, and it counts as so many `degrees` of freedom."""

    borrowed: Floats
    degrees: float

    def given(self, squares: Floats, degrees: Floats, designs: Any = slice(None)) -> Floats:
        """With the designs' own sums of squares."""
        return np.asarray((self.degrees * self.borrowed[designs] + squares) / (self.degrees + degrees))


def noise_from(factors: Factors, squares: Floats, degrees: Floats) -> BorrowedNoise:
    """Neighbours are averaged in logs, since a hopeless design may be noisier by orders of magnitude."""
    lenders = np.argsort(-degrees, kind="stable")[:_MOST_LENDERS]
    lenders = lenders[degrees[lenders] > 0]
    variances = squares[lenders] / degrees[lenders]
    has_varied = variances > NO_NOISE
    if not has_varied.any():
        return BorrowedNoise(np.full(len(factors), NO_NOISE), FEWEST_BORROWED)

    halves = degrees[lenders] / 2
    floor = np.quantile(variances[has_varied], 0.25) / 20
    logs = np.log(variances + floor) - special.digamma(halves) + np.log(halves)
    log_variances = special.zeta(2, halves)
    weights = 1 / (log_variances + _ALWAYS_UNLIKE)
    overall = np.average(logs, weights=weights)

    points = factors.points / (NEIGHBOURHOOD * np.sqrt(2 * len(factors.each)))
    nearness = weights * np.exp(-squared_distances(points, points[lenders]))
    nearness[lenders, np.arange(len(lenders))] = 0
    local = (nearness @ logs + _WEIGHT_OF_ALL * overall) / (nearness.sum(axis=1) + _WEIGHT_OF_ALL)

    # A mean of logs is too low for skewed outputs, so the level is set by the variances themselves.
    excess = np.average(np.minimum(variances / np.exp(local[lenders]), _MOST_EXCESS), weights=weights)
    unlikeness = np.average((logs - local[lenders]) ** 2 - log_variances, weights=weights**2)
    borrowed_degrees = max(2 / max(unlikeness, 2 / MOST_BORROWED), FEWEST_BORROWED)
    return BorrowedNoise(np.maximum(excess * np.exp(local), NO_NOISE), borrowed_degrees)


keep_former_names(__name__)
