"""The one loop that plays episodes in Python, for a policy or a belief that compiled code cannot call."""

import contextlib
from collections.abc import Iterator

import numpy as np

from rs_baselines.evaluation.agents import Actor, Agent
from rs_baselines.evaluation.generators import seeded_globals
from rs_baselines.evaluation.loop import near_misses
from rs_baselines.evaluation.tally import Outcomes
from rs_gym.checks import Integers
from rs_gym.episodes import Dynamics, Episodes, make_episodes
from rs_gym.problem import Problem


class Play:
    """An actor in a batch of episodes that have begun. `playing` makes one."""

    def __init__(self, actor: Actor, episodes: Episodes, dynamics: Dynamics) -> None:
        self._actor = actor
        self._episodes = episodes
        self._dynamics = dynamics
        self.rows = np.arange(len(episodes.runs))
        self.is_over = np.zeros(len(self.rows), bool)
        self.last_actions = np.full(len(self.rows), -1)
        """The action that ended each episode."""

    def step(self) -> None:
        """Take one action in every episode that is still running."""
        actions = self._actor(self._episodes.observations.copy(), ~self.is_over)
        has_ended = self._dynamics.step(actions, self.is_over)
        self.last_actions[has_ended] = actions[has_ended]
        self.is_over |= has_ended

    def advance(self, steps: int) -> None:
        """Take this many actions in every episode."""
        for _ in range(steps):
            self.step()

    def finish(self) -> None:
        """Go on until every episode has ended, however long each one is."""
        while not self.is_over.all():
            self.step()

    def own_selections(self) -> Integers | None:
        """Once the budget is spent, what the actor selects. None where the highest means are selected for it."""
        problem = self._episodes.problem
        spec = self._actor.agent.spec
        selects = problem.selection == "agent" or (spec is not None and spec.selects)
        if not selects or problem.top > 1:
            return None
        return self._actor(self._episodes.observations.copy())


@contextlib.contextmanager
def playing(
    agent: Agent, episodes: Episodes, seed: int, replications: range, stopping: Dynamics | None = None
) -> Iterator[Play]:
    """Begin these replications, one in each row. `stopping` steps them instead, and has an action that stops.

    Meanwhile the global random generators are seeded, since a user's policy may draw from them.
    """
    rng = np.random.default_rng([seed, replications.start])
    dynamics = stopping or episodes
    play = Play(Actor(agent, episodes.width, rng, can_stop=stopping is not None), episodes, dynamics)
    episodes.seeds[:] = seed
    episodes.replications[:] = replications
    with seeded_globals(int(rng.integers(2**63)), agent.actor) if agent.spec is None else contextlib.nullcontext():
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
    """Score the episodes as they stand, as one checkpoint. Without `choices`, the highest means are selected."""
    top = episodes.problem.top
    scored = episodes.outcomes(np.arange(len(episodes.runs)), choices)
    outcomes.costs[:, column] = scored["opportunity_cost"]
    for k in np.unique(episodes.sizes):  # Episodes of one size have the same padding, which is cut off.
        rows = np.flatnonzero(episodes.sizes == k)
        systems = episodes.systems[rows, :k]
        arms = episodes.arms[rows, :k]
        ordered = np.sort(systems["truth"], axis=1)
        is_best = systems["truth"] >= ordered[:, -top, None]
        outcomes.near_misses[rows, column] = near_misses(systems, arms, episodes.runs[rows], scored["selected"][rows])
        outcomes.on_best[rows, column] = (arms["count"] * is_best).sum(axis=1)
        outcomes.counts[rows[:, None], systems["index"]] = arms["count"]
        outcomes.ranges[rows] = ordered[:, -top:].sum(axis=1) - ordered[:, :top].sum(axis=1)
