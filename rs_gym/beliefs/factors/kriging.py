"""Stochastic kriging (Ankenman, Nelson and Staum): a normal prior, given noisy means of some designs."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import blas, lapack

from rs_gym.checks import Floats, Integers

_ENTRIES_AT_ONCE = 100_000  # Of a block of covariances, so that it stays in the cache.
_FIRST_JITTER = 1e-12


class Prior(Protocol):
    @property
    def variances(self) -> Floats: ...
    def block(self, rows: Integers, columns: Integers) -> Floats: ...


class Observed(NamedTuple):
    """The designs that have been run, an estimate of each one's mean, and the covariance of those estimates' errors."""

    designs: Integers
    values: Floats
    errors: Floats

    def taking(self, places: Integers) -> "Observed":
        return Observed(self.designs[places], self.values[places], self.errors[np.ix_(places, places)])


def cholesky(covariance: Floats) -> Floats:
    """The lower factor. Where rounding has spoilt the matrix, its diagonal is raised until it has one."""
    lower, has_failed = lapack.dpotrf(covariance.T, lower=True)
    jitter = _FIRST_JITTER
    while has_failed and jitter < 1:
        raised = covariance + jitter * np.diag(covariance).max() * np.eye(len(covariance))
        lower, has_failed = lapack.dpotrf(raised, lower=True)
        jitter *= 100
    return np.asarray(lower)


def whitener(covariance: Floats) -> Floats:
    """The inverse of the lower factor."""
    return np.asarray(lapack.dtrtri(cholesky(covariance), lower=True, overwrite_c=True)[0])


class Kriging:
    """Without a known `level`, the prior's constant mean is estimated too, and its error is allowed for."""

    def __init__(self, prior: Prior, observed: Observed, level: float | None = None) -> None:
        self._prior = prior
        self._designs = observed.designs
        self._whitener = whitener(prior.block(observed.designs, observed.designs) + observed.errors)
        self._ones = self._whitener.sum(axis=1)
        values = self._whitener @ observed.values
        self._level_variance = 1 / (self._ones @ self._ones) if level is None else 0.0
        self.level = self._level_variance * (self._ones @ values) if level is None else level
        self._residuals = values - self.level * self._ones

    def _explained(self, designs: Integers) -> tuple[Floats, Floats]:
        """The whitened covariances with the observed designs, and each design's weight on the level."""
        white = blas.dtrmm(1.0, self._whitener, self._prior.block(designs, self._designs).T, lower=True, overwrite_b=1)
        return white, 1 - self._ones @ white

    def marginals(self) -> tuple[Floats, Floats]:
        """Every design's posterior mean and variance."""
        variances = np.array(self._prior.variances)
        means = np.empty_like(variances)
        parts = 1 + len(means) * len(self._designs) // _ENTRIES_AT_ONCE
        for part in np.array_split(np.arange(len(means)), parts):
            white, on_the_level = self._explained(part)
            means[part] = self.level + self._residuals @ white
            variances[part] += self._level_variance * on_the_level**2 - np.einsum("ij,ij->j", white, white)
        return means, np.maximum(variances, 0)

    def means_of(self, designs: Integers) -> Floats:
        return np.asarray(self.level + self._prior.block(designs, self._designs) @ (self._residuals @ self._whitener))

    def covariance(self, among: Integers) -> Floats:
        white, on_the_level = self._explained(among)
        unexplained = self._prior.block(among, among) - white.T @ white
        return np.asarray(unexplained + self._level_variance * np.outer(on_the_level, on_the_level))
