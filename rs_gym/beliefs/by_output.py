"""What a user's results say about several outputs. Each has the posterior that suits it."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

import numpy as np

from rs_gym.beliefs.fit import Findings, Fit, extent_of
from rs_gym.beliefs.plain_facts import Facts, WithFacts
from rs_gym.beliefs.posterior import Draws, NormalPosterior, Posterior, Rescaled, SeveralOutputs
from rs_gym.checks import Floats, Integers
from rs_gym.lists import first_few
from rs_gym.question import Measure
from rs_gym.runs import Runs

_FEW_SKEWED_RESULTS = 30
_FEW_RESULTS = 5
_NO_NOISE = "free of noise"
_ROUNDING = 1e-12
_SUREST = 1e-4

Tie = Callable[[Sequence[Posterior], Runs], Posterior]
"""It makes one posterior of the outputs' own."""


class OutputFit(NamedTuple):
    fit: Fit
    exact: Floats | None
    """Each design's value, if the output has varied under none."""
    counts: Integers


class _UnvariedChances(Posterior):
    """How often an event happens, where each design has always had it or never. That is no proof, so it is a beta."""

    def __init__(self, measure: Measure, own: OutputFit) -> None:
        assert own.exact is not None
        events = own.counts * np.rint(measure.sign * own.exact + measure.limit)
        self._measure = measure
        self._shapes = 1 + events, 1 + own.counts - events
        self.means = measure.sign * ((1 + events) / (2 + own.counts) - measure.limit)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        chances = rng.beta(*self._shapes, (count, len(self.means)))
        return np.asarray(self._measure.sign * (chances - self._measure.limit))[:, :, None]

    def chances_of_reaching(self, level: float) -> Floats:
        from scipy import special

        below = special.betainc(*self._shapes, np.clip(self._measure.limit + self._measure.sign * level, 0, 1))
        return np.asarray(below if self._measure.sign < 0 else 1 - below)


class _DrawnOnce(Rescaled):
    """A report's draws of each output are from a seed of its own."""

    def __init__(self, posterior: Posterior, number: int) -> None:
        super().__init__(posterior, 1.0)
        self._report = Draws.for_a_report(len(self.means))._replace(seed=[0, number])

    @functools.cached_property
    def _drawn(self) -> Floats:
        return super().draws(self._report.size, np.random.default_rng(self._report.seed))

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self._drawn if count == self._report.size else super().draws(count, rng)


def independent(outputs: Sequence[Posterior], runs: Runs) -> Posterior:
    is_exact = [isinstance(each, NormalPosterior) for each in outputs]
    return SeveralOutputs([each if is_exact[n] else _DrawnOnce(each, n) for n, each in enumerate(outputs)])


def _posterior_and_shape(measure: Measure, own: OutputFit) -> tuple[Posterior, str]:
    if own.exact is None:
        return own.fit.in_own_unit, own.fit.shape
    if measure.event is not None:
        return _UnvariedChances(measure, own), "two-valued"
    is_rounding = np.abs(own.exact) <= _ROUNDING * np.abs(own.exact).max() * (measure.text != "" and not measure.limit)
    return NormalPosterior(np.where(is_rounding, 0.0, own.exact), 0.0), _NO_NOISE


