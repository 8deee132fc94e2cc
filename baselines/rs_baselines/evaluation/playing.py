"""The one loop that plays episodes in Python, for a policy or a belief that compiled code cannot call."""

import contextlib
import random
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from gymnasium import Space

from rs_baselines.evaluation.agents import Actor, Agent
from rs_baselines.evaluation.following import first_of
from rs_baselines.evaluation.tally import Outcomes
from rs_gym.checks import Integers
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.history import History
from rs_gym.episodes.making import Dynamics, make_episodes
from rs_gym.problems.problem import Problem

# A user may evaluate on several threads, which share these generators.
_lent = threading.RLock()


@contextlib.contextmanager
def seeded_globals(seed: int, actor: Any) -> Iterator[None]:
    """Seeds Python's, NumPy's and torch's generators, and that of the actor's action space."""
    with _lent, contextlib.ExitStack() as restore:
        restore.callback(random.setstate, random.getstate())
        random.seed(seed)
        restore.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        np.random.seed(divmod(seed, 2**32))  # noqa: NPY002
        if isinstance(space := getattr(actor, "action_space", None), Space):
            restore.callback(setattr, space, "_np_random", space._np_random)
            space.seed(seed)
        if torch := sys.modules.get("torch"):
            on_devices = torch.cuda.default_generators if torch.cuda.is_initialized() else ()
            for generator in (torch.default_generator, *on_devices):
                restore.callback(generator.set_state, generator.get_state())
                generator.manual_seed(seed)
        yield


class Play:
    """An actor in a batch of episodes that have begun. `playing` makes one."""

    def __init__(self, actor: Actor, episodes: Episodes, dynamics: Dynamics) -> None:
        self.actor = actor
        self._episodes = episodes
        self._dynamics = dynamics
        self.rows = np.arange(len(episodes.runs))
        self.is_over = np.zeros(len(self.rows), bool)
        self.last_actions = np.full(len(self.rows), -1)
        """The action that ended each episode."""
        self._first_answers = np.full(len(self.rows), -1)
        """What an actor with a memory first said to each finished episode. Asking it again would change that memory."""
        if actor.sees_runs:
            actor.history = History(episodes)

    def _actors_actions(self) -> Integers:
        actions = self.actor(self._episodes.seen(), ~self.is_over)
        if self.actor.state is not None:
            is_first = self.is_over & (self._first_answers < 0)
            self._first_answers[is_first] = actions[is_first]
        return actions

    def step(self, actions: Integers | None = None) -> None:
        """Take one action in every episode that is still running: these, or else the actor's."""
        actions = self._actors_actions() if actions is None else actions
        has_ended = self._dynamics.step(actions, self.is_over)
        self.last_actions[has_ended] = actions[has_ended]
        self.is_over |= has_ended

    def advance(self, steps: int) -> None:
        """Take this many actions in every episode."""
        while steps > 0 and (samples := self._rest_of_the_stage()) is not None:
            samples = first_of(samples, steps)
            self.is_over |= self._episodes.take(samples, self.is_over)
            steps -= samples[0].sum()
        for _ in range(steps):
            self.step()

    def _rest_of_the_stage(self) -> Integers | None:
        """A staged actor's samples, which are quicker to take all at once. None if there are none."""
        follower = self.actor.follower
        if follower is None or self._dynamics is not self._episodes or not self._episodes.runs["remaining"].any():
            return None
        return follower.rest_of_the_stage(self._episodes.seen())

    def finish(self) -> None:
        """Go on until every episode has ended."""
        while (samples := self._rest_of_the_stage()) is not None:
            self.is_over |= self._episodes.take(samples, self.is_over | ~samples.any(axis=1))
        while not self.is_over.all():
            self.step()

    def own_selections(self) -> Integers | None:
        """Once the budget is spent, what the actor selects. None where the aim selects for it."""
        episodes = self._episodes
        if not self.actor.agent.selects_on(episodes.problem):
            return None
        if self.actor.agent.names_one_by_one(episodes.problem):
            episodes.is_named[:] = self.actor.names(episodes.observations.copy(), episodes.problem.top)
            return None
        return np.where(self._first_answers < 0, self.actor(episodes.seen()), self._first_answers)


@contextlib.contextmanager
def playing(
    agent: Agent, episodes: Episodes, seed: int, replications: Sequence[int], stopping: Dynamics | None = None
) -> Iterator[Play]:
    """Begin these replications, one in each row. `stopping` steps them instead, and has an action that stops.

    Meanwhile the global random generators are seeded, since a user's policy may draw from them.
    """
    rng = np.random.default_rng([seed, replications[0]])
    dynamics = stopping or episodes
    if hasattr(agent.actor, "in_episodes"):
        agent = agent._replace(actor=agent.actor.in_episodes(episodes))
    actor = Actor(agent, episodes.width, rng, stopping is not None, episodes.problem.num_objectives)
    play = Play(actor, episodes, dynamics)
    episodes.seeds[:] = seed
    episodes.replications[:] = replications
    global_seed = int(rng.integers(2**63))
    with seeded_globals(global_seed, agent.actor) if agent.spec is None else contextlib.nullcontext():
        dynamics.begin(play.rows)
        yield play


def play_in_environment(
    agent: Agent, problem: Problem, seed: int, replications: range, checkpoints: Integers, outcomes: Outcomes
) -> None:
    """Fill in the outcomes of the same episodes as the compiled loop plays."""
    episodes = make_episodes(problem.replace(reward="pcs", dense=False), len(replications))
    spent = problem.initial_stage
    with playing(agent, episodes, seed, replications) as play:
        for column, checkpoint in enumerate(checkpoints):
            play.advance(checkpoint - spent)
            spent = checkpoint
            choices = play.own_selections() if spent == problem.budget else None
            record_outcomes(episodes, choices, outcomes, column)


def record_outcomes(episodes: Episodes, choices: Integers | None, outcomes: Outcomes, column: int) -> None:
    """Score the episodes as they stand, as one checkpoint. Without `choices`, the aim selects."""
    judgement = episodes.judgement(choices)
    outcomes.costs[:, column] = judgement.costs
    outcomes.on_best[:, column] = judgement.on_best
    outcomes.near_misses[:, column] = judgement.near_misses
    outcomes.ranges[:] = judgement.ranges
    rows, slots = np.nonzero(episodes.action_masks())
    outcomes.counts[rows, episodes.systems["index"][rows, slots]] = episodes.arms["count"][rows, slots]
