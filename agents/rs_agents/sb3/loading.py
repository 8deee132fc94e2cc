"""A user's own Stable-Baselines3 model. Loading one unpickles it, so callers must have the user's consent."""

import json
import zipfile
from pathlib import Path
from typing import Any

import stable_baselines3

from rs_gym.checks import InputError


def load_model(path: Path) -> Any:
    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read("data"))
        # The file does not name its algorithm, but each keeps settings that the others lack.
        name = "PPO" if "clip_range" in settings else "DQN" if "exploration_rate" in settings else "A2C"
        return getattr(stable_baselines3, name).load(path, device="cpu")
    except Exception as error:
        raise InputError(f"{path} is not a PPO, A2C or DQN model that can be loaded ({error}).") from None
