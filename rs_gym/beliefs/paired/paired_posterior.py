"""What paired results say about the differences between designs. Larger is better.

Every design is compared with one anchor, which has met many scenarios, and a regression takes the shared scenarios'
luck out. So the differences add up, whichever design is chosen. Each one's error is a sum of terms, one for each
scenario, and the terms that two differences share give their correlation. Each error is Student's t.
"""

import functools
import math

import numpy as np
from scipy import special

from rs_gym.beliefs.independent.doubt import Doubt, PairedDoubt, distances_of
from rs_gym.beliefs.independent.pooling import FEWEST_TO_POOL, Noise, narrowing, pool_means, pool_noise
from rs_gym.beliefs.independent.student import StudentComparison, StudentPosterior
from rs_gym.beliefs.posterior import Draws
from rs_gym.checks import Floats, Integers

_DRAWS = 8000
_MOST_CONTENDERS = 1000
_CLOSEST = 3
_NEGLIGIBLE = 1e-7
_ROUNDING = 1e-13
# Correlations from few scenarios are partly replaced by ½, which is what sharing the chosen design's noise gives.
_SCENARIOS_TO_TRUST = 5
# How far a slope may be from the usual one, for its error. This was set on generated problems.
_SLOPES_DEVIATION = 0.5


class PairedPosterior(StudentPosterior):
    """`slopes` are of the regressions between each design and the anchor.

    `slope_variances` are in units of the noise that a regression leaves.
    """

    def __init__(
        self,
        columns: list[Floats],
        *,
        anchor: int,
        slopes: Floats,
        slope_variances: Floats | None = None,
    ) -> None:
        self.columns = columns
        self._anchor = anchor
        self._slopes = slopes
        self._slope_variances = np.zeros(len(columns)) if slope_variances is None else slope_variances

        counts = np.array([len(column) for column in columns], float)
        anchors_terms = self.own_terms(anchor)
        shortfalls = np.zeros(len(columns))
        shortfall_errors = np.zeros(len(columns))
        errors = np.zeros(len(columns))
        for i in range(len(columns)):
            shortfalls[i], terms = self.behind_the_anchor(i)
            shortfall_errors[i] = np.linalg.norm(terms)
            errors[i] = np.linalg.norm(_less(terms, anchors_terms))
        errors[errors < _ROUNDING] = 0
        shortfall_errors[shortfall_errors < _ROUNDING] = 0

        self.plain_means = columns[anchor].mean() - shortfalls
        """With the scenarios' luck taken out, and before any is drawn towards the rest."""
        self.shortfall_errors = shortfall_errors
        self.own_errors = _own_errors(shortfall_errors, self.telling_counts, anchor)
        means, self.pooled_errors = pool_means(self.plain_means, self.own_errors)
        super().__init__(means, errors, counts)
        self.is_pooled = bool(self.own_errors.any())

    @property
    def num_scenarios(self) -> int:
        return max(map(len, self.columns))

    @property
    def telling_counts(self) -> Floats:
        """How many of each design's results its comparisons rest on."""
        return np.array([len(column) for column in self.columns], float)

    def own_terms(self, i: int) -> Floats:
        """Each scenario's part in the error of design i's plain mean."""
        return _terms(self.columns[i])

    def side_by_side(self, i: int, j: int) -> tuple[Floats, Floats]:
        """The two designs' results in the scenarios that they share."""
        shared = min(len(self.columns[i]), len(self.columns[j]))
        return self.columns[i][:shared], self.columns[j][:shared]

    def behind_the_anchor(self, i: int) -> tuple[float, Floats]:
        """The anchor's lead over design i, and each scenario's part in its error."""
        long = self.columns[self._anchor]
        short = self.columns[i]
        if len(long) == len(short):  # The slope cancels, which leaves the paired t-test.
            return float(np.mean(long - short)), _terms(long - short)
        if len(long) > len(short):
            return _lead_by_regression(long, short, self._slopes[i], self._slope_variances[i])
        lead, terms = _lead_by_regression(short, long, self._slopes[i], self._slope_variances[i])
        return -lead, -terms

    def compared_with(self, design: int, draws: Draws | None = None) -> "PairedComparison":
        return PairedComparison(self, design)

    @functools.cached_property
    def variances(self) -> Floats:
        """The leader's plus a rival's is about that of their difference."""
        return self.compared_with(int(self.means.argmax())).as_independent()[1] ** 2

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        """Each scenario gets one normal weight, which all the designs that met it share."""
        anchors_terms = self.own_terms(self._anchor)
        terms = np.zeros((len(self.columns), self.num_scenarios))
        for i in np.flatnonzero(self.errors):
            own = _less(anchors_terms, self.behind_the_anchor(int(i))[1])
            terms[i, : len(own)] = own
        if terms.shape[1] > len(terms):  # k columns can carry the same covariance.
            terms = np.transpose(np.linalg.qr(terms.T, mode="r"))
        errors = rng.standard_normal((count, terms.shape[1])) @ terms.T
        degrees, which = np.unique(self.degrees, return_inverse=True)
        stretches = np.sqrt(degrees / special.chdtri(degrees, rng.random((count, 1))))
        return np.asarray(self.means + errors * stretches[:, which])[:, :, None]


