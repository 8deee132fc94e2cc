"""A user's own Stable-Baselines3 model. Loading one unpickles it, so callers must have the user's consent."""

import importlib
import json
import pickle
import zipfile
from pathlib import Path
from typing import Any

from stable_baselines3.common.vec_env import VecNormalize

from rs_gym.checks import InputError

# The file does not name its algorithm. The first row that fits its policy's module, or one of its settings, does.
_ALGORITHMS = (
    ("sb3_contrib.common.maskable", "sb3_contrib", "MaskablePPO"),
    ("sb3_contrib.common.recurrent", "sb3_contrib", "RecurrentPPO"),
    ("n_quantiles", "sb3_contrib", "QRDQN"),
    ("sb3_contrib.qrdqn", "sb3_contrib", "QRDQN"),
    ("cg_max_steps", "sb3_contrib", "TRPO"),
    ("n_delta", "sb3_contrib", "ARS"),
    ("clip_range", "stable_baselines3", "PPO"),
    ("exploration_rate", "stable_baselines3", "DQN"),
    ("policy_class", "stable_baselines3", "A2C"),
)


def load_model(path: Path, statistics: Path | None = None) -> Any:
    """`statistics` is the file that `VecNormalize.save` wrote, for a model that was trained behind one."""
    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read("data"))
        module = settings["policy_class"].get("__module__", "")
        package, name = next(row[1:] for row in _ALGORITHMS if row[0] in settings or module.startswith(row[0]))
        model = getattr(importlib.import_module(package), name).load(path, device="cpu")
    except ModuleNotFoundError as error:
        fix = "Run: pip install sb3-contrib" if error.name == "sb3_contrib" else "Install it, or run from its folder."
        raise InputError(f"{path} needs the module {error.name}. {fix}") from None
    except Exception as error:
        raise InputError(f"{path} is not a Stable-Baselines3 or sb3-contrib model that loads ({error}).") from None
    if statistics is not None:
        model._vec_normalize_env = _load_statistics(statistics, model.observation_space.shape)
    return model


def _load_statistics(path: Path, shape: tuple[int, ...]) -> VecNormalize:
    try:
        wrapper = pickle.loads(path.read_bytes())
    except Exception:
        wrapper = None
    if not isinstance(wrapper, VecNormalize):
        raise InputError(f"{path} holds no statistics. Give the file that VecNormalize.save wrote.")
    if wrapper.observation_space.shape != shape:
        raise InputError(f"{path} holds statistics for another number of alternatives. Give the model's own.")
    return wrapper
