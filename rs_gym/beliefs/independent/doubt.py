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
    """In plain loops, since expressions on arrays take a second to compile."""
    own = variances[selected] * worth[selected] / (worth[selected] + added[selected])
    highest = -math.inf
    total_weight = 0.0  # Relative to the highest.
    ties = 0.0
    best = 0
    best_log_gain = -math.inf
    for i in range(len(distances)):
        if distances[i] == math.inf:
            continue
        now = variances[i] * worth[i] / (worth[i] + added[i])
        distance = distances[i] * math.sqrt((variances[i] + variances[selected]) / (now + own))
        log_weight = -distance * distance / 2 - math.log(now + own)
        ties += math.erfc(distance / math.sqrt(2))  # Twice the threat, so 1 for an even match.
        if log_weight > highest:
            total_weight *= math.exp(highest - log_weight)
            highest = log_weight
        total_weight += math.exp(log_weight - highest)
        log_gain = log_weight + math.log(now / (worth[i] + added[i] + 1))
        if log_gain > best_log_gain:
            best = i
            best_log_gain = log_gain

    # A run of the choice sharpens every comparison. But among many ties, it is only one more of them.
    weight = total_weight / ties if ties > 1 else total_weight
    log_gain = highest + math.log(weight * own / (worth[selected] + added[selected] + 1))
    return selected if log_gain > best_log_gain or (log_gain == best_log_gain and selected < best) else best


class PairedDoubt(Doubt):
    def _most_telling(self, counts: Integers) -> int:
        return _next_paired(self.selected, self.distances, self.counts, counts)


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
