"""Wrappers that pass on the methods that our environments add to Gymnasium's."""

import copy
from typing import Any, Self

import gymnasium as gym
import numpy as np

from rs_gym.checks import Flags


class Forwarding(gym.Wrapper[Any, Any, Any, Any]):
    def action_masks(self) -> Flags:
        """Which actions are alternatives, and not padding."""
        return np.asarray(self.env.get_wrapper_attr("action_masks")())

    def fork(self, seed: int) -> Self:
        """The environment's `fork`, behind copies of the same wrappers."""
        base: Any = self.unwrapped
        return copy.deepcopy(self, {id(base): base.fork(seed), id(self.observation_space): self.observation_space})


class VectorForwarding(gym.vector.VectorWrapper):
    def action_masks(self) -> Flags:
        """Shape (num_envs, k): which actions are alternatives, and not padding."""
        base: Any = self.unwrapped
        return np.asarray(base.action_masks() if hasattr(base, "action_masks") else self.call("action_masks"))

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """What each single environment would answer: the result of its method, or else its attribute."""
        if name == "observation_space":
            return (self.single_observation_space,) * self.num_envs
        base: Any = self.unwrapped
        return tuple(base.call(name, *arguments, **keywords))

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)
