"""The rival belief for pairing: an output is its design's mean plus its scenario's effect plus noise.

Designs weigh in by their count squared. Each design's scenarios are the first of the next busier one's, so the weighted
fit is a chain of comparisons, each with the weighted mean of the busier designs.
"""

import math

import numpy as np
from numba import njit

from rs_gym.checks import Floats


@njit  # type: ignore[untyped-decorator]
def fit(outputs: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Means up to a common level, and noise variances."""
    order = np.argsort(-counts)
    means = np.zeros(len(counts))
    noise = np.zeros(len(counts))
    weight = counts[order[0]] ** 2
    effects = outputs[order[0], : int(counts[order[0]])].copy()
    for i in order[1:]:
        n = int(counts[i])
        differences = outputs[i, :n] - effects[:n]
        means[i] = differences.mean()
        noise[i] = differences.var() * n / (n - 1) + 1e-12
        weight += n**2
        effects[:n] += n**2 / weight * (differences - means[i])
    noise[order[:2]] = noise[order[1]] / 2
    return means, noise


@njit  # type: ignore[untyped-decorator]
def choice(outputs: Floats) -> int:
    """What `kg+` selects on this belief. `outputs` has a row for each design, and a column for each sample allowed."""
    k, budget = outputs.shape
    counts = np.full(k, float(max(2, int(1.5 * math.sqrt(budget / k)))))
    means, noise = fit(outputs, counts)
    while counts.sum() < budget:
        second, best = np.argsort(means)[-2:]
        gains = np.empty(k)
        for i in range(k):
            step = math.sqrt(noise[i] / (counts[i] * (counts[i] + 1)))
            z = abs(means[i] - means[second if i == best else best]) / step
            # log f(-z), by its asymptote where the exact form cancels.
            exact = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * math.erfc(z / math.sqrt(2)) / 2
            gains[i] = math.log(step) + (math.log(exact) if z < 20 else -z * z / 2 - 2 * math.log(z) - 0.919)
        counts[gains.argmax()] += 1
        means, noise = fit(outputs, counts)
    return int(means.argmax())
