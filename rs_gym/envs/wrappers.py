"""Observations free of location and scale, for stock networks."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from rs_gym.checks import InputError
from rs_gym.envs.forwarding import Forwarding, VectorForwarding
from rs_gym.marks import marked, marks_on
from rs_gym.observation import Belief, count_alternatives

_BOUND = 20.0


def scale_free(observation: Any) -> NDArray[np.float32]:
    """A float32 observation of the same shape that does not change when all outputs are shifted or scaled.

    With s² the mean noise variance, the blocks are: asinh of the gap to the best other mean in posterior
    deviations, log(posterior deviation / s), log(noise deviation / s), counts over the budget per
    alternative, and the share of the budget that is left. Padding stays 0.
    """
    belief = Belief.from_observation(observation)
    present = belief.present
    means = np.where(present, belief.means, -np.inf)
    k = present.sum(axis=-1, keepdims=True)
    top_two = np.partition(means, -2, axis=-1)
    best = top_two[..., -1:]
    second = top_two[..., -2:-1]
    unit = belief.noise_variances.sum(axis=-1, keepdims=True) / k
    budget = np.maximum(belief.counts.sum(axis=-1) + belief.remaining, 1)  # It is 0 after stopping at once.
    features = Belief(
        np.arcsinh((belief.means - np.where(means == best, second, best)) * np.sqrt(belief.precisions)),
        -0.5 * np.log(np.where(present, belief.precisions * unit, 1)),
        0.5 * np.log(np.where(present, belief.noise_variances / unit, 1)),
        belief.counts * k / budget[..., None],
        belief.remaining / budget,
    )
    return np.clip(features.to_observation(), -_BOUND, _BOUND).astype(np.float32)


def scale_free_space(k: int) -> gym.spaces.Box:
    return gym.spaces.Box(-_BOUND, _BOUND, (4 * k + 1,), np.float32)


def _space_after(env: Any, space: gym.Space[Any]) -> gym.spaces.Box:
    if hasattr(env, "view"):
        raise InputError(f"{type(env).__name__} is scale-free already. Use one wrapper or the other.")
    if marks_on(space).objectives:
        raise InputError("scale_free is for one output. With constraints or a trade-off, use RowView or RankedView.")
    return marked(scale_free_space(count_alternatives(space.shape or ())), marks_on(space))


class ScaleFreeObservation(gym.ObservationWrapper[Any, Any, Any], Forwarding, gym.utils.RecordConstructorArgs):
    """Apply `scale_free`. `evaluate` recognises a model trained behind this wrapper and applies it too."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = _space_after(env, env.observation_space)

    def observation(self, observation: Any) -> NDArray[np.float32]:
        return scale_free(observation)


class VectorScaleFreeObservation(VectorForwarding):
    """`ScaleFreeObservation` for a vector environment, in any autoreset mode."""

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.single_observation_space = _space_after(env, env.single_observation_space)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        return scale_free(observations), info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        if "final_obs" in info:
            rows = np.flatnonzero(info["_final_obs"])
            for row, final in zip(rows, scale_free(np.stack(info["final_obs"][rows])), strict=True):
                info["final_obs"][row] = final
        return scale_free(observations), rewards, terminated, truncated, info
