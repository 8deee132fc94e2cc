"""The network's answer as a posterior: a table of quantiles for each quantity, and a normal copula between them."""

import functools
from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rs_gym.beliefs.independent.doubt import Doubt, PairedDoubt, distances_of
from rs_gym.beliefs.learned.features import Reading, Studies, Summary, read, terms_by_scenario
from rs_gym.beliefs.learned.network import FUZZ, WARP, Law, Network
from rs_gym.beliefs.posterior import Comparison, DrawnComparison, Draws, Posterior
from rs_gym.checks import Floats, Integers
from rs_gym.runs import Known, Rows

_REACH = 4.0
_STEP = 0.125
_GRID = np.arange(-_REACH, _REACH + _STEP, _STEP)
"""The normal scores at which each quantity's quantiles are kept."""
_LEARNT_REACH = 2.375  # Beyond this score, training says too little, and the tails go on as a normal's would.
_LONG_TAIL = 2.3  # A skewness, which takes eight runs to reach.
_RUNS_TO_SPAN = 20
_MARGIN_95 = 1.959963984540054
_ROUNDING = 1e-9
_FREE_FACTORS = 2
_QUICK_DRAWS = 400
_DRAWS_FOR_A_LEVEL = 1000
_NUMBERS_AT_ONCE = 12_000  # So that the arrays stay in the cache.


def _fingerprints(rows: Rows, scenarios: Integers, ranks: Integers, k: int) -> Integers:
    """Equal for two designs with the same runs, and the same in any order, location and scale."""
    mixed = (ranks + 1).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + scenarios.astype(np.uint64)
    for _ in range(2):
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(0xBF58476D1CE4E5B9)
    totals = np.zeros(k, np.uint64)
    np.add.at(totals, rows.designs, mixed * rows.times.astype(np.uint64))
    return totals.view(np.int64)


def _quantiles(law: Law) -> Floats:
    """Of the errors. Each component of a mixture gives points of its own, so none is too narrow to be seen."""
    k = len(law.means)
    points = law.locations[:, :, None] + law.deviations[:, :, None] * np.linspace(-4.5, 4.5, 19)
    points = np.sort(points.reshape(k, -1), axis=1)
    below = special.ndtr((points[:, :, None] - law.locations[:, None]) / law.deviations[:, None])
    scores = special.ndtri(np.einsum("kpc,kc->kp", below, law.weights).clip(1e-7, 1 - 1e-7))
    apart = 4 * _REACH * np.arange(k)[:, None]  # So that one call serves all the designs.
    warped = np.interp(_GRID + apart, (scores + apart).ravel(), points.ravel())
    quantiles = WARP * np.sinh(warped.clip(-50, 50) / WARP)
    median = quantiles[:, _GRID == 0]
    learnt = _GRID.clip(-_LEARNT_REACH, _LEARNT_REACH)
    stretch = np.maximum(np.abs(_GRID) / _LEARNT_REACH, 1)
    return np.asarray(median + stretch * (quantiles[:, np.searchsorted(_GRID, learnt)] - median))


def _at_scores(table: Floats, scores: Floats) -> Floats:
    """`table` has a row for each design, and `scores` a column or a row for each."""
    places = (np.clip(scores, -_REACH, _REACH - 1e-3) + _REACH) * (1 / _STEP)
    steps = places.astype(np.uint8)
    places -= steps
    cells = steps + np.arange(len(table))[:, None] * len(_GRID)
    values = np.diff(table, axis=1, append=0).take(cells, mode="wrap")
    values *= places
    values += table.take(cells, mode="wrap")
    return np.asarray(values)


def _within_the_short_tails(errors: Floats, reading: Reading) -> Floats:
    """A wild outlier makes a design's unit too coarse for the network to see where its other runs end.

    A mean does not lie beyond all the runs on the side that is opposite to their long tail.
    """
    runs = reading.quantities
    lowest = np.where(runs.skewness > _LONG_TAIL, runs.lowest, -np.inf)
    highest = np.where(runs.skewness < -_LONG_TAIL, runs.highest, np.inf)
    low, high = (((end - reading.centres) / reading.units).T for end in (lowest, highest))
    return np.asarray(errors.clip(np.minimum(low, 0), np.maximum(high, 0)))


