"""The posterior for outputs that take two values."""

import functools

import numpy as np
from scipy import special

from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.independent.pooling import pool_means
from rs_gym.beliefs.independent.student import FEWEST_POINTS, StudentComparison, StudentPosterior
from rs_gym.beliefs.posterior import Draws
from rs_gym.checks import Floats, Integers

PRIOR_COUNT = 1.0
"""The prior count of each of the two values: the uniform prior."""
_FEWEST_CHANCES_TO_POOL = 4
_COARSE_GRIDS_ERROR = 0.02


class BetaPosterior(StudentPosterior):
    """`prior` is added to the counts of the better and the worse value."""

    def __init__(self, outputs: Outputs, *, prior: Floats | float = PRIOR_COUNT) -> None:
        assert outputs.two_values is not None
        self.low, self.high = outputs.two_values
        self._sample_means = outputs.means
        self.shapes = _hits_and_misses(outputs) + prior
        total = self.shapes.sum(axis=1)
        errors = (self.high - self.low) * np.sqrt(self.shapes.prod(axis=1) / (total + 1)) / total
        means = self.low + (self.high - self.low) * self.shapes[:, 0] / total
        super().__init__(means, errors, outputs.counts, degrees=total)
        self.worth = total

    def _work_per_point(self) -> float:
        return 10 * len(np.unique(self.shapes, axis=0)) / len(self.means) + 1

    def quantiles(self, designs: Integers, above: Floats) -> Floats:
        shapes, which = np.unique(self.shapes[designs], axis=0, return_inverse=True)
        shares = special.betainccinv(shapes[:, :1], shapes[:, 1:], above)
        return np.asarray(self.low + (self.high - self.low) * shares[which.ravel()])

    @functools.cached_property
    def intervals(self) -> Floats:
        """Where only one of the values came up, the interval reaches it."""
        low, high = self.quantiles(np.arange(len(self.means)), np.array([0.975, 0.025])).T
        low[self._sample_means == self.low] = self.low
        high[self._sample_means == self.high] = self.high
        return np.column_stack([low, high])

    @property
    def has_a_mean(self) -> bool:
        return True

    def compared_with(self, design: int, draws: Draws | None = None) -> StudentComparison:
        return _BetaComparison(self, design)


class _BetaComparison(StudentComparison):
    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        rough = self.posterior.with_fewer_points(FEWEST_POINTS).compared_with(self.selected)
        return rough.chance_within(tolerance or 0.0) < target - _COARSE_GRIDS_ERROR

    def deviations_to_allocate_by(self) -> Floats:
        return self.errors


def _hits_and_misses(outputs: Outputs) -> Floats:
    """How often each design gave the better of the two values, and the worse; shape (k, 2)."""
    assert outputs.two_values is not None
    low, high = outputs.two_values
    hits = np.rint((outputs.means - low) / (high - low) * outputs.counts)
    return np.column_stack([hits, outputs.counts - hits])


def pooled_beta(outputs: Outputs) -> BetaPosterior:
    """Chances are pooled as angles, arcsin √p, whose errors depend on the counts alone."""
    if len(outputs.counts) < _FEWEST_CHANCES_TO_POOL:
        return BetaPosterior(outputs)
    seen = _hits_and_misses(outputs)
    angles = np.arcsin(np.sqrt((seen[:, 0] + 3 / 8) / (outputs.counts + 3 / 4)))
    angles, spreads = pool_means(angles, 0.5 / np.sqrt(outputs.counts + 0.5), _FEWEST_CHANCES_TO_POOL)
    chances = (1 - np.cos(2 * angles) * np.exp(-2 * spreads**2)) / 2  # The mean of sin² of a normal angle.
    worth = 1 + 1 / (4 * spreads**2)
    shapes = worth[:, None] * np.column_stack([chances, 1 - chances])
    posterior = BetaPosterior(outputs, prior=shapes - seen)
    posterior.is_pooled = True
    return posterior
