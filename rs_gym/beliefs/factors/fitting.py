"""The length scales, the variances and the compression that make the runs likeliest, under mild priors."""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from rs_gym.beliefs.factors.compression import Compression
from rs_gym.beliefs.factors.kriging import Observed, whitener
from rs_gym.beliefs.factors.prior import squared_distances
from rs_gym.checks import Floats
from rs_gym.factors import Factors

USUAL_LENGTH = 0.7  # Times the root of the number of factors, where a factor's range is 1.
LENGTH_SPREAD = 1.0  # Of its log.
VARIANCE_SPREAD = 2.0
OWN_PULL = 1.2
"""The prior on the log of the own variance rises with this slope, so it is as large as the runs allow."""
LEAST_POWER = 0.01
_PLAUSIBLE = 8
_LOG_LENGTHS = (-4.0, 4.0)
_LOG_VARIANCES = (-14.0, 12.0)


class Settings(NamedTuple):
    """The variances are on the compressed scale."""

    lengths: Floats
    smooth_variance: float
    own_variance: float
    power: float

    @classmethod
    def usual(cls, factors: Factors, variance: float) -> "Settings":
        count = len(factors.each)
        return cls(np.full(count, USUAL_LENGTH * count**0.5), variance, variance / 10, 0.5)

    def packed(self) -> Floats:
        return np.asarray(np.r_[np.log([*self.lengths, self.smooth_variance, self.own_variance]), self.power])

    @classmethod
    def unpacked(cls, packed: Floats) -> "Settings":
        return cls(np.exp(packed[:-3]), np.exp(packed[-3]), np.exp(packed[-2]), packed[-1])


class Misfit:
    """The negative log posterior of packed `Settings`, with the level integrated out, and its gradient."""

    def __init__(self, factors: Factors, observed: Observed, compression: Compression) -> None:
        self._points = factors.points[observed.designs]
        self._owners = factors.owners
        self._observed = observed
        self._compression = compression
        self._depths = compression.depths(observed.values)
        spread = compression._replace(power=0.5).of(observed.values).var()
        self.usual = Settings.usual(factors, max(spread, 0.01))

    def __call__(self, packed: Floats) -> tuple[float, Floats]:
        misfit, gradient = self.of_the_runs(Settings.unpacked(packed))
        spreads = np.r_[np.full(len(packed) - 3, LENGTH_SPREAD), VARIANCE_SPREAD]
        departures = (packed - self.usual.packed())[:-2] / spreads
        gradient[:-2] += departures / spreads
        gradient[-2] -= OWN_PULL
        return misfit + departures @ departures / 2 - OWN_PULL * packed[-2], gradient

    def of_the_runs(self, settings: Settings) -> tuple[float, Floats]:
        compression = self._compression._replace(power=settings.power)
        _, values, errors = compression.applied_to(self._observed)
        points = 5**0.5 * self._points / settings.lengths[self._owners]
        squares = squared_distances(points, points)
        distances = np.sqrt(squares)
        decay = settings.smooth_variance * np.exp(-distances)
        slopes = decay * (1 + distances)
        smooth = slopes + decay * squares / 3

        covariance = smooth + errors
        covariance.flat[:: len(values) + 1] += settings.own_variance
        white = whitener(covariance)
        precision = white.T @ white
        on_the_level = precision.sum(axis=1)
        precision -= np.outer(on_the_level, on_the_level / on_the_level.sum())
        pulls = precision @ values
        log_determinant = np.log(on_the_level.sum()) - 2 * np.log(np.diag(white)).sum()
        log_stretch = (settings.power - 1) * self._depths.sum()
        misfit = (values @ pulls + log_determinant) / 2 - log_stretch

        # Twice the misfit's derivative by each entry of the covariance.
        weights = precision - np.outer(pulls, pulls)
        slopes *= weights
        by_column = (points**2).T @ slopes.sum(axis=1) - (points * (slopes @ points)).sum(axis=0)
        by_power = pulls @ compression.derivatives_by_power(self._observed.values)
        by_power += self._depths @ (np.einsum("ij,ij->i", weights, errors) - 1)
        by_variances = [np.vdot(weights, smooth) / 2, settings.own_variance * np.trace(weights) / 2]
        return misfit, np.r_[np.bincount(self._owners, by_column / 3), by_variances, by_power]


def fitted(misfit: Misfit, earlier: Settings | None, steps: int) -> Settings:
    """The search starts from the earlier settings, unless the usual ones fit better."""
    start = misfit.usual.packed()
    if earlier is not None and misfit(earlier.packed())[0] < misfit(start)[0]:
        start = earlier.packed()
    bounds = [_LOG_LENGTHS] * (len(start) - 3) + [_LOG_VARIANCES] * 2 + [(LEAST_POWER, 1.0)]
    # The likelihood is far steeper in the power than in the rest, and the search goes quicker if they are alike.
    units = np.r_[np.ones(len(start) - 1), 0.2]

    def in_units(place: Floats) -> tuple[float, Floats]:
        value, gradient = misfit(place * units)
        return value, gradient * units

    options = {"maxfun": steps, "ftol": 1e-5, "gtol": 0.3}
    limits = np.array(bounds) / units[:, None]
    found = optimize.minimize(in_units, start / units, jac=True, method="L-BFGS-B", bounds=limits, options=options)
    return Settings.unpacked(found.x * units)


def plausible(misfit: Misfit, settings: Settings) -> list[Settings]:
    """Draws about the fitted settings, from the normal that has the misfit's curvature there. The power stays."""
    centre = settings.packed()
    steps = np.eye(len(centre))[:-1] / 10
    slope = misfit(centre)[1]
    curvature = np.array([10 * (misfit(centre + step)[1] - slope)[:-1] for step in steps])
    precisions, axes = np.linalg.eigh((curvature + curvature.T) / 2)
    deviations = 1 / np.sqrt(np.maximum(precisions, VARIANCE_SPREAD**-2))
    moves = np.random.default_rng(0).standard_normal((_PLAUSIBLE // 2, len(steps))) @ (axes * deviations @ axes.T)
    return [Settings.unpacked(centre + np.r_[move, 0]) for move in (*moves, *-moves)]
