"""The weights file: float32 arrays and the recipe that made them, in an `.npz` without pickle."""

from pathlib import Path
from typing import Any, NamedTuple

from rs_agents.files import WEIGHTS_FORMAT, WEIGHTS_NAME, read_weights
from rs_agents.files import Arrays as Arrays
from rs_agents.v1.layout import FEATURES, SHAPES
from rs_agents.v2.settings import STEERING_SHAPE, Settings, Situation
from rs_gym.checks import InputError
from rs_gym.files import write_arrays

FORMAT = WEIGHTS_FORMAT
FORMAT_VERSION = 2
FILE_NAME = WEIGHTS_NAME
SHIPPED = Path(__file__).with_name(FILE_NAME)
"""The network alone, which is `learned-v1`."""
SHIPPED_STEERED = Path(__file__).parents[1] / "v2/steered.npz"
"""The network with its steering, which is `learned-v2`."""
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
    stored = read_weights(SHIPPED if path is None else path)
    if stored.generation > FORMAT_VERSION:
        raise InputError(f"{path} holds weights of today's learned, which has other networks. Run them as learned.")
    shapes = SHAPES
    inputs = {"features": list(FEATURES)}
    if stored.generation > 1:
        shapes = shapes | {"steering": STEERING_SHAPE}
        inputs = inputs | _STEERING
    return Weights(stored.checked(inputs, shapes), stored.recipe)
