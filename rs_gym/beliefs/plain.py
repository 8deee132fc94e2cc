"""The belief of a first course in statistics, which the others are measured against."""

import functools
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rs_gym.beliefs.model import RunsBelief
from rs_gym.beliefs.posterior import Posterior, SeveralOutputs
from rs_gym.checks import Floats, InputError

if TYPE_CHECKING:
    from rs_gym.runs import Runs


class _AboutTheSampleMeans(Posterior):
    def __init__(self, runs: "Runs", output: int) -> None:
        self.means = runs.means[:, output]
        self._errors = runs.standard_errors(output)
        self._degrees = runs.summary.counts[:, output] - 1
        if runs.factors is not None:
            self._pool_where_runs_lack()

    def _pool_where_runs_lack(self) -> None:
        """A single run has the pooled variance. A design without runs is like one more of the others."""
        is_run = self._degrees >= 0
        has_its_own = self._degrees > 0
        degrees = self._degrees[has_its_own]
        pooled = np.sqrt(np.average(self._errors[has_its_own] ** 2 * (degrees + 1), weights=degrees))
        lent = np.where(is_run, pooled, self.means[is_run].std())
        self.means = np.where(is_run, self.means, self.means[is_run].mean())
        self._errors = np.where(has_its_own, self._errors, lent)
        self._degrees = np.where(has_its_own, self._degrees, degrees.sum())

    def draws(self, count: int, rng: np.random.Generator) -> Floats:
        deviates = rng.standard_t(self._degrees, (count, len(self.means)))
        return np.asarray(self.means + self._errors * deviates)[:, :, None]

    @functools.cached_property
    def intervals(self) -> Floats:
        from scipy import special

        margins = self._errors * special.stdtrit(self._degrees, 0.975)
        return np.column_stack([self.means - margins, self.means + margins])

    @functools.cached_property
    def variances(self) -> Floats:
        return np.square(self._errors)


@dataclass(frozen=True, repr=False)
class PlainStudent(RunsBelief):
    """Student's t about each design's sample mean. It ignores pairing, and chooses the best sample mean."""

    fewest_runs = 2

    @property
    def name(self) -> str:
        return "student"

    def posterior(self, runs: "Runs") -> Posterior:
        if (runs.summary.counts.min() if runs.factors is None else runs.summary.counts.max()) < 2:
            raise InputError("The belief student needs 2 runs of each design, or with factors of one. Add more.")
        outputs = [_AboutTheSampleMeans(runs, output) for output in range(runs.num_outputs)]
        return outputs[0] if len(outputs) == 1 else SeveralOutputs(outputs)
