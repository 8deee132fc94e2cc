"""Episodes whose belief is written in Python. The observation shows its marginals."""

import functools

import numpy as np

from rs_gym.aims.aim import Decision
from rs_gym.aims.scoring import DecidingScorer, Scorer, scorer_of
from rs_gym.beliefs.following import Follower, follower_of
from rs_gym.beliefs.model import BeliefModel, InPython, Joint, Marginals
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
from rs_gym.episodes.mixed import MixedEpisodes
from rs_gym.episodes.steps import observe, spend
from rs_gym.problems.problem import Problem


class PythonBeliefEpisodes(Episodes):
    shows_whole_posteriors = False

    @functools.cached_property
    def followers(self) -> dict[int, Follower]:
        """The follower of each row that has begun."""
        return {}

    def _scorer_for(self, problem: Problem) -> Scorer:
        """An aim's kernels select from the marginals, which are all that a `BeliefModel` of one output promises."""
        is_by_marginals = isinstance(problem.belief, BeliefModel) and not (problem.question and problem.own_parts)
        return scorer_of(problem.aim) if is_by_marginals else DecidingScorer(problem.aim, self.decision)

    def begin(self, rows: Integers) -> None:
        super().begin(rows)
        for row in rows.tolist():
            problem = self.problem_of(row)
            assert isinstance(problem.tracker, InPython)
            systems = self.systems[row, : self.sizes[row]]
            rng = np.random.default_rng([self.seeds[row], self.replications[row], variates.TRUTH])
            if (truths := problem.tracker.true_means(problem, rng)) is not None:
                systems["truth"] = problem.sign * truths
            order = np.array(systems["index"], np.int64)
            self.followers[row] = follower_of(problem.belief, problem, order)
            self._take_in(row, problem.tracker.initial_counts(problem, rng)[order])

    def step_one(self, action: int) -> bool:
        return bool(self.step(np.array([action]), np.zeros(1, bool))[0])

    def step(self, actions: Integers, idle: Flags) -> Flags:
        return self.take(((actions % self.sizes)[:, None] == np.arange(self.width)).astype(np.int64), idle)

    def take(self, samples: Integers, idle: Flags) -> Flags:
        had_budget = self.runs["remaining"] > 0
        for row in np.flatnonzero(had_budget & ~idle).tolist():
            self._take_in(row, samples[row, : self.sizes[row]])
        spent = ~had_budget if self.problem.selection == "agent" else self.runs["remaining"] == 0
        return np.asarray(spent & ~idle)

    def _take_in(self, row: int, samples: Integers) -> None:
        """Run each design so many times, and show what the belief then says."""
        problem = self.problem_of(row)
        follower = self.followers[row]
        k = len(samples)
        records = (self.systems[row, :k], self.arms[row, :k], self.runs[row:])
        for design in np.repeat(np.arange(k), samples).tolist():
            number, outputs = _run_once(self._worlds[row:], self._spans[row], *records, design)
            follower.add(design, outputs, problem.random_numbers.scenario_of(number))
        marginals = follower.marginals()
        _publish(*records[1:], self.observations[row], np.array(marginals[0]), problem.factors is not None)
        if problem.question is not None:
            self._show_each_output(row, marginals)

    def _show_each_output(self, row: int, marginals: list[Marginals]) -> None:
        outputs = len(marginals)
        cells = self._state_of(row)[outputs:-outputs]
        table = cells.reshape(-1, outputs, FIELDS)
        runs = np.maximum(self.arms["count"][row, : len(table)], 1)
        for output, shown in enumerate(marginals):
            table[:, output, MEAN] = shown.means
            table[:, output, VARIANCE] = np.where(shown.precisions < 0.5 / NO_NOISE, runs / shown.precisions, NO_NOISE)
        self.runs["table"][row] = cells.ctypes.data
        for name in ("outputs", "objectives", "assurance"):
            self.runs[name][row] = self._worlds[name][row]

    def joint(self, row: int, counts: Floats) -> Joint:
        return self.followers[row].joint(counts)

    def posterior(self, row: int) -> Posterior:
        return self.followers[row].posterior()

    def decision(self, row: int) -> Decision | None:
        """What `select` would make of a row's runs. None before it has begun."""
        if row not in self.followers:
            return None
        fit = self.followers[row].fit
        return Decision(self.problem.aim, fit, fit.leader(int(self.seeds[row]), int(self.replications[row])))


class MixedPythonEpisodes(PythonBeliefEpisodes, MixedEpisodes):
    """Each row has a problem of its own."""


@jit
def _run_once(
    worlds: Records, span: Integers, systems: Records, arms: Records, runs: Records, i: int
) -> tuple[int, Floats]:
    """Spend one sample on arm i. Returns the run's number, and its outputs."""
    number = arms[i].count
    outputs = np.empty(worlds[0].outputs)
    draw_outputs(worlds[0], floats_at(span[0], span[1]), systems, i, number, outputs)
    systems[i].latest = outputs[0]
    arms[i].count += 1
    spend(runs[0])
    return number, outputs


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
