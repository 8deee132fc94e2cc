"""What a report says beside the learned posterior."""

from collections.abc import Mapping

import numpy as np

from rs_gym.beliefs.fit import Findings, Fit
from rs_gym.beliefs.learned.network import Network
from rs_gym.beliefs.learned.posterior import LearnedPosterior
from rs_gym.beliefs.paired.gain import HARM, Gain, findings_on_pairing
from rs_gym.checks import Flags, InputError
from rs_gym.runs import Known, Rows, Runs

_SWEEPS = 10
METHOD = "These figures come from a network that learnt from generated problems how far such runs can mislead."


class LearnedFit(Fit):
    """The network allows for a constant's rare outcomes only as far as it met such. So a target waits for proof."""

    posterior: LearnedPosterior
    _method = METHOD

    def __init__(self, posterior: LearnedPosterior, rows: Rows) -> None:
        super().__init__(posterior, 1.0, "learned", self._method)
        self._rows = rows

    def method_of_several(self, shapes: Mapping[str, str]) -> str:
        others = ", ".join(f"{label} as {shape}" for label, shape in shapes.items() if shape != self.shape)
        return f"{self.method} It ties the outputs by their correlation" + (f", and takes {others}." if others else ".")

    def taken_as_exact(self, choice: Findings) -> Flags:
        """Not a design that gives what the others often give, since their runs show what else it may."""
        is_constant = self.posterior.is_constant
        of_the_others = self._rows.outputs[~is_constant[self._rows.designs]]
        return np.asarray(is_constant & ~np.isin(self.sample_means, of_the_others))


class PairedLearnedFit(LearnedFit):
    _method = f"{METHOD} It compares the designs scenario by scenario."

    def _gain(self, choice: Findings) -> Gain:
        return Gain.of(self._rows, choice.comparison.selected, choice.probabilities)

    def notes(self, choice: Findings) -> list[str]:
        return [HARM] if self._gain(choice).is_a_loss else []

    def figures(self, choice: Findings) -> dict[str, float]:
        return {"pairing_gain": self._gain(choice).factor}

    def findings(self, choice: Findings) -> list[str]:
        return findings_on_pairing(self._gain(choice).factor)

    def taken_as_exact(self, choice: Findings) -> Flags:
        """The designs whose difference from the anchor has not varied, and the choice itself if there are any."""
        is_constant = self.posterior.is_constant.copy()
        is_constant[choice.comparison.selected] = is_constant.any()
        return np.asarray(is_constant)


def _without_the_scenarios(rows: Rows) -> tuple[Rows, float]:
    """Less each scenario's effect, and the standard error of the effects' mean. So many designs show those well."""
    _, scenarios, met_by = np.unique(rows.scenarios, return_inverse=True, return_counts=True)
    counts = np.bincount(rows.designs)
    effects = np.zeros(len(met_by))
    for _ in range(_SWEEPS):
        means = np.bincount(rows.designs, rows.outputs - effects[scenarios]) / counts
        effects = np.bincount(scenarios, rows.outputs - means[rows.designs]) / (met_by + 1)
    effects -= np.average(effects, weights=met_by)
    shares = met_by / met_by.sum()
    error = np.sqrt(shares @ effects**2 / (1 / (shares @ shares) - 1))
    return rows._replace(outputs=rows.outputs - effects[scenarios]), float(error)


def fit_of(network: Network, runs: Runs, output: int, has_many_designs: bool) -> Fit:
    rows = runs.rows_of(output)
    if runs.num_designs < 2 or np.bincount(rows.designs, rows.times, runs.num_designs).min() < 2:
        raise InputError("The learned belief needs 2 designs, and 2 runs of each. Add more.")
    known = runs.known if output == 0 else Known()
    if runs.has_scenarios and has_many_designs:  # An anchor's luck would be in every difference.
        rows, level_deviation = _without_the_scenarios(rows)
        posterior = LearnedPosterior.of(network, rows, False, runs.num_designs, known._replace(bounds=None), 1.0)
        posterior.level_deviation = level_deviation
        return LearnedFit(posterior, rows).beside(posterior.sample_means, runs.standard_errors(output), posterior.means)
    # Of several outputs, the design that matters most need lead in none, and none of its runs may go unmatched.
    anchors_share = 0.5 if runs.question is None else 1.0
    posterior = LearnedPosterior.of(network, rows, runs.has_scenarios, runs.num_designs, known, anchors_share)
    errors = runs.standard_errors(output)
    if runs.has_scenarios:
        return PairedLearnedFit(posterior, rows).beside(posterior.sample_means, errors, posterior.means)
    return LearnedFit(posterior, rows).beside(runs.means[:, output], errors, posterior.means)