def _limits_of_the_means(own: Summary, bounds: Floats) -> Floats:
    """Shape (2, designs). Where all the long tails point one way, no mean lies beyond every run on the other side.

    That takes enough runs of the design, or an end that several designs have met, as waits meet 0.
    """
    limits = np.repeat(bounds[:, None], own.counts.shape[1], axis=1)
    for side, (sign, ends) in enumerate(((-1, own.lowest[0]), (1, own.highest[0]))):
        skews = sign * own.skewness[0]
        if skews.min() < -_LONG_TAIL and skews.max() <= _LONG_TAIL:
            end = sign * np.max(sign * ends)
            limits[side, (own.counts[0] >= _RUNS_TO_SPAN) | (np.sum(ends == end) > 1)] = end
    return limits


def _copula(law: Law, reading: Reading) -> tuple[Floats, Floats, Floats]:
    """Each design's loadings on a few common factors, and on one of its own. With many runs, the runs' own decide.

    After the first two, the factors are directions among the scenarios. Those are given last, in rows.
    """
    limit = np.where(law.loadings[:, :1] < 0, -1, 1) * [1, 0, 0, 0]
    loadings = law.loadings + reading.normality[0, :, None] * (limit - law.loadings)
    loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    shared = loadings[:, 1 : 1 + _FREE_FACTORS]
    directions = np.zeros((0, 1))
    if (terms := reading.terms) is not None:
        # The contenders' terms span some directions among the scenarios. What lies outside those is a design's own.
        table = terms_by_scenario(terms, reading.contenders)[0]
        variances, axes = np.linalg.eigh(table @ table.T)
        inverse_roots = np.where(variances > 1e-10, np.maximum(variances, 1e-10) ** -0.5, 0)
        directions = (axes * inverse_roots) @ axes.T @ table
        along = np.column_stack([terms.sums(terms.outputs * each[terms.scenarios])[0] for each in directions])
        shared = np.column_stack([shared, loadings[:, :1] * along])
    alone = np.sqrt(np.maximum(1 - np.sum(shared**2, axis=1), 0))
    return shared.astype(np.float32), alone.astype(np.float32), directions


