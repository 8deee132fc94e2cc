"""A job on a distribution of problems. Each replication plays the problem that it draws."""

import dataclasses
import time
from dataclasses import dataclass

import numpy as np

from rs_baselines.evaluation.agents import Agent, check_model_fits
from rs_baselines.evaluation.jobs import MAX_REPLICATIONS, Job, plan
from rs_baselines.evaluation.models import warn_of_overlap
from rs_baselines.evaluation.playing import playing, record_outcomes
from rs_baselines.evaluation.tally import Outcomes, Tally
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.episodes.mixed import MixedEpisodes
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem

_RULE_CHUNK = 64
_MODEL_CHUNK_ALTERNATIVES = 20_000


@dataclass(eq=False)
class MixtureJob(Job):
    """`problem` only stands in. Its budget is 1, so that counts are shares of each replication's own budget."""

    mixture: Mixture

    @property
    def is_thread_safe(self) -> bool:
        return False  # The drawing is Python's, and may be a user's.

    @property
    def chunk_size(self) -> float:
        return _RULE_CHUNK if self.agent.spec else min(_MODEL_CHUNK_ALTERNATIVES // self.problem.num_alternatives, 512)

    def run(self, replications: range) -> Tally:
        outcomes = Outcomes.empty(len(replications), 1, self.problem.num_alternatives)
        problems, seconds = (self._play_a_rule if self.agent.spec else self._play_a_model)(replications, outcomes)
        budgets = np.array([[problem.budget] for problem in problems], float)
        outcomes.counts[:] = outcomes.counts / budgets
        outcomes.on_best[:] = outcomes.on_best / budgets
        tally = Tally.of(outcomes, seconds)
        totals = {
            "budgets": budgets.sum(),
            "decisions": sum(problem.budget - problem.initial_stage for problem in problems),
            "estimated_truths": sum(problem.truth_is_estimated for problem in problems),
        }
        return dataclasses.replace(tally, sums=tally.sums | {name: np.array(total) for name, total in totals.items()})

    def _play_a_rule(self, replications: range, outcomes: Outcomes) -> tuple[list[Problem], float]:
        problems = [self.mixture.problem(self.seed, replication) for replication in replications]
        seconds = 0.0
        jobs: dict[int, Job] = {}
        for row, (problem, replication) in enumerate(zip(problems, replications, strict=True)):
            if id(problem) not in jobs:
                (jobs[id(problem)],) = plan(self.agent, problem, self.replications, self.seed, [])
            own = Outcomes.empty(1, 1, problem.num_alternatives)
            seconds += jobs[id(problem)].play(range(replication, replication + 1), own)
            for whole, part in zip(outcomes, own, strict=True):
                whole.reshape(len(replications), -1)[row, : part.size] = part.ravel()
        return problems, seconds

    def _play_a_model(self, replications: range, outcomes: Outcomes) -> tuple[list[Problem], float]:
        episodes = MixedEpisodes(self.mixture, len(replications))
        with playing(self.agent, episodes, self.seed, replications) as play:
            began = time.perf_counter()
            play.finish()
        choices = play.last_actions if episodes.problem.selection == "agent" else None
        record_outcomes(episodes, choices, outcomes, column=0)
        return episodes.problems, time.perf_counter() - began


def plan_on_mixture(agent: Agent, mixture: Mixture, replications: int, seed: int, budgets: object) -> list[Job]:
    if budgets is not None and np.size(budgets):  # type: ignore[arg-type]
        raise InputError(f"The budget differs from one problem of {mixture.name} to the next. Leave curve_budgets out.")
    replications = checks.integer("replications", replications, 2, MAX_REPLICATIONS)
    seed = checks.integer("seed", seed, 0)
    stand_in = Problem(name=mixture.name, num_alternatives=mixture.max_alternatives, budget=1)
    if agent.spec is None:
        check_model_fits(agent, stand_in)
        warn_of_overlap(agent.actor, agent.name, seed)
    return [MixtureJob(agent, stand_in, replications, seed, np.ones(1, np.int64), mixture)]
