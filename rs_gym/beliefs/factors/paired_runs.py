"""The runs of designs that meet the same scenarios, and the least-squares estimates that they give.

Within a scenario, the noise has a part that all designs share, a part that neighbours share, and a part of each one's
own.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from rs_gym.beliefs.factors.kriging import Observed, cholesky, whitener
from rs_gym.beliefs.factors.noise import NO_NOISE
from rs_gym.beliefs.factors.prior import matern
from rs_gym.beliefs.factors.runs import Runs
from rs_gym.beliefs.result_store import ResultStore
from rs_gym.checks import Floats, Integers
from rs_gym.factors import Factors

_MOST_ADJUSTED = 1500  # Designs. Any beyond these are only cleared of their scenarios' effects.
_MOST_FITTED = 40
_MOST_SCENARIOS_FITTED = 200
_SPREAD = 3.0  # Of the prior on each part's log.
_LOG_BOUNDS = [(-12.0, 3.0), (-12.0, 3.0), (-12.0, 3.0), (-2.0, 2.0)]
_SEARCH_STEPS = 60
CAUTION = 2.0
"""The errors' covariance is taken so many times. The parts are fitted near the best, and hold less well elsewhere."""


class Parts(NamedTuple):
    """The three are multiples of the noise variances. `length` is the reach of the neighbours' part."""

    shared: float
    neighbours: float
    own: float
    length: float


_USUAL = np.log(Parts(0.2, 0.4, 0.4, 1.0))


def nested_estimates(columns: list[Floats], covariance: Floats) -> tuple[Floats, Floats]:
    """Generalised least squares, and its errors' covariance, for columns that start alike and get no longer.

    Whitened, a design's run depends only on those of designs with more runs, which have all met that scenario.
    """
    counts = np.array([len(column) for column in columns])
    sizes, size_of = np.unique(counts, return_inverse=True)
    early_means = np.array([np.cumsum(own)[np.minimum(sizes, len(own)) - 1] / sizes for own in columns])
    lower = cholesky(covariance)
    white = linalg.solve_triangular(lower, early_means, lower=True)[np.arange(len(counts)), size_of]
    scaled = lower / np.sqrt(counts)
    return lower @ white, scaled @ scaled.T


class PairedRuns(Runs):
    """Where only differences matter, the luck that all designs share is kept apart, in `level_variance`."""

    knee_in_deviations = 4.0  # Shared luck cancels only between designs that are compressed alike.

    def __init__(self, factors: Factors, level_matters: bool = False) -> None:
        super().__init__(factors)
        self.estimates = np.zeros(len(factors))
        self._level_matters = level_matters
        self._columns: dict[int, list[float]] = {}
        self._effects: list[float] = []
        self._logs = _USUAL
        self._noise_of_differences = np.ones(len(factors))

    def take_all_from(self, store: ResultStore) -> None:
        for design, column in enumerate(store.columns()):
            for value in column:
                self.add(design, value / store.unit)

    def add(self, design: int, value: float) -> float:
        """Returns it less its scenario's effect. A new scenario's first run says nothing of the differences."""
        column = self._columns.setdefault(design, [])
        if len(column) == len(self._effects):
            self._effects.append(value - self.estimates[design] if column else 0.0)
        cleared = value - self._effects[len(column)]
        column.append(value)
        self.tally.add(design, value)
        self.estimates[design] += (cleared - self.estimates[design]) / len(column)
        return cleared

    def review(self) -> None:
        super().review()
        ranked = np.argsort(-self.tally.counts, kind="stable")[: len(self._columns)]
        self._anchor = ranked[0]
        self._whole_noise = self.whole_noise_variances()
        self._fit_the_parts(ranked[self.tally.counts[ranked] > 1][:_MOST_FITTED])

        self._adjusted = ranked[:_MOST_ADJUSTED]
        columns = [np.array(self._columns[design]) for design in self._adjusted]
        parts = Parts(*np.exp(self._logs))
        self.estimates[self._adjusted], self._errors = nested_estimates(columns, self._within(parts, self._adjusted))
        if not self.tally.squares.any():  # Whitening rounds, and outputs without noise must stay exact.
            self.estimates[:] = self.tally.means
        self._effects = (columns[0] - self.estimates[self._anchor]).tolist()
        for design in ranked[_MOST_ADJUSTED:]:
            self.estimates[design] = self.tally.means[design] - np.mean(self._effects[: len(self._columns[design])])

        self.level_variance = 0.0 if self._level_matters else self._shared(parts) / len(columns[0])
        self._noise_of_differences = self._half_the_variance_of_differences(parts)

    def _shared(self, parts: Parts) -> float:
        return float(parts.shared * self.noise.borrowed[self._anchor])

    def _points(self, parts: Parts, designs: Any) -> Floats:
        return np.asarray(self.factors.points[designs] / (parts.length * len(self.factors.each) ** 0.5))

    def _within(self, parts: Parts, designs: Integers) -> Floats:
        """The covariance of these designs' outputs in one scenario."""
        deviations = np.sqrt(parts.neighbours * self.noise.borrowed[designs])
        points = self._points(parts, designs)
        covariance = matern(points, points) * np.outer(deviations, deviations) + self._shared(parts)
        covariance.flat[:: len(designs) + 1] += parts.own * self._whole_noise[designs]
        return covariance

    def _half_the_variance_of_differences(self, parts: Parts) -> Floats:
        """From the design with the most runs. That is what one more run has to overcome."""
        smooth = parts.neighbours * self.noise.borrowed
        correlations = matern(self._points(parts, slice(None)), self._points(parts, [self._anchor]))[:, 0]
        apart = (smooth + smooth[self._anchor]) / 2 - correlations * np.sqrt(smooth * smooth[self._anchor])
        return np.asarray(np.maximum(apart + parts.own * self._whole_noise, NO_NOISE))

    def _fit_the_parts(self, designs: Integers) -> None:
        """By the likelihood of the runs about their own means."""
        if not len(designs):
            return
        counts = np.minimum(self.tally.counts[designs], _MOST_SCENARIOS_FITTED).astype(int)
        is_run = np.arange(counts[0]) < counts[:, None]
        table = np.zeros(is_run.shape)
        table[is_run] = np.concatenate([self._columns[i][:n] for i, n in zip(designs, counts, strict=True)])
        table -= is_run * self.tally.means[designs, None]

        def misfit(logs: Floats) -> float:
            white = whitener(self._within(Parts(*np.exp(logs)), designs))
            runs = is_run * (white @ table)
            squares = (runs**2).sum() - (runs.sum(axis=1) ** 2 / counts).sum()
            prior = (((logs - _USUAL) / _SPREAD) ** 2).sum()
            return float((squares + prior) / 2 - (counts - 1) @ np.log(np.diag(white)))

        options = {"maxfun": _SEARCH_STEPS, "ftol": 1e-5}
        self._logs = optimize.minimize(misfit, self._logs, method="L-BFGS-B", bounds=_LOG_BOUNDS, options=options).x

    def noise_variances(self, designs: Any = slice(None)) -> Floats:
        return np.asarray(self._noise_of_differences[designs])

    def observed(self, designs: Integers) -> Observed:
        observed = super().observed(designs)
        _, asked, adjusted = np.intersect1d(designs, self._adjusted, return_indices=True)
        errors = self._errors[np.ix_(adjusted, adjusted)] - self.level_variance
        observed.errors[np.ix_(asked, asked)] = CAUTION * errors
        return observed
