"""The batched environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from rs_gym import checks
from rs_gym.checks import Flags, Floats, InputError, Integers
from rs_gym.envs.extras import Extras, spread_into
from rs_gym.envs.resets import SEEDS, checked_options, checked_seed, unasked_seed
from rs_gym.envs.spaces import marked_space_of
from rs_gym.envs.specs import HasPortableSpec, revive
from rs_gym.episodes.making import Dynamics, episodes_from_keywords
from rs_gym.episodes.naming import one_at_a_time
from rs_gym.episodes.render import RENDER_MODES
from rs_gym.problems.problem import Problem


class RankingSelectionVectorEnv(HasPortableSpec, gym.vector.VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `RankingSelectionEnv`, stepped in one compiled call.

    It gives the same bits as Gymnasium's `SyncVectorEnv` in each `autoreset_mode`. `max_episode_steps` truncates
    episodes as Gymnasium's `TimeLimit` does.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        problem: Any = "default",
        *,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        expert: Any = None,
        info: Any = None,
        **keywords: Any,
    ) -> None:
        self.num_envs = checks.integer("num_envs", num_envs, 1)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(checks.one_of("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.render_mode = render_mode and checks.one_of("render_mode", render_mode, RENDER_MODES)
        self.episodes = episodes_from_keywords(self.num_envs, **revive({"problem": problem} | keywords))
        self.problem = self.episodes.problem
        self.is_padded = self.episodes.is_padded
        self._step_limit = None
        if max_episode_steps not in (None, -1):
            self._step_limit = checks.integer("max_episode_steps", max_episode_steps, 1)
        self._steps = np.zeros(self.num_envs, np.int64)
        self._extras = Extras(self.episodes, info, expert)
        self._use(one_at_a_time(self.episodes), self.problem.dense)
        self._started = False
        self._over = np.zeros(self.num_envs, bool)
        # `VectorRunsView` puts an array here, for the outputs that go with `final_obs`.
        self.final_outputs: Floats | None = None

    def _use(self, dynamics: Dynamics, pays_each_step: bool, stages: int | None = None) -> None:
        self._extras.use(dynamics, stages)
        self.single_observation_space = marked_space_of(self.episodes, stages)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._dynamics = dynamics
        self._pays_each_step = pays_each_step
        self._actions = dynamics.action_masks().shape[1]
        self.single_action_space = gym.spaces.Discrete(self._actions)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    @property
    def problems(self) -> list[Problem]:
        """The current episodes' problems. Under a distribution of problems, `problem` is only an example."""
        return [self.episodes.problem_of(row) for row in range(self.num_envs)]

    def action_masks(self) -> Flags:
        """Shape (num_envs, k): which actions are alternatives, and not padding."""
        return self._dynamics.action_masks()

    def outputs_so_far(self, most: int) -> Floats:
        """Shape (num_envs, k, most): each alternative's first outputs. It is NaN for runs not yet made."""
        return self._extras.history.table(most)

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """What each single environment would answer: the result of its method, or else its attribute."""
        if name in ("action_masks", "render", "outputs_so_far"):
            answers = getattr(self, name)(*arguments, **keywords)
            return (None,) * self.num_envs if answers is None else tuple(answers)
        if name == "problem":
            return tuple(self.problems)
        if name == "np_random_seed":
            return tuple(self.episodes.seeds.tolist())
        shared = getattr(self, f"single_{name}" if name.endswith("_space") else name)
        if callable(shared):
            raise InputError(f"The environments are rows of one array, so {name} cannot be called on each of them.")
        return (shared,) * self.num_envs

    def get_attr(self, name: str) -> tuple[Any, ...]:
        return self.call(name)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Seed environment j with `seed + j`, or with `seed[j]`.

        Options: `reset_mask` resets only some environments, and `replication` gives each one's replication
        (or None, to go on to its next).
        """
        given = checked_options(options, "reset_mask", "replication")
        episodes = self.episodes
        seeds = self._seeds(seed)
        mask = np.asarray(given.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not (self._started or mask.all()):
            raise InputError(f"reset_mask must hold {self.num_envs} booleans, all true on the first reset.")
        chosen = self._replications(given.get("replication"))

        super().reset(seed=seeds[0])
        if not self._started:
            seeds = [unasked_seed(self) + row if own is None else own for row, own in enumerate(seeds)]
        for row in np.flatnonzero(mask).tolist():
            if (own := seeds[row]) is not None:
                episodes.seeds[row] = own % SEEDS
                episodes.replications[row] = -1
        jumps = mask & (chosen >= 0)
        episodes.replications[jumps] = chosen[jumps] - 1
        info = dict[str, Any]()
        self._begin(np.flatnonzero(mask), info)
        self._started = True
        return episodes.seen(), info

    def _seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if np.ndim(seed) == 0:
            return list(range(first := checked_seed(seed), first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"seed has {len(seed)} entries; give one number, or {self.num_envs}.")
        return [None if each is None else checked_seed(each) for each in seed]

    def _replications(self, chosen: Any) -> Integers:
        """One for each environment, with -1 for none."""
        listed = np.asarray(chosen, object)
        is_given = np.not_equal(listed, np.array(None))
        numbers = np.array(np.where(is_given, listed, 0).tolist())
        if numbers.dtype.kind != "i" or numbers.shape not in ((), (self.num_envs,)) or numbers.min() < 0:
            raise InputError(f"replication must be one whole number from 0 up, or {self.num_envs} of them.")
        return np.broadcast_to(np.where(is_given, numbers, -1), self.num_envs)

    def _begin(self, rows: Integers, info: dict[str, Any]) -> None:
        self.episodes.replications[rows] += 1
        self._dynamics.begin(rows)
        self._over[rows] = False
        self._steps[rows] = 0
        if not self._extras.is_empty:
            spread_into(info, self._extras.at_the_start(rows), rows, self.num_envs)

    def step(self, actions: Any) -> tuple[Floats, Floats, Flags, Flags, dict[str, Any]]:
        episodes = self.episodes
        idle = self._over
        waiting = idle.any()
        if not self._started or (waiting and self.autoreset_mode is AutoresetMode.DISABLED):
            raise ResetNeeded("An episode has ended or not begun. Call reset(), with a reset_mask if need be.")
        actions = checked_actions(actions, self.num_envs, self._actions)
        ended = self._dynamics.step(actions, idle)
        rewards = np.zeros(self.num_envs)
        info = dict[str, Any]()
        if not self._extras.is_empty and len(stepped := np.flatnonzero(~idle)):
            spread_into(info, self._extras.after_a_step(stepped, actions[stepped]), stepped, self.num_envs)
        if self._pays_each_step and len(running := np.flatnonzero(~ended & ~idle)):
            rewards[running] = self._dynamics.pay_instalment(running)
        truncated = np.zeros(self.num_envs, bool)
        if self._step_limit is not None:
            self._steps += 1
            truncated = (self._steps >= self._step_limit) & ~idle
        if waiting:
            self._begin(np.flatnonzero(idle), info)
        if (stopped := ended | truncated).any():
            if len(rows := np.flatnonzero(ended)):
                rewards[rows], outcomes = self._dynamics.finish(rows, actions[rows])
                spread_into(info, outcomes, rows, self.num_envs)
            self._over |= stopped
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                rows = np.flatnonzero(stopped)
                if self.final_outputs is not None:
                    self.final_outputs[rows] = self.outputs_so_far(self.final_outputs.shape[2])[rows]
                final = np.full(self.num_envs, None)
                final[rows] = np.fromiter(episodes.seen(rows), object, len(rows))
                info = _only(info, ~stopped) | {"final_obs": final, "final_info": _only(info, stopped)}
                info |= {"_final_obs": stopped, "_final_info": stopped.copy()}
                self._begin(rows, info)
        return episodes.seen(), rewards, ended, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        if not self._started:
            raise ResetNeeded("There is nothing to draw yet. Call reset() before render().")
        return tuple(self.episodes.picture(row, self.render_mode, over) for row, over in enumerate(self._over))


def whole_actions(actions: Any, count: int) -> Integers:
    array = np.asarray(actions)
    if array.shape != (count,) or array.dtype.kind not in "iu":
        raise InputError(f"actions must be {count} whole numbers, not {checks.show(actions)}.")
    return np.ascontiguousarray(array, np.int64)


def checked_actions(actions: Any, count: int, k: int) -> Integers:
    indices = whole_actions(actions, count)
    if indices.view(np.uint64).max() >= k:  # Negative actions wrap round to huge ones.
        row = np.flatnonzero((indices < 0) | (indices >= k))[0]
        raise InputError(
            f"actions[{row}] is {np.asarray(actions)[row]}; an action is a whole number from 0 to {k - 1}."
        )
    return indices


def _only(info: dict[str, Any], kept: Flags) -> dict[str, Any]:
    """The part of a vector's `info` that is about these environments."""
    part = dict[str, Any]()
    for name, values in info.items():
        if name[0] != "_" and len(rows := np.flatnonzero(info[f"_{name}"] & kept)):
            spread_into(part, {name: values[rows]}, rows, len(kept))
    return part