class SeveralFit(Fit):
    """`means` and `intervals` have a column for each of the question's measures, in the user's own terms."""

    def __init__(self, runs: Runs, posterior: Posterior, shapes: Sequence[str], method: str) -> None:
        assert runs.question is not None
        self.question = runs.question
        measures = self.question.measures
        facts = [Facts.of(runs, output) for output in range(len(measures))]
        super().__init__(WithFacts(posterior, facts, runs), 1.0, "several outputs", method)
        self.posterior.never_run = posterior.never_run
        self.has_noise = any(shape != _NO_NOISE for shape in shapes)
        self._shapes = shapes
        self._first: Fit | None = None
        self._misgivings = list[str]()
        self._signs = np.array([measure.sign for measure in measures])
        self._limits = np.array([measure.limit for measure in measures])
        self._is_infinite = np.column_stack([each.is_infinite for each in facts])
        self._extents = np.array([extent_of(column) for column in self._as_given(runs.rows.outputs).T]).T

    @classmethod
    def of_each(cls, fits: Sequence[Fit], runs: Runs, tie: Tie = independent) -> Self:
        """From a fit of each output alone."""
        question = runs.question
        assert question is not None
        parts = []
        for number, (measure, fit) in enumerate(zip(question.measures, fits, strict=True)):
            counts = runs.summary.counts[:, number].astype(np.int64)
            is_modelled = runs.summary.squares[:, number].any() or (measure.event is None and not counts.all())
            own = OutputFit(fit, None if is_modelled else runs.means[:, number], counts)
            parts.append(_posterior_and_shape(measure, own))
        posteriors, shapes = zip(*parts, strict=True)
        named = {measure.label: shape for measure, shape in zip(question.measures, shapes, strict=True)}
        posterior = tie(posteriors, runs)
        posterior.never_run = fits[0].posterior.never_run
        several = cls(runs, posterior, shapes, fits[0].method_of_several(named))
        several._first = fits[0]
        several._misgivings = [
            note for measure, fit in zip(question.measures, fits, strict=True) for note in fit.misgivings(measure.label)
        ]
        return several.beside(fits[0].sample_means, fits[0].standard_errors, None)

    def leader(self, seed: int, replication: int = 0) -> int:
        return super().leader(seed, replication) if self._first is None else self._first.leader(seed, replication)

    @property
    def _shown(self) -> Floats:
        return np.column_stack([output.means for output in self.posterior.outputs])

    def _as_given(self, values: Floats) -> Floats:
        """The outputs are on the last axis."""
        return np.asarray(self._signs * values + self._limits + 0.0)

    def _as_told(self, values: Floats) -> Floats:
        return np.where(self._is_infinite, -self._signs * np.inf, self._as_given(values).clip(*self._extents))

    @property
    def means(self) -> Floats:
        return self._as_told(self._shown)

    @functools.cached_property
    def intervals(self) -> Floats:
        """Shape (designs, measures, 2)."""
        ends = np.stack([output.intervals.T for output in self.posterior.outputs], axis=2)
        return np.sort(np.moveaxis(self._as_told(ends), 0, 2), axis=2)

    @functools.cached_property
    def as_normal(self) -> tuple[Floats, Floats]:
        """Means and variances of normal beliefs that give each limit the same probability. Rules read these."""
        from scipy import special

        outputs = self.posterior.outputs
        means = self._shown
        variances = np.column_stack([output.variances for output in outputs])
        for n in range(len(self.question.objectives), len(outputs)):
            chances = outputs[n].chances_of_reaching(0.0)
            matched = special.ndtri(chances.clip(_SUREST, 1 - _SUREST)) * np.sqrt(variances[:, n])
            is_plain = (np.abs(chances - 0.5) > 0.5 - _SUREST) & (means[:, n] * matched >= matched**2)
            means[:, n] = np.where(is_plain, means[:, n], matched)
        return means, variances

    @property
    def violations(self) -> Floats:
        """How far each design's estimates lie beyond the limits, in ranges of those outputs."""
        slacks = self._shown[:, len(self.question.objectives) :]
        ranges = np.ptp(slacks, axis=0)
        return np.asarray((np.maximum(-slacks, 0) / np.where(ranges > 0, ranges, 1)).sum(axis=1))

    def notes(self, choice: Findings) -> list[str]:
        notes = list(dict.fromkeys(self._misgivings))
        contends = choice.probabilities >= min(0.01, choice.probabilities.max())
        has_few = (choice.counts[contends] < _FEW_SKEWED_RESULTS).any()
        pairs = zip(self.question.measures, self._shapes, strict=True)
        skewed = [measure.label for measure, shape in pairs if has_few and shape == "skewed"]
        if skewed:
            notes.append(
                f"The runs are skewed in {first_few(dict.fromkeys(skewed))}, and some contenders had under "
                f"{_FEW_SKEWED_RESULTS}. That is too few to show rare, large outputs, so take the figures as rough."
            )
        elif "normal" in self._shapes and np.median(choice.counts) < _FEW_RESULTS:
            notes.append("There are too few results to check the outputs' shapes, so take the figures as rough.")
        return notes


def joined(name: str, fits: Sequence[Fit], runs: Runs, tie: Tie = independent) -> Fit:
    """From a fit of each output alone."""
    if runs.question is not None:
        return SeveralFit.of_each(fits, runs, tie)
    if len(fits) == 1:
        return fits[0]
    posterior = tie([fit.in_own_unit for fit in fits], runs)
    several = Fit(posterior, 1.0, name, f"These figures come from the belief {name}.")
    return several.beside(fits[0].sample_means, fits[0].standard_errors, posterior.choosable_means)
