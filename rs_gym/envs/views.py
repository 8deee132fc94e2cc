"""Two views of the observation for networks: sorted by posterior mean, and with a row for each alternative.

Both are float32 and free of location and scale. `docs/environment.md` defines the columns.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from rs_gym.checks import InputError, Integers
from rs_gym.envs.forwarding import Forwarding, VectorForwarding
from rs_gym.envs.output_rows import OUTPUT_COLUMNS, write_output_rows
from rs_gym.envs.rows import BOUND, OWN_COLUMNS, SHARED_COLUMNS, SIGNED_COLUMNS, meant_by, orders_of, write_rows
from rs_gym.envs.vector import whole_actions
from rs_gym.episodes.several import tables_from
from rs_gym.marks import marked, marks_on
from rs_gym.observation import Belief, count_alternatives, observation_space
from rs_gym.stages import checked_stage_actions

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class View:
    """A way to show raw observations with room for `width` alternatives."""

    is_ranked: bool
    width: int
    is_padded: bool
    objectives: int = 0
    """Where the observation has a row for each output, how many of them are objectives."""

    @classmethod
    def of_space(cls, space: Any, width: int) -> "View | None":
        """The view that has this observation space, if any does."""
        flags = itertools.product((True, False), repeat=2)
        views = (cls(is_ranked, width, is_padded, marks_on(space).objectives) for is_ranked, is_padded in flags)
        return next((view for view in views if view.space == space), None)

    @classmethod
    def of_env(cls, env: Any, space: gym.Space[Any], is_ranked: bool) -> "View":
        shape = space.shape or ()
        objectives = marks_on(space).objectives
        is_raw = len(shape) == 1 + (objectives > 0) and shape[-1] % 4 == 1
        if not is_raw or space != observation_space(count_alternatives(shape), *shape[:-1]):
            raise InputError("A view is scale-free by itself, and needs raw observations. Remove the other wrapper.")
        base = env.unwrapped
        is_padded = base.get_attr("is_padded")[0] if hasattr(base, "get_attr") else base.is_padded
        return cls(is_ranked, count_alternatives(shape), is_padded, objectives)

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        """What it shows of each alternative. A ranked view has the shared columns once, at its end."""
        own = OUTPUT_COLUMNS if self.objectives else OWN_COLUMNS
        return own + ("present",) * self.is_padded + (() if self.is_ranked else SHARED_COLUMNS)

    @property
    def space(self) -> gym.spaces.Box:
        low, own, _ = self._blank(1)
        own[..., SIGNED_COLUMNS] = -BOUND
        return gym.spaces.Box(low[0], BOUND, dtype=np.float32)

    def _blank(self, count: int) -> tuple[Singles, Singles, Singles]:
        """A batch of zeros, and its parts for `write_rows`."""
        shape = (count, self.width, len(self.columns))
        if not self.is_ranked:
            rows = np.zeros(shape, np.float32)
            return rows, rows, np.zeros((count, len(SHARED_COLUMNS)), np.float32)
        size = shape[1] * shape[2]
        flat = np.zeros((count, size + len(SHARED_COLUMNS)), np.float32)
        return flat, flat[:, :size].reshape(shape), flat[:, size:]

    def __call__(self, observations: Any) -> tuple[Singles, Integers]:
        """A batch as it is shown, and for each row the alternative that each action stands for."""
        batch = np.ascontiguousarray(observations, np.float64)
        if batch.shape[1 + (self.objectives > 0) :] != (4 * self.width + 1,):
            raise InputError(f"This view takes a batch of {self.width} alternatives, and not the shape {batch.shape}.")
        shown, own, shared = self._blank(len(batch))
        if self.objectives:
            tables = tables_from(batch, np.tile(np.arange(self.width), (len(batch), 1)))
            _, _, _, counts, remaining = map(np.ascontiguousarray, Belief.from_observation(batch[:, 0]))
            return shown, write_output_rows(tables, counts, remaining, self.objectives, self.is_ranked, own, shared)
        orders = orders_of(batch, self.is_ranked)
        write_rows(batch, orders, own, shared)
        return shown, orders


def _permutations(orders: Integers) -> Integers:
    """With padding left in its own places."""
    places = np.arange(orders.shape[1])
    return np.where(places <= orders.max(axis=1, keepdims=True), orders, places)


def by_alternative(by_place: NDArray[Any], orders: Integers) -> NDArray[Any]:
    """A batch of stages' actions, as the environment takes them."""
    numbers = np.empty_like(by_place)
    np.put_along_axis(numbers, _permutations(orders), by_place, axis=1)
    return numbers


