"""One fit of the model to the runs so far."""

import numpy as np

from rs_gym.beliefs.factors.compression import Compression
from rs_gym.beliefs.factors.fitting import Misfit, Settings, fitted
from rs_gym.beliefs.factors.kriging import Kriging
from rs_gym.beliefs.factors.prior import FactorPrior
from rs_gym.beliefs.factors.runs import Runs
from rs_gym.checks import Floats, Integers

MOST_CONDITIONED = 1000
"""Designs that inform the others. Any beyond these inform only themselves."""
MOST_FITTED = 160
_LEADING_SHARE = 0.2
_LEAST_VARIANCE = 1e-12  # Of the prior's. What is left below that is rounding.


def _telling_most(runs: Runs, most: int, promise: Floats) -> Integers:
    """Of the designs that have been run: half by their promise, and the rest spread over the grid."""
    designs = np.flatnonzero(runs.tally.counts)
    if len(designs) <= most:
        return designs
    ranked = designs[np.argsort(-promise[designs], kind="stable")]
    others = np.random.default_rng(0).choice(np.sort(ranked[most // 2 :]), most - most // 2, replace=False)
    return np.sort(np.concatenate([ranked[: most // 2], others]))


def _compression(runs: Runs, ceiling: float) -> Compression:
    """The knee lies below all that contends for the top, or for the ceiling if that is lower."""
    designs = np.flatnonzero(runs.tally.counts)
    means = runs.estimates[designs]
    deviations = np.sqrt(runs.whole_noise_variances(designs))
    assured = means - deviations / np.sqrt(runs.tally.counts[designs])
    top = min(assured.max(), ceiling)
    distances = np.abs(means - top)
    near = np.quantile(distances, _LEADING_SHARE)
    width = max(
        runs.knee_in_deviations * np.median(deviations[distances <= near]),
        near,
        1e-6 * distances.max(),
        1e-9 * abs(top),
    )
    return Compression(top - width, width, 1.0)


class Surface:
    """The posterior, on the compressed scale. `ceiling` is a level that matters more than the highest mean."""

    def __init__(self, runs: Runs, ceiling: float, earlier: Settings | None, steps: int) -> None:
        runs.review()
        factors = runs.factors
        counts = runs.tally.counts
        compression = _compression(runs, ceiling)
        promise = -np.abs(runs.estimates - ceiling) if ceiling < np.inf else runs.estimates
        observed = runs.observed(_telling_most(runs, MOST_CONDITIONED, promise))
        to_fit = np.isin(observed.designs, _telling_most(runs, MOST_FITTED, counts))
        self.settings = fitted(Misfit(factors, observed.taking(np.flatnonzero(to_fit)), compression), earlier, steps)
        self.compression = compression._replace(power=self.settings.power)
        observed = self.compression.applied_to(observed)

        points = factors.points / self.settings.lengths[factors.owners]
        prior = FactorPrior(points, self.settings.smooth_variance, self.settings.own_variance)
        self.kriging = Kriging(prior, observed)
        self.means, variances = self.kriging.marginals()
        self.variances = np.maximum(variances, _LEAST_VARIANCE * prior.variances)
        self._add_own_runs(runs, np.setdiff1d(np.flatnonzero(counts), observed.designs))

    def _add_own_runs(self, runs: Runs, designs: Integers) -> None:
        sample_means = runs.estimates[designs]
        errors = runs.noise_variances(designs) / runs.tally.counts[designs] * self.compression.slopes(sample_means) ** 2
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
