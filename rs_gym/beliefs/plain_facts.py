"""What anyone can see in the runs of several outputs, and a smooth posterior would blur.

A design that always gives the limit itself meets it. An infinite output breaks it. Designs that have given the same in
every scenario tie. Where such a thing has held in n runs, it always holds with probability (n + 1) / (n + 2): that is
the posterior if "always" is as likely beforehand as all other rates together.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from rs_gym.beliefs.paired.by_scenario import twins_in
from rs_gym.beliefs.posterior import Draws, Posterior, SeveralOutputs
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.runs import Runs

_FEWEST_ON_AN_INNER_LIMIT = 10  # Runs. Whole numbers often land on a limit that others pass.
_SURE = 0.95
_DIGITS = 12


def _always(runs: Floats | Integers) -> Floats:
    return np.asarray((runs + 1) / (runs + 2))


class Facts(NamedTuple):
    """Of one output, with an entry for each design."""

    is_infinite: Flags
    over_the_limit: Floats
    """For a design that can only be on the limit or over it, a mean that is over it. NaN for the others."""
    on_the_limit: Floats
    """The probability that it always gives the limit itself."""
    twins: Integers
    """Itself, or a design with more runs that has given the same in every scenario."""
    ties: Floats
    """The probability that it always will."""

    @classmethod
    def of(cls, runs: Runs, output: int) -> Self:
        assert runs.question is not None
        counts, _, squares = (each[:, output] for each in runs.summary)
        twins = twins_in(runs, output)
        ties = np.where(twins == np.arange(len(twins)), 0.0, _always(counts))
        facts = cls(np.zeros(len(counts), bool), np.full(len(counts), np.nan), np.zeros(len(counts)), twins, ties)
        if not runs.is_a_limit(output) or runs.is_summary:
            return facts

        rows = runs.rows_of(output)
        means = runs.means[:, output]
        for_infinity = runs.question.measures[output].for_infinity
        facts.is_infinite[rows.designs[rows.outputs == for_infinity]] = True
        is_the_best_output = rows.outputs.max() == 0 and (squares.any() or not counts.all())
        fewest = 1 if is_the_best_output else _FEWEST_ON_AN_INNER_LIMIT
        facts.on_the_limit[:] = _always(counts) * ((means == 0) & (squares == 0) & (counts >= fewest))
        if is_the_best_output and rows.outputs.min() < 0:
            one_lapse = rows.outputs[rows.outputs < 0].mean() / (counts + 2)
            facts.over_the_limit[:] = np.where(counts > 0, np.where(means < 0, means, one_lapse), np.nan)
        facts.over_the_limit[facts.is_infinite] = for_infinity
        return facts


class _OutputWithFacts(Posterior):
    def __init__(self, blurred: Posterior, facts: Facts) -> None:
        self._blurred = blurred
        self._facts = facts
        self._is_confined = ~np.isnan(facts.over_the_limit)
        self.never_run = blurred.never_run
        means = self._confined(blurred.means[facts.twins])
        self.means = np.where(facts.on_the_limit > 0, 0.0, means)

    def _confined(self, means: Floats) -> Floats:
        """The designs are on the last axis."""
        return np.where(self._is_confined & (means >= 0), self._facts.over_the_limit, means)

    def amended(self, drawn: Floats, rng: np.random.Generator) -> Floats:
        """`drawn` has the shape (draws, designs)."""
        facts = self._facts
        if not (facts.ties.any() or facts.on_the_limit.any() or self._is_confined.any()):
            return drawn
        drawn = np.where(rng.random(drawn.shape) < facts.on_the_limit, 0.0, self._confined(drawn))
        return np.where(rng.random(drawn.shape) < facts.ties, drawn[:, facts.twins], drawn)

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self.amended(self._blurred.draws(count, rng)[:, :, 0], rng)[:, :, None]

    @functools.cached_property
    def intervals(self) -> Floats:
        facts = self._facts
        ends = self._blurred.intervals[np.where(facts.ties >= _SURE, facts.twins, np.arange(len(self.means)))]
        ends = np.where(facts.on_the_limit[:, None] >= _SURE, 0.0, ends)
        low, high = np.minimum(ends, np.where(self._is_confined, 0.0, np.inf)[:, None]).T
        return np.column_stack([np.minimum(low, self.means), np.maximum(high, self.means)])

    @functools.cached_property
    def variances(self) -> Floats:
        return self._blurred.variances

    def chances_of_reaching(self, level: float) -> Floats:
        facts = self._facts
        chances = self._blurred.chances_of_reaching(level) * ~(self._is_confined & (level >= 0))
        chances = chances + facts.on_the_limit * ((level <= 0) - chances)
        return np.asarray(chances + facts.ties * (chances[facts.twins] - chances))


class WithFacts(SeveralOutputs):
    """All of a report's probabilities come from the same draws, so that they agree with each other."""

    def __init__(self, blurred: Posterior, facts: Sequence[Facts], runs: Runs) -> None:
        self._each = [_OutputWithFacts(*pair) for pair in zip(blurred.outputs, facts, strict=True)]
        super().__init__(self._each)
        self._blurred = blurred
        self._report = Draws.for_a_report(len(self.means))
        self._evidence = _evidence_on_the_limits(runs)

    def _drawn_afresh(self, count: int, rng: np.random.Generator) -> Floats:
        drawn = self._blurred.draws(count, rng)
        return np.stack([each.amended(drawn[:, :, n], rng) for n, each in enumerate(self._each)], axis=2)

    @functools.cached_property
    def _report_draws(self) -> Floats:
        return self._drawn_afresh(self._report.size, np.random.default_rng(self._report.seed))

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        return self._report_draws if count == self._report.size else self._drawn_afresh(count, rng)

    def chances_of_meeting(self, first_limit: int) -> Floats:
        """Designs with equal evidence get the same, so that the luck of the draws does not choose among them."""
        chances = np.all(self._report_draws[:, :, first_limit:] >= 0, axis=2).mean(axis=0)
        groups = np.unique(self._evidence, axis=0, return_inverse=True)[1].ravel()
        return np.asarray((np.bincount(groups, chances) / np.bincount(groups))[groups])


def _evidence_on_the_limits(runs: Runs) -> Floats:
    """A row for each design. With factors, no two have the same, since their neighbours differ."""
    limits = [output for output in range(runs.num_outputs) if runs.is_a_limit(output)]
    if runs.factors is not None or not limits:
        return np.arange(runs.num_designs, dtype=float)[:, None]
    fractions, exponents = np.frexp(np.hstack([each[:, limits] for each in runs.summary]))
    return np.asarray(np.ldexp(fractions.round(_DIGITS), exponents))
