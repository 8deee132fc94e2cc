"""The posterior for skewed outputs, made of the bootstrap's draws."""

import functools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.independent.pooling import FEWEST_TO_POOL, narrowing, pool_means
from rs_gym.beliefs.independent.resampling import UNSEEN, WORTH_OF_A_RESULT, Resampler
from rs_gym.beliefs.independent.student import Contest, StudentComparison, StudentPosterior, hold_contest
from rs_gym.beliefs.posterior import Draws
from rs_gym.checks import Floats, Integers

_ROUGH_SIZES = (128, 768)
_DRAWS_FOR_THREATS = 256
_MOST_THREATS_DRAWN = 2000
_RIVALS_TO_SCREEN_BY = 5
# These three are for skewed outputs, and were set on generated problems.
_TRUST_IN_THE_SHAPE = 0.5
_LIKE_THE_REST = 2.5  # A factor between two deviations.
_SKEWED_POOLING = 0.7  # It makes the errors smaller, and so the pooling gentler.


class _Pass(NamedTuple):
    """Drawing is the slow part, so all that needs the draws is worked out together."""

    contest: Contest
    intervals: Floats
    bar: float
    """The lower quartile of one design's mean."""
    excesses: Floats
    """How far each design's mean is expected to exceed that."""


class ResampledPosterior(StudentPosterior):
    """The bootstrap's draws around each design's mean, as pooling has moved and narrowed it."""

    def __init__(self, outputs: Outputs, *, resampler: Resampler | None = None) -> None:
        self._resampler = resampler or Resampler.of(outputs)
        self._drawn_means, deviations = self._resampler.moments(outputs)
        # The borrowed results move a mean in full only where most of its own are one value.
        trust = np.where(self._resampler.scales > 0, _TRUST_IN_THE_SHAPE, 1.0)
        own_means = outputs.means + trust * (self._drawn_means - outputs.means)
        own_errors = _errors_to_pool_by(deviations, outputs.counts)
        means, errors = pool_means(own_means, own_errors)
        self._narrowing = narrowing(errors, own_errors)
        errors = self._narrowing * deviations / np.sqrt(WORTH_OF_A_RESULT * (outputs.counts - 1))
        super().__init__(means, errors, outputs.counts)
        self.worth = outputs.counts / self._narrowing**2
        self.is_pooled = len(means) >= FEWEST_TO_POOL

    def _work_per_point(self) -> float:
        return (len(self._resampler.values) / len(self.means) + UNSEEN) / 5

    @property
    def weights(self) -> Floats:
        return np.full(self.size, 1 / self.size)

    def points(self, designs: Integers) -> Floats:
        departures = self._resampler.draws(designs, self.size) - self._drawn_means[designs, None]
        points = self.means[designs, None] + self._narrowing[designs, None] * departures
        return np.asarray(np.clip(points, *self._resampler.bounds))

    def _one_pass(self, design: int) -> _Pass:
        bar = float(np.quantile(self.points(np.array([design]))[0], 0.25))
        parts = []

        def drawn() -> Iterator[Floats]:
            for designs in self.blocks():
                block = self.points(designs)
                parts.append([*np.quantile(block, [0.025, 0.975], axis=1), np.maximum(block - bar, 0).mean(axis=1)])
                yield block

        contest = hold_contest(drawn(), self.weights, len(self.means))
        low, high, excesses = np.concatenate(parts, axis=1)
        intervals = np.column_stack([np.minimum(low, self.means), np.maximum(high, self.means)])
        return _Pass(contest, intervals, bar, excesses)

    @functools.cached_property
    def _leaders_pass(self) -> _Pass:
        return self._one_pass(int(self.means.argmax()))

    def excesses_over(self, design: int) -> tuple[float, Floats]:
        """The lower quartile of this design's mean, and how far each design's is expected to exceed it."""
        own = self._leaders_pass if design == self.means.argmax() else self._one_pass(design)
        return own.bar, own.excesses

    @functools.cached_property
    def contest(self) -> Contest:
        return self._leaders_pass.contest

    @functools.cached_property
    def intervals(self) -> Floats:
        return self._leaders_pass.intervals

    @property
    def has_a_mean(self) -> bool:
        return True

    def compared_with(self, design: int, draws: Draws | None = None) -> StudentComparison:
        return _ResampledComparison(self, design)


class _ResampledComparison(StudentComparison):
    posterior: ResampledPosterior

    def _mean_of_its_points(self) -> float:
        return float(self.posterior.points(np.array([self.selected]))[0].mean())

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        return self.means, np.diff(self.intervals).ravel() / 3.92, self.posterior.worth

    def threats(self, tolerance: float) -> Floats:
        """From a few draws. Those cannot show a remote threat, so Student's t gives a floor."""
        by_student = super().threats(tolerance)
        closest = np.argsort(-by_student, kind="stable")[:_MOST_THREATS_DRAWN]
        rough = self.posterior.with_fewer_points(_DRAWS_FOR_THREATS)
        bars = rough.points(np.array([self.selected]))[0, ::-1] + tolerance
        drawn = np.zeros(len(by_student))
        drawn[closest] = np.searchsorted(bars, rough.points(closest)).mean(axis=1) / rough.size
        drawn[self.selected] = 0
        return np.where(drawn > 1 / rough.size, drawn, np.minimum(by_student, 1 / rough.size))

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        """The closest few rivals alone give an upper bound. A part of the draws must miss by four standard errors."""
        threats = super().threats(tolerance or 0.0)
        closest = np.argsort(-threats)[:_RIVALS_TO_SCREEN_BY]
        rivals = closest[threats[closest] > (1 - target) / 20]
        for size in (*_ROUGH_SIZES, self.posterior.size) if len(rivals) else ():
            rough = self.posterior.with_fewer_points(size)
            bars = rough.points(np.array([self.selected]))[0] + (tolerance or 0.0) * (1 + 1e-9)
            below = [np.searchsorted(row[::-1], bars, "right") / rough.size for row in rough.points(rivals)]
            margin = 4 * math.sqrt(target * (1 - target) / size) + 3 / size if size < self.posterior.size else 1e-6
            if np.prod(below, axis=0).mean() < target - margin:
                return True
            if rough.size == self.posterior.size:
                break
        return False

    def deviations_to_allocate_by(self) -> Floats:
        """One huge output gives a poor design a wide normal belief, which makes it look worth sampling.

        So a design that trails is shown the deviation at which a normal belief promises as much as its draws do.
        """
        bar, excesses = self.posterior.excesses_over(self.selected)
        gaps = np.maximum(bar - self.means, 1e-300)
        narrow = gaps / 10
        wide = np.maximum(gaps / 10, 3 * (excesses + gaps))
        for _ in range(30):
            middle = (narrow + wide) / 2
            z = gaps / middle
            too_wide = middle * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z)) > excesses
            narrow = np.where(too_wide, narrow, middle)
            wide = np.where(too_wide, middle, wide)
        return np.where((self.means < bar) & (narrow < self.errors), narrow, np.nan)


def _errors_to_pool_by(deviations: Floats, counts: Floats) -> Floats:
    """A skewed design's own deviation goes with its luck, so the usual one stands in for any that is near it."""
    if not deviations.any():
        return deviations
    usual = np.clip(np.median(deviations[deviations > 0]), deviations / _LIKE_THE_REST, deviations * _LIKE_THE_REST)
    return np.asarray(_SKEWED_POOLING * usual / np.sqrt(counts))
