"""Episodes with a stop action and a price on each sample."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rs_gym import checks
from rs_gym.checks import Flags, Floats, InputError, Integers
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.naming import names_several


class Meter:
    """Steps and pays as `Episodes` does. The action after the last alternative stops."""

    def __init__(self, episodes: Episodes, sampling_cost: float) -> None:
        if episodes.reference is not None:
            raise InputError("A reference policy spends the whole budget, so it does not suit stopping. Leave it out.")
        if names_several(episodes.problem):
            raise InputError('After the action that stops, one more cannot name several. Leave selection="agent" out.')
        self.episodes = episodes
        self.cost = checks.real("sampling_cost", sampling_cost, 0, checks.MAX_MAGNITUDE)
        self._charged = np.zeros(len(episodes.runs), np.int64)
        self._forfeited = np.zeros_like(self._charged)

    def begin(self, rows: Integers) -> None:
        self.episodes.begin(rows)
        self._charged[rows] = self._forfeited[rows] = 0

    def action_masks(self) -> Flags:
        return np.pad(self.episodes.action_masks(), ((0, 0), (0, 1)), constant_values=True)

    def step(self, actions: Integers, idle: Flags) -> Flags:
        """Stopping gives up the rest of the budget, so that the observation shows none left."""
        episodes = self.episodes
        remaining = self.episodes.runs["remaining"]
        stops = (actions == episodes.width) & ~idle
        ended = episodes.step(actions, idle | stops)
        ended |= stops & (remaining == 0) if episodes.problem.selection == "agent" else stops
        self._forfeited[stops] += remaining[stops]
        remaining[stops] = 0
        episodes.observations[stops, -1] = 0
        return ended

    def step_one(self, action: int) -> bool:
        return bool(self.step(np.array([action]), np.zeros(1, bool))[0])

    def _charge(self, rows: Integers) -> Floats:
        """For the samples since the last charge. The first one covers the initial stage too."""
        runs = self.episodes.runs
        taken = runs["budget"][rows] - runs["remaining"][rows] - self._forfeited[rows]
        charge = self.cost * (taken - self._charged[rows])
        self._charged[rows] = taken
        return np.asarray(charge)

    def pay_instalment(self, rows: Integers) -> Floats:
        return (self.episodes.pay_instalment(rows) if self.episodes.problem.dense else 0.0) - self._charge(rows)

    def blank_outcomes(self) -> dict[str, NDArray[Any]]:
        return self.episodes.blank_outcomes() | {"samples": np.zeros(1, np.int64)}

    def finish(self, rows: Integers, actions: Integers) -> tuple[Floats, dict[str, NDArray[Any]]]:
        rewards, outcomes = self.episodes.finish(rows, np.where(actions == self.episodes.width, -1, actions))
        return rewards - self._charge(rows), outcomes | {"samples": self._charged[rows]}
