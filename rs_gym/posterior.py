"""How good a selection looks from the belief alone: its probability of being best, and its expected cost."""

from typing import Any

import numpy as np

from rs_gym.belief import Belief
from rs_gym.checks import Floats, Integers
from rs_gym.compiled.best_few import assess_set
from rs_gym.compiled.families import WEIGHT_OFFSETS
from rs_gym.compiled.normal_posterior import assess_rows
from rs_gym.problem import Problem
from rs_gym.resolution import DISTRIBUTIONS

_MAX_PANELS = 300
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_TAILS = np.concatenate([10.0 ** np.arange(-10, -1.9, 0.5), [0.03, 0.08, 0.16, 0.3]])
_LEVELS = np.concatenate([_TAILS, [0.5], 1 - _TAILS[::-1]])


def assess_beliefs(problem: Problem, belief: Belief, selected: Integers) -> tuple[Floats, Floats]:
    """Posterior PCS and expected opportunity cost for a batch of independent beliefs, shape (n, k)."""
    if problem.top > 1:
        sets = [
            assess_set(*each) for each in zip(belief.means.copy(), np.sqrt(belief.variances), selected, strict=True)
        ]
        pcs, costs = np.reshape(sets, (-1, 2)).T
        return pcs, costs
    if problem.distribution == "normal":
        return assess_rows(np.ascontiguousarray(belief.means), np.sqrt(belief.variances), selected)
    offset = WEIGHT_OFFSETS[DISTRIBUTIONS.index(problem.distribution)]
    weights = belief.precisions * belief.noise_variances - offset
    figures = [
        assess_marginals(_conjugate(problem.distribution, abs(means), weight), choice, problem.minimize)
        for means, weight, choice in zip(belief.means, weights, selected, strict=True)
    ]
    pcs, costs = np.reshape(figures, (-1, 2)).T
    return pcs, costs


def _conjugate(distribution: str, means: Floats, weights: Floats) -> Any:
    from scipy import stats

    if distribution == "bernoulli":
        return stats.beta(weights * means, weights * (1 - means))
    if distribution == "poisson":
        return stats.gamma(weights * means, scale=1 / weights)
    return stats.invgamma(weights + 1, scale=weights * means)


def assess_marginals(marginals: Any, selected: int, minimize: bool = False) -> tuple[float, float]:
    """The same two figures for any frozen SciPy distribution with one set of parameters per alternative.

    Gauss–Legendre panels run between the marginals' quantiles, so they follow narrow and heavy-tailed
    beliefs alike.
    """
    sign = -1 if minimize else 1
    quantiles = np.sort(sign * marginals.ppf(_LEVELS[:, None]), axis=0)
    rivals = np.delete(quantiles, selected, axis=1)
    edges = np.unique(rivals[rivals >= rivals[0].max()])
    edges = edges[np.linspace(0, len(edges) - 1, min(len(edges), _MAX_PANELS)).astype(int)]
    edges = np.union1d(edges, quantiles[:, selected])
    halves = np.diff(edges)[:, None] / 2
    points = (edges[:-1, None] + halves * (1 + _NODES)).ravel()
    weights = (halves * _WEIGHTS).ravel()

    below = (marginals.sf if minimize else marginals.cdf)(sign * points[:, None])
    rivals_below = np.delete(below, selected, axis=1).prod(axis=1)
    cost = weights @ (below[:, selected] * (1 - rivals_below))
    # Each panel's exact mass, spread as the density is, copes with densities that are infinite at an end.
    own = marginals.dist(
        *(np.broadcast_to(value, below.shape[1])[selected] for value in marginals.args),
        **{name: np.broadcast_to(value, below.shape[1])[selected] for name, value in marginals.kwds.items()},
    )
    density = (weights * np.clip(own.pdf(sign * points), 1e-300, 1e300)).reshape(len(halves), -1) + 1e-300
    panel_means = (density * rivals_below.reshape(density.shape)).sum(axis=1) / density.sum(axis=1)
    return float(np.abs(np.diff(own.cdf(sign * edges))) @ panel_means), float(cost)
