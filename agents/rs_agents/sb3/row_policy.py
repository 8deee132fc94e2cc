"""The smallest policy for any number of alternatives: one linear score, shared by the rows of `RowView`."""

from typing import Any

from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn

from rs_gym.checks import InputError
from rs_gym.envs.rows import SHARED_COLUMNS
from rs_gym.envs.views import View

CHANGED_ROWS = (
    "{} got rows that a wrapper has changed, so it cannot tell alternatives from padding. They are scale-free already: "
    "leave VecNormalize out, or give it norm_obs=False."
)


class RowPolicy(BasePolicy):
    """Use as `ARS(RowPolicy, RankingSelectionVecEnv(..., rows=True))`. It samples the row that scores highest."""

    def __init__(self, observation_space: Any, action_space: Any, **kwargs: Any) -> None:
        super().__init__(observation_space, action_space, **kwargs)
        view = View.of_space(observation_space, getattr(action_space, "n", 0))
        if view is None or view.is_ranked:
            raise InputError("RowPolicy needs a row for each alternative. Use rs_gym.RowView, or rows=True.")
        if view.most_runs:
            raise InputError("RowPolicy does not read the runs. Use SetPolicy, or leave most_runs out.")
        self._own = view.columns.index("present" if view.is_padded else SHARED_COLUMNS[0])
        self.score = nn.Linear(self._own, 1, bias=False)
        self._is_padded = view.is_padded

    def _predict(self, observation: Any, deterministic: bool = True) -> Tensor:
        scores: Tensor = self.score(observation[..., : self._own])[..., 0]
        if self._is_padded:
            if (observation[..., self._own] % 1).any():
                raise InputError(CHANGED_ROWS.format("RowPolicy"))
            scores = scores.masked_fill(observation[..., self._own] == 0, -float("inf"))
        return scores.argmax(1)
