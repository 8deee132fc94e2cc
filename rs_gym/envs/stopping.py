"""`RankingSelectionStopping-v0`, single and batched."""

from typing import Any

from rs_gym.envs.single import RankingSelectionEnv
from rs_gym.envs.vector import RankingSelectionVectorEnv
from rs_gym.episodes.meter import Meter

DEFAULT_COST = 0.001


class RankingSelectionStoppingEnv(RankingSelectionEnv):
    """`RankingSelectionEnv` with one more action, k, that stops, and a cost for each sample. The budget is a cap.

    The return is the usual one less `sampling_cost` times the samples taken, the initial ones included. The last
    `info` also holds `samples`. Under `selection="agent"`, stopping is followed by the action that names the choice,
    and stopping again takes the highest mean.
    """

    def __init__(self, problem: Any = "default", *, sampling_cost: float = DEFAULT_COST, **keywords: Any) -> None:
        super().__init__(problem, **keywords)
        self._use(meter := Meter(self._episodes, sampling_cost), True)
        self.sampling_cost = meter.cost


class RankingSelectionStoppingVectorEnv(RankingSelectionVectorEnv):
    """`num_envs` copies of `RankingSelectionStoppingEnv`."""

    def __init__(
        self, num_envs: int = 1, problem: Any = "default", *, sampling_cost: float = DEFAULT_COST, **keywords: Any
    ) -> None:
        super().__init__(num_envs, problem, **keywords)
        self._use(meter := Meter(self.episodes, sampling_cost), True)
        self.sampling_cost = meter.cost
