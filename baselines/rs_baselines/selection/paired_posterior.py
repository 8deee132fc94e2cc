"""What paired results say about each design's difference from the chosen one. Larger is better.

Each difference is the belief's: the shared scenarios' luck is taken out by a regression. Its error is a sum of terms,
one for each scenario, and the terms that two differences share give their correlation. Each error is Student's t.
"""

import functools
import math

import numpy as np
from scipy import special

from rs_baselines.selection.posterior import Posterior
from rs_gym.checks import Floats, Integers

_DRAWS, _MOST_CONTENDERS, _NEGLIGIBLE = 8000, 1000, 1e-7
_ROUNDING = 1e-13
# Correlations from few scenarios are partly replaced by ½, which is what sharing the chosen design's noise gives.
_SCENARIOS_TO_TRUST = 5


class PairedPosterior(Posterior):
    def __init__(self, columns: list[Floats], selected: int, slopes: Floats) -> None:
        self._columns, self._slopes, self.selected = columns, slopes, selected
        counts, own = np.array([len(column) for column in columns], float), _terms(columns[selected])
        self.shared = np.minimum(counts, counts[selected])
        self.leads, self.lead_errors, errors = np.zeros((3, len(columns)))
        for i in range(len(columns)):
            self.leads[i], terms = self._lead(i)
            self.lead_errors[i] = np.linalg.norm(terms)
            terms[: len(own)] -= own
            errors[i] = np.linalg.norm(terms)
        self.lead_errors[self.lead_errors < _ROUNDING] = 0
        self.leads[(self.lead_errors == 0) & (np.abs(self.leads) < _ROUNDING)] = 0
        errors[errors < _ROUNDING] = 0
        super().__init__(columns[selected].mean() - self.leads, errors, counts, selected)

    def _lead(self, i: int) -> tuple[float, Floats]:
        """The chosen design's lead over design i, and each scenario's part in its error."""
        long, short, sign = self._columns[self.selected], self._columns[i], 1.0
        if len(long) < len(short):
            long, short, sign = short, long, -1.0
        # With equal counts the slope cancels, and 1 gives just the paired t-test.
        slope = self._slopes[i] if len(long) > len(short) else 1.0
        residuals = short - slope * long[: len(short)]
        terms = (1 - slope) * _terms(long)
        terms[: len(short)] -= _terms(residuals)
        return sign * float((1 - slope) * long.mean() - residuals.mean()), sign * terms

    @property
    def lead_intervals(self) -> Floats:
        margins = special.stdtrit(self.shared - 1, 0.975) * self.lead_errors
        return np.column_stack([self.leads - margins, self.leads + margins])

    @functools.cached_property
    def _threats(self) -> Floats:
        """Each design's probability of beating the chosen one."""
        with np.errstate(divide="ignore", invalid="ignore"):
            threats = special.stdtr(self.shared - 1, np.nan_to_num(-self.leads / self.lead_errors))
        threats[self.selected] = 0
        return np.asarray(threats)

    @functools.cached_property
    def gain(self) -> float:
        """How many times the runs independent sampling would need, to tell the closest rivals apart as well."""
        variances = np.array([np.sum(_terms(column) ** 2) for column in self._columns])
        rivals = np.flatnonzero((self.lead_errors > 0) & (variances + variances[self.selected] > 0))
        if not len(rivals):
            return math.inf
        logs = np.log((variances + variances[self.selected])[rivals] / self.lead_errors[rivals] ** 2)
        return float(np.exp(np.average(logs, weights=self._threats[rivals] + 1e-300)))

    @property
    def has_lopsided_differences(self) -> bool:
        """Whether a few scenarios account for nearly all of the difference from a close rival."""
        for i in np.argsort(-self._threats)[:3]:
            squares = np.sort(self._lead(i)[1] ** 2)
            if self.shared[i] >= 8 and self.lead_errors[i] and squares[-2:].sum() > 0.8 * squares.sum():
                return True
        return False

    @functools.cached_property
    def _draws(self) -> tuple[Integers, Floats]:
        """The rivals that matter, and draws of each one's excess over the chosen design, after a row for that."""
        likeliest = np.argsort(-self._threats, kind="stable")[:_MOST_CONTENDERS]
        rivals = np.sort(likeliest[self._threats[likeliest] > _NEGLIGIBLE])
        if not len(rivals):
            return rivals, np.zeros((1, 1))
        return rivals, np.vstack([np.zeros(_DRAWS), self.joint_draws(rivals, _DRAWS)])

    def joint_draws(self, designs: Integers, count: int) -> Floats:
        """Of each design's excess over the chosen one."""
        rivals, half = designs, count // 2
        terms = np.zeros((len(rivals), int(max(self.counts[rivals].max(), self.counts[self.selected]))))
        for row, i in enumerate(rivals):
            own = self._lead(i)[1]
            terms[row, : len(own)] = own / (self.lead_errors[i] or np.inf)
        spectrum, axes = np.linalg.eigh(terms @ terms.T)
        rng, dof = np.random.default_rng(0), self.shared[rivals, None] - 1
        seen, apart = rng.standard_normal((2, len(rivals), half))
        seen = (axes * np.sqrt(np.maximum(spectrum, 0))) @ axes.T @ seen
        trust = dof / (dof + _SCENARIOS_TO_TRUST)
        normals = np.sqrt(trust) * seen + np.sqrt((1 - trust) / 2) * (apart + rng.standard_normal(half))
        errors = self.lead_errors[rivals, None] * normals * np.sqrt(dof / rng.chisquare(dof, normals.shape))
        return np.asarray(np.hstack([errors, -errors]) - self.leads[rivals, None])

    def chance_within(self, tolerance: float) -> float:
        return float(np.mean(self._draws[1].max(axis=0) <= tolerance))

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        """The chosen design takes half the variance of its closest comparison, and each rival the rest of its own."""
        own = self.lead_errors[np.argmax(self._threats)] ** 2 / 2
        variances = np.maximum(self.lead_errors**2 - own, self.lead_errors**2 / 4)
        variances[self.selected] = own
        return self.means, np.sqrt(variances), self.counts

    @functools.cached_property
    def _contest(self) -> tuple[Floats, float]:
        (rivals, draws), chances = self._draws, np.zeros(len(self.means))
        wins = draws == draws.max(axis=0)  # Designs that were equal in every scenario share a win.
        chances[[self.selected, *rivals]] = (wins / wins.sum(axis=0)).mean(axis=1)
        return chances, float(draws.max(axis=0).mean())

    @property
    def cost(self) -> float:
        return math.inf if ((self.shared <= 2) & (self.lead_errors > 0)).any() else self._assessment[1]


def _terms(values: Floats) -> Floats:
    """Their squares sum to the variance of the mean."""
    return np.asarray((values - values.mean()) / math.sqrt(len(values) * (len(values) - 1)))
