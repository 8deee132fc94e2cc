"""The weights file: both networks, the names of their features, and the recipe that made them."""

from pathlib import Path
from typing import Any

from rs_agents.files import GENERATION, WEIGHTS_FORMAT, WEIGHTS_NAME, Arrays, read_weights
from rs_agents.policy.acting import SHAPES
from rs_agents.policy.inputs import Own, Shared
from rs_gym.files import write_arrays

SHIPPED = Path(__file__).with_name(WEIGHTS_NAME)
_INPUTS = {"features": list(Own._fields), "shared_features": list(Shared._fields)}


def save_networks(path: Path, arrays: Arrays, recipe: dict[str, Any]) -> None:
    write_arrays(path, WEIGHTS_FORMAT, GENERATION, _INPUTS | {"recipe": recipe}, arrays)


def load_networks(path: str | Path | None = None) -> Arrays:
    """The default is the shipped weights."""
    return read_weights(SHIPPED if path is None else path).checked(_INPUTS, SHAPES)
