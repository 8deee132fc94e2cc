"""The belief about one output, as it follows the runs."""

import numpy as np
from scipy.linalg import blas

from rs_gym.beliefs.factors.estimator import Estimator
from rs_gym.beliefs.factors.surface import Surface
from rs_gym.beliefs.lattice.update import one_blas_thread
from rs_gym.beliefs.model import Joint, Marginals
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.factors import Factors
from rs_gym.runs import Runs
from rs_gym.settings import MIN_VARIANCE

GROWTH = 1.25
"""How much the runs grow from one fit to the next."""
SHORTLIST = 128
HOPE = 2.5  # Standard deviations.
FIRST_STEPS = 25
LATER_STEPS = 8
_ROUNDING = 1e-14  # Of a variance on the compressed scale.


class Learner:
    """A fit is exact for all designs. Until the next one, a run moves only its own design and those on a shortlist."""

    def __init__(self, estimator: Estimator, ceiling: float = np.inf) -> None:
        self.estimator = estimator
        self.ceiling = ceiling
        self.spent = int(estimator.tally.counts.sum())
        self.surface: Surface | None = None
        self._fitted_at = 0
        self._next_fit = 0.0
        self._is_set_aside = np.zeros(len(estimator.factors), bool)

    def set_aside(self, designs: Integers) -> None:
        """They leave the shortlist at the next fit, which comes early once they fill half of it."""
        self._is_set_aside[designs] = True
        if self.surface is not None and self._is_set_aside[self._shortlist].mean() > 0.5:
            self._next_fit = 0.0

    def add(self, design: int, value: float, scenario: int | None = None) -> None:
        surface = self.surface
        self.spent += 1
        value = self.estimator.add(design, value, scenario)
        tally = self.estimator.tally
        is_nothing_new = tally.counts[design] > 1 and not tally.squares[design] and not tally.squares.any()
        if surface is None or self.spent >= self._next_fit or is_nothing_new:
            return
        sample_mean = self.estimator.estimates[design]
        noise = self.estimator.noise_variances(design)
        slope = 1 / surface.compression.width
        compressed = (value - surface.compression.knee) * slope
        if sample_mean < surface.compression.knee:  # The compression is of means, so a run goes by its tangent.
            slope = float(surface.compression.slopes(sample_mean))
            compressed = surface.compression.of(sample_mean) + slope * (value - sample_mean)
        self.noise_variances[design] = noise * slope**2
        self._update(design, compressed, self.noise_variances[design])

    def _update(self, design: int, value: float, noise: float) -> None:
        surprise = value - self.means[design]
        total = self.variances[design] + noise
        if (place := self._places.get(design)) is None:
            self.means[design] += surprise * self.variances[design] / total
            self.variances[design] *= noise / total
            return
        # Runs without noise leave only rounding in the matrix, and a correlation beyond 1 would grow without end.
        reach = np.sqrt(self.variances[self._shortlist] * self.variances[design])
        column = self._covariance[:, place].clip(-reach, reach)
        blas.dger(-1 / total, column, column, a=self._covariance.T, overwrite_a=True)
        self.means[self._shortlist] += surprise / total * column
        self.variances[self._shortlist] = np.maximum(self._covariance.diagonal(), _ROUNDING)

    def catch_up(self, is_last: bool = False) -> Surface:
        """Fit again if that is due, or if this is the last chance."""
        if self.surface is not None and self.spent < self._next_fit and not (is_last and self.spent > self._fitted_at):
            return self.surface
        earlier = None if self.surface is None else self.surface.settings
        with one_blas_thread():
            surface = Surface(self.estimator, self.ceiling, earlier, LATER_STEPS if earlier else FIRST_STEPS)
            self.means = surface.means.copy()
            self.variances = surface.variances.copy()
            self._shortlist = self.most_hopeful(SHORTLIST)
            self._covariance = surface.covariance(self._shortlist, self.variances[self._shortlist])
        slopes = surface.compression.slopes(surface.compression.undone(self.means))
        self.noise_variances = self.estimator.noise_variances() * slopes**2
        self._places = {design: place for place, design in enumerate(self._shortlist.tolist())}
        self._fitted_at = self.spent
        self._next_fit = GROWTH * self.spent
        self.surface = surface
        return surface

    def most_hopeful(self, size: int) -> Integers:
        """Designs that have been run get half the places, since among thousands the unknown ones would
        take them all.
        """
        ranked = np.argsort(-(self.means + HOPE * np.sqrt(self.variances)), kind="stable")
        by_mean = np.argsort(-self.means, kind="stable")
        ranked, by_mean = (each[~self._is_set_aside[each]] for each in (ranked, by_mean))
        leaders = by_mean[self.estimator.tally.counts[by_mean] > 0][: size // 2]
        return np.asarray(np.concatenate([leaders, ranked[~np.isin(ranked, leaders)]])[:size])

    def marginals(self) -> Marginals:
        """In the output's unit. Designs below the knee stay compressed, which keeps how many errors they lie behind."""
        knee, width, _ = self.catch_up().compression
        variances = np.maximum(width**2 * self.variances, MIN_VARIANCE)
        noise_variances = np.maximum(width**2 * self.noise_variances, MIN_VARIANCE)
        means = np.where(self.is_exact, self.estimator.estimates, knee + width * self.means)
        return Marginals(means, 1 / np.where(self.is_exact, MIN_VARIANCE, variances), noise_variances)

    @property
    def is_exact(self) -> Flags:
        """The designs that have been run, if the output has varied under none."""
        tally = self.estimator.tally
        return (tally.counts > 0) & ~tally.squares.any()

    def joint(self, pending: Floats | None = None) -> Joint:
        """`pending` runs count as done, with the means held where they are."""
        width = self.catch_up().compression.width
        covariance = self._covariance
        if pending is not None and len(places := np.flatnonzero(pending[self._shortlist])):
            designs = self._shortlist[places]
            total = covariance[np.ix_(places, places)] + np.diag(
                self.noise_variances[designs] / pending[designs] + _ROUNDING
            )
            with one_blas_thread():
                covariance = covariance - covariance[:, places] @ np.linalg.solve(total, covariance[places])
        return Joint(self._shortlist, width**2 * covariance)


def new_learner(factors: Factors, kind: type[Estimator], is_a_limit: bool) -> Learner:
    """What matters is an objective's highest values, and a constraint's limit, which lies at 0."""
    return Learner(kind(factors, level_matters=is_a_limit), 0.0 if is_a_limit else np.inf)


def learner_of(runs: Runs, output: int, kind: type[Estimator]) -> Learner:
    """It starts cold, so that it depends on the runs alone."""
    assert runs.factors is not None
    learner = new_learner(runs.factors, kind, runs.is_a_limit(output))
    learner.estimator.take_all_from(runs, output)
    learner.spent = int(learner.estimator.tally.counts.sum())
    return learner
