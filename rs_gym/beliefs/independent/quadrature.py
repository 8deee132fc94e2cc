"""One design's probability of being the highest, and its expected shortfall, under any independent marginals."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rs_gym.checks import Floats

_MAX_PANELS = 300
_AS_GOOD_AS_NORMAL = 1e15  # Degrees of freedom.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_TAILS = np.concatenate([10.0 ** np.arange(-10, -1.9, 0.5), [0.03, 0.08, 0.16, 0.3]])
_LEVELS = np.concatenate([_TAILS, [0.5], 1 - _TAILS[::-1]])


class StudentMarginals(NamedTuple):
    """What the quadrature needs of `scipy.stats.t`, which takes half a second to import."""

    degrees: Floats
    centres: Floats
    scales: Floats

    def ppf(self, levels: Floats) -> Floats:
        return np.asarray(special.stdtrit(self.degrees, levels) * self.scales + self.centres)

    def cdf(self, points: Floats) -> Floats:
        return np.asarray(special.stdtr(self.degrees, (points - self.centres) / self.scales))

    def sf(self, points: Floats) -> Floats:
        return np.asarray(special.stdtr(self.degrees, (self.centres - points) / self.scales))

    def pdf(self, points: Floats) -> Floats:
        degrees = np.minimum(self.degrees, _AS_GOOD_AS_NORMAL)
        squares = ((points - self.centres) / self.scales) ** 2
        logs = -(degrees + 1) / 2 * np.log1p(squares / degrees) - special.betaln(0.5, degrees / 2)
        return np.asarray(np.exp(logs) / np.sqrt(degrees) / self.scales)


def _marginal_of(marginals: Any, selected: int, k: int) -> Any:
    def own(parameter: Any) -> Any:
        return np.broadcast_to(parameter, k)[selected]

    if isinstance(marginals, StudentMarginals):
        return StudentMarginals(*map(own, marginals))
    return marginals.dist(*map(own, marginals.args), **{name: own(value) for name, value in marginals.kwds.items()})


def assess_marginals(marginals: Any, selected: int, minimize: bool = False) -> tuple[float, float]:
    """The two figures for any frozen SciPy distribution with one set of parameters per alternative.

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
    own = _marginal_of(marginals, selected, below.shape[1])
    density = (weights * np.clip(own.pdf(sign * points), 1e-300, 1e300)).reshape(len(halves), -1) + 1e-300
    panel_means = (density * rivals_below.reshape(density.shape)).sum(axis=1) / density.sum(axis=1)
    return float(np.abs(np.diff(own.cdf(sign * edges))) @ panel_means), float(cost)
