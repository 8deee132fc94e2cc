"""What the results say about each design's true mean. The choice, and every figure about it, come from here.

Normal outputs give Student's t, two-valued ones a beta distribution, and skewed ones a bootstrap. Among many designs,
each is drawn towards the rest. All is in the `Outputs`' units, where larger is better.
"""

import copy
import functools
import math
import weakref
from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy import special

from rs_baselines.selection.posteriors.contest import hold_contest
from rs_baselines.selection.posteriors.outputs import Outputs, Shape
from rs_baselines.selection.posteriors.pooling import FEWEST_TO_POOL, narrowing, pool_means, pool_noise
from rs_baselines.selection.posteriors.resampling import UNSEEN, WORTH_OF_A_RESULT, Resampler
from rs_gym.checks import Floats, Integers
from rs_gym.compiled.normal_posterior import assess
from rs_gym.posterior import assess_marginals

PRIOR_COUNT = 1.0
"""Of each of the two values: the uniform prior."""
_FEWEST_CHANCES_TO_POOL = 4
_MOST_FOR_QUADRATURE = 200
_BLOCK = 2_000_000
_WORK = 2e7
_FEWEST_POINTS = 128
_MOST_POINTS = 4000
_ROUGH_SIZES = (128, 768)
_DRAWS_FOR_THREATS = 256
_MOST_THREATS_DRAWN = 2000
_RIVALS_TO_SCREEN_BY = 5
# These three are for skewed outputs, and were set on generated problems.
_TRUST_IN_THE_SHAPE = 0.5
_LIKE_THE_REST = 2.5  # A factor between two deviations.
_SKEWED_POOLING = 0.7  # It makes the errors smaller, and so the pooling gentler.
_COARSE_GRIDS_ERROR = 0.02
_REACH = 22.0  # In log odds.


class Posterior:
    """Student's t around each of `means`, with `errors` as its scale. An error of 0 makes it a point.

    `selected` is the design that the figures are about. None stands for the one with the least expected cost.
    """

    def __init__(
        self, means: Floats, errors: Floats, counts: Floats, selected: int | None, degrees: Floats | None = None
    ) -> None:
        self.means = means
        self.errors = errors
        self.counts = counts
        self.selected = int(np.argmax(means)) if selected is None else selected
        self.degrees = counts - 1 if degrees is None else degrees
        self.is_pooled = False
        """Whether the means have been drawn towards each other already."""
        self.worth = counts
        """Each design's results, and as many more as the prior is worth."""
        self.size = int(np.clip(_WORK / len(means) / self._work_per_point(), _FEWEST_POINTS, _MOST_POINTS))

    def choosing(self, selected: int) -> Self:
        """The same posterior, with its figures about this design."""
        other = copy.copy(self)
        other.selected = selected
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), functools.cached_property):
                del vars(other)[name]
        return other

    def _with_fewer_points(self, size: int) -> Self:
        """A rougher and quicker copy."""
        rough = self.choosing(self.selected)
        rough.size = min(size, self.size)
        return rough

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
        dof, which = np.unique(self.degrees[designs], return_inverse=True)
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

        marginals = stats.t(self.degrees, loc=self.means - self.means[self.selected] + lift, scale=self.errors)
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

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        """Whether a quick figure shows that `chance_within` misses this target. False says nothing."""
        if not self.errors.all():
            return False
        lifted = self.means.copy()
        lifted[self.selected] += tolerance or 0.0
        return bool(assess(lifted, self.errors, self.selected)[0] < target)  # Normal tails are thinner than Student's.

    def joint_draws(self, designs: Integers, count: int) -> Floats:
        """Shape (designs, count), up to a shift that is common to a column."""
        places = np.random.default_rng(0).choice(self.size, (len(designs), count), p=self.weights / self.weights.sum())
        return np.take_along_axis(self.points(designs), places, axis=1)

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        """Means, errors and counts of independent normal beliefs that would say much the same."""
        errors = self.errors if type(self) is Posterior else np.diff(self.intervals).ravel() / 3.92
        return self.means, errors, self.worth

    def threats(self, tolerance: float) -> Floats:
        """Each design's probability of beating the selected one by more than this, with Welch's degrees of freedom."""
        variances = self.errors**2
        totals = variances + variances[self.selected]
        with np.errstate(divide="ignore", invalid="ignore"):
            own_share = variances / totals
            degrees = 1 / (own_share**2 / self.degrees + (1 - own_share) ** 2 / self.degrees[self.selected])
            excess = (self.means - self.means[self.selected] - tolerance) / np.sqrt(totals)
        threats = np.where(totals > 0, special.stdtr(degrees, excess), 0.0)
        threats[self.selected] = 0
        return threats

    @property
    def cost(self) -> float:
        """Student's t from two results has no mean."""
        return math.inf if ((self.degrees <= 1) & (self.errors > 0)).any() else self._assessment[1]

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
    """For outputs of two values. `prior` is added to the counts of the better and the worse one."""

    def __init__(self, outputs: Outputs, selected: int | None, prior: Floats | float = PRIOR_COUNT) -> None:
        assert outputs.two_values is not None
        self.low, self.high = outputs.two_values
        self._sample_means = outputs.means
        self.shapes = _hits_and_misses(outputs) + prior
        total = self.shapes.sum(axis=1)
        errors = (self.high - self.low) * np.sqrt(self.shapes.prod(axis=1) / (total + 1)) / total
        means = self.low + (self.high - self.low) * self.shapes[:, 0] / total
        super().__init__(means, errors, outputs.counts, selected, total)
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
    def cost(self) -> float:
        return self._assessment[1]

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        return self.means, self.errors, self.worth

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        rough = self._with_fewer_points(_FEWEST_POINTS)
        return rough.chance_within(tolerance or 0.0) < target - _COARSE_GRIDS_ERROR

    def deviations_to_allocate_by(self) -> Floats:
        return self.errors


