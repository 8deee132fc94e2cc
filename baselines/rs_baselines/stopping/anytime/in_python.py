"""The anytime rule over a policy that is written in Python, in the loop that plays all such policies."""

import numpy as np

from rs_baselines.evaluation.agents import Agent
from rs_baselines.evaluation.playing import Play, playing
from rs_baselines.stopping.anytime.loop import STRAY, find_a_stray, restart
from rs_baselines.stopping.anytime.rule import NONE, blocker, gather, one_of_the_pair, policys_horizon
from rs_baselines.stopping.outcome import score
from rs_gym.checks import Floats, Integers
from rs_gym.episodes.compiled import Episodes


class _Referee:
    """Of one run, in a batch of one episode."""

    def __init__(self, play: Play, episodes: Episodes, test: Floats, watch: Floats | None) -> None:
        self._play = play
        self._episodes = episodes
        self._test = test
        self._watch = watch
        self._figures = np.zeros((episodes.width, 3))

    @property
    def spent(self) -> int:
        return self._episodes.problem.budget - int(self._episodes.runs["remaining"][0])

    def finds_a_stray(self) -> bool:
        """Whether an output has left the bounds."""
        if self._watch is None:
            return False
        own = self._episodes
        is_found = self._watch[STRAY] != NONE
        return bool(
            is_found or find_a_stray(own.model.worlds[0], own.model.data, own.systems[0], own.arms[0], self._watch)
        )

    def survey(self) -> tuple[int, int]:
        """The leader, and the rival that is furthest from being ruled out."""
        own = self._episodes
        leader = gather(self._figures, own.systems[0], own.arms[0], own.states[0], int(own.runs["best"][0]), self._test)
        return leader, blocker(self._figures, leader, self._test)

    def next_actions(self) -> Integers | None:
        if self.finds_a_stray():
            return None
        leader, rival = self.survey()
        spent = self.spent
        if rival == NONE or spent == self._episodes.problem.budget:
            return None
        if horizon := policys_horizon(spent, self._episodes.problem.initial_stage):
            return self._play.actor(np.c_[self._episodes.observations[:, :-1], horizon - spent])
        return np.array([one_of_the_pair(self._figures, leader, rival, self._test, self._play.actor.rng.random())])


def play_anytime_in_python(
    sampler: Agent,
    test: Floats,
    episodes: Episodes,
    seed: int,
    first: int,
    outcomes: Floats,
    watch: Floats | None = None,
) -> None:
    """One row of `outcomes` for each replication from `first` on. A stray output ends it at once."""
    for replication, outcome in enumerate(outcomes, first):
        if watch is not None:
            restart(watch)
        with playing(sampler, episodes, seed, range(replication, replication + 1)) as play:
            referee = _Referee(play, episodes, test, watch)
            play.finish(referee.next_actions)
        if referee.finds_a_stray():
            return
        leader, rival = referee.survey()
        score(episodes.systems[0], leader, referee.spent, rival != NONE, outcome)
