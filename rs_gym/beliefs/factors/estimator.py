"""The runs of designs that share no random numbers, and the estimates that they give."""

from typing import Any, NamedTuple

import numpy as np

from rs_gym.beliefs.factors.kriging import Observed
from rs_gym.beliefs.factors.noise import BorrowedNoise, noise_from
from rs_gym.checks import Floats, Integers
from rs_gym.engine.moments import welford
from rs_gym.factors import Factors
from rs_gym.runs import Runs

CAUTION = 1.4
"""The errors' variances are taken so many times. They are estimates, and under skew a lucky design looks steady too."""


class Moments(NamedTuple):
    """An entry for each design."""

    counts: Floats
    means: Floats
    squares: Floats

    def add(self, design: int, value: float) -> None:
        self.counts[design] += 1
        moments = welford(self.counts[design], self.means[design], self.squares[design], value, 1.0)
        self.means[design], self.squares[design] = moments

    def degrees(self, designs: Any = slice(None)) -> Floats:
        return np.asarray(np.maximum(self.counts[designs] - 1, 0))


class Estimator:
    level_variance = 0.0
    """The variance of an error that moves all the estimates alike, and is left out of `observed`."""
    knee_in_deviations = 2.0
    """How far below the best the compression starts."""

    def __init__(self, factors: Factors, level_matters: bool = False) -> None:
        self._level_matters = level_matters
        self.factors = factors
        self.tally = Moments(*np.zeros((3, len(factors))))
        self.estimates = self.tally.means
        self.noise = BorrowedNoise(np.ones(len(factors)), 1.0)

    def take_all_from(self, runs: Runs, output: int) -> None:
        """In that output's unit."""
        for own, of_all in zip(self.tally, runs.summary, strict=True):
            own[:] = of_all[:, output]

    def add(self, design: int, value: float, scenario: int | None = None) -> float:
        """Returns the value as the belief should take it."""
        self.tally.add(design, value)
        return value

    def review(self) -> None:
        """Work out all that rests on more than one design's runs."""
        self.noise = noise_from(self.factors, self.tally.squares, self.tally.degrees())

    def noise_variances(self, designs: Any = slice(None)) -> Floats:
        """What one more run has to overcome."""
        return self.whole_noise_variances(designs)

    def whole_noise_variances(self, designs: Any = slice(None)) -> Floats:
        """The noise variances of one output, before any pairing."""
        return self.noise.given(self.tally.squares[designs], self.tally.degrees(designs), designs)

    def observed(self, designs: Integers) -> Observed:
        errors = CAUTION * self.noise_variances(designs) / self.tally.counts[designs]
        return Observed(designs, self.estimates[designs], np.diag(errors))
