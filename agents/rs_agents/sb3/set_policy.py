"""A Stable-Baselines3 policy whose weights are shared by all alternatives, so that it runs at any k."""

from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import CategoricalDistribution, DiagGaussianDistribution, Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from rs_agents.sb3.row_policy import CHANGED_ROWS
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.envs.rows import OWN_COLUMNS
from rs_gym.envs.views import View

_ALWAYS_POSITIVE = OWN_COLUMNS.index("freshness")
_NEVER = -1e8


class SetNetwork(nn.Module):
    """A score for each row, and figures for the whole set. Rows are packed, so padding costs nothing."""

    def __init__(self, columns: int, width: int, figures: int) -> None:
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(columns, width), nn.ReLU(), nn.Linear(width, width), nn.ReLU())
        self.summarise = nn.Sequential(nn.Linear(2 * width + 1, width), nn.ReLU())
        self.from_own = nn.Linear(width, width)
        self.from_set = nn.Linear(width, width, bias=False)
        self.score = nn.Linear(width, 1)
        self.judge = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, figures))

    def forward(self, rows: Tensor, sets: Tensor, count: int) -> tuple[Tensor, Tensor]:
        """`sets` says which of `count` sets each row belongs to."""
        own = self.embed(rows)
        sizes = torch.bincount(sets, minlength=count)[:, None].to(own.dtype)
        totals = own.new_zeros(count, own.shape[1]).index_add(0, sets, own)
        # The mean forgets a few contenders among hundreds, and the total remembers them.
        summary = self.summarise(torch.cat([totals / sizes, totals.log1p(), sizes.log()], dim=1))
        mixed = self.from_own(own) + self.from_set(summary).index_select(0, sets)
        return self.score(mixed.relu())[:, 0], self.judge(summary)


class _Outputs(NamedTuple):
    distribution: Distribution
    values: Tensor


class _OfPresentRows(DiagGaussianDistribution):
    """The numbers on padding change nothing, so they must not add to a gradient's noise."""

    present: Tensor

    def log_prob(self, actions: Tensor) -> Tensor:
        return torch.sum(self.distribution.log_prob(actions) * self.present, dim=1)

    def entropy(self) -> Tensor:
        return torch.sum(self.distribution.entropy() * self.present, dim=1)


class SetPolicy(ActorCriticPolicy):
    """Use as `PPO(SetPolicy, RankingSelectionVecEnv(..., rows=True), gamma=1.0)`, with or without `stages`.

    It masks padding by itself, and a model trained at one width runs at any k. In `policy_kwargs`, `width` is the
    size of its layers, 48.
    """

    takes_any_width = True

    def __init__(self, observation_space: Any, action_space: Any, *args: Any, width: int = 48, **kwargs: Any) -> None:
        shape: Any = observation_space.shape or ()
        view = View.of_space(observation_space, shape[0]) if len(shape) == 2 else None
        if view is None:
            raise InputError("SetPolicy needs a row for each alternative. Use rs_gym.RowView, or rows=True.")
        if kwargs.get("use_sde"):
            raise InputError("SetPolicy has its own noise. Leave use_sde out.")
        self.width = checks.integer("width", width, 1)
        self._columns = shape[1]
        self._can_stop = isinstance(action_space, spaces.Discrete) and int(action_space.n) > view.width
        super().__init__(observation_space, action_space, *args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = SetNetwork(self._columns, self.width, figures=1 + self._can_stop)
        self.init_weights(self.network.score, gain=0.01)
        if isinstance(self.action_space, spaces.Box):
            self.log_std = nn.Parameter(torch.tensor([float(self.log_std_init)]))
        settings: dict[str, Any] = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"width": self.width}

    def _outputs(self, observations: Any) -> _Outputs:
        present = observations[..., _ALWAYS_POSITIVE] > 0
        if (observations[..., _ALWAYS_POSITIVE] < 0).any() or not present.any(dim=1).all():
            raise InputError(CHANGED_ROWS.format("SetPolicy"))
        sets, places = present.nonzero(as_tuple=True)
        scores, figures = self.network(observations[sets, places].float(), sets, len(observations))
        if isinstance(self.action_space, spaces.Box):
            gaussian = _OfPresentRows(present.shape[1])
            gaussian.present = present
            means = scores.new_full(present.shape, -1.0).index_put((sets, places), scores)
            gaussian.distribution = torch.distributions.Normal(means, self.log_std.exp(), validate_args=False)
            return _Outputs(gaussian, figures[:, :1])
        logits = scores.new_full(present.shape, _NEVER).index_put((sets, places), scores)
        logits = torch.cat([logits, figures[:, 1:]], dim=1)
        return _Outputs(CategoricalDistribution(logits.shape[1]).proba_distribution(logits), figures[:, :1])

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._outputs(obs)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._outputs(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._outputs(obs).distribution

    def predict_values(self, obs: Any) -> Tensor:
        return self._outputs(obs).values

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        """As Stable-Baselines3's own, for any number of rows."""
        rows = torch.as_tensor(np.asarray(observation, np.float32), device=self.device)
        if rows.ndim not in (2, 3) or rows.shape[-1] != self._columns:
            raise InputError(
                f"This SetPolicy takes rows of {self._columns} columns, and got the shape {tuple(rows.shape)}. "
                "`evaluate` and `select` make the right view for it."
            )
        self.set_training_mode(False)
        with torch.no_grad():
            actions = self._predict(rows if rows.ndim == 3 else rows[None], deterministic).cpu().numpy()
        actions = actions.clip(-1, 1) if isinstance(self.action_space, spaces.Box) else actions
        return actions if rows.ndim == 3 else actions[0], state
