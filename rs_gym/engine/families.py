"""The four output distributions: draws, conjugate posteriors and large-deviation rates.

Means here are in the user's own sign. A conjugate belief is a mean and a weight, its worth in samples:
Beta(w·m, w·(1 − m)) for Bernoulli, Gamma(w·m, rate w) for Poisson, and inverse Gamma(w + 1, w·m) for
exponential outputs.
"""

import math

from rs_gym.engine import variates
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import BERNOULLI, EXPONENTIAL, NORMAL, POISSON, Word

# The posterior variance of the mean is output_variance / (weight + offset).
WEIGHT_OFFSETS = (0.0, 1.0, -1.0, 0.0)


@inline
def output_variance(family: int, mean: float) -> float:
    """The variance of one non-normal output."""
    if family == BERNOULLI:
        return mean * (1.0 - mean)
    return mean * mean if family == EXPONENTIAL else mean


@jit
def draw_output(family: int, mean: float, word: Word) -> float:
    """One non-normal output."""
    if family == BERNOULLI:
        return 1.0 if variates.uniform(word) < mean else 0.0
    if family == EXPONENTIAL:
        return -mean * math.log(variates.uniform(word))
    return variates.poisson(word, mean)


@jit
def draw_mean(family: int, mean: float, weight: float, word: Word) -> float:
    """One draw from the conjugate belief about a non-normal output's mean."""
    if family == EXPONENTIAL:
        return weight * mean / variates.gamma(word, weight + 1.0)
    successes = variates.gamma(variates.child(word, 0), weight * mean)
    if family == POISSON:
        return successes / weight
    return successes / (successes + variates.gamma(variates.child(word, 1), weight * (1.0 - mean)))


@inline
def _poisson_rate(u: float, mean: float) -> float:
    if u == 0:
        return mean
    excess = (u - mean) / mean
    if abs(excess) < 1e-4:  # The exact form cancels here.
        return mean * excess * excess * (0.5 - excess / 6.0 + excess * excess / 12.0)
    return u * (math.log1p(excess) if excess > -0.5 else math.log(u / mean)) - (u - mean)


@jit
def rate(family: int, u: float, mean: float, noise_variance: float) -> float:
    """I(u; mean): how fast the chance that a sample mean sits at u decays, per sample."""
    if family == NORMAL:
        return (u - mean) ** 2 / (2.0 * noise_variance)
    if family == BERNOULLI:
        return _poisson_rate(u, mean) + _poisson_rate(1.0 - u, 1.0 - mean)
    return _poisson_rate(mean, u) / mean if family == EXPONENTIAL else _poisson_rate(u, mean)


@jit
def meeting_rates(
    family: int, mean_a: float, noise_a: float, count_a: float, mean_b: float, noise_b: float, count_b: float
) -> tuple[float, float]:
    """Both alternatives' rates at the u where their sample means most likely meet (Chen and Ryzhov, eq. 10).

    That u averages the natural parameters. The noise variances matter for normal outputs only.
    """
    if family == NORMAL:
        variance_a = noise_a / count_a
        variance_b = noise_b / count_b
        pull = (mean_b - mean_a) / (variance_a + variance_b)
        return rate(family, pull * variance_a, 0.0, noise_a), rate(family, pull * variance_b, 0.0, noise_b)
    a = count_a / (count_a + count_b)
    b = count_b / (count_a + count_b)
    u = 1.0 / (a / mean_a + b / mean_b) if family == EXPONENTIAL else mean_a**a * mean_b**b
    if family == BERNOULLI:
        u /= u + (1.0 - mean_a) ** a * (1.0 - mean_b) ** b
    return rate(family, u, mean_a, noise_a), rate(family, u, mean_b, noise_b)