class PairedComparison(StudentComparison):
    """Its figures go by the scenarios that the design shares with each rival."""

    posterior: PairedPosterior

    @functools.cached_property
    def _selected_terms(self) -> Floats:
        return self.posterior.behind_the_anchor(self.selected)[1]

    def _lead_terms(self, i: int) -> Floats:
        """Each scenario's part in the error of the chosen design's lead over design i, before pooling."""
        return _less(self.posterior.behind_the_anchor(i)[1], self._selected_terms)

    @functools.cached_property
    def shared(self) -> Floats:
        """The scenarios that each design shares with the chosen one."""
        counts = self.posterior.telling_counts
        return np.asarray(np.minimum(counts, counts[self.selected]))

    @functools.cached_property
    def _noise(self) -> Noise:
        errors = np.array([np.linalg.norm(self._lead_terms(i)) for i in range(len(self.posterior.columns))])
        errors[errors < _ROUNDING] = 0
        return pool_noise(errors, self.shared)

    @functools.cached_property
    def lead_errors(self) -> Floats:
        """The scale of each lead's t distribution. Pooling the means narrows it.

        It counts for only half, in the log: designs that met the same few scenarios err together.
        """
        before = np.hypot(self.posterior.own_errors, self.posterior.own_errors[self.selected])
        after = np.hypot(self.posterior.pooled_errors, self.posterior.pooled_errors[self.selected])
        return np.asarray(self._noise.errors * np.sqrt(narrowing(after, before)))

    @property
    def lead_degrees(self) -> Floats:
        """The degrees of freedom of each lead's t distribution."""
        return self._noise.degrees

    @functools.cached_property
    def leads(self) -> Floats:
        """The chosen design's lead over each."""
        leads = self.means[self.selected] - self.means
        leads[(self.lead_errors == 0) & (np.abs(leads) < _ROUNDING)] = 0
        return np.asarray(leads)

    @property
    def lead_intervals(self) -> Floats:
        margins = special.stdtrit(self.lead_degrees, 0.975) * self.lead_errors
        return np.column_stack([self.leads - margins, self.leads + margins])

    def threats(self, tolerance: float) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.nan_to_num(-(self.leads + tolerance) / self.lead_errors)
        threats = special.stdtr(self.lead_degrees, excess)
        threats[self.selected] = 0
        return np.asarray(threats)

    @functools.cached_property
    def _threats(self) -> Floats:
        return self.threats(0.0)

    @functools.cached_property
    def gain(self) -> float:
        """How many times the runs independent sampling would need, to tell the closest rivals apart as well."""
        variances = np.array([np.sum(_terms(column) ** 2) for column in self.posterior.columns])
        rivals = np.flatnonzero((self.lead_errors > 0) & (variances + variances[self.selected] > 0))
        if not len(rivals):
            return math.inf
        logs = np.log((variances + variances[self.selected])[rivals] / self._noise.errors[rivals] ** 2)
        return float(np.exp(np.average(logs, weights=self._threats[rivals] + 1e-300)))

    @property
    def rivals_move_against_it(self) -> bool:
        """Whether its closest rivals' results are negatively correlated with its own, beyond chance."""
        scores = []
        for i in np.argsort(-self._threats)[:_CLOSEST]:
            own, rivals = self.posterior.side_by_side(self.selected, i)
            if i != self.selected and len(own) > 2 and np.ptp(own) and np.ptp(rivals):
                scores.append(np.corrcoef(own, rivals)[0, 1] * math.sqrt(len(own) - 1))
        return bool(sum(scores) < -2 * math.sqrt(len(scores)))

    @property
    def has_lopsided_differences(self) -> bool:
        """Whether a few scenarios account for nearly all of the difference from a close rival."""
        for i in np.argsort(-self._threats)[:_CLOSEST]:
            squares = np.sort(self._lead_terms(i) ** 2)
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
        """Draws of each design's excess over the chosen one."""
        rivals = designs
        half = count // 2
        terms = np.zeros((len(rivals), self.posterior.num_scenarios))
        for row, i in enumerate(rivals):
            own = self._lead_terms(i)
            terms[row, : len(own)] = own / (np.linalg.norm(own) if self.lead_errors[i] else np.inf)
        spectrum, axes = np.linalg.eigh(terms @ terms.T)
        rng = np.random.default_rng(0)
        scenarios = self.shared[rivals, None] - 1
        dof = self.lead_degrees[rivals, None]
        seen, apart = rng.standard_normal((2, len(rivals), half))
        seen = (axes * np.sqrt(np.maximum(spectrum, 0))) @ axes.T @ seen
        trust = scenarios / (scenarios + _SCENARIOS_TO_TRUST)
        normals = np.sqrt(trust) * seen + np.sqrt((1 - trust) / 2) * (apart + rng.standard_normal(half))
        errors = self.lead_errors[rivals, None] * normals * np.sqrt(dof / rng.chisquare(dof, normals.shape))
        return np.asarray(np.hstack([errors, -errors]) - self.leads[rivals, None])

    def chance_within(self, tolerance: float) -> float:
        return float(np.mean(self._draws[1].max(axis=0) <= tolerance))

    def is_plainly_below(self, target: float, tolerance: float | None) -> bool:
        """One rival alone gives an upper bound, but for the error of the draws."""
        return bool(1 - self.threats(tolerance or 0.0).max() < target - 4 * math.sqrt(target * (1 - target) / _DRAWS))

    def as_independent(self) -> tuple[Floats, Floats, Floats]:
        """The chosen design takes half the variance of its sharpest comparison, and each rival the rest of its own."""
        own = min(self.lead_errors[self.lead_errors > 0], default=0.0) ** 2 / 2
        variances = np.maximum(self.lead_errors**2 - own, self.lead_errors**2 / 4)
        variances[self.selected] = own
        return self.means, np.sqrt(variances), self.counts

    @functools.cached_property
    def _contest(self) -> tuple[Floats, float]:
        rivals, draws = self._draws
        chances = np.zeros(len(self.means))
        wins = draws == draws.max(axis=0)  # Designs that were equal in every scenario share a win.
        chances[[self.selected, *rivals]] = (wins / wins.sum(axis=0)).mean(axis=1)
        return chances, float(draws.max(axis=0).mean())

    @property
    def cost(self) -> float:
        return math.inf if ((self.lead_degrees <= 1) & (self.lead_errors > 0)).any() else self._assessment[1]

    def doubt(self, tolerance: float) -> Doubt:
        distances = distances_of(self.threats(tolerance), self.lead_errors > 0, self.selected)
        return PairedDoubt(self.selected, distances, self.errors**2, self.posterior.worth, self.counts)


