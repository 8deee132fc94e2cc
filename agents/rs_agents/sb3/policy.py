"""The permutation-equivariant actor-critic as a Stable-Baselines3 policy."""

from pathlib import Path
from typing import Any

from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor

from rs_agents.features import BeliefTensors, features
from rs_agents.network import ScoreNetwork, ValueNetwork
from rs_agents.weights import Weights, load_weights, save_weights
from rs_gym.belief import count_alternatives
from rs_gym.checks import InputError
from rs_gym.wrappers import scale_free_space


class EquivariantPolicy(ActorCriticPolicy):
    """Use as `PPO(EquivariantPolicy, env, gamma=1.0)`, on raw observations.

    Two `policy_kwargs`: `known_variance`, which the observation does not show, and `pretrained`, to start from
    the shipped weights. The action probabilities are shares of the next samples, so act on them with
    `deterministic=False`, or `save_weights` and run the result as `learned`.
    """

    def __init__(self, *args: Any, known_variance: bool = True, pretrained: bool = False, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.observation_space == scale_free_space(count_alternatives(self.observation_space.shape or ())):
            raise InputError("EquivariantPolicy makes its own features. Give it raw observations, not scale-free ones.")
        self.known_variance = known_variance
        if pretrained:
            self.actor.load_arrays(load_weights().arrays)

    def _build(self, lr_schedule: Schedule) -> None:
        self.actor, self.critic = ScoreNetwork(), ValueNetwork()
        settings: dict[str, Any] = {"lr": lr_schedule(1)} | self.optimizer_kwargs
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"known_variance": self.known_variance}

    def _features(self, observations: Any) -> Tensor:
        return features(BeliefTensors.from_observations(observations, self.known_variance))

    def _distribution(self, described: Tensor) -> Distribution:
        return self.action_dist.proba_distribution(self.actor(described))

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        described = self._features(obs)
        distribution = self._distribution(described)
        actions = distribution.get_actions(deterministic)
        return actions, self.critic(described), distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        described = self._features(obs)
        distribution = self._distribution(described)
        return self.critic(described), distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._distribution(self._features(obs))

    def predict_values(self, obs: Any) -> Tensor:
        values: Tensor = self.critic(self._features(obs))
        return values

    def save_weights(self, path: str | Path) -> None:
        """Write the actor as an `.npz` for `make_policy("learned", weights=path)`, which runs at any k."""
        save_weights(Path(path), Weights(self.actor.to_arrays(), {"method": "EquivariantPolicy.save_weights"}))
