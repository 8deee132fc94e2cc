"""Episodes in which one step takes a whole stage of samples."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rs_gym.checks import Flags, Floats, Integers
from rs_gym.episodes.compiled import Episodes
from rs_gym.stages import checked_stages, named_by, share_out


class Stages:
    """Steps and pays as `Episodes` does, once `plan` has said which samples to take."""

    def __init__(self, episodes: Episodes, stages: int) -> None:
        self.episodes = episodes
        self.stages = checked_stages(stages)
        self._samples = np.zeros(episodes.arms.shape, np.int64)

    def plan(self, actions: Floats) -> Integers:
        """Share out each row's next stage. Returns what `step` and `finish` then take for the actions."""
        observations = self.episodes.observations
        self._samples = share_out(observations, actions, self.stages)
        if self.episodes.problem.selection == "agent":
            return named_by(observations, actions)
        return np.zeros(len(actions), np.int64)

    def begin(self, rows: Integers) -> None:
        self.episodes.begin(rows)

    def action_masks(self) -> Flags:
        return self.episodes.action_masks()

    def step(self, actions: Integers, idle: Flags) -> Flags:
        return self.episodes.take(self._samples, idle)

    def step_one(self, action: int) -> bool:
        return bool(self.episodes.take(self._samples, np.zeros(1, bool))[0])

    def pay_instalment(self, rows: Integers) -> Floats:
        return self.episodes.pay_instalment(rows)

    def blank_outcomes(self) -> dict[str, NDArray[Any]]:
        return self.episodes.blank_outcomes()

    def finish(self, rows: Integers, actions: Integers) -> tuple[Floats, dict[str, NDArray[Any]]]:
        return self.episodes.finish(rows, actions)
