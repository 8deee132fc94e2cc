"""A multivariate normal posterior, kept without its full covariance matrix."""

import functools
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from rs_gym import checks
from rs_gym.beliefs.lattice.priors import CorrelatedPrior, square_root
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Floats, Integers

# Below this share of its prior variance, what is left of an alternative's variance is rounding error.
NUGGET = 1e-10


_blas = functools.cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[Any]:
    """On matrices this small, BLAS threads mostly wait for one another, a hundredfold so on a busy machine."""
    limited: AbstractContextManager[Any] = _blas().limit(limits=1, user_api="blas")
    return limited


class CorrelatedBelief:
    """A multivariate normal belief, from a `LatticePrior` or a `MatrixPrior` and the noise variances.

    The posterior covariance is the prior's less FᵀF, and each sample adds one row to F.
    """

    def __init__(self, prior: CorrelatedPrior, noise_variances: Any) -> None:
        self.prior = prior
        noise = checks.per_alternative("noise_variances", noise_variances, len(prior))
        self.noise_variances = np.maximum(noise, NUGGET * prior.variances + 1e-300)
        self.means = prior.mean.copy()
        self.variances = prior.variances.copy()
        self.rounding_variance = NUGGET * float(prior.variances.max())
        self._factor = np.empty((0, len(prior)))
        self._rank = 0
        self._everyone = np.arange(len(prior))

    def update(self, alternative: int, value: float) -> None:
        """The rank-one update for one sample. It inverts nothing, so a singular prior is fine."""
        x = checks.integer("alternative", alternative, 0, len(self.prior) - 1)
        value = checks.real("value", value)
        factor = self._factor[: self._rank]
        column = self.prior.block(np.array([x]), self._everyone)[0] - factor[:, x] @ factor
        spread = np.sqrt(self.noise_variances[x] + max(column[x], 0))
        step = column / spread
        self.means += step * (value - self.means[x]) / spread
        self.variances = np.maximum(self.variances - step**2, 0)
        self._make_room()
        self._factor[self._rank] = step
        self._rank += 1

    def _make_room(self) -> None:
        k = len(self.prior)
        if self._rank < len(self._factor):
            return
        rows: Any = self._factor
        if self._rank >= 2 * k:  # FᵀF has rank k at most, so k rows can carry it.
            rows = np.linalg.qr(rows, mode="r")
            self._rank = k
        self._factor = np.empty((max(16, 2 * self._rank), k))
        self._factor[: self._rank] = rows

    def covariance(self, among: Integers | None = None) -> Floats:
        """The posterior covariance matrix of some alternatives, or of all."""
        among = self._everyone if among is None else np.asarray(among)
        factor = self._factor[: self._rank, among]
        return self.prior.block(among, among) - factor.T @ factor


def covariance_from_counts(prior: CorrelatedPrior, noise_variances: Floats, counts: Floats, among: Integers) -> Floats:
    """The posterior covariance by the batch formula. It depends on the counts alone, which the observation shows."""
    sampled = np.flatnonzero(counts)
    noise = np.maximum(noise_variances[sampled] / counts[sampled], NUGGET * prior.variances[sampled] + 1e-300)
    with one_blas_thread():
        lower = np.linalg.cholesky(prior.block(sampled, sampled) + np.diag(noise))
        factor = np.linalg.solve(lower, prior.block(sampled, among))
        return np.asarray(prior.block(among, among) - factor.T @ factor)


class CorrelatedPosterior(Posterior):
    """A view of the belief as it stands. Only `draws` works out the whole covariance matrix."""

    def __init__(self, belief: CorrelatedBelief, sign: float) -> None:
        self._belief = belief
        self._sign = sign
        self.means = sign * belief.means

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        normals = rng.standard_normal((count, len(self.means)))
        with one_blas_thread():
            drawn = self._belief.means + normals @ square_root(self._belief.covariance())
        return np.asarray(self._sign * drawn)[:, :, None]
