"""Paired runs that go where the posterior's doubt about its choice is."""

import math

import numpy as np

from rs_gym.beliefs.independent.doubt import Doubt
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit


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
