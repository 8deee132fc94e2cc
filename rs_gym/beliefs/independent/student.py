"""Student's t for each design's mean, and how one design compares with the rest under it.

The other posteriors of a user's results are built on these two classes.
"""

import copy
import functools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from rs_gym.beliefs.independent.doubt import Doubt, distances_of
from rs_gym.beliefs.independent.normal_quadrature import assess
from rs_gym.beliefs.independent.quadrature import StudentMarginals, assess_marginals
from rs_gym.beliefs.posterior import Comparison, Draws, Posterior
from rs_gym.checks import Floats, Integers

# Once this much weight lies above a point, the maximum is below it with a probability under e⁻²⁰.
_DEPTH = 20.0
FEWEST_POINTS = 128
_MOST_POINTS = 4000
_MOST_FOR_QUADRATURE = 200
_BLOCK = 2_000_000
_WORK = 2e7
_REACH = 22.0  # In log odds.


class Contest(NamedTuple):
    chances: Floats
    """Each design's probability of being best."""
    expected_best: float


def hold_contest(blocks: Iterable[Floats], weights: Floats, k: int) -> Contest:
    """`blocks` yields the designs' points, some rows at a time, each row falling. `weights` is common to all rows.

    Going down through all points, P(maximum ≤ x) shrinks at each by that point's share of the weight that its design
    has left. So one sort does the work of all combinations of points.
    """
    hazards = np.minimum(weights / np.cumsum(weights[::-1])[::-1], 1 - 1e-15)
    points = np.zeros(0)
    places = np.zeros(0, np.int64)
    floor = -np.inf
    seen = 0
    for block in blocks:
        above = np.flatnonzero(block >= floor)
        points = np.r_[points, block.ravel()[above]]
        places = np.r_[places, seen + above]
        seen += block.size
        order = np.argsort(-points, kind="stable")
        points = points[order]
        places = places[order]
        deep = np.searchsorted(np.cumsum(-np.log1p(-hazards[places % len(weights)])), _DEPTH)
        if deep < len(points):
            floor = points[deep]
            places = places[points >= floor]
            points = points[points >= floor]

    falls = -np.log1p(-hazards[places % len(weights)])
    firsts = np.flatnonzero(np.r_[True, np.diff(points) != 0])  # Equal points share their chance.
    group_falls = np.add.reduceat(falls, firsts)
    masses = np.exp(group_falls - np.cumsum(group_falls)) * -np.expm1(-group_falls)
    masses /= masses.sum()
    shares = falls * np.repeat(masses / group_falls, np.diff(np.r_[firsts, len(points)]))
    return Contest(np.bincount(places // len(weights), shares, k).astype(float), float(masses @ points[firsts]))


class StudentPosterior(Posterior):
    """Student's t around each of `means`, with `errors` as its scale. An error of 0 makes it a point."""

    def __init__(self, means: Floats, errors: Floats, counts: Floats, *, degrees: Floats | None = None) -> None:
        self.means = means
        self.errors = errors
        self.counts = counts
        self.degrees = counts - 1 if degrees is None else degrees
        self.is_pooled = False
        """Whether the means have been drawn towards each other already."""
        self.worth = counts
        """Each design's results, and as many more as the prior is worth."""
        self.size = int(np.clip(_WORK / len(means) / self._work_per_point(), FEWEST_POINTS, _MOST_POINTS))

    def compared_with(self, design: int, draws: Draws | None = None) -> "StudentComparison":
        return StudentComparison(self, design)

    @functools.cached_property
    def variances(self) -> Floats:
        """The squares of the scales, since Student's t from few results has no variance."""
        return self.errors**2

    def with_fewer_points(self, size: int) -> Self:
        """A rougher and quicker copy."""
        rough = copy.copy(self)
        rough.size = min(size, self.size)
        for name in vars(self):
            if isinstance(getattr(type(self), name, None), functools.cached_property):
                del vars(rough)[name]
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

    def blocks(self) -> Iterator[Integers]:
        """All the designs, in groups whose points fit in memory."""
        return iter(np.array_split(np.arange(len(self.means)), len(self.means) * self.size // _BLOCK + 1))

    @functools.cached_property
    def intervals(self) -> Floats:
        return self.quantiles(np.arange(len(self.means)), np.array([0.975, 0.025]))

    @functools.cached_property
    def contest(self) -> Contest:
        return hold_contest((self.points(designs) for designs in self.blocks()), self.weights, len(self.means))

    def draws_of(self, designs: Integers, count: int, rng: np.random.Generator) -> Floats:
        """Shape (designs, count)."""
        places = rng.choice(self.size, (len(designs), count), p=self.weights / self.weights.sum())
        return np.take_along_axis(self.points(designs), places, axis=1)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return np.vstack([self.draws_of(designs, count, rng) for designs in self.blocks()]).T[:, :, None]

    @property
    def has_a_mean(self) -> bool:
        """Student's t from two results has none."""
        return not ((self.degrees <= 1) & (self.errors > 0)).any()


class StudentComparison(Comparison):
    """By quadrature where that suits, and otherwise from the posterior's points."""

    posterior: StudentPosterior

    @property
    def errors(self) -> Floats:
        return self.posterior.errors

    @property
    def counts(self) -> Floats:
        return self.posterior.counts

    def _mean_of_its_points(self) -> float:
        weights = self.posterior.weights
        return float(self.posterior.points(np.array([self.selected]))[0] @ weights / weights.sum())

    @functools.cached_property
    def _contest(self) -> tuple[Floats, float]:
        """Each design's probability of being the highest, and this one's expected shortfall."""
        contest = self.posterior.contest
        return contest.chances, max(contest.expected_best - self._mean_of_its_points(), 0.0)

    @property
    def _suits_quadrature(self) -> bool:
        is_plain = type(self.posterior) is StudentPosterior
        return is_plain and len(self.means) <= _MOST_FOR_QUADRATURE and bool(self.errors.all())

    def _by_quadrature(self, lift: Floats | float) -> tuple[float, float]:
        centres = self.means - self.means[self.selected] + lift
        return assess_marginals(StudentMarginals(self.posterior.degrees, centres, self.errors), self.selected)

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
            blocks = (self.posterior.points(designs) + lift[designs, None] for designs in self.posterior.blocks())
            chance = hold_contest(blocks, self.posterior.weights, len(self.means)).chances[self.selected]
        return float(np.clip(chance, self.pcs, 1))

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        """Whether a quick figure shows that `chance_within` misses this target. False says nothing."""
        if not self.errors.all():
            return False
        lifted = self.means.copy()
        lifted[self.selected] += tolerance or 0.0
        return bool(assess(lifted, self.errors, self.selected)[0] < target)  # Normal tails are thinner than Student's.

    def threats(self, tolerance: float) -> Floats:
        """Each design's probability of beating the selected one by more than this, with Welch's degrees of freedom."""
        variances = self.errors**2
        totals = variances + variances[self.selected]
        with np.errstate(divide="ignore", invalid="ignore"):
            own_share = variances / totals
            degrees = 1 / (
                own_share**2 / self.posterior.degrees + (1 - own_share) ** 2 / self.posterior.degrees[self.selected]
            )
            excess = (self.means - self.means[self.selected] - tolerance) / np.sqrt(totals)
        threats = np.where(totals > 0, special.stdtr(degrees, excess), 0.0)
        threats[self.selected] = 0
        return threats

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

    @property
    def cost(self) -> float:
        return self._assessment[1] if self.posterior.has_a_mean else math.inf

    def joint_draws(self, designs: Integers, count: int) -> Floats:
        """Shape (designs, count), up to a shift that is common to a column."""
        return self.posterior.draws_of(designs, count, np.random.default_rng(0))

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        """Means, errors and counts of independent normal beliefs that would say much the same."""
        return self.means, self.errors, self.posterior.worth

    def doubt(self, tolerance: float) -> Doubt:
        """Where further runs would do most to show that no design beats this one by more than the tolerance."""
        is_noisy = self.errors + self.errors[self.selected] > 0
        distances = distances_of(self.threats(tolerance), is_noisy, self.selected)
        return Doubt(self.selected, distances, self.errors**2, self.posterior.worth, self.counts)
