"""The posterior of an episode whose outputs are Bernoulli, Poisson or exponential."""

import functools
from typing import Any

import numpy as np
from scipy import stats

from rs_gym.beliefs.independent.quadrature import assess_marginals
from rs_gym.beliefs.model import Marginals
from rs_gym.beliefs.posterior import Comparison, DrawnComparison, Draws, Posterior
from rs_gym.checks import Floats
from rs_gym.engine.families import WEIGHT_OFFSETS
from rs_gym.settings import DISTRIBUTIONS, ProblemSettings


class ConjugatePosterior(Posterior):
    """Beta, gamma or inverse gamma, worked out from the figures that the observation shows."""

    def __init__(self, problem: ProblemSettings, shown: Marginals) -> None:
        offset = WEIGHT_OFFSETS[DISTRIBUTIONS.index(problem.distribution)]
        weights = shown.precisions * shown.noise_variances - offset
        self.means = np.array(shown.means)
        self.sign = problem.sign
        self.unsigned = _conjugate(problem.distribution, abs(shown.means), weights)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        # By quantiles, so that the same random numbers move little from one step to the next.
        return np.asarray(self.sign * self.unsigned.ppf(rng.random((count, len(self.means)))))[:, :, None]

    def compared_with(self, design: int, draws: Draws) -> Comparison:
        return _ByQuadrature(self, design, draws)


class _ByQuadrature(DrawnComparison):
    posterior: ConjugatePosterior

    @functools.cached_property
    def _figures(self) -> tuple[float, float]:
        return assess_marginals(self.posterior.unsigned, self.selected, self.posterior.sign < 0)

    @property
    def pcs(self) -> float:
        return self._figures[0]

    @property
    def cost(self) -> float:
        return self._figures[1]


def _conjugate(distribution: str, means: Floats, weights: Floats) -> Any:
    if distribution == "bernoulli":
        return stats.beta(weights * means, weights * (1 - means))
    if distribution == "poisson":
        return stats.gamma(weights * means, scale=1 / weights)
    return stats.invgamma(weights + 1, scale=weights * means)
