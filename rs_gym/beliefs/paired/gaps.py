"""Paired results with gaps: each design has met some of the scenarios, and not simply the first so many.

Each is still compared with one anchor. The shared scenarios give paired differences, and the other results count as far
as the correlation leaves room for, with the weights of Lin and Stivers (1974). Where one design has all the other's
scenarios, this is the regression of `posterior.py`. Where they share none, it is the difference of the means.
"""

import math
from typing import NamedTuple

import numpy as np

from rs_gym.beliefs.paired.paired_posterior import PairedPosterior
from rs_gym.checks import Floats, Integers
from rs_gym.engine.records import Records
from rs_gym.settings import MAX_VARIANCE, MIN_VARIANCE

_LEADING_SHARE = 0.9
_SCENARIOS_TO_TRUST = 20  # What the usual correlation is worth, beside a pair's own.
_HIGHEST_CORRELATION = 0.999
_POOLED_RESULTS = 5


class Overlap(NamedTuple):
    """Where the scenarios that a design shares with the anchor lie, in the anchor's results and in its own."""

    in_anchor: Integers
    in_design: Integers


class GappedPosterior(PairedPosterior):
    """`scenarios` has each design's in rising order, and `columns` its results in them."""

    def __init__(self, scenarios: list[Integers], columns: list[Floats]) -> None:
        met = np.unique(np.concatenate(scenarios))
        self._num_scenarios = len(met)
        self._places = [np.searchsorted(met, own) for own in scenarios]
        self.columns = columns

        counts = np.array([len(own) for own in columns])
        means = np.array([column.mean() for column in self.columns])
        self._anchor = int(np.where(counts >= _LEADING_SHARE * counts.max(), means, -np.inf).argmax())
        self._overlaps = [self._overlap(self._anchor, i) for i in range(len(columns))]
        correlations = self._correlations()
        self._weights = [self._weights_of(i, correlation) for i, correlation in enumerate(correlations)]
        super().__init__(self.columns, anchor=self._anchor, slopes=correlations)

    def _overlap(self, i: int, j: int) -> Overlap:
        return Overlap(*np.intersect1d(self._places[i], self._places[j], assume_unique=True, return_indices=True)[1:])

    def _correlations(self) -> Floats:
        """Each design's with the anchor, drawn towards the usual one. Unequal spreads lower it, as they do the gain."""
        seen = np.zeros(len(self.columns))
        degrees = np.zeros(len(self.columns))
        for i, (in_anchor, in_design) in enumerate(self._overlaps):
            first = self.columns[self._anchor][in_anchor]
            second = self.columns[i][in_design]
            if i != self._anchor and len(first) > 1 and (total := first.var() + second.var()) > 0:
                seen[i] = 1 - np.var(first - second) / total
                degrees[i] = len(first) - 1
        usual = seen @ degrees / (degrees.sum() + 1)
        drawn = (degrees * seen + _SCENARIOS_TO_TRUST * usual) / (degrees + _SCENARIOS_TO_TRUST)
        return np.asarray(drawn.clip(-_HIGHEST_CORRELATION, _HIGHEST_CORRELATION))

    def _weights_of(self, i: int, correlation: float) -> tuple[Floats, Floats]:
        """The weights of the anchor's results and of design i's in their estimated difference. Each sums to 1."""
        shared = len(self._overlaps[i].in_anchor)
        sizes = len(self.columns[self._anchor]), len(self.columns[i])
        extras = sizes[0] - shared, sizes[1] - shared
        total = sizes[0] * sizes[1] - extras[0] * extras[1] * correlation**2
        both = []
        for side, places in enumerate(self._overlaps[i]):
            on_each_shared = (sizes[1 - side] + extras[side] * correlation) / total if shared else 0.0
            weights = np.full(sizes[side], (1 - shared * on_each_shared) / max(extras[side], 1))
            weights[places] = on_each_shared
            both.append(weights)
        return both[0], both[1]

    @property
    def num_scenarios(self) -> int:
        return self._num_scenarios

    @property
    def telling_counts(self) -> Floats:
        """A mean with unequal weights rests on fewer results than it has."""
        counts = np.array([min(1 / (weights @ weights) for weights in pair) for pair in self._weights])
        return np.asarray(np.maximum(counts.round(9), 2))

    def own_terms(self, i: int) -> Floats:
        return self._terms(i, np.full(len(self.columns[i]), 1 / len(self.columns[i])))

    def _terms(self, i: int, weights: Floats) -> Floats:
        column = self.columns[i]
        terms = np.zeros(self._num_scenarios)
        terms[self._places[i]] = weights * (column - column.mean()) * math.sqrt(len(column) / (len(column) - 1))
        return terms

    def side_by_side(self, i: int, j: int) -> tuple[Floats, Floats]:
        in_first, in_second = self._overlap(i, j)
        return self.columns[i][in_first], self.columns[j][in_second]

    def behind_the_anchor(self, i: int) -> tuple[float, Floats]:
        anchors, own = self._weights[i]
        lead = anchors @ self.columns[self._anchor] - own @ self.columns[i]
        terms = self._terms(self._anchor, anchors) - self._terms(i, own)
        # The two plain means differ by their scenarios' luck, which is no noise of the shared differences.
        shared = self._places[i][self._overlaps[i].in_design]
        if len(shared) > 1:
            count = len(self.columns[i])
            terms[shared] = (terms[shared] - terms[shared].mean()) * math.sqrt(
                len(shared) / (len(shared) - 1) * (count - 1) / count
            )
        return float(lead), terms

    def show_in(self, arms: Records) -> None:
        """As the tracker does: the anchor's variance plus a rival's is about that of their difference."""
        counts = self.telling_counts
        noises = counts * self.shortfall_errors**2
        usual = (
            np.average(noises, weights=(counts - 1) * (noises > 0))
            if noises.any()
            else np.ptp(self.plain_means) ** 2 or 1.0
        )
        totals = ((counts - 1) * noises + _POOLED_RESULTS * usual) / (counts - 1 + _POOLED_RESULTS) / counts
        distances = (self.plain_means[self._anchor] - self.plain_means) / np.sqrt(totals)
        distances[self._anchor] = np.inf
        rival = distances.argmin()
        anchors = totals[rival] * min(0.5 * self.counts[rival] / self.counts[self._anchor], 0.9)
        variances = np.maximum(totals - anchors, 0.1 * totals)
        variances[self._anchor] = anchors

        arms["mean"] = self.plain_means
        arms["noise_variance"] = (variances * self.counts).clip(MIN_VARIANCE, MAX_VARIANCE)
        arms["precision"] = self.counts / arms["noise_variance"]
        arms["variance"] = 1 / arms["precision"]
