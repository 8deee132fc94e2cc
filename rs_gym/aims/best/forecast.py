"""How many more replications it would take to be surer, by playing the rest of the selection many times over.

Each play draws plausible true means, and goes on in steps of a few per cent with normal noise and a
near-optimal allocation, until its own probability reaches the target.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from rs_gym.beliefs.independent.student import StudentComparison
from rs_gym.beliefs.learned.posterior import LearnedComparison
from rs_gym.checks import Floats

_PLAYS = 400
_MOST_CONTENDERS = 30
_GROWTH = 1.05
MOST_MULTIPLE = 30
"""A target that needs over this many times the replications so far is not worth it."""
EVEN_SHARE = 0.25
"""The share of the runs that `select` spreads over all designs by default, so that a rare gain can show."""
_WIDENINGS = np.linspace(1, 1.5, 26)
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


class Forecast(NamedTuple):
    """Further replications: the median over the plays, and their quartiles. None is past `MOST_MULTIPLE` times."""

    median: int | None
    low: int | None
    high: int | None

    @classmethod
    def of(cls, needed: Floats) -> "Forecast":
        # From what each play needed, which is infinite for one that did not end.
        quantiles = np.sort(needed)[[len(needed) // 2, len(needed) // 4, 3 * len(needed) // 4 - 1]]
        return cls(*(None if np.isinf(each) else int(float(f"{np.ceil(each):.2g}")) for each in quantiles))


def forecast_if_possible(verdict: object, stated: float, target: float, tolerance: float) -> Forecast | None:
    """None under a belief that independent normal plays would not imitate."""
    if not isinstance(verdict, StudentComparison | LearnedComparison):
        return None
    if stated >= target:
        return Forecast(0, 0, 0)
    if not verdict.as_independent()[1].any():
        return Forecast(None, None, None)
    return forecast(verdict, stated, target, tolerance)


def forecast(
    comparison: StudentComparison | LearnedComparison, stated: float, target: float, tolerance: float
) -> Forecast:
    """The probabilities are those of being within `tolerance` of the best. `stated` is today's."""
    posterior = comparison.posterior
    means, errors, counts = comparison.as_independent()
    errors = np.maximum(errors, 1e-6 * errors.max())
    best = means.argmax()
    spent = posterior.counts.sum()
    distances = (means[best] - means) / np.hypot(errors, errors[best])
    close = np.argsort(distances, kind="stable")[: np.clip(np.sum(distances < 4.5), 2, _MOST_CONTENDERS)]
    noise = (errors**2 * counts)[close]
    errors = errors[close]
    means = means[close]
    centres = means
    spreads = errors
    if not posterior.is_pooled:
        centres, spreads = _without_the_luck(posterior.means[close], np.sqrt(noise / posterior.counts[close]))
    # Longer tails than the normal's make the stated probability the lower. Counting fewer results starts from it.
    wider = _probabilities(np.tile(means, (len(_WIDENINGS), 1)), np.outer(_WIDENINGS, errors), tolerance)
    counts = counts[close] / _WIDENINGS[np.argmin(np.abs(wider - stated))] ** 2
    rng = np.random.default_rng(0)
    shape = (_PLAYS, len(close))
    n = np.tile(counts, (_PLAYS, 1))
    seen = np.tile(means, (_PLAYS, 1))
    truths = centres + spreads * rng.standard_normal(shape)
    needed = np.full(_PLAYS, np.inf)
    more = 0.0
    while more < MOST_MULTIPLE * spent and np.isinf(needed).mean() > 0.25:
        step = max((_GROWTH - 1) * (more + 0.2 * spent), 1)
        wanted = np.maximum(_shares(seen, noise, n, tolerance) * (n.sum(axis=1, keepdims=True) + step) - n, 1e-9)
        added = step * wanted / wanted.sum(axis=1, keepdims=True)
        seen = seen + (added * (truths - seen) + np.sqrt(added * noise) * rng.standard_normal(shape)) / (n + added)
        n = n + added
        more = more + step
        needed[np.isinf(needed) & (_probabilities(seen, np.sqrt(noise / n), tolerance) >= target)] = more
    return Forecast.of(needed)


def _without_the_luck(means: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """The true means' posterior under a normal prior that is fitted to the contenders, if there are three or more.

    Noise spreads sample means out, so a flat prior would expect wider gaps, and too few further runs.
    """
    if len(means) < 3:
        return means, errors
    noise = np.mean(errors**2)
    spread = max(means.var(ddof=1) - noise, noise / 2)
    trust = spread / (spread + errors**2)
    centre = np.average(means, weights=trust)
    return centre + trust * (means - centre), errors * np.sqrt(trust)


def _shares(means: Floats, noise: Floats, counts: Floats, tolerance: float) -> Floats:
    """OCBA's, with each gap widened by its standard error, so that a chance tie does not take everything."""
    is_best = np.arange(means.shape[1]) == means.argmax(axis=1)[:, None]
    gaps = means.max(axis=1, keepdims=True) - means + tolerance
    shares = np.where(is_best, 0, noise / (gaps**2 + noise / counts))
    shares = np.where(is_best, np.sqrt(noise * (shares**2 / noise).sum(axis=1, keepdims=True)), shares)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def _probabilities(means: Floats, errors: Floats, tolerance: float) -> Floats:
    """That the highest mean is within the tolerance of the best, by quadrature over its own error."""
    rows = np.arange(len(means))
    best = means.argmax(axis=1)
    own = means[rows, best, None] + tolerance + errors[rows, best, None] * _NODES
    below = special.ndtr((own[:, :, None] - means[:, None]) / errors[:, None])
    below[rows, :, best] = 1
    return np.asarray(below.prod(axis=2) @ _WEIGHTS / _WEIGHTS.sum())
