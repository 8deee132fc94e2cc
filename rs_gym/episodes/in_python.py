"""Episodes whose belief is written in Python. The observation shows its marginals."""

from typing import Any

import numpy as np

from rs_gym.beliefs.model import BeliefModel, Joint, checked_marginals
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine import variates
from rs_gym.engine.instance import draw_outputs
from rs_gym.engine.jit import jit
from rs_gym.engine.leaders import rank
from rs_gym.engine.output_table import FIELDS, MEAN, NO_NOISE, VARIANCE
from rs_gym.engine.pointers import floats_at
from rs_gym.engine.records import Records
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.steps import observe
from rs_gym.problems.problem import Problem


class PythonBeliefEpisodes(Episodes):
    shows_whole_posteriors = False

    def __init__(self, problem: Problem, count: int) -> None:
        super().__init__(problem, count)
        assert isinstance(problem.belief, BeliefModel)
        self._belief = problem.belief
        self._python_states: dict[int, Any] = {}

    def _bind(self) -> None:
        super()._bind()
        # The initial stage has to go through the belief's own update, so the compiled one is left out.
        self.model.worlds["initial_samples"] = 0

    def begin(self, rows: Integers) -> None:
        super().begin(rows)
        problem = self.problem
        for row in rows.tolist():
            rng = np.random.default_rng([self.seeds[row], self.replications[row], variates.TRUTH])
            if (truths := self._belief.true_means(problem, rng)) is not None:
                self.systems["truth"][row] = problem.sign * truths
            order = np.array(self.systems["index"][row], np.int64)
            self._python_states[row] = self._belief.start_shuffled(problem, order)
            counts = self._belief.initial_counts(problem, rng)[order]
            for design in np.repeat(np.arange(problem.num_alternatives), counts).tolist():
                self._sample(row, design)
            self._show(row)

    def step_one(self, action: int) -> bool:
        return bool(self.step(np.array([action]), np.zeros(1, bool))[0])

    def step(self, actions: Integers, idle: Flags) -> Flags:
        return self.take((actions[:, None] == np.arange(self.width)).astype(np.int64), idle)

    def take(self, samples: Integers, idle: Flags) -> Flags:
        had_budget = self.runs["remaining"] > 0
        for row in np.flatnonzero(had_budget & ~idle).tolist():
            for design in np.repeat(np.arange(self.width), samples[row]).tolist():
                self._sample(row, design)
            self._show(row)
        spent = ~had_budget if self.problem.selection == "agent" else self.runs["remaining"] == 0
        return np.asarray(spent & ~idle)

    def _sample(self, row: int, design: int) -> None:
        records = (self.systems[row], self.arms[row], self.runs[row:])
        scenario, outputs = _run_once(self._worlds, self._spans[row], *records, design)
        self._belief.update(self._python_states[row], design, scenario, outputs)

    def _show(self, row: int) -> None:
        marginals = checked_marginals(self._belief, self._python_states[row], self.width)
        _publish(self.arms[row], self.runs[row:], self.observations[row], marginals, self._belief.chooses_among_runs)
        if self.problem.question is not None:
            self._show_each_output(row)

    def _show_each_output(self, row: int) -> None:
        outputs = self.problem.num_outputs
        cells = self.states[row, outputs:-outputs]
        table = cells.reshape(self.width, outputs, FIELDS)
        runs = np.maximum(self.arms["count"][row], 1)
        for output, shown in enumerate(self._belief.marginals_of_each_output(self._python_states[row])):
            table[:, output, MEAN] = shown.means
            table[:, output, VARIANCE] = np.where(shown.precisions < 0.5 / NO_NOISE, runs / shown.precisions, NO_NOISE)
        self.runs["table"][row] = cells.ctypes.data
        for name in ("outputs", "objectives", "assurance"):
            self.runs[name][row] = self._worlds[name][row]

    def joint(self, row: int, counts: Floats) -> Joint:
        return self._belief.joint(self._python_states[row], counts)

    def posterior(self, row: int) -> Posterior:
        return self._belief.posterior(self._python_states[row])


@jit
def _run_once(
    worlds: Records, span: Integers, systems: Records, arms: Records, runs: Records, i: int
) -> tuple[int, Floats]:
    """Spend one sample on arm i. Returns the run's number, and its outputs."""
    scenario = arms[i].count
    outputs = np.empty(worlds[0].outputs)
    draw_outputs(worlds[0], floats_at(span[0], span[1]), systems, i, scenario, outputs)
    systems[i].latest = outputs[0]
    arms[i].count += 1
    runs[0].remaining -= 1
    return scenario, outputs


@jit
def _publish(arms: Records, runs: Records, observation: Floats, marginals: Floats, among_runs: bool) -> None:
    run = runs[0]
    for i in range(len(arms)):
        arms[i].mean = marginals[0, i]
        arms[i].precision = marginals[1, i]
        arms[i].variance = 1 / marginals[1, i]
        arms[i].noise_variance = marginals[2, i]
    run.changed_start = 0
    run.changed_stop = len(arms)
    rank(arms, run)
    observe(arms, run, observation)
    if among_runs:  # Aims select from the arms, and agents have been shown the true figures.
        lowest = marginals[0].min()
        for arm in arms:
            arm.mean = arm.mean if arm.count else lowest - abs(lowest) - 1
        rank(arms, run)
