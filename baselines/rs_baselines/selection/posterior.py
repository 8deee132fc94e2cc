"""What the results say about each design's true mean. This is what gets reported; allocation has its own belief.

Normal outputs give Student's t, two-valued ones a beta distribution, and skewed ones a bootstrap. All is in the
`Outputs`' units, where larger is better.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from rs_baselines.selection.contest import hold_contest
from rs_baselines.selection.outputs import Outputs, Shape
from rs_baselines.selection.resampling import UNSEEN, Resampler
from rs_gym.checks import Floats, Integers
from rs_gym.posterior import assess_marginals

PRIOR_COUNT = 1.0
"""Of each of the two values: the uniform prior."""
_POOLED_COUNT, _FEWEST_TO_POOL = 20, 4
_MOST_FOR_QUADRATURE = 200
_BLOCK, _WORK = 2_000_000, 2e7
_FEWEST_POINTS, _MOST_POINTS = 128, 4000
_ROUGH_SIZES = (128, 768)
_REACH = 22.0  # In log odds.


class Posterior:
    """Student's t around each sample mean, as for normal outputs under a flat prior. An error of 0 makes it a point."""

    def __init__(self, means: Floats, errors: Floats, counts: Floats, selected: int) -> None:
        self.means, self.errors, self.counts, self.selected = means, errors, counts, selected
        self.size = int(np.clip(_WORK / len(means) / self._work_per_point(), _FEWEST_POINTS, _MOST_POINTS))

    def _work_per_point(self) -> float:
        return 1.0

    @functools.cached_property
    def _grid(self) -> tuple[Floats, Floats]:
        """Upper-tail probabilities and their weights. They crowd into the tails, which decide among many designs."""
        edges = np.sinh(np.linspace(-1, 1, 2 * self.size + 1) * math.asinh(_REACH))
        return special.expit(edges[1::2]), np.diff(special.expit(edges[::2]))

    @property
    def weights(self) -> Floats:
        return self._grid[1]

    def points(self, designs: Integers) -> Floats:
        """Shape (designs, size), each row falling."""
        return self.quantiles(designs, self._grid[0])

    def quantiles(self, designs: Integers, above: Floats) -> Floats:
        dof, which = np.unique(self.counts[designs] - 1, return_inverse=True)
        standard = -special.stdtrit(dof[:, None], above)
        return np.asarray(self.means[designs, None] + self.errors[designs, None] * standard[which])

    def _blocks(self) -> Iterator[Integers]:
        return iter(np.array_split(np.arange(len(self.means)), len(self.means) * self.size // _BLOCK + 1))

    @functools.cached_property
    def intervals(self) -> Floats:
        return self.quantiles(np.arange(len(self.means)), np.array([0.975, 0.025]))

    @functools.cached_property
    def _contest(self) -> tuple[Floats, float]:
        own = float(self.points(np.array([self.selected]))[0] @ self.weights / self.weights.sum())
        contest = hold_contest((self.points(designs) for designs in self._blocks()), self.weights, len(self.means))
        return contest.chances, max(contest.expected_best - own, 0.0)

    @property
    def _suits_quadrature(self) -> bool:
        return type(self) is Posterior and len(self.means) <= _MOST_FOR_QUADRATURE and bool(self.errors.all())

    def _by_quadrature(self, lift: Floats | float) -> tuple[float, float]:
        from scipy import stats

        marginals = stats.t(self.counts - 1, loc=self.means - self.means[self.selected] + lift, scale=self.errors)
        return assess_marginals(marginals, self.selected)

    @functools.cached_property
    def _assessment(self) -> tuple[float, float]:
        if self._suits_quadrature:
            return self._by_quadrature(0.0)
        return float(self._contest[0][self.selected]), self._contest[1]

    @property
    def pcs(self) -> float:
        return min(self._assessment[0], 1.0)

    def chance_within(self, tolerance: float) -> float:
        """The probability that no design beats the selected one by more than this."""
        lift = np.where(np.arange(len(self.means)) == self.selected, tolerance * (1 + 1e-12), 0.0)
        if self._suits_quadrature:
            chance = self._by_quadrature(lift)[0]
        else:
            blocks = (self.points(designs) + lift[designs, None] for designs in self._blocks())
            chance = hold_contest(blocks, self.weights, len(self.means)).chances[self.selected]
        return float(np.clip(chance, self.pcs, 1))

    def joint_draws(self, designs: Integers, count: int) -> Floats:
        """Shape (designs, count), up to a shift that is common to a column."""
        places = np.random.default_rng(0).choice(self.size, (len(designs), count), p=self.weights / self.weights.sum())
        return np.take_along_axis(self.points(designs), places, axis=1)

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        """Means, errors and counts of independent normal beliefs that would say much the same."""
        errors = self.errors if type(self) is Posterior else np.diff(self.intervals).ravel() / 3.92
        return self.means, errors, self.counts

    @property
    def cost(self) -> float:
        """Student's t from two results has no mean."""
        return math.inf if ((self.counts <= 2) & (self.errors > 0)).any() else self._assessment[1]

    @property
    def chances(self) -> Floats:
        """Each design's probability of being best."""
        chances = self._contest[0].copy()
        chances[self.selected] = 0
        chances *= (1 - self.pcs) / (chances.sum() or 1)
        chances[self.selected] = self.pcs
        return chances

    def deviations_to_allocate_by(self) -> Floats:
        """The deviation of the normal belief that a policy should be shown; NaN where its usual one will do."""
        return np.full(len(self.means), np.nan)


class BetaPosterior(Posterior):
    def __init__(self, outputs: Outputs, selected: int, prior: Floats | float = PRIOR_COUNT) -> None:
        assert outputs.two_values is not None
        self.low, self.high = outputs.two_values
        hits = np.rint((outputs.means - self.low) / (self.high - self.low) * outputs.counts)
        self.shapes = np.column_stack([hits, outputs.counts - hits]) + prior
        total = self.shapes.sum(axis=1)
        errors = (self.high - self.low) * np.sqrt(self.shapes.prod(axis=1) / (total + 1)) / total
        super().__init__(outputs.means, errors, outputs.counts, selected)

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
        return np.column_stack([np.minimum(low, self.means), np.maximum(high, self.means)])

    @property
    def cost(self) -> float:
        return self._assessment[1]

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        """The prior's results count too: they narrow the errors, and draw the means together."""
        total = self.shapes.sum(axis=1)
        return self.low + (self.high - self.low) * self.shapes[:, 0] / total, self.errors, total

    def deviations_to_allocate_by(self) -> Floats:
        return self.errors


class ResampledPosterior(Posterior):
    def __init__(self, outputs: Outputs, selected: int, resampler: Resampler | None = None) -> None:
        self._outputs, self._resampler = outputs, resampler or Resampler.of(outputs)
        super().__init__(outputs.means, outputs.deviations / np.sqrt(outputs.counts), outputs.counts, selected)

    def _work_per_point(self) -> float:
        return (len(self._resampler.values) / len(self.means) + UNSEEN) / 5

    @property
    def weights(self) -> Floats:
        return np.full(self.size, 1 / self.size)

    def points(self, designs: Integers) -> Floats:
        return self._resampler.draws(designs, self.size)

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        """Whether the first few of its draws leave the choice's probability four standard errors short of this."""
        for size in _ROUGH_SIZES:
            if 3 * size > self.size:
                break
            rough = ResampledPosterior(self._outputs, self.selected, self._resampler)
            rough.size = size
            chance = rough.pcs if tolerance is None else rough.chance_within(tolerance)
            if chance < target - 4 * math.sqrt(target * (1 - target) / size) - 3 / size:
                return True
        return False

    @functools.cached_property
    def _one_pass(self) -> tuple[tuple[Floats, float], Floats, Floats, float]:
        """Drawing is the slow part, so all that needs the draws is worked out together."""
        own = self.points(np.array([self.selected]))[0]
        bar, parts = float(np.quantile(own, 0.25)), []

        def drawn() -> Iterator[Floats]:
            for designs in self._blocks():
                block = self.points(designs)
                parts.append([*np.quantile(block, [0.025, 0.975], axis=1), np.maximum(block - bar, 0).mean(axis=1)])
                yield block

        chances, expected_best = hold_contest(drawn(), self.weights, len(self.means))
        low, high, excesses = np.concatenate(parts, axis=1)
        intervals = np.column_stack([np.minimum(low, self.means), np.maximum(high, self.means)])
        return (chances, max(expected_best - float(own.mean()), 0.0)), intervals, excesses, bar

    @functools.cached_property
    def _contest(self) -> tuple[Floats, float]:
        return self._one_pass[0]

    @functools.cached_property
    def intervals(self) -> Floats:
        return self._one_pass[1]

    @property
    def cost(self) -> float:
        return self._assessment[1]

    def deviations_to_allocate_by(self) -> Floats:
        """One huge output gives a poor design a wide normal belief, which makes it look worth sampling.

        So a design that trails is shown the deviation at which a normal belief promises as much as its draws do.
        """
        *_, excesses, bar = self._one_pass
        gaps = np.maximum(bar - self.means, 1e-300)
        narrow, wide = gaps / 10, np.maximum(gaps / 10, 3 * (excesses + gaps))
        for _ in range(30):
            middle = (narrow + wide) / 2
            z = gaps / middle
            too_wide = middle * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z)) > excesses
            narrow, wide = np.where(too_wide, narrow, middle), np.where(too_wide, middle, wide)
        return np.where((self.means < bar) & (narrow < self.errors), narrow, np.nan)


def _more_modest_beta(outputs: Outputs, selected: int) -> Posterior:
    """Among many designs one has a lucky start, which a uniform prior takes at face value.

    So a prior centred on the overall rate is tried too, and the one that is less sure of the choice is reported.
    """
    uniform = BetaPosterior(outputs, selected)
    if len(outputs.means) < _FEWEST_TO_POOL:
        return uniform
    totals = (uniform.shapes - PRIOR_COUNT).sum(axis=0)
    pooled = BetaPosterior(outputs, selected, PRIOR_COUNT + _POOLED_COUNT * totals / totals.sum())
    return pooled if pooled.pcs < uniform.pcs else uniform


def posterior_of(outputs: Outputs, selected: int) -> Posterior:
    if outputs.shape is Shape.TWO_VALUED:
        return _more_modest_beta(outputs, selected)
    if outputs.shape is Shape.SKEWED:
        return ResampledPosterior(outputs, selected)
    return Posterior(outputs.means, outputs.deviations / np.sqrt(outputs.counts), outputs.counts, selected)
