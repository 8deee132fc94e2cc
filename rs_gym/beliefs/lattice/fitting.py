"""Maximum-likelihood hyperparameters for a lattice prior."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import threadpool_limits

from rs_gym import checks
from rs_gym.beliefs.lattice.priors import MAX_MATRIX_SIZE, Basis, LatticePrior, evaluate_basis
from rs_gym.checks import Floats, InputError


class LatticeFit(NamedTuple):
    prior: LatticePrior
    noise_std: float
    log_likelihood: float


def fit_lattice_prior(
    shape: int | Sequence[int],
    alternatives: Any,
    values: Any,
    *,
    noise_std: float | None = None,
    power: float | None = 2.0,
    basis: Basis = (),
) -> LatticeFit:
    """Fit the prior's mean, coefficients, std and decay to outputs `values` of the points `alternatives`.

    `noise_std` and `power` are fitted too where they are None. The mean's coefficients are profiled out by
    generalised least squares, and the rest is searched from three starts.
    """
    lattice = LatticePrior(shape, power=2.0 if power is None else power)
    outputs = checks.finite_array("values", values)
    indices = [checks.integer("Each alternative", x, 0, len(lattice) - 1) for x in np.ravel(alternatives)]
    if outputs.shape != (len(indices),):
        raise InputError(f"There are {len(indices)} alternatives but {outputs.size} values. Give one each.")
    dimensions = len(lattice.shape)
    checks.integer("The number of values", len(outputs), len(basis) + dimensions + 4, MAX_MATRIX_SIZE)
    centre = outputs.mean()
    scale = outputs.std()
    if scale == 0:
        raise InputError("The values are all the same, so they say nothing about a covariance.")
    known_noise = None if noise_std is None else checks.real("noise_std", noise_std, 0) / scale
    standardised = (outputs - centre) / scale
    points = lattice.points[indices]
    design = np.column_stack([np.ones(len(points)), evaluate_basis(basis, points)])
    distances = np.abs(points[:, None] - points).astype(float)

    def unpack(x: Floats) -> tuple[float, float, float, Floats]:
        noise = np.exp(x[1]) if known_noise is None else known_noise
        return np.exp(x[0]), noise, x[2] if power is None else power, np.exp(x[3:])

    def profile(x: Floats) -> tuple[float, Floats]:
        std, noise, exponent, decay = unpack(x)
        covariance = std**2 * np.exp(-(distances**exponent) @ decay)
        lower = linalg.cholesky(covariance + (noise**2 + 1e-9 * std**2) * np.eye(len(points)), lower=True)
        white = linalg.solve_triangular(lower, np.column_stack([design, standardised]), lower=True)
        coefficients = np.linalg.lstsq(white[:, :-1], white[:, -1])[0]
        residuals = white[:, -1] - white[:, :-1] @ coefficients
        return residuals @ residuals / 2 + np.log(np.diag(lower)).sum(), coefficients

    bounds = [(-7, 5), (-7, 2), (1, 2)] + [(-30, 4)] * dimensions
    starts = [np.r_[0, -1, 1.8, -2 * np.log(reach * np.array(lattice.shape))] for reach in (0.05, 0.2, 0.6)]
    with threadpool_limits(1, "blas"):  # NumPy's and SciPy's BLAS threads would fight over the cores.
        searches = [optimize.minimize(lambda x: profile(x)[0], start, bounds=bounds) for start in starts]
    found = min(searches, key=lambda search: search.fun)
    std, noise, exponent, decay = unpack(found.x)
    coefficients = scale * profile(found.x)[1]
    prior = LatticePrior(
        shape,
        std=scale * std,
        decay=decay,
        power=exponent,
        mean=centre + coefficients[0],
        basis=basis,
        coefficients=coefficients[1:],
    )
    constant = len(outputs) * np.log(scale * np.sqrt(2 * np.pi))
    return LatticeFit(prior, float(scale * noise), float(-found.fun - constant))