def _lead_by_regression(long: Floats, short: Floats, slope: float, slope_variance: float) -> tuple[float, Floats]:
    """The lead of the design with more scenarios, and each scenario's part in its error, the slope's error included."""
    n = len(short)
    shared = long[:n] - long[:n].mean()
    luck = long[:n].mean() - long.mean()
    residuals = short - short.mean() - slope * shared

    # A fit makes its own residuals look small, most of all where a scenario is extreme. This is HC3's remedy.
    leverages = np.minimum(1 / n + slope_variance * shared**2, 0.99)
    residuals = residuals * math.sqrt(1 - 1 / n) / (1 - leverages)
    weights = 1 / n - slope_variance * luck * shared
    errors = weights * residuals

    # The error that the slope's prior brings belongs to no scenario, so all carry a share.
    from_the_prior = _SLOPES_DEVIATION * luck * (1 - slope_variance * (shared @ shared))
    if (seen := np.linalg.norm(errors)) > _ROUNDING:
        errors *= math.hypot(seen, from_the_prior) / seen

    terms = (1 - slope) * _terms(long)
    terms[:n] -= errors
    return float(long.mean() - short.mean() + slope * luck), terms


def _own_errors(errors: Floats, counts: Floats, anchor: int) -> Floats:
    """The errors to pool the means by, as if every design had half the noise of the anchor's quiet comparisons.

    A design's own would not do. Similar designs err together, so pulling one more than another would reorder them.
    """
    varies = errors > 0
    if varies.sum() < FEWEST_TO_POOL - 1:
        return np.zeros(len(errors))
    shared = np.minimum(counts, counts[anchor])
    noises = (pool_noise(errors, shared).errors ** 2 * shared)[varies]
    harmonic_mean = 1 / np.mean(1 / noises)
    return np.asarray(np.sqrt(harmonic_mean / 2 / counts))


def _less(terms: Floats, others: Floats) -> Floats:
    """Their difference, where the shorter has no part in the later scenarios."""
    difference = np.zeros(max(len(terms), len(others)))
    difference[: len(terms)] = terms
    difference[: len(others)] -= others
    return difference


def _terms(values: Floats) -> Floats:
    """Their squares sum to the variance of the mean."""
    return np.asarray((values - values.mean()) / math.sqrt(len(values) * (len(values) - 1)))
