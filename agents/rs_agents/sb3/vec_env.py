"""The native vector environment behind Stable-Baselines3's `VecEnv` interface."""

from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.envs.resets import checked_options
from rs_gym.envs.staged import RankingSelectionStagedVectorEnv
from rs_gym.envs.stopping import RankingSelectionStoppingVectorEnv
from rs_gym.envs.vector import RankingSelectionVectorEnv
from rs_gym.envs.views import VectorRankedView, VectorRowView, VectorRunsView
from rs_gym.envs.wrappers import VectorScaleFreeObservation

_KINDS: dict[str, type[RankingSelectionVectorEnv]] = {
    "stages": RankingSelectionStagedVectorEnv,
    "sampling_cost": RankingSelectionStoppingVectorEnv,
}


class RankingSelectionVecEnv(VecEnv):
    """`num_envs` environments in one compiled call, for any SB3 algorithm.

    Args:
        scale_free: apply `rs_gym.scale_free`, as stock networks need. `EquivariantPolicy` takes raw observations.
        ranked, rows: show the alternatives as `rs_gym.RankedView` or `rs_gym.RowView` does. Both are scale-free.
        most_runs: show the runs too, as `rs_gym.RunsView` does, with room for so many of each alternative.
        reward_scale: multiplies the rewards that the algorithm sees.
        keywords: those of `RankingSelectionEnv`. With `stages` it is the staged environment, and with
            `sampling_cost` the stopping one.
    """

    def __init__(
        self,
        num_envs: int = 256,
        problem: Any = "default",
        *,
        scale_free: bool = False,
        ranked: bool = False,
        rows: bool = False,
        reward_scale: float = 1.0,
        most_runs: int | None = None,
        **keywords: Any,
    ) -> None:
        kind = next((kind for keyword, kind in _KINDS.items() if keyword in keywords), RankingSelectionVectorEnv)
        self.native = kind(num_envs, problem, autoreset_mode="SameStep", **keywords)
        if checks.flag("ranked", ranked) & checks.flag("rows", rows):
            raise InputError("ranked and rows are two views of the observation. Choose one.")
        wrapper = VectorRankedView if ranked else VectorRowView if rows else VectorScaleFreeObservation
        if ranked and most_runs is not None:
            raise InputError("The runs are shown in rows, and not ranked. Leave ranked out.")
        self._env: Any = self.native
        if most_runs is not None:
            self._env = VectorRunsView(self.native, most_runs)
        elif ranked or rows or scale_free:
            self._env = wrapper(self.native)
        self._reward_scale = checks.real("reward_scale", reward_scale, 0)
        self._actions = np.zeros(0, np.int64)
        self._returns = np.zeros(self.native.num_envs)
        self._lengths = np.zeros(self.native.num_envs, int)
        super().__init__(self.native.num_envs, self._env.single_observation_space, self._env.single_action_space)

    def reset(self) -> Any:
        replications = [checked_options(each, "replication").get("replication") for each in self._options]
        observations, info = self._env.reset(seed=self._seeds, options={"replication": replications})
        self.reset_infos = _by_environment(info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self._lengths[:] = 0
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self._env.step(self._actions)
        dones = terminated | truncated
        self._returns += rewards
        self._lengths += 1
        finals = info.pop("final_obs", None)
        final_info = info.pop("final_info", {})
        infos = _by_environment(info, self.num_envs)
        if finals is not None:
            final_infos = _by_environment(final_info, self.num_envs)
            rows = np.flatnonzero(dones)
            figures = (rows, self._returns[rows], self._lengths[rows], ~terminated[rows])
            for row, total, length, was_cut in zip(*(each.tolist() for each in figures), strict=True):
                self.reset_infos[row] = infos[row]
                infos[row] = own = final_infos[row]
                own["terminal_observation"] = finals[row]
                own["TimeLimit.truncated"] = was_cut
                own["episode"] = {"r": total, "l": length, "t": 0.0}
            self._returns[rows] = 0
            self._lengths[rows] = 0
        return observations, (rewards * self._reward_scale).astype(np.float32), dones, infos

    def close(self) -> None:
        self._env.close()

    def get_images(self) -> list[Any]:
        frames = self.native.render() if self.render_mode == "rgb_array" else None
        return list(frames or [None] * self.num_envs)

    def render(self, mode: str | None = None) -> Any:
        """In the mode "ansi", the environments' texts, one below the other."""
        if self.render_mode == "ansi" and mode in (None, "ansi"):
            return "\n\n".join(self.native.render() or ())
        return super().render(mode)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """As each single environment would answer."""
        rows = self._get_indices(indices)
        if attr_name == "problem":
            return [self.native.episodes.problem_of(row) for row in rows]
        if attr_name == "np_random_seed":
            return [int(self.native.episodes.seeds[row]) for row in rows]
        if attr_name in ("observation_space", "action_space"):
            return [getattr(self._env, f"single_{attr_name}") for _ in rows]
        return [getattr(self.native, attr_name) for _ in rows]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        raise NotImplementedError("The environments share one frozen problem. Make a new VecEnv to change it.")

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        if method_name == "action_masks":
            masks = self.native.action_masks()
            return list(masks if indices is None else masks[list(self._get_indices(indices))])
        raise NotImplementedError("The environments are rows of one array, not objects. Use `native` instead.")

    def env_is_wrapped(
        self, wrapper_class: type[gym.Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        # `step_wait` reports episodes as Monitor does, and `evaluate_policy` asks so before it trusts them.
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]


def _by_environment(info: dict[str, Any], count: int) -> list[dict[str, Any]]:
    """Gymnasium's arrays and masks, as a dict for each environment."""
    infos: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in info.items():
        if name[0] != "_":
            rows = np.flatnonzero(info[f"_{name}"])
            entries = values[rows].tolist() if values.ndim == 1 else values[rows]
            for row, entry in zip(rows.tolist(), entries, strict=True):
                infos[row][name] = entry
    return infos
