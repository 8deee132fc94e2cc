"""Views of the observation for networks: sorted by posterior mean, with a row for each alternative, or with its runs.

All are float32 and free of location and scale. `docs/environment.md` defines the columns.
"""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from rs_gym import checks
from rs_gym.checks import Flags, Floats, InputError, Integers
from rs_gym.envs.forwarding import Forwarding, VectorForwarding
from rs_gym.envs.output_rows import OUTPUT_COLUMNS, write_output_rows
from rs_gym.envs.rows import BOUND, OWN_COLUMNS, SHARED_COLUMNS, SIGNED_COLUMNS, meant_by, orders_of, write_rows
from rs_gym.envs.vector import RankingSelectionVectorEnv, whole_actions
from rs_gym.episodes.several import tables_from
from rs_gym.marks import marked, marks_on
from rs_gym.observation import Belief, count_alternatives, observation_space
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem
from rs_gym.stages import checked_stage_actions

Singles = NDArray[np.float32]
_MOST_RUNS = 100_000


@dataclass(frozen=True)
class View:
    """A way to show raw observations with room for `width` alternatives."""

    is_ranked: bool
    width: int
    is_padded: bool
    objectives: int = 0
    """Where the observation has a row for each output, how many of them are objectives."""
    most_runs: int = 0
    """How many of each alternative's outputs follow in its row, and then as many flags for those that are there."""

    @classmethod
    def of_space(cls, space: Any, width: int) -> "View | None":
        """The view that has this observation space, if any does."""
        marks = marks_on(space)
        flags = itertools.product((False,) if marks.most_runs else (True, False), (True, False))
        views = (cls(is_ranked, width, is_padded, marks.objectives, marks.most_runs) for is_ranked, is_padded in flags)
        return next((view for view in views if view.space == space), None)

    @classmethod
    def of_env(cls, env: Any, space: gym.Space[Any], is_ranked: bool, most_runs: int = 0) -> "View":
        shape = space.shape or ()
        objectives = marks_on(space).objectives
        is_raw = len(shape) == 1 + (objectives > 0) and shape[-1] % 4 == 1
        if not is_raw or space != observation_space(count_alternatives(shape), *shape[:-1]):
            raise InputError("A view is scale-free by itself, and needs raw observations. Remove the other wrapper.")
        if most_runs and objectives:
            raise InputError('RunsView is for one output. With constraints or a trade-off, ask for info=["runs"].')
        base = env.unwrapped
        is_padded = base.get_attr("is_padded")[0] if hasattr(base, "get_attr") else base.is_padded
        return cls(is_ranked, count_alternatives(shape), is_padded, objectives, most_runs)

    @functools.cached_property
    def columns(self) -> tuple[str, ...]:
        """What it shows of each alternative. A ranked view has the shared columns once, at its end."""
        own = OUTPUT_COLUMNS if self.objectives else OWN_COLUMNS
        return own + ("present",) * self.is_padded + (() if self.is_ranked else SHARED_COLUMNS)

    @property
    def space(self) -> gym.spaces.Box:
        low, own, _ = self._blank(1)
        own[..., SIGNED_COLUMNS] = -BOUND
        if self.most_runs:
            of_runs = np.repeat(np.array([-BOUND, 0], np.float32), self.most_runs)
            low = np.concatenate([low, np.broadcast_to(of_runs, (1, self.width, len(of_runs)))], axis=2)
        return gym.spaces.Box(low[0], BOUND, dtype=np.float32)

    def marked_space(self, raw: gym.Space[Any]) -> gym.spaces.Box:
        return marked(self.space, marks_on(raw)._replace(most_runs=self.most_runs))

    def _blank(self, count: int) -> tuple[Singles, Singles, Singles]:
        """A batch of zeros, and its parts for `write_rows`."""
        shape = (count, self.width, len(self.columns))
        if not self.is_ranked:
            rows = np.zeros(shape, np.float32)
            return rows, rows, np.zeros((count, len(SHARED_COLUMNS)), np.float32)
        size = shape[1] * shape[2]
        flat = np.zeros((count, size + len(SHARED_COLUMNS)), np.float32)
        return flat, flat[:, :size].reshape(shape), flat[:, size:]

    def __call__(self, observations: Any, outputs: Any = None) -> tuple[Singles, Integers]:
        """A batch as it is shown, and for each row the alternative that each action stands for.

        A view of the runs needs their `outputs`, as `outputs_so_far` gives them.
        """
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
        if self.most_runs:
            shown = np.concatenate([shown, *_standardised(outputs, self.width)], axis=2, dtype=np.float32)
        return shown, orders


