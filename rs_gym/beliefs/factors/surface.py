"""One fit of the model to the runs so far.

It weighs three hypotheses by how well each predicts runs that it has not seen: the factors mean nothing; one surface
goes through all the designs; or the leading ones lie on a ledge, and those below it say nothing about them.
"""

import numpy as np
from scipy import special

from rs_gym.beliefs.factors.compression import Compression
from rs_gym.beliefs.factors.estimator import Estimator
from rs_gym.beliefs.factors.fitting import Misfit, Settings, fitted, plausible
from rs_gym.beliefs.factors.hypothesis import Hypothesis
from rs_gym.beliefs.factors.kriging import Kriging, Observed
from rs_gym.checks import Flags, Floats, Integers

MOST_CONDITIONED = 1000
"""Designs that inform the others. Any beyond these inform only themselves."""
MOST_FITTED = 160
LEDGE = -0.3
"""On the compressed scale, where the best is at about 1."""
_FEWEST_ON_A_LEDGE = 8
_FEWEST_BELOW = 3
_LEDGE_STEPS = 12
_HANDICAP = 1.0  # In log score, against the more elaborate of two hypotheses. It has been fitted to those runs.
_SLIGHT = 0.05
_UNCOMPRESSED = Compression(-1e3, 1.0, 1.0)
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


def _marginals_of(hypothesis: Hypothesis) -> tuple[Floats, Floats]:
    means, variances = hypothesis.kriging.marginals()
    return means, np.maximum(variances, _LEAST_VARIANCE * hypothesis.prior.variances)


class Surface:
    """The posterior, on the compressed scale. `ceiling` is a level that matters more than the highest mean."""

    def __init__(self, estimator: Estimator, ceiling: float, earlier: Settings | None, steps: int) -> None:
        estimator.review()
        self._factors = factors = estimator.factors
        counts = estimator.tally.counts
        compression = _compression(estimator, ceiling)
        hope = -np.abs(estimator.estimates - ceiling) if ceiling < np.inf else estimator.estimates
        observed = estimator.observed(_telling_most(estimator, MOST_CONDITIONED, hope))
        to_fit = np.isin(observed.designs, _telling_most(estimator, MOST_FITTED, counts))
        self._misfit = Misfit(factors, observed.taking(np.flatnonzero(to_fit)), compression)
        self.settings = fitted(self._misfit, earlier, steps)
        self.compression = compression._replace(power=self.settings.power)
        observed = self.compression.applied_to(observed)
        noise_variances = estimator.noise_variances() * self.compression.slopes(estimator.estimates) ** 2
        self._noise_variance = float(np.average(noise_variances, weights=counts**2))

        self._whole = Hypothesis(factors, self.settings, observed, self._noise_variance)
        flat = self._without_a_surface(observed)
        self.has_failed = bool(flat.held_out.scores.sum() + _HANDICAP > self._whole.held_out.scores.sum())
        """Whether the surface predicts worse than none, so that each design goes by its own runs."""
        self._whole = flat if self.has_failed else self._whole
        self.means, self.variances = _marginals_of(self._whole)
        self._ledge: Hypothesis | None = None
        self.on_a_ledge = np.zeros(len(factors))
        """Each design's probability that there is a ledge, and that it lies on it."""
        if not self.has_failed:
            self._try_a_ledge(observed, to_fit)
        beyond = np.setdiff1d(np.flatnonzero(counts), observed.designs)
        self._add_own_runs(beyond, estimator.estimates[beyond], noise_variances[beyond] / counts[beyond])

    @property
    def kriging(self) -> Kriging:
        return self._whole.kriging

    def _without_a_surface(self, observed: Observed) -> Hypothesis:
        errors = observed.errors.diagonal()
        spread = max(observed.values.var() - errors.mean(), np.median(errors) / 4)
        for _ in range(3):  # Estimates count by their precision.
            weights = (spread + errors) ** -2.0
            excess = np.average((observed.values - observed.values.mean()) ** 2 - errors, weights=weights)
            spread = max(excess, np.median(errors) / 4)
        settings = self.settings._replace(smooth_variance=0.0, own_variance=spread)
        return Hypothesis(self._factors, settings, observed, self._noise_variance)

    def _try_a_ledge(self, observed: Observed, to_fit: Flags) -> None:
        chances = special.ndtr((self.means - LEDGE) / np.sqrt(self.variances))
        is_above = chances[observed.designs] > 0.5
        if np.sum(is_above & to_fit) < _FEWEST_ON_A_LEDGE or np.sum(~is_above) < _FEWEST_BELOW:
            return
        misfit = Misfit(self._factors, observed.taking(np.flatnonzero(is_above & to_fit)), _UNCOMPRESSED)
        above = observed.taking(np.flatnonzero(is_above))
        ledge = Hypothesis(self._factors, fitted(misfit, None, _LEDGE_STEPS), above, self._noise_variance)
        # Being picked for lying high is no merit, so both are told that.
        is_plain = observed.values > LEDGE
        whole_score = self._whole.held_out.scores_given(observed.values, LEDGE)[is_above & is_plain].sum()
        ledge_score = ledge.held_out.scores_given(above.values, LEDGE)[is_plain[is_above]].sum()
        if (weight := special.expit(ledge_score - whole_score - _HANDICAP)) < _SLIGHT:
            return
        self._ledge = ledge
        self._ledge_misfit = misfit
        self.on_a_ledge = shares = weight * chances
        means, variances = _marginals_of(ledge)
        gaps = means - self.means
        self.variances += shares * (variances - self.variances + (1 - shares) * gaps**2)
        self.means += shares * gaps

    def _add_own_runs(self, designs: Integers, sample_means: Floats, errors: Floats) -> None:
        gains = self.variances[designs] / (self.variances[designs] + errors)
        self.means[designs] += gains * (self.compression.of(sample_means) - self.means[designs])
        self.variances[designs] = gains * errors

    def _by_the_fit(self, among: Integers) -> Floats:
        whole = self.kriging.covariance(among)
        if self._ledge is None:
            return whole
        shares = self.on_a_ledge[among]
        ledge = self._ledge.kriging.covariance(among)
        return np.asarray(np.outer(1 - shares, 1 - shares) * whole + np.outer(shares, shares) * ledge)

    def covariance(self, among: Integers, variances: Floats) -> Floats:
        """With this fit's correlations, and these variances."""
        covariance = self._by_the_fit(among)
        stretch = np.sqrt(variances / np.maximum(np.diag(covariance), self.variances[among]))
        covariance *= np.outer(stretch, stretch)
        np.fill_diagonal(covariance, variances)
        return covariance

    def shifts(self, among: Integers) -> Floats:
        """How far the means would move under other settings that the runs allow. The squares sum to a variance."""
        if self.has_failed:
            return np.zeros((0, len(among)))
        shares = self.on_a_ledge[among]
        shifts = (1 - shares) * _shifts_of(self._whole, self._misfit, among)
        if self._ledge is not None:
            shifts += shares * _shifts_of(self._ledge, self._ledge_misfit, among)
        return np.asarray(shifts / np.sqrt(len(shifts)))


def _shifts_of(hypothesis: Hypothesis, misfit: Misfit, among: Integers) -> Floats:
    others = (hypothesis.kriging_with(settings) for settings in plausible(misfit, hypothesis.settings))
    return np.asarray([each.means_of(among) for each in others] - hypothesis.kriging.means_of(among))
