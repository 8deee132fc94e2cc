"""Runs that go where the posterior's doubt about its choice is.

A rival's probability of beating the choice is written as Φ(−z). A run is worth the share that it takes off the
variance of a comparison, times φ(z). Within a batch, the means are held where they are.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine.jit import jit

_SMALLEST_THREAT = 1e-300


def distances_of(threats: Floats, is_noisy: Flags, selected: int) -> Floats:
    """The lead, in deviations, at which a normal belief would fear each rival as much. Infinite if it is exact."""
    distances = np.where(is_noisy, -special.ndtri(np.clip(threats, _SMALLEST_THREAT, 0.5)), np.inf)
    distances[selected] = np.inf
    return distances


@dataclass(frozen=True)
class Doubt:
    """A posterior's comparisons with its choice, as they stood at `counts`."""

    selected: int
    distances: Floats
    variances: Floats
    worth: Floats
    counts: Floats

    def next_run(self, counts: Integers) -> int:
        """The design to run once each has this many runs, done or under way."""
        return int(counts.argmin()) if np.isinf(self.distances).all() else self._most_telling(counts)

    def _most_telling(self, counts: Integers) -> int:
        return _next_independent(self.selected, self.distances, self.variances, self.worth, counts - self.counts)


@jit
def _next_independent(selected: int, distances: Floats, variances: Floats, worth: Floats, added: Floats) -> int:
    variances_now = variances * worth / (worth + added)
    reductions = variances_now / (worth + added + 1)
    log_weights = np.full(len(distances), -np.inf)
    ties = 0.0
    for i in range(len(distances)):
        if distances[i] < np.inf:
            total = variances_now[i] + variances_now[selected]
            distance = distances[i] * math.sqrt((variances[i] + variances[selected]) / total)
            log_weights[i] = -(distance**2) / 2 - math.log(total)
            ties += math.erfc(distance / math.sqrt(2))  # Twice the threat, so 1 for an even match.
    weights = np.exp(log_weights - log_weights.max())
    # A run of the choice sharpens every comparison. But among many ties, it is only one more of them.
    weights[selected] = weights.sum() / max(ties, 1.0)
    return int(np.argmax(weights * reductions))
