"""What a report says about the factor belief, beside its posterior."""

from typing import Self

import numpy as np

from rs_gym.beliefs.factors.estimator import Estimator
from rs_gym.beliefs.factors.factor_posterior import FactorPosterior
from rs_gym.beliefs.factors.learner import Learner, learner_of
from rs_gym.beliefs.factors.prior import matern
from rs_gym.beliefs.fit import Findings, Fit
from rs_gym.checks import Floats
from rs_gym.runs import Runs

_TELLS_LITTLE = 0.3
_MOST_COMPARED = 300


class FactorFit(Fit):
    def __init__(self, learner: Learner, unit: float) -> None:
        factors = learner.estimator.factors
        method = f"These figures come from a smooth surface over {', '.join(factors.names)}, fitted to all the runs."
        super().__init__(FactorPosterior(learner), unit, "smooth in the factors", method)
        self._has_varied = bool(learner.estimator.tally.squares.any())
        self.has_noise = self._has_varied or not learner.estimator.tally.counts.all()
        surface = learner.catch_up()
        self._has_failed = surface.has_failed
        self._has_a_ledge = bool(surface.on_a_ledge.max() > 0.5) and learner.ceiling == np.inf
        settings = surface.settings
        points = factors.points / settings.lengths[factors.owners]
        self._likeness = _likeness_of_neighbours(points, settings.smooth_variance, settings.own_variance)

    @classmethod
    def of_runs(cls, runs: Runs, output: int, kind: type[Estimator]) -> Self:
        learner = learner_of(runs, output, kind)
        unit = runs.units[output]
        fit = cls(learner, unit)
        estimator = learner.estimator
        counts = np.where(estimator.tally.counts > 0, estimator.tally.counts, np.nan)
        errors = unit * np.sqrt(estimator.noise_variances() / counts) * estimator.tally.squares.any()
        return fit.beside(np.where(counts > 0, unit * estimator.estimates, np.nan), errors, None)

    def figures(self, choice: Findings) -> dict[str, float]:
        return {"likeness_of_neighbours": self._likeness}

    def notes(self, choice: Findings) -> list[str]:
        exact = "No design's output has varied, so each run is taken as exact. Is the seed fixed?"
        return [exact] * (not self._has_varied) + self.misgivings("the output")

    def misgivings(self, output: str) -> list[str]:
        if self._has_failed:
            return [
                f"The factors say little about {output} here: a smooth surface failed to predict runs that it had not "
                "seen. So each design is judged by its own runs."
            ]
        if self._likeness < _TELLS_LITTLE:
            return [f"The factors say little about {output} here, so each design is judged mostly by its own runs."]
        steep = f"Away from the leading designs, {output} worsens too steeply for one surface, so they have their own."
        return [steep] * self._has_a_ledge


def _likeness_of_neighbours(points: Floats, smooth_variance: float, own_variance: float) -> float:
    """The prior correlation between a typical design and the one most like it."""
    some = np.arange(0, len(points), 1 + len(points) // _MOST_COMPARED)
    correlations = matern(points[some], points)
    correlations[np.arange(len(some)), some] = 0
    return float(np.median(correlations.max(axis=1)) * smooth_variance / (smooth_variance + own_variance))
