"""The constants that the procedures' promises rest on."""

import functools

import numpy as np
from scipy import special

_POINTS = 200
_TAIL = 1e-12


@functools.lru_cache(maxsize=256)
def rinott(k: int, confidence: float, n0: int) -> float:
    """The h for which E[ E[Φ(h / √(ν (1/X + 1/Y))) | Y]^(k−1) ] = confidence, with X and Y chi-square on ν = n0 − 1."""
    dof = n0 - 1
    nodes, weights = np.polynomial.legendre.leggauss(_POINTS)
    low, high = np.log(special.chdtri(dof, [1 - _TAIL, _TAIL]))
    x = np.exp(low + (high - low) * (nodes + 1) / 2)
    masses = weights * np.exp(dof / 2 * np.log(x / dof) - (x - dof) / 2)
    masses = masses / masses.sum()
    scales = 1 / np.sqrt(dof * (1 / x[:, None] + 1 / x))

    def excess_error(h: float) -> float:
        return float(-np.expm1((k - 1) * np.log1p(-special.ndtr(-h * scales) @ masses)) @ masses - (1 - confidence))

    from scipy import optimize  # It is slow to load.

    return float(optimize.brentq(excess_error, 0, 1e12, xtol=1e-9, maxiter=300)) if excess_error(0) > 0 else 0.0


def screening_quantile(k: int, confidence: float, n0: int) -> float:
    """Student's t, such that all k − 1 comparisons hold together with this confidence."""
    return float(-special.stdtrit(n0 - 1, -np.expm1(np.log(confidence) / (k - 1))))


def two_stream_threshold(error: float) -> float:
    """The x that the sum of two independent unit exponentials exceeds with this probability."""
    return float(special.gammainccinv(2, error))
