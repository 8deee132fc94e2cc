"""What a Stable-Baselines3 model needs besides `predict`. This reads its attributes, and imports no torch."""

import copy
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from gymnasium import ObservationWrapper, Wrapper

from rs_baselines.evaluation.observation_adapter import view_of
from rs_gym.checks import Floats, InputError
from rs_gym.engine.frozen import is_ours
from rs_gym.envs.wrappers import scale_free_space
from rs_gym.observation import Belief


class SeedWarning(UserWarning):
    """A model is being scored on episodes that it was trained on."""


class Normalisation(NamedTuple):
    """A `VecNormalize`'s statistics, frozen as they were when the evaluation began."""

    mean: Floats
    std: Floats
    clip: float

    def __call__(self, observations: Any) -> Any:
        return np.clip((observations - self.mean) / self.std, -self.clip, self.clip).astype(np.float32)


def is_model(actor: Any) -> bool:
    return hasattr(type(actor), "get_vec_normalize_env")


def has_stock_predict(actor: Any) -> bool:
    """Someone who wrote their own `predict` may have prepared the observations in it."""
    module = str(getattr(actor.predict, "__module__", "")) if is_model(actor) else ""
    return module.startswith(("stable_baselines3.", "sb3_contrib."))


def layers_of(env: Any) -> Iterator[Any]:
    while env is not None:
        yield env
        env = vars(env).get("venv")


def normalisations_of(actor: Any, name: str) -> tuple[Normalisation, ...]:
    """The statistics that it was trained behind, innermost first. Refuses a model whose statistics are lost."""
    if not has_stock_predict(actor):
        return ()
    layers = [layer for layer in layers_of(actor.get_vec_normalize_env()) if vars(layer).get("norm_obs")]
    found = [
        Normalisation(layer.obs_rms.mean.copy(), np.sqrt(layer.obs_rms.var + layer.epsilon), layer.clip_obs)
        for layer in layers
    ]
    is_unfitted = actor.num_timesteps and any(layer.obs_rms.count < 1 for layer in layers)
    if is_unfitted or (not found and _was_behind_a_wrapper(actor, name)):
        raise InputError(
            f"{name} was trained on observations that a wrapper had changed, so its score on raw ones would be wrong. "
            "For VecNormalize, give its statistics: --policy MODEL.zip:statistics=FILE.pkl, or in Python "
            "PPO.load(path, env=VecNormalize.load(file, env)). For another wrapper, pass a function that applies it. "
            "If only its rewards were scaled, load it without env=."
        )
    return tuple(reversed(found))


def _was_behind_a_wrapper(model: Any, name: str) -> bool:
    """A model keeps its last observations, but forgets them when it is given an environment."""
    if model._last_obs is not None or not model.num_timesteps:
        return _looks_changed(model, model._last_obs)
    if _has_another_wrapper(model.env) or _looks_changed(model, model._last_original_obs):
        return True
    if model.get_vec_normalize_env() is not None:  # It scales the rewards alone.
        return False
    if not hasattr(model, "learning_starts"):  # Only `VecNormalize` makes an on-policy model keep the originals.
        return model._last_original_obs is not None
    warnings.warn(
        f"{name} has been given an environment, so it no longer shows whether it was trained behind VecNormalize. "
        "To have that checked, load it without env=.",
        stacklevel=2,
    )
    return False


def _has_another_wrapper(env: Any) -> bool:
    """Whether a wrapper that is not ours changes what its first environment shows."""
    layer = next((vars(each)["envs"][0] for each in layers_of(env) if "envs" in vars(each)), None)
    while isinstance(layer, Wrapper):
        if isinstance(layer, ObservationWrapper) and not is_ours(layer):
            return True
        layer = layer.env
    return False


def _looks_changed(model: Any, last_seen: Any) -> bool:
    """Each of our kinds of observation has a bound or a total that other wrappers spoil."""
    space = model.observation_space
    if view_of(model) is not None:
        return isinstance(last_seen, np.ndarray) and bool((last_seen < space.low).any())
    size = last_seen.shape[1] if isinstance(last_seen, np.ndarray) and last_seen.ndim == 2 else 0
    if size < 9 or size % 4 != 1:
        return False
    belief = Belief.from_observation(last_seen)
    if space == scale_free_space(size // 4):
        was_clipped = belief.counts.max(axis=1) == space.high[0]
        # With padding, the counts are shares of the budget of fewer alternatives than there are places.
        spent = belief.counts.sum(axis=1, keepdims=True) / np.arange(2, size // 4 + 1)
        adds_up = np.isclose(spent + belief.remaining[:, None], 1, atol=1e-4).any(axis=1)
        return bool(belief.counts.min() < 0) or not (was_clipped | adds_up).all()
    is_padding = (np.stack(belief[:4]) == 0).all(axis=0)
    return bool((belief.counts % 1).any() or (np.stack(belief[1:3]) <= 0)[:, ~is_padding].any())


def warn_of_overlap(actor: Any, name: str, seed: int) -> None:
    """Environment j of a model seeded with s plays the replications of seed s + j."""
    if not is_model(actor) or not actor.num_timesteps:
        return
    by_model = actor.seed is not None and actor.seed <= seed < actor.seed + (actor.n_envs or 1)
    if by_model or seed in _environment_seeds(actor.env):
        message = (
            f"{name} was trained on the episodes of seed {seed}, and is now scored on the same ones, which may flatter "
            "it. Evaluate with another seed: environment j of a model seeded with s plays seed s + j."
        )
        warnings.warn(message, SeedWarning, stacklevel=2)


def _environment_seeds(env: Any) -> list[int]:
    for layer in map(vars, layers_of(env)):
        if "native" in layer:
            return list(layer["native"].episodes.seeds.tolist())
        if "envs" in layer:
            return [vars(each.unwrapped).get("_np_random_seed", -1) for each in layer["envs"]]
    return []


def portable(actor: Any) -> Any:
    """A model without its environment, logger and buffers, which are large or cannot be sent to a worker."""
    if not is_model(actor):
        return actor
    bare = copy.copy(actor)
    for name in ("env", "_vec_normalize_env", "_logger", "rollout_buffer", "replay_buffer"):
        vars(bare)[name] = None
    return bare
