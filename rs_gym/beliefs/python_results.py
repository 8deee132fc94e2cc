"""A user's results under a belief that is written in Python."""

import copy
from collections.abc import Mapping

import numpy as np

from rs_gym.beliefs.fit import Fit, least_costly
from rs_gym.beliefs.independent.results import IndependentResults
from rs_gym.beliefs.model import BeliefModel, checked_marginals
from rs_gym.beliefs.result_store import Estimates
from rs_gym.checks import InputError
from rs_gym.engine.leaders import highest_mean
from rs_gym.engine.records import Records
from rs_gym.settings import ProblemSettings
from rs_gym.tables.reading import Replications

_MOST_RUNS_IN_A_TABLE = 10**7


class PythonBeliefResults(IndependentResults):
    """It keeps the runs as the independent store does, and passes each one on to the belief."""

    takes_reviews = False

    def __init__(self, belief: BeliefModel, problem: ProblemSettings, names: tuple[str, ...]) -> None:
        super().__init__(names, problem.sign)
        self._belief = belief
        self._belief_state = belief.start(problem)
        self._runs_passed_on = [0] * len(names)
        self._shown: Records | None = None

    def _pass_on(self, index: int, value: float) -> None:
        self._belief.update(self._belief_state, index, self._runs_passed_on[index], np.array([value]))
        self._runs_passed_on[index] += 1
        self._shown = None

    def _add(self, index: int, value: float, number: int | None) -> None:
        super()._add(index, value, number)
        self._pass_on(index, value)

    def _add_table(self, table: Replications, indices: Mapping[str, int]) -> None:
        times = table.weights or {name: np.ones(len(own)) for name, own in table.values.items()}
        if table.is_summary or sum(np.sum(own) for own in times.values()) > _MOST_RUNS_IN_A_TABLE:
            raise InputError(
                f"{self._belief.name} learns run by run, so it takes no summary, and {_MOST_RUNS_IN_A_TABLE:,} runs "
                "at most. Give a table of runs, or leave belief out."
            )
        super()._add_table(table, indices)
        for name, values in table.values.items():
            for value in np.repeat(values, np.asarray(times[name], int)).tolist():
                self._pass_on(indices[name], self.sign * value + 0.0)

    def shown_arms(self) -> Records:
        if self.short_of_two:  # Until then, only the counts are read.
            return self.arms
        if self._shown is None:
            self._shown = self.arms.copy()
            fields = checked_marginals(self._belief, self._belief_state, len(self.names))
            self._shown["mean"], self._shown["precision"], self._shown["noise_variance"] = fields
        return self._shown

    def arms_afresh(self) -> Records:
        return self.shown_arms()

    def estimates(self, seed: int, best: int | None) -> Estimates:
        # Of a copy, so that later results leave this choice as it is.
        posterior = self._belief.posterior(copy.deepcopy(self._belief_state))
        name = self._belief.name
        fit = Fit(posterior, 1.0, name, f"These figures come from the belief {name}.")
        by_mean = highest_mean(self.systems, self.arms, self.runs[0], seed, 0)
        best = least_costly(posterior.means, by_mean) if best is None else best
        evidence = {"fit": fit, "plain_means": self.sign * self.unit * self.systems["average"] + 0.0}
        return Estimates(best, self.sign * posterior.means + 0.0, self._standard_errors(), evidence)
