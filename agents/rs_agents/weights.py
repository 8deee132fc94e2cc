"""The weights file: float32 arrays and the recipe that made them, in an `.npz` without pickle."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rs_agents.layout import FEATURES, SHAPES
from rs_agents.steered.settings import STEERING_SHAPE, Settings, Situation
from rs_baselines.files import read_arrays, write_arrays
from rs_gym.checks import InputError

Arrays = dict[str, NDArray[np.float32]]

FORMAT = "rs-gym weights"
FORMAT_VERSION = 2
FILE_NAME = "weights.npz"
SHIPPED = Path(__file__).with_name(FILE_NAME)
"""The network alone, which is `learned-v1`."""
SHIPPED_STEERED = Path(__file__).with_name("steered.npz")
"""The network with its steering, which is `learned`."""
_STEERING = {"situation": list(Situation._fields), "settings": list(Settings._fields)}


class Weights(NamedTuple):
    arrays: Arrays
    recipe: dict[str, Any]

    @property
    def is_steered(self) -> bool:
        return "steering" in self.arrays


def save_weights(path: Path, weights: Weights) -> None:
    """Version 2 only adds the steering, so a network without one is written as version 1."""
    header = {"features": FEATURES, "recipe": weights.recipe} | (_STEERING if weights.is_steered else {})
    write_arrays(path, FORMAT, FORMAT_VERSION if weights.is_steered else 1, header, weights.arrays)


def load_weights(path: str | Path | None = None) -> Weights:
    """From a file, from a folder that `rs-gym train` wrote, or else the shipped network without its steering."""
    file = SHIPPED if path is None else Path(str(path))
    if file.is_dir():
        file /= FILE_NAME
        if not file.exists():
            raise InputError(f"{path} holds no {FILE_NAME}. Give a folder that `rs-gym train --out` wrote.")
    header, arrays = read_arrays(file, FORMAT, FORMAT_VERSION)
    shapes = SHAPES
    inputs = {"features": list(FEATURES)}
    if header["format_version"] > 1:
        shapes = shapes | {"steering": STEERING_SHAPE}
        inputs = inputs | _STEERING
    if any(header.get(name) != listed for name, listed in inputs.items()):
        raise InputError(f"{file} was made for a network with other features. Train it again.")
    for name, shape in shapes.items():
        array = arrays.get(name)
        if array is None or array.shape != shape or array.dtype != np.float32 or not np.isfinite(array).all():
            raise InputError(f"{file} is damaged: {name} must hold finite float32 numbers of shape {shape}.")
    return Weights({name: arrays[name] for name in shapes}, header.get("recipe", {}))
