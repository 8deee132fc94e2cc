"""One fit of the model to the runs so far."""

import numpy as np

from rs_gym.beliefs.factors.compression import Compression
from rs_gym.beliefs.factors.estimator import Estimator
from rs_gym.beliefs.factors.fitting import Misfit, Settings, fitted
from rs_gym.beliefs.factors.kriging import Kriging
from rs_gym.beliefs.factors.prior import FactorPrior
from rs_gym.checks import Floats, Integers

MOST_CONDITIONED = 1000
"""Designs that inform the others. Any beyond these inform only themselves."""
MOST_FITTED = 160
_LEADING_SHARE = 0.2
_LEAST_VARIANCE = 1e-12  # Of the prior's. What is left below that is rounding.


def _telling_most(estimator: Estimator, most: int, hope: Floats) -> Integers:
    """Some of the designs that have been run: half by their hope, and the rest spread over the grid."""
    designs = np.flatnonzero(estimator.tally.counts)
    if len(designs) <= most:
        return designs
    ranked = designs[np.argsort(-hope[designs], kind="stable")]
    others = np.random.default_rng(0).choice(np.sort(ranked[most // 2 :]), most - most // 2, replace=False)
    return np.sort(np.concatenate([ranked[: most // 2], others]))


def _compression(estimator: Estimator, ceiling: float) -> Compression:
    """The knee lies below all that contends for the top, or for the ceiling if that is lower."""
    designs = np.flatnonzero(estimator.tally.counts)
    means = estimator.estimates[designs]
    deviations = np.sqrt(estimator.whole_noise_variances(designs))
    assured = means - deviations / np.sqrt(estimator.tally.counts[designs])
    top = min(assured.max(), ceiling)
    distances = np.abs(means - top)
    near = np.quantile(distances, _LEADING_SHARE)
    width = max(
        estimator.knee_in_deviations * np.median(deviations[distances <= near]),
        near,
        1e-6 * distances.max(),
        1e-9 * abs(top),
    )
    return Compression(top - width, width, 1.0)


class Surface:
    """The posterior, on the compressed scale. `ceiling` is a level that matters more than the highest mean."""

    def __init__(self, estimator: Estimator, ceiling: float, earlier: Settings | None, steps: int) -> None:
        estimator.review()
        factors = estimator.factors
        counts = estimator.tally.counts
        compression = _compression(estimator, ceiling)
        hope = -np.abs(estimator.estimates - ceiling) if ceiling < np.inf else estimator.estimates
        observed = estimator.observed(_telling_most(estimator, MOST_CONDITIONED, hope))
        to_fit = np.isin(observed.designs, _telling_most(estimator, MOST_FITTED, counts))
        self.settings = fitted(Misfit(factors, observed.taking(np.flatnonzero(to_fit)), compression), earlier, steps)
        self.compression = compression._replace(power=self.settings.power)
        observed = self.compression.applied_to(observed)

        points = factors.points / self.settings.lengths[factors.owners]
        prior = FactorPrior(points, self.settings.smooth_variance, self.settings.own_variance)
        self.kriging = Kriging(prior, observed)
        self.means, variances = self.kriging.marginals()
        self.variances = np.maximum(variances, _LEAST_VARIANCE * prior.variances)
        self._add_own_runs(estimator, np.setdiff1d(np.flatnonzero(counts), observed.designs))

    def _add_own_runs(self, estimator: Estimator, designs: Integers) -> None:
        sample_means = estimator.estimates[designs]
        errors = (
            estimator.noise_variances(designs)
            / estimator.tally.counts[designs]
            * self.compression.slopes(sample_means) ** 2
        )
        gains = self.variances[designs] / (self.variances[designs] + errors)
        self.means[designs] += gains * (self.compression.of(sample_means) - self.means[designs])
        self.variances[designs] = gains * errors

    def covariance(self, among: Integers, variances: Floats) -> Floats:
        """With this fit's correlations, and these variances."""
        covariance = self.kriging.covariance(among)
        stretch = np.sqrt(variances / np.maximum(np.diag(covariance), self.variances[among]))
        covariance *= np.outer(stretch, stretch)
        np.fill_diagonal(covariance, variances)
        return covariance
