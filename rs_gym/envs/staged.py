"""`RankingSelectionStaged-v0`, single and batched."""

from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from rs_gym.checks import Flags, Floats, Integers
from rs_gym.envs.single import RankingSelectionEnv
from rs_gym.envs.vector import RankingSelectionVectorEnv
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.naming import name_by_numbers
from rs_gym.stages import DEFAULT_STAGES, checked_stage_actions, checked_stages, named_by, share_out, stage_action_space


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
            name_by_numbers(self.episodes, actions)
            return named_by(observations, actions)
        return np.zeros(len(actions), np.int64)

    def begin(self, rows: Integers) -> None:
        self.episodes.begin(rows)
        self.episodes.is_named[rows] = False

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


class RankingSelectionStagedEnv(RankingSelectionEnv):
    """`RankingSelectionEnv` in which an action shares out the next stage's samples. It has at most `stages` steps.

    A stage ends at each multiple of budget / `stages`. The action has a number a from -1 to 1 for each alternative,
    whose share goes as (1 + a)⁴. Numbers beyond that range are clipped, and those of padding are ignored.
    Under `selection="agent"`, one more action selects the alternative with the highest number, or the `top` highest.
    """

    def __init__(self, problem: Any = "default", *, stages: int = DEFAULT_STAGES, **keywords: Any) -> None:
        super().__init__(problem, **keywords)
        self._stages = Stages(self._episodes, stages)
        self.stages = self._stages.stages
        self._use(self._stages, self.problem.dense, self.stages)
        self.action_space = stage_action_space(self._episodes.width)

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        checked = checked_stage_actions(action, (self._episodes.width,))
        return super().step(self._stages.plan(checked[None])[0])


class RankingSelectionStagedVectorEnv(RankingSelectionVectorEnv):
    """`num_envs` copies of `RankingSelectionStagedEnv`."""

    def __init__(
        self, num_envs: int = 1, problem: Any = "default", *, stages: int = DEFAULT_STAGES, **keywords: Any
    ) -> None:
        super().__init__(num_envs, problem, **keywords)
        self._stages = Stages(self.episodes, stages)
        self.stages = self._stages.stages
        self._use(self._stages, self.problem.dense, self.stages)
        self.single_action_space = stage_action_space(self.episodes.width)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def step(self, actions: Any) -> tuple[Floats, Floats, Flags, Flags, dict[str, Any]]:
        return super().step(self._stages.plan(checked_stage_actions(actions, self.episodes.arms.shape)))
