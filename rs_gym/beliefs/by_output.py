"""What a user's results say about several outputs. Each has the posterior that suits it, and all are independent."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rs_gym.beliefs.fit import Findings, Fit
from rs_gym.beliefs.posterior import Draws, NormalPosterior, Posterior, Rescaled, SeveralOutputs
from rs_gym.checks import Floats, Integers
from rs_gym.lists import first_few
from rs_gym.question import Measure, Question
from rs_gym.runs import Runs

_FEW_SKEWED_RESULTS = 30
_FEW_RESULTS = 5
_NO_NOISE = "free of noise"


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


class _DrawnOnce(Rescaled):
    """All of a report's probabilities come from the same draws, so that they agree with each other."""

    def __init__(self, posterior: Posterior, unit: float, number: int) -> None:
        super().__init__(posterior, unit)
        self._report = Draws.for_a_report(len(self.means))._replace(seed=[0, number])

    @functools.cached_property
    def _drawn(self) -> Floats:
        return super().draws(self._report.size, np.random.default_rng(self._report.seed))

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self._drawn if count == self._report.size else super().draws(count, rng)


def _posterior_and_shape(measure: Measure, own: OutputFit, number: int) -> tuple[Posterior, str]:
    if own.exact is None:
        return _DrawnOnce(own.fit.posterior, own.fit.unit, number), own.fit.shape
    if measure.event is not None:
        return _DrawnOnce(_UnvariedChances(measure, own), 1.0, number), "two-valued"
    return NormalPosterior(own.exact, 0.0), _NO_NOISE


class SeveralFit(Fit):
    """`means` and `intervals` have a column for each of the question's measures, in the user's own terms."""

    def __init__(self, question: Question, posterior: Posterior, shapes: Sequence[str], method: str) -> None:
        super().__init__(posterior, 1.0, "several outputs", method)
        self.question = question
        self.has_noise = any(shape != _NO_NOISE for shape in shapes)
        self._shapes = shapes
        self._first: Fit | None = None
        self._signs = np.array([measure.sign for measure in question.measures])
        self._limits = np.array([measure.limit for measure in question.measures])

    @classmethod
    def of_each(cls, fits: Sequence[Fit], runs: Runs) -> Self:
        """From a fit of each output alone."""
        question = runs.question
        assert question is not None
        parts = []
        for number, (measure, fit) in enumerate(zip(question.measures, fits, strict=True)):
            counts = runs.summary.counts[:, number].astype(np.int64)
            is_modelled = runs.summary.squares[:, number].any() or (measure.event is None and not counts.all())
            own = OutputFit(fit, None if is_modelled else runs.means[:, number], counts)
            parts.append(_posterior_and_shape(measure, own, number))
        posteriors, shapes = zip(*parts, strict=True)
        named = {measure.label: shape for measure, shape in zip(question.measures, shapes, strict=True)}
        method = "These figures take " + ", ".join(f"{label} as {shape}" for label, shape in named.items()) + "."
        several = cls(question, SeveralOutputs(posteriors), shapes, method)
        several.posterior.never_run = fits[0].posterior.never_run
        several._first = fits[0]
        return several.beside(fits[0].sample_means, fits[0].standard_errors, None)

    def leader(self, seed: int, replication: int = 0) -> int:
        return super().leader(seed, replication) if self._first is None else self._first.leader(seed, replication)

    @property
    def _shown(self) -> Floats:
        return np.column_stack([output.means for output in self.posterior.outputs])

    @property
    def means(self) -> Floats:
        return np.asarray(self._signs * self._shown + self._limits)

    @functools.cached_property
    def intervals(self) -> Floats:
        """Shape (designs, measures, 2)."""
        shown = np.stack([output.intervals for output in self.posterior.outputs], axis=1)
        return np.sort(self._signs[:, None] * shown + self._limits[:, None], axis=2)

    @property
    def violations(self) -> Floats:
        """How far each design's estimates lie beyond the limits, in ranges of those outputs."""
        slacks = self._shown[:, len(self.question.objectives) :]
        ranges = np.ptp(slacks, axis=0)
        return np.asarray((np.maximum(-slacks, 0) / np.where(ranges > 0, ranges, 1)).sum(axis=1))

    def notes(self, choice: Findings) -> list[str]:
        notes = []
        contends = choice.probabilities >= min(0.01, choice.probabilities.max())
        has_few = (choice.counts[contends] < _FEW_SKEWED_RESULTS).any()
        pairs = zip(self.question.measures, self._shapes, strict=True)
        skewed = [measure.label for measure, shape in pairs if has_few and shape == "skewed"]
        if skewed:
            notes.append(
                f"The runs are skewed in {first_few(dict.fromkeys(skewed))}, and some contenders had under "
                f"{_FEW_SKEWED_RESULTS}. That is too few to show rare, large outputs, so take the figures as rough."
            )
        elif self._first is not None and self.posterior.never_run is None and np.median(choice.counts) < _FEW_RESULTS:
            notes.append("There are too few results to check the outputs' shapes, so take the figures as rough.")
        return notes


def joined(name: str, fits: Sequence[Fit], runs: Runs) -> Fit:
    """From a fit of each output alone."""
    if runs.question is not None:
        return SeveralFit.of_each(fits, runs)
    if len(fits) == 1:
        return fits[0]
    posterior = SeveralOutputs([fit.in_own_unit for fit in fits])
    several = Fit(posterior, 1.0, name, f"These figures come from the belief {name}.")
    return several.beside(fits[0].sample_means, fits[0].standard_errors, posterior.choosable_means)
