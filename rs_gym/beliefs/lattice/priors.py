"""Multivariate normal priors on the true means, in the user's own sign."""

import functools
import hashlib
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers

Basis = Sequence[Callable[[Integers], Any]]

MAX_MATRIX_SIZE = 5000
_MAX_DENSE_AXIS = 2000
_MAX_EMBEDDING = 2**25


class CorrelatedPrior(ABC):
    mean: Floats
    variances: Floats

    def __len__(self) -> int:
        return len(self.mean)

    @abstractmethod
    def block(self, rows: Integers, columns: Integers) -> Floats:
        """These entries of the covariance matrix."""

    @abstractmethod
    def draw(self, rng: np.random.Generator) -> Floats:
        """One set of true means."""

    @abstractmethod
    def fingerprint(self) -> str:
        """Text that changes whenever the prior does."""


def square_root(covariance: Floats) -> Floats:
    """The symmetric root, which exists for singular matrices and does not depend on eigenvectors' signs."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.where(values > 1e-13 * values[-1], values, 0)
    return np.asarray((vectors * np.sqrt(kept)) @ vectors.T)


class MatrixPrior(CorrelatedPrior):
    """Any positive semi-definite covariance matrix, singular ones included."""

    def __init__(self, covariance: Any, mean: Any = 0.0) -> None:
        if hasattr(covariance, "__len__") and len(covariance) > MAX_MATRIX_SIZE:
            raise InputError(f"covariance may have {MAX_MATRIX_SIZE:,} rows at most. Use lattice= for more.")
        matrix = checks.finite_array("covariance", covariance)
        if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
            raise InputError(f"covariance must be a square matrix, at least 2 × 2, not of shape {matrix.shape}.")
        tolerance = 1e-9 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > tolerance:
            raise InputError("covariance must be symmetric.")
        if (lowest := np.linalg.eigvalsh(matrix)[0]) < -tolerance:
            raise InputError(f"covariance must be positive semi-definite, but has the eigenvalue {lowest:.3g}.")
        self.covariance = (matrix + matrix.T) / 2
        self.mean = checks.per_alternative("prior_mean", mean, len(matrix))
        self.variances = np.maximum(np.diag(matrix), 0)
        self._root = square_root(self.covariance)

    def arguments(self) -> dict[str, Any]:
        """Keywords that make the same prior again."""
        return {"covariance": self.covariance, "mean": self.mean}

    def block(self, rows: Integers, columns: Integers) -> Floats:
        return np.asarray(self.covariance[np.ix_(rows, columns)])

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.mean + self._root @ rng.standard_normal(len(self))

    def fingerprint(self) -> str:
        return hashlib.sha256(self.covariance.tobytes() + self.mean.tobytes()).hexdigest()


class LatticePrior(CorrelatedPrior):
    """Alternatives at the points of an integer lattice, numbered row by row, with Frazier's prior.

    The covariance of points x and z is std² · exp(−Σ decay_d · |x_d − z_d|^power), computed on demand.
    The mean is `mean` + Σ coefficients_l · basis_l(points), where `points` has shape (k, dimensions).
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        *,
        std: float = 1.0,
        decay: Any = 0.05,
        power: float = 2.0,
        mean: Any = 0.0,
        basis: Basis = (),
        coefficients: Any = (),
    ) -> None:
        sizes = [checks.integer("Each side of the lattice", size, 1) for size in np.atleast_1d(shape)]
        k = checks.integer("The number of lattice points", math.prod(sizes), 2, checks.MAX_ALTERNATIVES)
        self.shape = tuple(sizes)
        self.points: Integers = np.indices(self.shape).reshape(len(sizes), k).T
        self.std = checks.real("prior_std", std, checks.MIN_DEVIATION, checks.MAX_MAGNITUDE)
        self.power = checks.real("power", power, 1, 2)
        rates = checks.finite_array("decay", decay)
        if rates.shape not in ((), (len(sizes),)) or rates.min() <= 0:
            raise InputError(f"decay must be one positive number, or {len(sizes)}: one for each dimension.")
        self.decay = np.broadcast_to(rates, len(sizes))
        self.coefficients = np.atleast_1d(checks.finite_array("coefficients", coefficients))
        if self.coefficients.shape != (len(basis),):
            raise InputError(f"There are {len(basis)} basis functions, so give {len(basis)} coefficients.")
        self.intercept = checks.per_alternative("prior_mean", mean, k)
        self.mean = self.intercept + evaluate_basis(basis, self.points) @ self.coefficients
        self.variances = np.full(k, self.std**2)

    def arguments(self) -> dict[str, Any]:
        """Keywords that make the same prior again."""
        return {"shape": self.shape, "std": self.std, "decay": self.decay, "power": self.power, "mean": self.mean}

    def correlation(self, axis: int, distances: Any) -> Floats:
        return np.asarray(np.exp(-self.decay[axis] * np.abs(distances) ** self.power))

    def block(self, rows: Integers, columns: Integers) -> Floats:
        entries = np.full((len(rows), len(columns)), self.std**2)
        for axis, size in enumerate(self.shape):
            distances = np.abs(self.points[rows, axis][:, None] - self.points[columns, axis])
            entries *= self.correlation(axis, np.arange(size))[distances]
        return entries

    def draw(self, rng: np.random.Generator) -> Floats:
        """One set of means. The covariance is a product over the axes, so noise is coloured one axis at a time."""
        padded = [2 * len(root) - 2 if root.ndim == 1 else len(root) for root in self._axis_roots]
        field = rng.standard_normal(padded)
        for axis, root in enumerate(self._axis_roots):
            line = np.moveaxis(field, axis, -1)
            line = np.fft.irfft(np.fft.rfft(line) * root) if root.ndim == 1 else line @ root
            field = np.moveaxis(line[..., : self.shape[axis]], -1, axis)
        return self.mean + self.std * field.ravel()

    @functools.cached_property
    def _axis_roots(self) -> list[Floats]:
        """A matrix root for a short axis; for a long one, the root spectrum of a circle that embeds it."""
        roots = []
        for axis, size in enumerate(self.shape):
            steps = np.arange(size)
            if size <= _MAX_DENSE_AXIS:
                roots.append(square_root(self.correlation(axis, steps[:, None] - steps)))
                continue
            half = max(size, math.ceil((30 / self.decay[axis]) ** (1 / self.power)))
            if 2 * half * len(self) / size > _MAX_EMBEDDING:
                raise InputError(f"decay is too small to draw an axis of {size:,} points. Raise decay.")
            circle = self.correlation(axis, half - np.abs(np.arange(2 * half) - half))
            roots.append(np.sqrt(np.maximum(np.fft.rfft(circle).real, 0)))
        return roots

    def fingerprint(self) -> str:
        settings = repr((self.shape, self.std, self.decay.tolist(), self.power))
        return hashlib.sha256(settings.encode() + self.mean.tobytes()).hexdigest()


def evaluate_basis(basis: Basis, points: Integers) -> Floats:
    """Each basis function at each point, shape (len(points), len(basis))."""
    values = np.empty((len(points), len(basis)))
    for n, function in enumerate(basis):
        if not callable(function):
            raise InputError(f"basis[{n}] must be a function of the points, not {checks.show(function)}.")
        values[:, n] = checks.per_alternative(f"The value of basis[{n}]", function(points), len(points))
    return values