class LearnedPosterior(Posterior):
    """Inside, the designs are in an order that their runs decide, so that their own order changes no figure."""

    is_pooled = True
    """Its means allow for luck already."""
    level_deviation = 0.0
    """Of one more error, which moves all the means alike."""
    _scenarios: Integers

    def __init__(self, law: Law, reading: Reading, places: Integers, twins: Integers, bounds: Floats) -> None:
        """`places` has each design's place in the reading. `twins` is equal for designs with the same runs."""
        self.places = places
        self._designs = np.argsort(places)
        self._twins = twins
        self._low, self._high = _limits_of_the_means(reading.own, bounds)[:, places]
        self._anchor = int(reading.is_anchor[0].argmax()) if reading.is_anchor.any() else None
        self.counts = reading.own.counts[0, places]
        centres = reading.centres[0]
        units = reading.units[0]

        normality = reading.normality[0]
        errors = _quantiles(law)
        is_constant = (reading.errors[0] == 0)[:, None]
        errors[is_constant & (np.abs(errors) < 3 * FUZZ)] = 0  # It may be exact, and so tie with another.
        errors += normality[:, None] * (_GRID * (reading.errors[0] / units)[:, None] - errors)
        errors = _within_the_short_tails(errors, reading)
        low, high = _at_scores(errors, np.array([[-_MARGIN_95, _MARGIN_95]])).T
        means = np.clip((1 - normality) * law.means, low, high)
        if (is_constant[:, 0] | reading.is_anchor[0]).all():  # Nothing then speaks against the plain figures.
            means[:] = 0
        if is_constant.all() and not np.ptp(reading.own.means):  # There is not even a scale.
            errors[:] = 0
        self._table = centres[:, None] + units[:, None] * errors
        self._shared, self._alone, self._directions = _copula(law, reading)
        self.means = self.alike(self._as_means((centres + units * means)[places]))
        self.is_constant = is_constant[places, 0]
        """Whether each design's quantity has not varied."""
        self._units = units
        self._centres = centres

    @classmethod
    def of(cls, network: Network, rows: Rows, is_paired: bool, k: int, known: Known, anchors_share: float) -> Self:
        """From the rows of one output. Every design must have two runs."""
        ranks = np.unique(rows.outputs, return_inverse=True)[1]
        labels, scenarios = np.unique(rows.scenarios, return_inverse=True)
        told = np.array([np.broadcast_to(np.nan if each is None else each, k) for each in known[:3]], float)
        keys = [_fingerprints(rows, scenarios, ranks, k), *(np.unique(each, return_inverse=True)[1] for each in told)]
        order = np.lexsort(keys)
        places = np.argsort(order)
        twins = np.r_[0, np.cumsum(np.diff(np.array(keys)[:, order]).any(axis=0))][places]

        in_turn = np.lexsort((ranks, scenarios, places[rows.designs]))
        rows = rows.where(in_turn)
        bounds = np.array([known.bounds or (-np.inf, np.inf)], float)
        runs = (places[rows.designs], scenarios[in_turn] if is_paired else None, rows.outputs, rows.times)
        reading = read(Studies(*runs, *told[:, None, order], bounds), anchors_share)  # type: ignore[call-arg]
        posterior = cls(network(reading.features[0]), reading, places, twins, _range_of(rows.outputs, bounds[0]))
        posterior._scenarios = labels
        return posterior

    def _as_means(self, quantities: Floats) -> Floats:
        """In place. There is a row for each design, in its own order."""
        if self._anchor is not None:
            level = quantities[self._designs[self._anchor]].copy()
            quantities[self._designs[self._anchor]] = 0
            quantities += level
        quantities.T.clip(self._low, self._high, out=quantities.T)
        return quantities

    def twins_of(self, design: int) -> Integers:
        """Itself included."""
        return np.flatnonzero(self._twins == self._twins[design])

    def alike(self, figures: Floats) -> Floats:
        """Each design's figure, or row of them, averaged with those of its twins."""
        sizes = np.bincount(self._twins)
        if len(sizes) == len(figures):
            return figures
        first = figures[np.unique(self._twins, return_index=True)[1]]
        offsets = np.zeros_like(first)
        np.add.at(offsets, self._twins, figures - first[self._twins])
        return np.asarray((first + (offsets.T / sizes).T)[self._twins])

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        own = rng.standard_normal((len(self._alone), (count + 1) // 2), np.float32)
        return self.drawn_at(own, own[:0], count, rng)

    def directions_among(self, scenarios: Integers) -> Floats:
        """The copula's, with a column for each of these scenarios. They include all that it has met."""
        directions = np.zeros((len(self._directions), len(scenarios)))
        directions[:, np.searchsorted(scenarios, self._scenarios)[: self._directions.shape[1]]] = self._directions
        return directions

    def drawn_at(
        self, own: NDArray[np.float32], along: NDArray[np.float32], count: int, rng: np.random.Generator
    ) -> Floats:
        """From normal scores for half the draws, which the other half mirrors: the designs' own, by their `places`,
        and any along the directions.
        """
        half = own.shape[1]
        free = rng.standard_normal((self._shared.shape[1] - len(along), half), np.float32)
        scores = self._alone[:, None] * own
        scores += self._shared @ np.vstack([free, along])
        scores = np.hstack([scores, -scores[:, : count - half]])
        quantities = np.empty(scores.shape)
        for start in range(0, len(scores), rows := max(_NUMBERS_AT_ONCE // count, 1)):
            some = slice(start, start + rows)
            quantities[self._designs[some]] = _at_scores(self._table[some], scores[some])
        if self.level_deviation:
            quantities += rng.normal(0, self.level_deviation, count)
        return self._as_means(quantities).T[:, :, None]

    @functools.cached_property
    def report_draws(self) -> Floats:
        """Shape (draws, designs). All of a report's figures come from these."""
        return Draws.for_a_report(len(self.means)).of(self)[:, :, 0]

    def _quantiles_at(self, score: float) -> Floats:
        """Each mean's, at this normal score and at minus it."""
        if self._anchor is None and not self.level_deviation:
            return self.alike(self._as_means(_at_scores(self._table, np.array([[-score, score]]))[self.places]))
        return self.alike(_central_ranges(self.report_draws.T, float(special.ndtr(-score))))

    @functools.cached_property
    def intervals(self) -> Floats:
        low, high = self._quantiles_at(_MARGIN_95).T
        return np.column_stack([np.minimum(low, self.means), np.maximum(high, self.means)])

    def chances_of_reaching(self, level: float) -> Floats:
        if self._anchor is not None or self.level_deviation:
            return self.alike(np.mean(Draws(_DRAWS_FOR_A_LEVEL).of(self)[:, :, 0] >= level, axis=0))
        table = self._table[self.places].T.clip(self._low, self._high).T
        above = np.sum(table < level, axis=1).clip(1, len(_GRID) - 1)[:, None]
        low, high = np.take_along_axis(table, np.hstack([above - 1, above]), axis=1).T
        scores = _GRID[above[:, 0]] - _STEP * (high - level) / np.where(high > low, high - low, np.inf)
        chances = np.where(table[:, 0] >= level, 1.0, special.ndtr(-scores) * (table[:, -1] >= level))
        return self.alike(chances)

    def _split(self, variances: Floats) -> Floats:
        """From those of the quantities. Under pairing, the anchor takes half of its sharpest comparison's."""
        variances = variances.copy()
        if self._anchor is not None:
            anchors = np.delete(variances, self._anchor).min() / 2
            variances -= anchors
            variances[self._anchor] = anchors
        return self.alike(variances[self.places])

    @functools.cached_property
    def variances(self) -> Floats:
        """Those of normal beliefs with intervals as wide."""
        low, high = _at_scores(self._table, np.array([[-_MARGIN_95, _MARGIN_95]])).T
        return self._split(np.maximum((high - low) / (2 * _MARGIN_95), FUZZ * self._units) ** 2)

    @property
    def worth(self) -> Floats:
        """How many runs each design's belief is worth. What the others tell of it counts too."""
        return np.asarray(self.counts * np.clip(self._split(self._units**2) / self.variances, 1, 4))

    @property
    def sample_means(self) -> Floats:
        """Under pairing, with the scenarios' luck taken out."""
        level = 0.0 if self._anchor is None else self._centres[self._anchor]
        return np.asarray(self._centres + level * (np.arange(len(self._centres)) != self._anchor))[self.places]

    @property
    def kind_of_doubt(self) -> type[Doubt]:
        return Doubt if self._anchor is None else PairedDoubt

    def compared_with(self, design: int, draws: Draws) -> Comparison:
        return LearnedComparison(self, design, draws)


def _range_of(outputs: Floats, bounds: Floats) -> Floats:
    """Outputs of 0 and 1 imply theirs, in either sign."""
    for low in (0.0, -1.0):
        if np.isin(outputs, (low, low + 1)).all() and outputs.any():
            return np.array([max(low, bounds[0]), min(low + 1, bounds[1])])
    return bounds


def _central_ranges(rows: Iterable[Floats], tail: float) -> Floats:
    """Of each, what is left once this share is cut from either end."""
    return np.array([np.sort(row)[[(cut := int(tail * len(row))), -1 - cut]] for row in rows])


class LearnedComparison(DrawnComparison):
    posterior: LearnedPosterior

    @functools.cached_property
    def _drawn(self) -> Floats:
        is_for_a_report = self._draws == Draws.for_a_report(len(self.means))
        return self.posterior.report_draws if is_for_a_report else self._draws.of(self.posterior)[:, :, 0]

    @functools.cached_property
    def _highest(self) -> Floats:
        return np.asarray(self._drawn.max(axis=1, keepdims=True))

    @functools.cached_property
    def _shortfalls(self) -> Floats:
        """With a column for each of its twins."""
        return np.asarray(self._highest - self._drawn[:, self.posterior.twins_of(self.selected)])

    @functools.cached_property
    def chances(self) -> Floats:
        winners, draws = np.nonzero(self._drawn.T == self._highest.T)
        shares = 1 / np.bincount(draws)[draws]
        return self.posterior.alike(np.bincount(winners, shares, len(self.means)) / len(self._drawn))

    def chance_within(self, tolerance: float) -> float:
        return float(np.mean(self._shortfalls <= tolerance * (1 + _ROUNDING)))

    @functools.cached_property
    def lead_intervals(self) -> Floats:
        return _central_ranges((self._drawn[:, self.selected] - rivals for rivals in self._drawn.T), 0.025)

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        rough = LearnedComparison(self.posterior, self.selected, Draws(_QUICK_DRAWS)).chance_within(tolerance or 0.0)
        return bool(rough < target - 5 * np.sqrt(target * (1 - target) / _QUICK_DRAWS))

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        """Means, errors and counts of independent normal beliefs that would say much the same."""
        return self.means, np.sqrt(self.posterior.variances), self.posterior.worth

    def doubt(self, tolerance: float) -> Doubt:
        """Where further runs would do most to show that no design beats this one by more than the tolerance."""
        posterior = self.posterior
        variances = posterior.variances
        seen = np.mean(self._drawn - self._drawn[:, [self.selected]] > tolerance, axis=0)
        # A threat that is too small for the draws still ranks the rivals.
        excess = (self.means - self.means[self.selected] - tolerance) / np.sqrt(variances + variances[self.selected])
        threats = np.maximum(seen, special.ndtr(excess) / len(self._drawn))
        distances = distances_of(threats, np.ones(len(threats), bool), self.selected)
        return posterior.kind_of_doubt(self.selected, distances, variances, posterior.worth, posterior.counts)
