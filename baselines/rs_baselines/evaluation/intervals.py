"""95% intervals that stay valid when few errors, or none, were seen."""

from typing import Any

import numpy as np
from scipy import special

from rs_gym.checks import Floats


def proportion_interval(successes: Any, trials: int) -> tuple[Floats, Floats]:
    """Clopper and Pearson's exact interval."""
    hits = np.asarray(successes, float)
    low = special.betaincinv(np.maximum(hits, 1), trials - hits + 1, 0.025)
    high = special.betaincinv(hits + 1, np.maximum(trials - hits, 1), 0.975)
    return np.where(hits > 0, low, 0.0), np.where(hits < trials, high, 1.0)


def cost_interval(mean: Any, standard_error: Any, one_more_error: Any) -> tuple[Floats, Floats]:
    """Fay and Feuer's gamma interval for a mean of rare, weighted events.

    `one_more_error` is how much one more costly error would add to the mean. With no error seen, the interval
    runs from 0 to 3.7 times that; with many, it is the usual one.
    """

    def quantile(centre: Floats, variance: Floats, level: float) -> Floats:
        usable = (centre > 0) & (variance > 0)
        scale = np.where(usable, variance, 1) / np.where(usable, centre, 1)
        return np.where(usable, scale * special.gammaincinv(np.where(usable, centre / scale, 1), level), centre)

    centre = np.asarray(mean, float)
    variance = np.asarray(standard_error, float) ** 2
    upper = quantile(centre + one_more_error, variance + np.square(one_more_error), 0.975)
    return quantile(centre, variance, 0.025), upper


def margin_between(deviation: Any, count: int) -> Floats:
    """Student's margin for the mean of so many figures with this sample deviation."""
    return np.asarray(special.stdtrit(count - 1, 0.975) * deviation / np.sqrt(count))


def widened(middle: Floats, low: Floats, high: Floats, margin: Floats, most: float = np.inf) -> tuple[Floats, Floats]:
    """An interval of a figure that cannot be negative, with a further error that is independent of its own."""
    lower = middle - np.hypot(middle - low, margin)
    upper = middle + np.hypot(high - middle, margin)
    return np.maximum(lower, 0), np.minimum(upper, most)
