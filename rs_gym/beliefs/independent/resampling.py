"""Draws of each design's mean that allow for skewed outputs: a Bayesian bootstrap with room for unseen outcomes.

The plain bootstrap puts random weights on a design's own results, so it cannot imagine anything that the design has not
shown. Here a few more results join them in each draw, in the shape that all designs show together, at this design's own
level and scale. The weights are as uneven as it takes to give Student's tails, since a few results also say little
about the variance.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.checks import Floats, Integers
from rs_gym.engine import variates
from rs_gym.engine.jit import jit

# These three were set on generated problems, as a compromise between long tails that help and long tails that hurt.
UNSEEN = 8
_UNSEEN_DEPARTURES = 2
WORTH_OF_A_RESULT = 0.7
_LOG_SCALE_VARIANCE = 2.0  # Times 1 / (count − 1).
_MOST_POINTS = 96
_KEPT_EXTREMES = 16
_POOL = 4096
_NEIGHBOURS = 32
_TRIMMED_SHARE = 0.8
_STRETCHES = 16


class Resampler(NamedTuple):
    values: Floats
    weights: Floats
    starts: Integers
    centres: Floats
    scales: Floats
    """0 for a design that nearly always gives one value. It borrows departures instead of the shape."""
    unseen: Integers
    """How many results each design borrows."""
    shape: Floats
    """All designs' results, each less its centre and over its scale."""
    departures: Floats
    """Results other than their design's usual one, in the order of the designs' means."""
    nearest: Integers
    """Where each design's neighbours are in `departures`."""
    bounds: Floats

    @classmethod
    def of(cls, outputs: Outputs) -> "Resampler":
        centres, scales = _levels(outputs.values, outputs.weights, outputs.starts)
        scales[scales > 0] = _drawn_together(scales[scales > 0], outputs.counts[scales > 0])
        own_centre = outputs.spread_out(centres)
        own_scale = outputs.spread_out(scales)
        has_scale = own_scale > 0
        shape = _evenly((outputs.values - own_centre)[has_scale] / own_scale[has_scale], outputs.weights[has_scale])
        departs = np.flatnonzero(outputs.values != own_centre)
        # A fixed shuffle, so that the neighbours are not just one design's lowest results.
        departs = np.random.default_rng(0).permutation(departs[:: len(departs) // 10**6 + 1])
        levels = outputs.spread_out(outputs.means)[departs]
        order = np.argsort(levels, kind="stable")
        nearest = np.searchsorted(levels[order], outputs.means) - _NEIGHBOURS // 2
        nearest = np.clip(nearest, 0, max(len(order) - _NEIGHBOURS, 0))
        # Outputs that never changed sign, such as waits, are not imagined to.
        lowest = outputs.values.min()
        highest = outputs.values.max()
        bounds = np.array([0 if lowest >= 0 else -np.inf, 0 if highest <= 0 else np.inf])
        points = outputs.values, outputs.weights, outputs.starts
        if np.diff(outputs.starts).max() > _MOST_POINTS:
            points = _merged(*points)
        unseen = np.where(outputs.is_exact, 0, _UNSEEN_DEPARTURES)
        if scales.any():  # A design on another scale than the rest may have another shape too, so it borrows less.
            distances = np.log(scales[scales > 0] / np.median(scales[scales > 0]))
            unseen[scales > 0] = np.maximum(np.rint(UNSEEN * np.exp(-(distances**2) / 4)), 1)
        return cls(*points, centres, scales, unseen, shape, outputs.values[departs[order]], nearest, bounds)

    def draws(self, designs: Integers, count: int) -> Floats:
        """Shape (designs, count), each row falling."""
        return np.sort(_draw(*self, designs, count), axis=1)[:, ::-1]

    def moments(self, outputs: Outputs) -> tuple[Floats, Floats]:
        """The mean and the deviation of each design's results with the unseen ones. Its draws have that mean."""
        counts = outputs.counts
        borrowed_means, borrowed_variances = self._moments_of_an_unseen_result(counts)
        share = self.unseen / (counts + self.unseen)
        shift = borrowed_means - outputs.means
        variances = (1 - share) * outputs.deviations**2 + share * borrowed_variances + share * (1 - share) * shift**2
        return outputs.means + share * shift, np.sqrt(variances)

    def _moments_of_an_unseen_result(self, counts: Floats) -> tuple[Floats, Floats]:
        """For each design. A draw stretches the shape by a random factor, for which a few quantiles stand."""
        degrees, which = np.unique(np.maximum(counts - 1, 2), return_inverse=True)
        levels = (np.arange(_STRETCHES) + 0.5) / _STRETCHES
        stretches = np.sqrt(degrees[:, None] / special.chdtri(degrees[:, None], levels))[which]
        has_scale = self.scales > 0
        scales = np.where(has_scale, self.scales, 1.0)[:, None] * stretches
        low, high = ((bound - self.centres[:, None]) / scales for bound in self.bounds)
        firsts, seconds = _clipped_moments(self.shape, low, high)
        offsets = (scales * firsts).mean(axis=1)
        variances = np.maximum((scales**2 * seconds).mean(axis=1) - offsets**2, 0.0)
        means = self.centres + offsets

        places = self.nearest[~has_scale, None] + np.arange(min(_NEIGHBOURS, len(self.departures)))
        means[~has_scale] = self.departures[places].mean(axis=1)
        variances[~has_scale] = self.departures[places].var(axis=1)
        return means, variances


def _clipped_moments(rising: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The mean and the mean square of these values, once they are clipped to each pair of limits."""
    low = np.maximum(low, rising[0])
    high = np.minimum(high, rising[-1])
    start = np.searchsorted(rising, low)
    stop = np.maximum(np.searchsorted(rising, high, "right"), start)

    def moment(power: int) -> Floats:
        sums = np.r_[0.0, np.cumsum(rising**power)]
        total = start * low**power + sums[stop] - sums[start] + (len(rising) - stop) * high**power
        return np.asarray(total / len(rising))

    return moment(1), moment(2)


def _drawn_together(scales: Floats, counts: Floats) -> Floats:
    """Scales that differ by no more than chance would make them are pooled, by empirical Bayes on their logs."""
    if len(scales) < 3:
        return scales
    logs = np.log(scales)
    noise = _LOG_SCALE_VARIANCE / (counts - 1)
    centre = np.average(logs, weights=1 / noise)
    real_spread = max(np.average((logs - centre) ** 2 - noise, weights=1 / noise), 0.01)
    # No scale moves by more than its own standard error, since one design may really be unlike the rest.
    pulls = np.clip((centre - logs) * noise / (real_spread + noise), -np.sqrt(noise), np.sqrt(noise))
    return np.asarray(scales * np.exp(pulls))


def _evenly(values: Floats, weights: Floats) -> Floats:
    """Equally likely values that stand for these weighted ones."""
    if not len(values):
        return np.zeros(1)
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return np.asarray(values[order][np.searchsorted(cumulative, (np.arange(_POOL) + 0.5) / _POOL * cumulative[-1])])


def _levels(values: Floats, weights: Floats, starts: Integers) -> tuple[Floats, Floats]:
    """Each design's median, and the mean distance from it of the nearest four fifths, which no outlier can move."""
    firsts = starts[:-1]
    owners = np.repeat(np.arange(len(firsts)), np.diff(starts))
    totals = np.add.reduceat(weights, firsts)
    before = np.cumsum(totals) - totals
    cumulative = np.cumsum(weights)
    lower, upper = (values[np.searchsorted(cumulative, before + totals / 2, side)] for side in ("left", "right"))
    centres = (lower + upper) / 2

    distances = np.abs(values - centres[owners])
    nearest_first = np.lexsort((distances, owners))
    times = weights[nearest_first]
    wanted = np.ceil(_TRIMMED_SHARE * totals)
    taken = np.clip((before + wanted)[owners] - (np.cumsum(times) - times), 0, times)
    scales = np.bincount(owners, taken * distances[nearest_first] / wanted[owners])
    is_mostly_one_value = np.bincount(owners, weights * (distances == 0)) > totals / 2
    return centres, np.where(is_mostly_one_value, 0.0, scales)


@jit
def _merged(values: Floats, weights: Floats, starts: Integers) -> tuple[Floats, Floats, Integers]:
    """At most some hundred points a design. Neighbours merge, most of all in the middle, where little is lost."""
    points = np.zeros(len(values))
    masses = np.zeros(len(values))
    bounds = np.zeros_like(starts)
    size = 0
    for i in range(len(starts) - 1):
        count = starts[i + 1] - starts[i]
        previous = -1.0
        for j in range(count):
            place = float(j)
            if count > _MOST_POINTS and _KEPT_EXTREMES <= j < count - _KEPT_EXTREMES:
                place = np.floor(math.log(j / (count - j)) * 32 / math.log(count / _KEPT_EXTREMES)) + 0.5
            size = size + (place != previous)
            previous = place
            masses[size - 1] += weights[starts[i] + j]
            share = weights[starts[i] + j] / masses[size - 1]
            points[size - 1] += share * (values[starts[i] + j] - points[size - 1])
        bounds[i + 1] = size
    return points[:size], masses[:size], bounds


@jit
def _draw(
    values: Floats,
    weights: Floats,
    starts: Integers,
    centres: Floats,
    scales: Floats,
    unseen: Integers,
    shape: Floats,
    departures: Floats,
    nearest: Integers,
    bounds: Floats,
    designs: Integers,
    count: int,
) -> Floats:
    draws = np.empty((len(designs), count))
    for row, i in enumerate(designs):
        own = values[starts[i] : starts[i + 1]]
        times = weights[starts[i] : starts[i + 1]]
        results = times.sum()
        dof = max(times.sum() - 1, 2)
        for column in range(count):
            word = variates.root(0, i, column)
            total = 0.0
            mass = 0.0
            precision = variates.gamma(variates.child(word, -1), dof / 2) / (dof / 2)
            # Dirichlet weights of total M give the mean a variance of σ² / (M + 1).
            worth = max(WORTH_OF_A_RESULT * (results - 1) * precision - 1, 0.3) / (results + unseen[i])
            for j in range(len(own) + unseen[i]):
                pick = variates.child(word, 2 * j)
                if j < len(own):
                    value = own[j]
                elif scales[i] > 0:
                    value = centres[i] + scales[i] / math.sqrt(precision) * shape[variates.below(pick, len(shape))]
                    value = min(max(value, bounds[0]), bounds[1])
                else:
                    value = departures[nearest[i] + variates.below(pick, min(_NEIGHBOURS, len(departures)))]
                weight = variates.gamma(variates.child(word, 2 * j + 1), worth * (times[j] if j < len(own) else 1))
                total = total + weight * (value - centres[i])
                mass = mass + weight
            draws[row, column] = centres[i] + total / mass
    return draws
