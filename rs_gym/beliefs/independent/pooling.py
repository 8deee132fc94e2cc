"""What the designs say about each other, by empirical Bayes.

The best-looking of many designs has mostly been lucky, so a flat prior puts it too high. With enough designs, a prior
is fitted to all of them. It has long tails, which leave a design that is plainly unlike the rest where it is.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from rs_gym.checks import Floats

FEWEST_TO_POOL = 8
_MOST_BORROWED_DEGREES = 20
_OUTLIER_CHANCE = 0.002
# The prior on the means mixes three normals: the usual one, one three times as wide, and one that spans all designs.
_PART_WEIGHTS = np.array([0.97, 0.02, 0.01])
_SPREADS_TRIED = 14
_NARROWEST_SPREAD = 0.5  # Of a usual standard error.
_CENTRING_ROUNDS = 3


class Noise(NamedTuple):
    """Each design's standard error, and the degrees of freedom of that estimate."""

    errors: Floats
    degrees: Floats


class Means(NamedTuple):
    """The centre and the spread of each design's posterior."""

    centres: Floats
    spreads: Floats


def pool_noise(errors: Floats, counts: Floats) -> Noise:
    """Smyth's moderated variances: the more alike the designs' variances are, the more each borrows from the rest."""
    degrees = counts - 1.0
    varies = errors > 0
    if varies.sum() < FEWEST_TO_POOL:
        return Noise(errors, degrees)

    own_degrees = degrees[varies]
    variances = errors[varies] ** 2 * counts[varies]
    usual, borrowed = _fit_the_variances(variances, own_degrees)
    rank = special.fdtr(own_degrees, borrowed, variances / usual)
    is_like_the_rest = np.minimum(rank, 1 - rank) > _OUTLIER_CHANCE
    extra = borrowed * is_like_the_rest
    moderated = (own_degrees * variances + extra * usual) / (own_degrees + extra)

    errors = errors.copy()
    errors[varies] = np.sqrt(moderated / counts[varies])
    degrees[varies] += extra
    return Noise(errors, degrees)


def _fit_the_variances(variances: Floats, degrees: Floats) -> tuple[float, float]:
    """The scale and the degrees of freedom of an inverse chi-square prior, from the moments of the logs."""
    logs = np.log(variances) - _log_bias(degrees)
    real_scatter = logs.var(ddof=1) - special.zeta(2, degrees / 2).mean()
    tried = min(_MOST_BORROWED_DEGREES, len(logs)) * 0.92 ** np.arange(64)
    borrowed = float(np.interp(real_scatter, special.zeta(2, tried / 2), tried))
    return float(np.exp(logs.mean() + _log_bias(borrowed))), borrowed


def _log_bias(degrees: Floats | float) -> Floats:
    """The mean log of a chi-square over its degrees of freedom."""
    return np.asarray(special.digamma(degrees / 2) - np.log(degrees / 2))


def pool_means(means: Floats, errors: Floats, fewest: int = FEWEST_TO_POOL) -> Means:
    """Averaged over the prior's unknown spread, which has a flat prior of its own. An error of 0 keeps its mean."""
    if len(means) < fewest or not errors.any():
        return Means(means, errors)

    # In units of a usual error from the median, so that no square underflows or cancels.
    origin = np.median(means)
    unit = np.median(errors[errors > 0])
    seen = (means - origin) / unit
    noise = (errors / unit) ** 2

    spreads = np.geomspace(_NARROWEST_SPREAD, 3 * max(seen.std(), 1), _SPREADS_TRIED)
    evidence, pulls, variances = _under_each_prior(seen, noise, spreads)
    weights, _ = _normalised(evidence + np.log(spreads))  # The grid is even in the log.
    pull, variance = _mixed(weights[:, None], pulls, variances)
    return Means(means + unit * pull, unit * np.sqrt(variance))


def narrowing(pooled: Floats, own: Floats) -> Floats:
    """Each spread after pooling, over what it was before; 1 for a design without any."""
    return np.divide(pooled, own, out=np.ones(len(own)), where=own > 0)


def _under_each_prior(seen: Floats, noise: Floats, spreads: Floats) -> tuple[Floats, Floats, Floats]:
    """For a prior of each spread: its log evidence, how far it moves each mean, and each posterior's variance.

    The arrays' axes are the prior's three parts, the spreads, and the designs.
    """
    widths = np.array([spreads, 3 * spreads, np.maximum(3 * spreads, np.ptp(seen))])[:, :, None]
    totals = widths**2 + noise
    log_heights = np.log(_PART_WEIGHTS[:, None, None]) - 0.5 * np.log(totals)

    centres = np.zeros((len(spreads), 1))
    for _ in range(_CENTRING_ROUNDS):
        memberships = _normalised(log_heights - 0.5 * (seen - centres) ** 2 / totals)[0]
        precisions = (memberships / totals).sum(axis=0)
        centres_variances = 1 / precisions.sum(axis=1, keepdims=True)
        centres = centres_variances * (precisions @ seen[:, None])

    memberships, log_densities = _normalised(log_heights - 0.5 * (seen - centres) ** 2 / totals)
    evidence = log_densities.sum(axis=1) + 0.5 * np.log(centres_variances[:, 0])
    shrinkage = noise / totals
    variances = shrinkage * widths**2 + shrinkage**2 * centres_variances
    return evidence, *_mixed(memberships, shrinkage * (centres - seen), variances)


def _normalised(logs: Floats) -> tuple[Floats, Floats]:
    """Weights that sum to 1 along the first axis, and the log of what they summed to. SciPy's are far slower."""
    largest = logs.max(axis=0)
    weights = np.exp(logs - largest)
    total = weights.sum(axis=0)
    return weights / total, largest + np.log(total)


def _mixed(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    """The mean and the variance of a mixture whose parts lie along the first axis."""
    mean = (weights * means).sum(axis=0)
    return mean, (weights * (variances + (means - mean) ** 2)).sum(axis=0)
