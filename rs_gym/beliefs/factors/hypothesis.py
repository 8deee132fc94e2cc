"""One smooth surface through some estimates, and how far each design may depart from it.

The surface is checked on estimates that it has not seen. Where it misses them, designs get more room of their own, so
the departures have long tails, and a design's own runs outrank the surface.
"""

from typing import NamedTuple

import numpy as np
from scipy import spatial, special

from rs_gym.beliefs.factors.fitting import Settings
from rs_gym.beliefs.factors.kriging import Kriging, Observed, whitener
from rs_gym.beliefs.factors.prior import FactorPrior
from rs_gym.checks import Floats
from rs_gym.factors import Factors

WORTH = 40.0
"""All the other designs together tell no more about one than so many runs of its own."""
NEIGHBOURS = 6
STEEPNESS = 0.8
"""A steep slope may hide a step. So a design gets this share of the variance of the surface among its neighbours."""
FAR_BELOW = 2.0
FAR_ABOVE = 7.0
"""A design whose squared miss is over so many times the expected one has departed by the excess. It takes more to be
believed above the surface, since some leader is always lucky.
"""
LENT = 0.3
"""A design far above the surface may be the shoulder of a peak, so those nearest get this share of its departure."""
_BORROWERS = 3
_ROUNDS = 2
_DEGREES = 5  # Of the Student t that scores a miss.
_VAGUEST = 1e4  # Of a miss's variance, in the largest of any estimate.


class HeldOut(NamedTuple):
    """For each estimate, how far it lies above what all the others predict, and the variance of that miss."""

    misses: Floats
    variances: Floats

    @classmethod
    def of(cls, covariance: Floats, values: Floats) -> "HeldOut":
        """The level is unknown."""
        white = whitener(covariance)
        ones = white.sum(axis=1)
        on_the_level = ones @ white
        pulls = (white @ values) @ white - on_the_level * (on_the_level @ values) / (ones @ ones)
        precisions = np.einsum("ij,ij->j", white, white) - on_the_level**2 / (ones @ ones)
        precisions = np.maximum(precisions, 1 / (_VAGUEST * covariance.diagonal().max()))
        return cls(pulls / precisions, 1 / precisions)

    @property
    def scores(self) -> Floats:
        """Log densities, but for a constant. One wild miss does not decide them."""
        squares = self.misses**2 / self.variances
        return np.asarray(-(np.log(self.variances) + (_DEGREES + 1) * np.log1p(squares / _DEGREES)) / 2)

    def scores_given(self, values: Floats, lowest: float) -> Floats:
        """`scores`, for someone who has been told that these values are no lower than this."""
        above = special.stdtr(_DEGREES, (values - self.misses - lowest) / np.sqrt(self.variances))
        return np.asarray(self.scores - np.log(np.maximum(above, 1e-300)))


class Hypothesis:
    """`noise_variance` is that of one run of a leading design."""

    def __init__(self, factors: Factors, settings: Settings, observed: Observed, noise_variance: float) -> None:
        self.settings = settings
        self.observed = observed
        self._factors = factors
        self._noise_variance = noise_variance
        plain = self._prior_with(settings, 0.0)
        covariance = plain.block(observed.designs, observed.designs) + observed.errors
        self.held_out = HeldOut.of(covariance, observed.values)
        self.departures = self._departures(plain.points, covariance)
        self.prior = self._prior_with(settings, self.departures)
        self.kriging = Kriging(self.prior, observed)

    def _prior_with(self, settings: Settings, departures: Floats | float) -> FactorPrior:
        points = self._factors.points / settings.lengths[self._factors.owners]
        own_variance = max(settings.own_variance, self._noise_variance / WORTH)
        return FactorPrior(points, settings.smooth_variance, own_variance + departures)

    def kriging_with(self, settings: Settings) -> Kriging:
        return Kriging(self._prior_with(settings, self.departures), self.observed)

    def _departures(self, points: Floats, covariance: Floats) -> Floats:
        """The variance that each design gets besides: what the nearest misses show beyond their error, or its own."""
        designs = self.observed.designs
        nearest = spatial.KDTree(points[designs]).query(points, range(1, min(NEIGHBOURS, len(designs)) + 1))[1]
        is_itself = designs[nearest] == np.arange(len(points))[:, None]
        departures = np.zeros(len(points))
        misses, variances = self.held_out
        for round_number in range(_ROUNDS):
            if round_number:  # An outlier no longer spoils its neighbours' predictions.
                misses, variances = HeldOut.of(covariance + np.diag(departures[designs]), self.observed.values)
            expected = np.maximum(variances - departures[designs], 1e-6 * variances)
            weights = (variances[nearest].min(axis=1, keepdims=True) / variances[nearest]) ** 2
            weights[is_itself] *= 1e-9
            weights /= weights.sum(axis=1, keepdims=True)
            excess = np.sum(weights * (misses**2 - expected)[nearest], axis=1)
            error = np.sqrt(2) * np.linalg.norm(weights * expected[nearest], axis=1)
            departures = np.maximum(excess - error, 0)
            own = np.maximum(misses**2 - np.where(misses > 0, FAR_ABOVE, FAR_BELOW) * expected, 0)
            departures = np.maximum(departures, LENT * (own * (misses > 0))[nearest[:, :_BORROWERS]].max(axis=1))
            departures[designs] = np.maximum(departures[designs], own)
        # A step that is higher than the noise shows in the misses.
        steps = np.minimum((self.observed.values - misses)[nearest].var(axis=1), self._noise_variance)
        return np.asarray(departures + STEEPNESS * steps)
