"""The factor belief's posterior, back in the output's own unit."""

import functools

import numpy as np
from scipy import special

from rs_gym.beliefs.factors.kriging import cholesky
from rs_gym.beliefs.factors.learner import Learner
from rs_gym.beliefs.lattice.update import one_blas_thread
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Floats

MOST_JOINT = 1000
"""Designs that are drawn together. The rest are drawn each alone, which overstates the chance that one is the best."""
_NUMBERS_AT_ONCE = 500_000


class FactorPosterior(Posterior):
    """`means` are medians. They differ from the means only for hopeless designs, whose lower tails are long."""

    def __init__(self, learner: Learner) -> None:
        self._surface = learner.catch_up()
        self._compression = self._surface.compression
        self._centres = learner.means.copy()
        self._by_the_fit = learner.variances.copy()
        self._level_variance = learner.estimator.level_variance / self._compression.width**2
        self._hopeful = np.sort(learner.most_hopeful(MOST_JOINT))
        self._is_exact = learner.is_exact
        self.means = np.where(self._is_exact, learner.estimator.estimates, self._compression.undone(self._centres))
        self.never_run = learner.estimator.tally.counts == 0

    @functools.cached_property
    def _shifts(self) -> Floats:
        with one_blas_thread():
            return self._surface.shifts(self._hopeful)

    @functools.cached_property
    def _variances(self) -> Floats:
        """With the doubt about the length scales."""
        variances = self._by_the_fit.copy()
        variances[self._hopeful] += np.sum(self._shifts**2, axis=0)
        return variances

    def _undone(self, compressed: Floats) -> Floats:
        return np.where(self._is_exact, self.means, self._compression.undone(compressed))

    @functools.cached_property
    def _lower(self) -> Floats:
        covariance = self._surface.covariance(self._hopeful, self._by_the_fit[self._hopeful])
        return cholesky(covariance + self._shifts.T @ self._shifts)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        drawn = np.empty((count, len(self.means)))
        for part in np.array_split(drawn, 1 + drawn.size // _NUMBERS_AT_ONCE):
            normals = rng.standard_normal(part.shape)
            errors = normals * np.sqrt(self._variances)
            with one_blas_thread():
                errors[:, self._hopeful] = normals[:, self._hopeful] @ self._lower.T
            errors += np.sqrt(self._level_variance) * rng.standard_normal((len(part), 1))
            part[:] = self._undone(self._centres + errors)
        return drawn[:, :, None]

    @functools.cached_property
    def variances(self) -> Floats:
        above = self._undone(self._centres + np.sqrt(self._variances))
        return np.asarray((above - self.means) ** 2)

    @property
    def _deviations(self) -> Floats:
        return np.asarray(np.sqrt(self._variances + self._level_variance))

    @functools.cached_property
    def intervals(self) -> Floats:
        ends = [self._centres + special.ndtri(level) * self._deviations for level in (0.025, 0.975)]
        return np.column_stack([self._undone(end) for end in ends])

    def chances_of_reaching(self, level: float) -> Floats:
        chances = special.ndtr((self._centres - self._compression.of(np.array(level))) / self._deviations)
        return np.where(self._is_exact, self.means >= level, chances)
