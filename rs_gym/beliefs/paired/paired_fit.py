"""What a report says about paired results, beside their posterior."""

import math
from typing import Self

import numpy as np

from rs_gym.beliefs.fit import Findings, Fit, Misfit, names_of
from rs_gym.beliefs.independent.normality import misfit_of_single_designs
from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.paired.gain import HARM, findings_on_pairing
from rs_gym.beliefs.paired.gaps import GappedPosterior
from rs_gym.beliefs.paired.paired_posterior import PairedComparison, PairedPosterior
from rs_gym.beliefs.paired.paired_tracker import TrackedPairs
from rs_gym.checks import Flags, Floats
from rs_gym.runs import Runs, unit_for

METHOD = "These figures compare the designs scenario by scenario, and take the differences as normal."
_DECIMALS = 12  # Differences are in units near the largest output, so beyond these they differ by rounding alone.


def misfit_of_differences(comparison: PairedComparison) -> Misfit | None:
    """Each rival is judged alone, since all the differences share the choice's own outputs."""
    rivals = np.flatnonzero(comparison.lead_errors > 0)
    if not len(rivals):
        return None
    pairs = [comparison.posterior.side_by_side(i, comparison.selected) for i in rivals]
    differences = np.concatenate([rivals_results - own for rivals_results, own in pairs])
    places = np.repeat(np.arange(len(rivals)), [len(own) for _, own in pairs])
    outputs = Outputs.of(places, differences.round(_DECIMALS), np.ones(len(places)), len(rivals))
    misfit = misfit_of_single_designs(outputs)
    return misfit and Misfit(rivals[misfit.designs], misfit.fault)


def _comparison_of(choice: Findings) -> PairedComparison:
    assert isinstance(choice.comparison, PairedComparison)
    return choice.comparison


class Pairing(Fit):
    """The fit of paired results."""

    posterior: PairedPosterior
    judged = "differences between the choice and"
    assumption = "This holds if the differences between designs are normal."

    def __init__(self, posterior: PairedPosterior, unit: float) -> None:
        super().__init__(posterior, unit, "paired", METHOD)

    @classmethod
    def of_runs(cls, runs: Runs, output: int) -> Self:
        scenarios, columns = runs.by_scenario(output)
        unit = unit_for(max(float(np.abs(column).max()) for column in columns))
        columns = [column / unit for column in columns]
        posterior: PairedPosterior
        if runs.has_gaps:
            posterior = GappedPosterior(scenarios, columns)
            tie_breakers = posterior.plain_means
        else:
            tracked = TrackedPairs.of(columns)
            anchor, slopes, slope_variances = tracked.regressions()
            posterior = PairedPosterior(columns, anchor=anchor, slopes=slopes, slope_variances=slope_variances)
            tie_breakers = tracked.arms["mean"].copy()
        return cls(posterior, unit).beside(unit * posterior.plain_means, unit * posterior.errors, tie_breakers)

    def notes(self, choice: Findings) -> list[str]:
        notes = []
        comparison = _comparison_of(choice)
        is_exact = (comparison.lead_errors == 0) & (np.arange(len(choice.names)) != comparison.selected)
        if is_exact.any():
            notes.append(
                f"{names_of(choice, is_exact)} differed from the best by the same amount in every shared scenario, "
                "which is taken as exact. If a rare scenario could differ, these figures do not allow for it."
            )
        if comparison.has_lopsided_differences:
            notes.append(
                "One or two scenarios make up most of the difference from a close rival, so take the figures as rough."
            )
        if comparison.gain < 0.8 and comparison.rivals_move_against_it:
            notes.append(HARM)
        if math.isinf(choice.opportunity_cost):
            notes.append("The expected opportunity cost is unknown: it takes 3 shared scenarios of every design.")
        return notes

    def figures(self, choice: Findings) -> dict[str, float]:
        return {"pairing_gain": _comparison_of(choice).gain}

    def findings(self, choice: Findings) -> list[str]:
        return findings_on_pairing(_comparison_of(choice).gain)

    def taken_as_exact(self, choice: Findings) -> Flags:
        """The rivals whose difference from the choice has not varied, and the choice itself if there are any."""
        comparison = _comparison_of(choice)
        is_constant = np.asarray(comparison.lead_errors == 0)
        is_constant[comparison.selected] = is_constant.sum() > 1
        return is_constant

    def misfit(self, choice: Findings) -> Misfit | None:
        return misfit_of_differences(_comparison_of(choice))

    def suspects(self, misfit: Misfit, leader: int) -> list[int]:
        """A difference needs the leader's runs too."""
        return [*misfit.designs, leader]

    def extremes(self) -> Floats:
        return np.array([(column.min(), column.max()) for column in self.posterior.columns])