def in_places(actions: NDArray[Any], orders: Integers) -> NDArray[Any]:
    """A batch of the environment's actions, as the view takes them."""
    if actions.ndim == 2:
        return np.take_along_axis(actions, _permutations(orders), axis=1)
    return np.asarray((orders == actions[:, None]).argmax(axis=1))


class _SingleView(Forwarding, gym.utils.RecordConstructorArgs):
    _IS_RANKED: bool

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.view = View.of_env(env, env.observation_space, self._IS_RANKED)
        self.observation_space = marked(self.view.space, marks_on(env.observation_space))
        self.order = np.arange(self.view.width)

    def _show(self, observation: Any, info: dict[str, Any]) -> Singles:
        shown, orders = self.view(observation[None])
        self.order = orders[0]
        if "expert" in info:
            action = in_places(np.asarray(info["expert"])[None], orders)[0]
            info["expert"] = action if action.ndim else int(action)
        return np.asarray(shown[0])

    def _meant_by(self, action: Any) -> Any:
        if isinstance(self.action_space, gym.spaces.Box):
            return by_alternative(checked_stage_actions(action, self.order.shape)[None], self.order[None])[0]
        is_a_place = np.ndim(action) == 0 and np.asarray(action).dtype.kind in "iu" and 0 <= action < len(self.order)
        return self.order[action] if is_a_place else action

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._show(observation, info), info

    def step(self, action: Any) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = self.env.step(self._meant_by(action))
        return self._show(observation, info), reward, terminated, truncated, info


class RankedView(_SingleView):
    """Sort the alternatives by posterior mean, the highest first. Action j samples the one in place j.

    A stock network then needs to learn one rule, and not one for each order. `order` holds the alternatives in
    their places; `info` still names them as the environment does. `evaluate` recognises a model trained behind this.
    """

    _IS_RANKED = True


class RowView(_SingleView):
    """Show a row for each alternative, for set and attention networks. `view.columns` names the columns."""

    _IS_RANKED = False


class _VectorView(VectorForwarding):
    _IS_RANKED: bool

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.view = View.of_env(env, env.single_observation_space, self._IS_RANKED)
        self.single_observation_space = marked(self.view.space, marks_on(env.single_observation_space))
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._actions = int(getattr(env.single_action_space, "n", 0))
        self.orders = np.tile(np.arange(self.view.width), (env.num_envs, 1))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        shown, self.orders = self._show(observations, info)
        return shown, info

    def _show(self, observations: Any, info: dict[str, Any], rows: Any = slice(None)) -> tuple[Singles, Integers]:
        """The observations are those of these rows of `info`."""
        shown, orders = self.view(observations)
        if "expert" in info:
            actions = info["expert"][rows]
            has_one = info["_expert"][rows].reshape(-1, *[1] * (actions.ndim - 1))
            info["expert"][rows] = np.where(has_one, in_places(actions, orders), actions)
        return shown, orders

    def _meant_by(self, actions: Any) -> Any:
        if not self.view.is_ranked:
            return actions
        if not self._actions:
            return by_alternative(checked_stage_actions(actions, self.orders.shape), self.orders)
        return meant_by(whole_actions(actions, self.num_envs), self.orders)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        observations, rewards, terminated, truncated, info = self.env.step(self._meant_by(actions))
        if "final_obs" in info:
            rows = np.flatnonzero(info["_final_obs"])
            finals, _ = self._show(np.array(info["final_obs"][rows].tolist()), info["final_info"], rows)
            info["final_obs"][rows] = np.fromiter(finals, object, len(rows))
        shown, self.orders = self._show(observations, info)
        return shown, rewards, terminated, truncated, info


class VectorRankedView(_VectorView):
    """`RankedView` for a vector environment, in any autoreset mode."""

    _IS_RANKED = True


class VectorRowView(_VectorView):
    """`RowView` for a vector environment, in any autoreset mode."""

    _IS_RANKED = False
