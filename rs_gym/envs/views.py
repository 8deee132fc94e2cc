"""Two views of the observation for networks: sorted by posterior mean, and with a row for each alternative.

Both are float32 and free of location and scale. `docs/environment.md` defines the columns.
"""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from rs_gym.checks import InputError, Integers
from rs_gym.envs.rows import BOUND, OWN_COLUMNS, SHARED_COLUMNS, SIGNED_COLUMNS, write_rows
from rs_gym.envs.vector import checked_actions
from rs_gym.observation import Belief, count_alternatives, observation_space
from rs_gym.problems.answers import answers_on, marked


@dataclass(frozen=True)
class View:
    """A way to show raw observations with room for `width` alternatives."""

    is_ranked: bool
    width: int
    is_padded: bool

    @classmethod
    def of_space(cls, space: Any, width: int) -> "View | None":
        """The view that has this observation space, if any does."""
        views = (cls(is_ranked, width, is_padded) for is_ranked in (True, False) for is_padded in (True, False))
        return next((view for view in views if view.space == space), None)

    @classmethod
    def of_env(cls, env: Any, space: gym.Space[Any], is_ranked: bool) -> "View":
        shape = space.shape or ()
        if len(shape) != 1 or shape[0] % 4 != 1 or space != observation_space(count_alternatives(shape)):
            raise InputError("A view is scale-free by itself, and needs raw observations. Remove the other wrapper.")
        base = env.unwrapped
        is_padded = base.get_attr("is_padded")[0] if hasattr(base, "get_attr") else base.is_padded
        return cls(is_ranked, count_alternatives(shape), is_padded)

    @property
    def columns(self) -> tuple[str, ...]:
        """What it shows of each alternative. A ranked view has the shared columns once, at its end."""
        return OWN_COLUMNS + ("present",) * self.is_padded + (() if self.is_ranked else SHARED_COLUMNS)

    @property
    def space(self) -> gym.spaces.Box:
        own, shared = self._blank(1)
        own[..., SIGNED_COLUMNS] = -BOUND
        return gym.spaces.Box(self._joined(own, shared)[0], BOUND, dtype=np.float32)

    def _blank(self, count: int) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
        own = np.zeros((count, self.width, len(OWN_COLUMNS) + self.is_padded), np.float32)
        return own, np.zeros((count, len(SHARED_COLUMNS)), np.float32)

    def _joined(self, own: NDArray[np.float32], shared: NDArray[np.float32]) -> NDArray[np.float32]:
        if self.is_ranked:
            return np.concatenate([own.reshape(len(own), -1), shared], axis=1)
        return np.concatenate([own, shared[:, None] * (own[..., -1:] if self.is_padded else 1 + 0 * own[..., :1])], 2)

    def __call__(self, observations: Any) -> tuple[NDArray[np.float32], Integers]:
        """A batch as it is shown, and for each row the alternative that each action stands for."""
        batch = np.require(observations, np.float64, ["C", "W"])
        belief = Belief.from_observation(batch)
        own, shared = self._blank(len(batch))
        orders = places = np.arange(self.width) % np.maximum(belief.present.sum(axis=1, keepdims=True), 1)
        if self.is_ranked:
            ranking = np.argsort(np.where(belief.present, -belief.means, np.inf), axis=1, kind="stable")
            orders = np.take_along_axis(ranking, places, axis=1)
        write_rows(batch, orders, own, shared)
        return self._joined(own, shared), orders


def meant_by(places: Integers, orders: Integers) -> Integers:
    """The alternative in each place. The action after the last place, which stops, stays as it is."""
    width = orders.shape[1]
    return np.where(places < width, orders[np.arange(len(places)), places % width], places)


class _SingleView(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    _IS_RANKED: bool

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.view = View.of_env(env, env.observation_space, self._IS_RANKED)
        self.observation_space = marked(self.view.space, answers_on(env.observation_space))
        self.order = np.arange(self.view.width)

    def _show(self, observation: Any) -> NDArray[np.float32]:
        (shown,), (self.order,) = self.view(observation[None])
        return np.asarray(shown)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._show(observation), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        is_a_place = np.ndim(action) == 0 and np.asarray(action).dtype.kind in "iu" and 0 <= action < len(self.order)
        observation, reward, terminated, truncated, info = self.env.step(self.order[action] if is_a_place else action)
        return self._show(observation), reward, terminated, truncated, info


class RankedView(_SingleView):
    """Sort the alternatives by posterior mean, the highest first. Action j samples the one in place j.

    A stock network then needs to learn one rule, and not one for each order. `order` holds the alternatives in
    their places; `info` still names them as the environment does. `evaluate` recognises a model trained behind this.
    """

    _IS_RANKED = True


class RowView(_SingleView):
    """Show a row for each alternative, for set and attention networks. `view.columns` names the columns."""

    _IS_RANKED = False


class _VectorView(gym.vector.VectorWrapper):
    _IS_RANKED: bool

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.view = View.of_env(env, env.single_observation_space, self._IS_RANKED)
        self.single_observation_space = marked(self.view.space, answers_on(env.single_observation_space))
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._actions = int(getattr(env.single_action_space, "n", 0))
        self.orders = np.tile(np.arange(self.view.width), (env.num_envs, 1))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        shown, self.orders = self.view(observations)
        return shown, info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        places = checked_actions(actions, self.num_envs, self._actions)
        observations, rewards, terminated, truncated, info = self.env.step(meant_by(places, self.orders))
        if "final_obs" in info:
            rows = np.flatnonzero(info["_final_obs"])
            for row, final in zip(rows, self.view(np.stack(info["final_obs"][rows]))[0], strict=True):
                info["final_obs"][row] = final
        shown, self.orders = self.view(observations)
        return shown, rewards, terminated, truncated, info


class VectorRankedView(_VectorView):
    """`RankedView` for a vector environment, in any autoreset mode."""

    _IS_RANKED = True


class VectorRowView(_VectorView):
    """`RowView` for a vector environment, in any autoreset mode."""

    _IS_RANKED = False
