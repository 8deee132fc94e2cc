"""An agent's own selection of the best m. It names them one by one, and is shown those that it has named as the worst.

So naming the best of the rest is all that it must learn, whatever m is.
"""

from typing import Any

import numpy as np

from rs_gym.checks import Flags, Floats, Integers
from rs_gym.episodes.compiled import Episodes
from rs_gym.observation import Belief
from rs_gym.problems.problem import Problem


def next_named(observations: Floats, is_named: Flags, actions: Integers) -> Integers:
    """An action that repeats a name stands for the highest mean of the rest."""
    shown = Belief.from_observation(observations)
    designs = actions % shown.present.sum(axis=1)
    highest = np.where(shown.present & ~is_named, shown.means, -np.inf).argmax(axis=1)
    return np.where(is_named[np.arange(len(designs)), designs], highest, designs)


def highest_numbers(observations: Floats, numbers: Floats, top: int) -> Flags:
    """What a stage's last action names. Equal numbers go by the means."""
    shown = Belief.from_observation(observations)
    ranks = np.lexsort((-shown.means, np.where(shown.present, -numbers, np.inf)), axis=1).argsort(axis=1)
    return np.asarray(ranks < top)


class NamingSeveral:
    """Steps and pays as `Episodes` does, with m last actions in place of one."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes

    def begin(self, rows: Integers) -> None:
        self._episodes.begin(rows)
        self._episodes.is_named[rows] = False

    def action_masks(self) -> Flags:
        return np.asarray(self._episodes.action_masks() & ~self._episodes.is_named)

    def step(self, actions: Integers, idle: Flags) -> Flags:
        episodes = self._episodes
        names = (episodes.runs["remaining"] == 0) & ~idle
        episodes.step(actions, idle | names)
        if len(rows := np.flatnonzero(names)):
            named = next_named(episodes.observations[rows], episodes.is_named[rows], actions[rows])
            episodes.is_named[rows, named] = True
        return np.asarray(names & (episodes.is_named.sum(axis=1) == episodes.problem.top))

    def step_one(self, action: int) -> bool:
        return bool(self.step(np.array([action]), np.zeros(1, bool))[0])

    def pay_instalment(self, rows: Integers) -> Floats:
        return self._episodes.pay_instalment(rows)

    def blank_outcomes(self) -> dict[str, Any]:
        return self._episodes.blank_outcomes()

    def finish(self, rows: Integers, actions: Integers) -> tuple[Floats, dict[str, Any]]:
        return self._episodes.finish(rows, actions)


def names_several(problem: Problem) -> bool:
    return problem.selection == "agent" and problem.top > 1


def name_by_numbers(episodes: Episodes, numbers: Floats) -> None:
    """In the rows whose last stage is over."""
    if names_several(episodes.problem):
        is_last = episodes.runs["remaining"][:, None] == 0
        episodes.is_named[:] = is_last & highest_numbers(episodes.observations, numbers, episodes.problem.top)


def one_at_a_time(episodes: Episodes) -> Episodes | NamingSeveral:
    """The dynamics in which an action is one alternative."""
    return NamingSeveral(episodes) if names_several(episodes.problem) else episodes
