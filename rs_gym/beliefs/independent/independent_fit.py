"""What independent results say about each design's true mean. Every figure of a choice comes from here.

Normal outputs give Student's t, two-valued ones a beta distribution, and skewed ones a bootstrap. Among many designs,
each is drawn towards the rest. All is in the `Outputs`' units, where larger is better.
"""

import math
from typing import Self

import numpy as np

from rs_gym.beliefs.fit import Findings, Fit, Misfit, names_of
from rs_gym.beliefs.independent.beta import pooled_beta
from rs_gym.beliefs.independent.normality import misfit_of_outputs
from rs_gym.beliefs.independent.outputs import Outputs, Shape
from rs_gym.beliefs.independent.pooling import FEWEST_TO_POOL, narrowing, pool_means, pool_noise
from rs_gym.beliefs.independent.skewed import ResampledPosterior
from rs_gym.beliefs.independent.student import StudentPosterior
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.runs import Runs, unit_for

METHODS = {
    Shape.NORMAL: "These figures take the outputs as normal.",
    Shape.TWO_VALUED: "The outputs have two values, so these figures come from beta posteriors.",
    Shape.SKEWED: "The outputs are not normal, so these figures come from a Bayesian bootstrap.",
}
_FEW_RESULTS = 5
_FEW_SKEWED_RESULTS = 30


def fit_posterior(outputs: Outputs) -> StudentPosterior:
    """The posterior that suits these outputs' shape."""
    if outputs.shape is Shape.TWO_VALUED:
        return pooled_beta(outputs)
    return ResampledPosterior(outputs) if outputs.shape is Shape.SKEWED else _student(outputs)


def _student(outputs: Outputs) -> StudentPosterior:
    own_errors, degrees = pool_noise(outputs.deviations / np.sqrt(outputs.counts), outputs.counts)
    means, errors = pool_means(outputs.means, own_errors)
    posterior = StudentPosterior(means, errors, outputs.counts, degrees=degrees)
    posterior.worth = outputs.counts / narrowing(errors, own_errors) ** 2
    posterior.is_pooled = len(means) >= FEWEST_TO_POOL
    return posterior


class IndependentFit(Fit):
    """Without the `outputs` themselves, they are taken as normal."""

    def __init__(self, posterior: StudentPosterior, unit: float, outputs: Outputs | None) -> None:
        shape = Shape.NORMAL if outputs is None else outputs.shape
        super().__init__(posterior, unit, shape.value, METHODS[shape])
        self.outputs = outputs

    @classmethod
    def of(cls, outputs: Outputs) -> Self:
        return cls(fit_posterior(outputs), outputs.unit, outputs)

    @classmethod
    def of_runs(cls, runs: Runs, output: int) -> Self:
        rows = runs.rows_of(output)
        outputs = Outputs.of(rows.designs, rows.outputs, rows.times, runs.num_designs, runs.is_summary)
        sample_means = outputs.unit * outputs.means
        return cls.of(outputs).beside(sample_means, runs.standard_errors(output), runs.means[:, output])

    @classmethod
    def of_a_summary(cls, means: Floats, errors: Floats, counts: Integers) -> Self:
        unit = unit_for(max(np.abs(means).max(), errors.max()))
        return cls(StudentPosterior(means / unit, errors / unit, counts.astype(float)), unit, None)

    def notes(self, choice: Findings) -> list[str]:
        notes = []
        if self.shape != Shape.TWO_VALUED.value:
            is_exact = choice.standard_errors == 0 if self.outputs is None else self.outputs.is_exact
            if is_exact.any():
                notes.append(
                    f"{names_of(choice, is_exact)} gave the same output every time, which is taken as exact. If a rare "
                    "outcome could differ, these figures do not allow for it."
                )
        contends = choice.probabilities >= min(0.01, choice.probabilities.max())
        if self.shape == Shape.SKEWED.value and (few := contends & (choice.counts < _FEW_SKEWED_RESULTS)).any():
            notes.append(
                f"The outputs are skewed, and {names_of(choice, few)} had under {_FEW_SKEWED_RESULTS} results. "
                "That is too few to show rare, large outputs, so take the figures as rough."
            )
        elif self.shape == Shape.NORMAL.value and np.median(choice.counts) < _FEW_RESULTS:
            notes.append("There are too few results to check that the outputs are about normal, as the figures assume.")
        if math.isinf(choice.opportunity_cost):
            two = names_of(choice, (choice.counts <= 2) & (choice.standard_errors > 0))
            notes.append(f"The expected opportunity cost is unknown: {two} had 2 results, and it takes 3 of each.")
        return notes

    def taken_as_exact(self, choice: Findings) -> Flags:
        if self.outputs is None or self.outputs.two_values is not None:
            return super().taken_as_exact(choice)
        return self.outputs.is_exact

    def misfit(self, choice: Findings) -> Misfit | None:
        return None if self.outputs is None else misfit_of_outputs(self.outputs)

    def extremes(self) -> Floats | None:
        if self.outputs is None or self.outputs.is_summary:
            return None
        starts = self.outputs.starts
        return np.asarray(self.outputs.values[np.column_stack([starts[:-1], starts[1:] - 1])])
