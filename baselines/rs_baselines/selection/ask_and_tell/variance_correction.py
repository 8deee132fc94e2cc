"""Shows a policy the posterior's uncertainty wherever its own normal belief would mislead it."""

import numpy as np

from rs_baselines.selection.ask_and_tell.independent_results import IndependentResults
from rs_baselines.selection.report.choice import Choice
from rs_gym.belief import Belief
from rs_gym.checks import Floats
from rs_gym.moved import keep_former_names

_RESULTS_TO_WRITE_OFF = 8


class VarianceCorrection:
    def __init__(self, k: int) -> None:
        self.noise_factors = np.ones(k)
        """What each noise variance is multiplied by, in the observation."""
        self.is_exact = np.zeros(k, bool)
        self.due_at = 0
        """The number of entries at which it is out of date."""

    def revise(self, choice: Choice, told: IndependentResults) -> None:
        outputs = choice.outputs
        variances = told.arms["variance"]
        has_enough = told.counts >= _RESULTS_TO_WRITE_OFF
        assert outputs is not None
        deviations = choice.posterior.deviations_to_allocate_by() * (outputs.unit / told.unit)
        factors = np.where(np.isnan(deviations), 1.0, deviations**2 / variances)
        self.is_exact[:] = False
        if choice.varies and outputs.two_values is None:
            self.is_exact[:] = outputs.is_exact & has_enough
            quietest = variances[outputs.varies].min()
            factors = np.where(outputs.is_exact, np.minimum(1e-4 * quietest / variances, 1), factors)
        # With few results even the posterior may be wrong to write a design off.
        self.noise_factors = np.where(has_enough | (factors > 1), factors, 1.0)
        self.due_at = int(1.1 * told.entries) + 1

    def closest_noisy_rival(self, i: int, observation: Floats) -> int:
        belief = Belief.from_observation(observation)
        distances = np.abs(belief.means - belief.means[i]) * np.sqrt(belief.precisions)
        return int(np.argmin(np.where(self.is_exact, np.inf, distances)))


keep_former_names(__name__)
