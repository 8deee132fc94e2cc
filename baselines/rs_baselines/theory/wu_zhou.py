"""Wu and Zhou's rates and bounds on the probability of false selection (PFS), for normal outputs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rs_gym import checks
from rs_gym.problems.glynn_juneja import describe_outputs


def warm_up_pfs_bound(means: Any, std: Any, budget: int, alpha0: float = 0.2) -> float:
    """Bound (3.8), with its geometric sums written out, for any rule that begins with ⌊α₀T / K⌋ of each.

    It is loose, and above 1 at small budgets.
    """
    _, values, variances, best = describe_outputs(means, std)
    share = checks.real("alpha0", alpha0, 0, 1) * checks.integer("budget", budget, 1) / len(values)
    midpoint = (values[best] + np.delete(values, best).max()) / 2
    rates = (values - midpoint) ** 2 / (2 * variances)
    return float(np.sum(np.exp(-rates * max(np.floor(share + 1e-9), 1)) / -np.expm1(-rates)))


@dataclass(frozen=True)
class TwoDesigns:
    """§4: design 1 is better by `gap`, and gets the share p. A rate is −lim (1/T) log PFS."""

    gap: float
    std1: float
    std2: float

    def __post_init__(self) -> None:
        for name in ("gap", "std1", "std2"):
            checks.real(name, getattr(self, name), checks.MIN_DEVIATION, checks.MAX_MAGNITUDE)

    def _exponent(self, n1: Any, n2: Any) -> Any:
        return self.gap**2 * n1 * n2 / (2 * (self.std1**2 * n2 + self.std2**2 * n1))

    @property
    def optimal_share(self) -> float:
        return self.std1 / (self.std1 + self.std2)

    def static_rate(self, p: float | None = None) -> float:
        """Deterministic static (DS). At the optimal share, the default, this is eq. (4.1)."""
        p = self.optimal_share if p is None else checks.real("p", p, 0, 1)
        return float(self._exponent(p, 1 - p))

    def equal_rate(self) -> float:
        """Eq. (4.2)."""
        return self.static_rate(0.5)

    def randomized_rate(self, p: float) -> float:
        """Randomized static (RS), eq. (4.4)."""
        p = checks.real("p", p, 0, 1)
        if p in (0, 1):
            return 0.0
        return _lowest(lambda a: self._exponent(a, 1 - a) + special.rel_entr(a, p) + special.rel_entr(1 - a, 1 - p))

    def two_phase_rate(self, alpha0: float) -> float:
        """Eq. (4.6)."""
        alpha0 = checks.real("alpha0", alpha0, 0, 1)

        def exponent(p: Any) -> Any:
            odds = p * self.std2 / ((1 - p) * self.std1)
            return (1 - alpha0) * self._exponent(p, 1 - p) + alpha0 / 2 * np.log((odds + 1 / odds) / 2)

        return _lowest(exponent)

    def static_pfs(self, n1: int, n2: int) -> float:
        exponent = self._exponent(checks.integer("n1", n1, 1), checks.integer("n2", n2, 1))
        return float(special.ndtr(-np.sqrt(2 * exponent)))

    def randomized_pfs(self, p: float, draws: int) -> float:
        """Eq. (4.3): one sample of each, and then `draws` random ones."""
        from scipy import stats

        ones = np.arange(checks.integer("draws", draws, 0, 10**7) + 1)
        chances = stats.binom.pmf(ones, draws, checks.real("p", p, 0, 1))
        return float(chances @ special.ndtr(-np.sqrt(2 * self._exponent(ones + 1, draws - ones + 1))))

    def variance_driven_pfs_bound(self, budget: int) -> float:
        """Proposition 4.1: no rule that looks only at the sample variances has a lower PFS."""
        return float(special.ndtr(-np.sqrt(2 * checks.integer("budget", budget, 1) * self.static_rate())))


def _lowest(function: Callable[[Any], Any]) -> float:
    """The minimum over (0, 1) of a function that need not be convex: a grid on the log-odds, then polishing."""
    grid = np.linspace(-36, 36, 7201)
    nearest = grid[np.argmin(function(special.expit(grid)))]
    bounds = (nearest - 0.01, min(nearest + 0.01, 36))
    from scipy import optimize  # It is slow to load.

    search = optimize.minimize_scalar(lambda x: function(special.expit(x)), bounds=bounds, options={"xatol": 1e-10})
    return float(search.fun)