def _standardised(outputs: Floats, width: int) -> tuple[Floats, Flags]:
    """The asinh of each output's distance from the episode's mean output, in deviations; and which there are."""
    outputs = np.pad(outputs, ((0, 0), (0, width - outputs.shape[1]), (0, 0)), constant_values=np.nan)
    is_there = ~np.isnan(outputs)
    runs = np.maximum(is_there.sum(axis=(1, 2), keepdims=True), 1)
    # Measured from the highest, so that equal outputs are exactly 0.
    depths = np.where(is_there, outputs - np.max(outputs, (1, 2), keepdims=True, where=is_there, initial=-1e300), 0.0)
    deviations = np.where(is_there, depths - depths.sum(axis=(1, 2), keepdims=True) / runs, 0.0)
    spread = np.sqrt(np.square(deviations).sum(axis=(1, 2), keepdims=True) / runs)
    return np.arcsinh(deviations / np.where(spread > 0, spread, 1)), is_there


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
    _most_runs = 0

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self.view = View.of_env(env, env.observation_space, self._IS_RANKED, self._most_runs)
        self.observation_space = self.view.marked_space(env.observation_space)
        self.order = np.arange(self.view.width)

    def _show(self, observation: Any, info: dict[str, Any]) -> Singles:
        base: Any = self.unwrapped
        outputs = base.outputs_so_far(self._most_runs)[None] if self._most_runs else None
        shown, orders = self.view(observation[None], outputs)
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


class RunsView(RowView):
    """`RowView`, with the runs themselves: each row goes on with the alternative's outputs, and then a 1 for each.

    An output is the asinh of its distance from the episode's mean output, in their deviations. Under pairing, a column
    is one scenario. `most_runs` is the room for each alternative, by default the budget. Later runs are left out.
    """

    def __init__(self, env: gym.Env[Any, Any], most_runs: int | None = None) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, most_runs=most_runs)
        base: Any = env.unwrapped
        self._most_runs = _checked_room(most_runs, base.drawn_from)
        super().__init__(env)


def _checked_room(most_runs: int | None, problems: Problem | Mixture) -> int:
    if most_runs is not None:
        return checks.integer("most_runs", most_runs, 1, _MOST_RUNS)
    if isinstance(problems, Mixture):
        raise InputError(f"The budget differs from one problem of {problems.name} to the next. Give most_runs.")
    return checks.integer("most_runs, which is the budget unless you give it,", problems.budget, 1, _MOST_RUNS)


class _VectorView(VectorForwarding):
    _IS_RANKED: bool
    _most_runs = 0

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any]) -> None:
        super().__init__(env)
        self.view = View.of_env(env, env.single_observation_space, self._IS_RANKED, self._most_runs)
        self.single_observation_space = self.view.marked_space(env.single_observation_space)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._actions = int(getattr(env.single_action_space, "n", 0))
        self.orders = np.tile(np.arange(self.view.width), (env.num_envs, 1))

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        observations, info = self.env.reset(seed=seed, options=options)
        shown, self.orders = self._show(observations, info)
        return shown, info

    def _outputs(self, rows: Any) -> Floats | None:
        return None

    def _show(self, observations: Any, info: dict[str, Any], rows: Any = slice(None)) -> tuple[Singles, Integers]:
        """The observations are those of all rows of `info`, or the final ones of some."""
        shown, orders = self.view(observations, self._outputs(rows))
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


class VectorRunsView(VectorRowView):
    """`RunsView` for our own vector environments, in any autoreset mode."""

    def __init__(self, env: gym.vector.VectorEnv[Any, Any, Any], most_runs: int | None = None) -> None:
        if not isinstance(env.unwrapped, RankingSelectionVectorEnv):
            raise InputError("VectorRunsView is for rs-gym's own vector environments. Put RunsView on each single one.")
        self._base = env.unwrapped
        self._most_runs = _checked_room(most_runs, self._base.episodes.drawn_from)
        super().__init__(env)
        self._final_outputs = self._base.final_outputs = np.zeros((env.num_envs, self.view.width, self._most_runs))

    def _outputs(self, rows: Any) -> Floats:
        return self._base.outputs_so_far(self._most_runs) if isinstance(rows, slice) else self._final_outputs[rows]