class ResampledPosterior(Posterior):
    """For skewed outputs: the bootstrap's draws around each design's mean, as pooling has moved and narrowed it."""

    def __init__(self, outputs: Outputs, selected: int | None, resampler: Resampler | None = None) -> None:
        self._resampler = resampler or Resampler.of(outputs)
        self._drawn_means, deviations = self._resampler.moments(outputs)
        # The borrowed results move a mean in full only where most of its own are one value.
        trust = np.where(self._resampler.scales > 0, _TRUST_IN_THE_SHAPE, 1.0)
        own_means = outputs.means + trust * (self._drawn_means - outputs.means)
        own_errors = _errors_to_pool_by(deviations, outputs.counts)
        means, errors = pool_means(own_means, own_errors)
        self._narrowing = narrowing(errors, own_errors)
        errors = self._narrowing * deviations / np.sqrt(WORTH_OF_A_RESULT * (outputs.counts - 1))
        super().__init__(means, errors, outputs.counts, selected)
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

    def threats(self, tolerance: float) -> Floats:
        """From a few draws. Those cannot show a remote threat, so Student's t gives a floor."""
        by_student = super().threats(tolerance)
        closest = np.argsort(-by_student, kind="stable")[:_MOST_THREATS_DRAWN]
        rough = self._with_fewer_points(_DRAWS_FOR_THREATS)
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
        for size in (*_ROUGH_SIZES, self.size) if len(rivals) else ():
            rough = self._with_fewer_points(size)
            bars = rough.points(np.array([self.selected]))[0] + (tolerance or 0.0) * (1 + 1e-9)
            below = [np.searchsorted(row[::-1], bars, "right") / rough.size for row in rough.points(rivals)]
            margin = 4 * math.sqrt(target * (1 - target) / size) + 3 / size if size < self.size else 1e-6
            if np.prod(below, axis=0).mean() < target - margin:
                return True
            if rough.size == self.size:
                break
        return False

    @functools.cached_property
    def _one_pass(self) -> tuple[tuple[Floats, float], Floats, Floats, float]:
        """Drawing is the slow part, so all that needs the draws is worked out together."""
        own = self.points(np.array([self.selected]))[0]
        bar = float(np.quantile(own, 0.25))
        parts = []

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
        narrow = gaps / 10
        wide = np.maximum(gaps / 10, 3 * (excesses + gaps))
        for _ in range(30):
            middle = (narrow + wide) / 2
            z = gaps / middle
            too_wide = middle * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * special.ndtr(-z)) > excesses
            narrow = np.where(too_wide, narrow, middle)
            wide = np.where(too_wide, middle, wide)
        return np.where((self.means < bar) & (narrow < self.errors), narrow, np.nan)


