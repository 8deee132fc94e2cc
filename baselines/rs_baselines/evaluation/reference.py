"""What a reference policy earns on an episode's own random numbers. Environments load this for `reference=`."""

from typing import Any

import numpy as np

from rs_baselines.evaluation.agents import as_agent, check_model_fits
from rs_baselines.evaluation.compiled_loop import Lanes, Player, Stretch, has_compiled_parts, judge_of, play
from rs_baselines.evaluation.playing import playing
from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.serving import Policy
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.making import make_episodes
from rs_gym.episodes.steps import observe
from rs_gym.problems.problem import Problem

_ROW = np.zeros(1, np.int64)


class Reference:
    """`policy` is anything that `evaluate` takes. One that does not fit `example` is refused at once."""

    def __init__(self, policy: Any, example: Problem) -> None:
        self._agent = as_agent(policy)
        self._fit(example)

    def _fit(self, problem: Problem) -> None:
        self._problem = problem
        self._episodes = make_episodes(problem, 1)
        self._policy = None
        if isinstance(actor := self._agent.actor, Policy):
            self._policy = actor.for_problem(problem).simplest_on(problem)
        else:
            check_model_fits(self._agent, problem)

    def __call__(self, problem: Problem, seed: int, replication: int) -> float:
        """The policy's return, in the problem's kind of reward."""
        if problem is not self._problem:
            self._fit(problem)
        episodes = self._episodes
        policy = self._policy
        episodes.seeds[0] = seed
        episodes.replications[0] = replication
        if policy is not None and policy.spec.compiled and has_compiled_parts(problem):
            choices = play_compiled(policy, episodes, seed, replication)
        else:
            choices = self._play_in_python(episodes, seed, replication)
        return float(episodes.returns(_ROW, episodes.outcomes(_ROW, choices))[0])

    def _play_in_python(self, episodes: Episodes, seed: int, replication: int) -> Any:
        agent = self._agent
        if self._policy is not None:
            agent = agent._replace(actor=self._policy.starting_at(_stream_seed(self._policy, seed), replication))
        with playing(agent, episodes, seed, range(replication, replication + 1)) as play:
            play.advance(self._problem.budget - self._problem.initial_stage)
            return play.own_selections()


def _stream_seed(policy: Policy, seed: int) -> int:
    return seed if policy.seed is None else policy.seed


def play_compiled(policy: Policy, episodes: Episodes, seed: int, replication: int) -> Any:
    """One episode, which is left in the batch's only row. Returns the choices."""
    problem = episodes.problem
    player = Player(policy.address, policy.params, policy.spec.selects, _stream_seed(policy, seed))
    stretch = Stretch(seed, replication, np.array([problem.budget]), judge_of(problem))
    play(player, episodes.model, Lanes.of(episodes, 1), stretch, Outcomes.empty(1, 1, problem.num_alternatives))
    episodes.runs["changed_start"] = 0
    episodes.runs["changed_stop"] = problem.num_alternatives
    observe(episodes.arms[0], episodes.runs[0], episodes.observations[0])
    return episodes.runs["chosen"].astype(np.int64)
