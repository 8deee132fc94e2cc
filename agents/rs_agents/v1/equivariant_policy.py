"""The permutation-equivariant actor-critic as a Stable-Baselines3 policy."""

from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from rs_agents.v1.features import BeliefTensors, features
from rs_agents.v1.network import ScoreNetwork, ValueNetwork
from rs_agents.v1.weights import Weights, load_weights, save_weights
from rs_gym.checks import InputError
from rs_gym.envs.views import View
from rs_gym.envs.wrappers import scale_free_space
from rs_gym.observation import count_alternatives


class EquivariantPolicy(ActorCriticPolicy):
    """Use as `PPO(EquivariantPolicy, env, gamma=1.0)`, on raw observations.

    Two `policy_kwargs`: `known_variance`, which the observation does not show, and `pretrained`, to start from
    the weights of `learned-v1`. The action probabilities are shares of the next samples, so act on them with
    `deterministic=False`, or `save_weights` and run the result as `learned`.
    """

    takes_padding = True

    def __init__(self, *args: Any, known_variance: bool = True, pretrained: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        width = getattr(self.action_space, "n", 0)
        if self.observation_space == scale_free_space(width) or View.of_space(self.observation_space, width):
            raise InputError("EquivariantPolicy makes its own features. Give it raw observations, not scale-free ones.")
        if count_alternatives(self.observation_space.shape or ()) != width:
            raise InputError("EquivariantPolicy scores the alternatives only, so it cannot stop. Use MlpPolicy.")
        self.known_variance = known_variance
        if pretrained:
            self.actor.load_arrays(load_weights().arrays)

    def _build(self, lr_schedule: Schedule) -> None:
        self.actor = ScoreNetwork()
        self.critic = ValueNetwork()
        settings: dict[str, Any] = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"known_variance": self.known_variance}

    def _scores_and_values(self, observations: Any) -> tuple[Tensor, Tensor]:
        """Rows with the same number of alternatives go through the networks together, without their padding."""
        parts = observations[:, :-1].unflatten(1, (4, -1))
        remaining = observations[:, -1:]
        sizes = (parts[:, 1] > 0).sum(1)
        if (parts[:, 1:] < 0).any() or (parts[:, 3] % 1).any() or (remaining % 1).any() or (sizes < 2).any():
            raise InputError(
                "EquivariantPolicy needs raw observations, and a wrapper has changed these. "
                "With VecNormalize, pass norm_obs=False: the policy's own features are normalised already."
            )
        scores = torch.full_like(parts[:, 0], -1e8, dtype=torch.float32)
        values = torch.zeros_like(scores[:, :1])
        for k in sizes.unique().tolist():
            rows = sizes == k
            own = torch.cat([parts[rows, :, :k].flatten(1), remaining[rows]], dim=1)
            described = features(BeliefTensors.from_observations(own, self.known_variance))
            scores[rows, :k] = self.actor(described)
            values[rows] = self.critic(described)
        return scores, values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        scores, values = self._scores_and_values(obs)
        distribution = self.action_dist.proba_distribution(scores)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        scores, values = self._scores_and_values(obs)
        distribution = self.action_dist.proba_distribution(scores)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self.action_dist.proba_distribution(self._scores_and_values(obs)[0])

    def predict_values(self, obs: Any) -> Tensor:
        return self._scores_and_values(obs)[1]

    def save_weights(self, path: str | Path) -> None:
        """Write the actor as an `.npz` for `make_policy("learned", weights=path)`, which runs at any k."""
        save_weights(Path(path), Weights(self.actor.to_arrays(), {"method": "EquivariantPolicy.save_weights"}))
