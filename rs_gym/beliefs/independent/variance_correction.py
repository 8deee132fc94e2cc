"""Shows a policy the posterior's uncertainty wherever its own normal belief would mislead it."""

from typing import NamedTuple, Self

import numpy as np

from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.independent.student import StudentComparison
from rs_gym.checks import Flags, Floats
from rs_gym.observation import Belief

_RESULTS_TO_WRITE_OFF = 8


class VarianceCorrection(NamedTuple):
    noise_factors: Floats
    """What each noise variance is multiplied by, in the observation."""
    is_exact: Flags

    @classmethod
    def of(cls, comparison: StudentComparison, outputs: Outputs, variances: Floats, unit: float) -> Self:
        """`variances` are those that the policy would be shown, in the square of `unit`."""
        has_enough = outputs.counts >= _RESULTS_TO_WRITE_OFF
        deviations = comparison.deviations_to_allocate_by() * (outputs.unit / unit)
        factors = np.where(np.isnan(deviations), 1.0, deviations**2 / variances)
        is_exact = np.zeros(len(variances), bool)
        if outputs.varies.any() and outputs.two_values is None:
            is_exact = outputs.is_exact & has_enough
            quietest = variances[outputs.varies].min()
            factors = np.where(outputs.is_exact, np.minimum(1e-4 * quietest / variances, 1), factors)
        # With few results even the posterior may be wrong to write a design off.
        return cls(np.where(has_enough | (factors > 1), factors, 1.0), is_exact)

    def closest_noisy_rival(self, i: int, observation: Floats) -> int:
        belief = Belief.from_observation(observation)
        distances = np.abs(belief.means - belief.means[i]) * np.sqrt(belief.precisions)
        return int(np.argmin(np.where(self.is_exact, np.inf, distances)))
