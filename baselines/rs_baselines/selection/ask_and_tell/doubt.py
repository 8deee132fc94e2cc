"""Runs that go where the posterior's doubt about its choice is.

A rival's probability of beating the choice is written as Φ(−z). A run is worth the share that it takes off the
variance of a comparison, times φ(z). Within a batch, the means are held where they are.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from rs_baselines.selection.posteriors.independent import Posterior
from rs_baselines.selection.posteriors.paired import PairedPosterior
from rs_gym.checks import Floats, Integers
from rs_gym.compiled.jit import jit

_SMALLEST_THREAT = 1e-300


class Doubt(NamedTuple):
    """A posterior's comparisons with its choice, as they stood at `counts`."""

    selected: int
    distances: Floats
    """The lead, in deviations, at which a normal belief would fear each rival as much. Infinite if it is exact."""
    variances: Floats
    worth: Floats
    counts: Floats
    is_paired: bool

    @classmethod
    def of(cls, posterior: Posterior, tolerance: float) -> Self:
        threats = np.clip(posterior.threats(tolerance), _SMALLEST_THREAT, 0.5)
        errors = posterior.errors
        is_noisy = errors + errors[posterior.selected] > 0
        if isinstance(posterior, PairedPosterior):
            is_noisy = posterior.lead_errors > 0
        distances = np.where(is_noisy, -special.ndtri(threats), np.inf)
        distances[posterior.selected] = np.inf
        is_paired = isinstance(posterior, PairedPosterior)
        return cls(posterior.selected, distances, errors**2, posterior.worth, posterior.counts, is_paired)

    def next_run(self, counts: Integers) -> int:
        """The design to run once each has this many runs, done or under way."""
        if np.isinf(self.distances).all():
            return int(counts.argmin())
        if self.is_paired:
            return _next_paired(self.selected, self.distances, self.counts, counts)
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


@jit
def _next_paired(selected: int, distances: Floats, counts_then: Floats, counts: Integers) -> int:
    """Only shared scenarios count, so of the choice and its worst rival, the one with fewer goes next."""
    rival = -1
    highest = -math.inf
    for i in range(len(distances)):
        if distances[i] < np.inf:
            shared = min(counts[i], counts[selected])
            distance = distances[i] * math.sqrt(shared / min(counts_then[i], counts_then[selected]))
            gain = -(distance**2) / 2 - math.log(shared + 1)
            if gain > highest:
                rival = i
                highest = gain
    return rival if counts[rival] < counts[selected] else selected
