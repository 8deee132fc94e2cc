"""The runs of designs that meet the same scenarios, and the least-squares estimates that they give.

Within a scenario, the noise has a part that all designs share, a part that neighbours share, and a part of each one's
own.
"""

import itertools
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

from rs_gym.beliefs.factors.estimator import Estimator
from rs_gym.beliefs.factors.kriging import Observed, cholesky, whitener
from rs_gym.beliefs.factors.noise import NO_NOISE
from rs_gym.beliefs.factors.prior import matern
from rs_gym.checks import Floats, Integers
from rs_gym.factors import Factors
from rs_gym.runs import Runs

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


def gapped_estimates(columns: list[dict[int, float]], covariance: Floats) -> tuple[Floats, Floats]:
    """Generalised least squares for columns with gaps. Scenarios that the same designs have met are taken together."""
    designs_in = defaultdict[int, list[int]](list)
    for design, column in enumerate(columns):
        for scenario in column:
            designs_in[scenario].append(design)
    scenarios_of = defaultdict[tuple[int, ...], list[int]](list)
    for scenario, designs in designs_in.items():
        scenarios_of[tuple(designs)].append(scenario)

    information = np.zeros(covariance.shape)
    weighted = np.zeros(len(columns))
    for together, scenarios in scenarios_of.items():
        white = whitener(covariance[np.ix_(together, together)])
        precision = white.T @ white
        information[np.ix_(together, together)] += len(scenarios) * precision
        weighted[list(together)] += precision @ [sum(columns[i][each] for each in scenarios) for i in together]
    white = whitener(information)
    errors = white.T @ white
    return errors @ weighted, errors


def _unbroken(column: dict[int, float]) -> list[float]:
    """Its results up to the first gap."""
    return [column[scenario] for scenario in itertools.takewhile(column.__contains__, itertools.count())]


class PairedEstimator(Estimator):
    """Where only differences matter, the luck that all designs share is kept apart, in `level_variance`."""

    knee_in_deviations = 4.0  # Shared luck cancels only between designs that are compressed alike.

    def __init__(self, factors: Factors, level_matters: bool = False) -> None:
        super().__init__(factors, level_matters)
        self.estimates = np.zeros(len(factors))
        self._columns: dict[int, dict[int, float]] = {}
        self._effects: dict[int, float] = {}
        self._logs = _USUAL
        self._noise_of_differences = np.ones(len(factors))

    def take_all_from(self, runs: Runs, output: int) -> None:
        for design, (scenarios, values) in enumerate(zip(*runs.by_scenario(output), strict=True)):
            for scenario, value in zip(scenarios.tolist(), values.tolist(), strict=True):
                self.add(design, value / runs.units[output], scenario)

    def add(self, design: int, value: float, scenario: int | None = None) -> float:
        """Returns it less its scenario's effect. A new scenario's first run says nothing of the differences."""
        column = self._columns.setdefault(design, {})
        scenario = len(column) if scenario is None else scenario
        cleared = value - self._effects.setdefault(scenario, value - self.estimates[design] if column else 0.0)
        column[scenario] = value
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
        columns = [self._columns[design] for design in self._adjusted]
        parts = Parts(*np.exp(self._logs))
        within = self._within(parts, self._adjusted)
        if all(max(column) < len(column) for column in columns):
            found = nested_estimates([np.array(_unbroken(column)) for column in columns], within)
        else:
            found = gapped_estimates(columns, within)
        self.estimates[self._adjusted], self._errors = found
        if not self.tally.squares.any():  # Whitening rounds, and outputs without noise must stay exact.
            self.estimates[:] = self.tally.means
        self._effects |= {scenario: value - self.estimates[self._anchor] for scenario, value in columns[0].items()}
        for design in ranked[_MOST_ADJUSTED:]:
            self.estimates[design] = self.tally.means[design] - np.mean(
                [self._effects[each] for each in self._columns[design]]
            )

        self.level_variance = 0.0 if self._level_matters else self._shared(parts) / len(self._effects)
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
        """By the likelihood of the runs about their own means. It takes each design's runs up to its first gap."""
        columns = {design: _unbroken(self._columns[design])[:_MOST_SCENARIOS_FITTED] for design in designs}
        designs = np.array(sorted((i for i in designs if len(columns[i]) > 1), key=lambda i: -len(columns[i])), int)
        if not len(designs):
            return
        counts = np.array([len(columns[design]) for design in designs])
        is_run = np.arange(counts[0]) < counts[:, None]
        table = np.zeros(is_run.shape)
        table[is_run] = np.concatenate([columns[design] for design in designs])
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