def least_costly(posterior_means: Floats, favourite: int) -> int:
    """The design with the highest posterior mean. `favourite` wins a tie, also one that rounding has hidden."""
    highest = posterior_means.max()
    is_tied = highest - posterior_means[favourite] <= 2 * np.spacing(abs(highest))
    return favourite if is_tied else int(posterior_means.argmax())


def _errors_to_pool_by(deviations: Floats, counts: Floats) -> Floats:
    """A skewed design's own deviation goes with its luck, so the usual one stands in for any that is near it."""
    if not deviations.any():
        return deviations
    usual = np.clip(np.median(deviations[deviations > 0]), deviations / _LIKE_THE_REST, deviations * _LIKE_THE_REST)
    return np.asarray(_SKEWED_POOLING * usual / np.sqrt(counts))


def _hits_and_misses(outputs: Outputs) -> Floats:
    """How often each design gave the better of the two values, and the worse; shape (k, 2)."""
    assert outputs.two_values is not None
    low, high = outputs.two_values
    hits = np.rint((outputs.means - low) / (high - low) * outputs.counts)
    return np.column_stack([hits, outputs.counts - hits])


def _beta(outputs: Outputs) -> Posterior:
    """Chances are pooled as angles, arcsin √p, whose errors depend on the counts alone."""
    if len(outputs.counts) < _FEWEST_CHANCES_TO_POOL:
        return BetaPosterior(outputs, None)
    seen = _hits_and_misses(outputs)
    angles = np.arcsin(np.sqrt((seen[:, 0] + 3 / 8) / (outputs.counts + 3 / 4)))
    angles, spreads = pool_means(angles, 0.5 / np.sqrt(outputs.counts + 0.5), _FEWEST_CHANCES_TO_POOL)
    chances = (1 - np.cos(2 * angles) * np.exp(-2 * spreads**2)) / 2  # The mean of sin² of a normal angle.
    worth = 1 + 1 / (4 * spreads**2)
    shapes = worth[:, None] * np.column_stack([chances, 1 - chances])
    posterior = BetaPosterior(outputs, None, shapes - seen)
    posterior.is_pooled = True
    return posterior


def _student(outputs: Outputs) -> Posterior:
    own_errors, degrees = pool_noise(outputs.deviations / np.sqrt(outputs.counts), outputs.counts)
    means, errors = pool_means(outputs.means, own_errors)
    posterior = Posterior(means, errors, outputs.counts, None, degrees)
    posterior.worth = outputs.counts / narrowing(errors, own_errors) ** 2
    posterior.is_pooled = len(means) >= FEWEST_TO_POOL
    return posterior


_fitted: "weakref.WeakKeyDictionary[Outputs, Posterior]" = weakref.WeakKeyDictionary()


def posterior_of(outputs: Outputs, selected: int | None) -> Posterior:
    """The posterior that suits these outputs' shape. It is fitted once, whichever design its figures are about."""
    if outputs not in _fitted:
        if outputs.shape is Shape.TWO_VALUED:
            _fitted[outputs] = _beta(outputs)
        elif outputs.shape is Shape.SKEWED:
            _fitted[outputs] = ResampledPosterior(outputs, None)
        else:
            _fitted[outputs] = _student(outputs)
    fitted = _fitted[outputs]
    return fitted.choosing(fitted.selected if selected is None else selected)
