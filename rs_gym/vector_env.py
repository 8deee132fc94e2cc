"""The batched environment behind `gym.make_vec`."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from rs_gym import checks
from rs_gym.belief import observation_space
from rs_gym.catalog import make_problem
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.episodes import Flags, make_episodes
from rs_gym.problem import Problem
from rs_gym.render import RENDER_MODES, render


class RankingSelectionVectorEnv(gym.vector.VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `RankingSelectionEnv`, stepped in one compiled call.

    It gives the same bits as Gymnasium's `SyncVectorEnv` in each `autoreset_mode`.
    """

    metadata: dict[str, Any] = {"render_modes": list(RENDER_MODES), "render_fps": 10}  # noqa: RUF012

    def __init__(
        self,
        num_envs: int = 1,
        problem: str | Problem = "default",
        *,
        autoreset_mode: str | AutoresetMode = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **keywords: Any,
    ) -> None:
        self.problem = make_problem(problem, **keywords)
        self.num_envs = checks.integer("num_envs", num_envs, 1)
        if not isinstance(autoreset_mode, AutoresetMode):
            modes = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(checks.one_of("autoreset_mode", autoreset_mode, modes))
        self.autoreset_mode = autoreset_mode
        self.metadata = self.metadata | {"autoreset_mode": autoreset_mode}
        self.render_mode = render_mode and checks.one_of("render_mode", render_mode, RENDER_MODES)
        self.episodes = make_episodes(self.problem, self.num_envs)
        self.single_observation_space = observation_space(self.problem.num_alternatives)
        self.single_action_space = gym.spaces.Discrete(self.problem.num_alternatives)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._started = False
        self._over = np.zeros(self.num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Seed environment j with `seed + j`, or with `seed[j]`.

        Options: `reset_mask` resets only some environments, and `replication` gives each one's replication.
        """
        options, episodes = options or {}, self.episodes
        seeds = self._seeds(seed)
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.dtype != bool or mask.shape != (self.num_envs,) or not (self._started or mask.all()):
            raise InputError(f"reset_mask must hold {self.num_envs} booleans, all true on the first reset.")
        chosen = np.asarray(options.get("replication", 0))
        if chosen.dtype.kind not in "iu" or chosen.shape not in ((), mask.shape) or chosen.min() < 0:
            raise InputError(f"replication must be one whole number from 0 up, or {self.num_envs} of them.")

        super().reset(seed=None if seeds[0] < 0 else int(seeds[0]))
        if not self._started:
            seeds = np.where(seeds < 0, self.np_random.integers(2**63, size=self.num_envs), seeds)
        reseeded = mask & (seeds >= 0)
        episodes.seeds[reseeded], episodes.replications[reseeded] = seeds[reseeded], -1
        if "replication" in options:
            episodes.replications[mask] = np.broadcast_to(chosen, mask.shape)[mask].astype(np.int64) - 1
        self._begin(np.flatnonzero(mask))
        self._started = True
        return episodes.observations.copy(), {}

    def _seeds(self, seed: Any) -> Integers:
        """One seed for each environment, with -1 for none."""
        if seed is None:
            return np.full(self.num_envs, -1)
        if np.ndim(seed) == 0:
            return checks.integer("seed", seed, 0, 2**63 - 1 - self.num_envs) + np.arange(self.num_envs)
        if len(seed) != self.num_envs:
            raise InputError(f"seed has {len(seed)} entries; give one number, or {self.num_envs}.")
        return np.array([-1 if each is None else checks.integer("seed", each, 0) for each in seed])

    def _begin(self, rows: Integers) -> None:
        self.episodes.replications[rows] += 1
        self.episodes.begin(rows)
        self._over[rows] = False

    def step(self, actions: Any) -> tuple[Floats, Floats, Flags, Flags, dict[str, Any]]:
        episodes, idle = self.episodes, self._over
        waiting = idle.any()
        if not self._started or (waiting and self.autoreset_mode is AutoresetMode.DISABLED):
            raise ResetNeeded("An episode has ended or not begun. Call reset(), with a reset_mask if need be.")
        actions = checked_actions(actions, self.num_envs, self.problem.num_alternatives)
        ended = episodes.step(actions, idle)
        rewards, info = np.zeros(self.num_envs), dict[str, Any]()
        if self.problem.dense:
            running = np.flatnonzero(~ended & ~idle)
            rewards[running] = episodes.pay_instalment(running)
        if waiting:
            self._begin(np.flatnonzero(idle))
        if ended.any():
            rows = np.flatnonzero(ended)
            rewards[rows], outcomes = episodes.finish(rows, actions[rows])
            info = _spread(outcomes, ended)
            self._over[rows] = True
            if self.autoreset_mode is AutoresetMode.SAME_STEP:
                final = np.full(self.num_envs, None)
                for row, observation in zip(rows, episodes.observations[rows], strict=True):
                    final[row] = observation
                info = {"final_obs": final, "final_info": info}
                info |= {"_final_obs": ended.copy(), "_final_info": ended.copy()}
                self._begin(rows)
        return episodes.observations.copy(), rewards, ended, np.zeros(self.num_envs, bool), info

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        if not self._started:
            raise ResetNeeded("There is nothing to draw yet. Call reset() before render().")
        return tuple(render(row, self.problem.sign, self.render_mode) for row in self.episodes.observations)


def checked_actions(actions: Any, count: int, k: int) -> Integers:
    array = np.asarray(actions)
    if array.shape != (count,) or array.dtype.kind not in "iu":
        raise InputError(f"actions must be {count} whole numbers, not {checks.show(actions)}.")
    indices = np.ascontiguousarray(array, np.int64)
    if indices.view(np.uint64).max() >= k:  # Negative actions wrap round to huge ones.
        row = np.flatnonzero((indices < 0) | (indices >= k))[0]
        raise InputError(f"actions[{row}] is {array[row]}; an action is a whole number from 0 to {k - 1}.")
    return indices


def _spread(outcomes: dict[str, NDArray[Any]], ended: Flags) -> dict[str, Any]:
    """Gymnasium's layout for vector `info`: a full-length array and a mask for each key."""
    info = {}
    for name, values in outcomes.items():
        info[name], info[f"_{name}"] = np.zeros(len(ended), values.dtype), ended.copy()
        info[name][ended] = values
    return info
