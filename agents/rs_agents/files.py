"""What all generations of the learned policy store alike. Each file is an `.npz` without pickle."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rs_gym.checks import InputError
from rs_gym.files import read_arrays

Arrays = dict[str, NDArray[np.float32]]

WEIGHTS_NAME = "weights.npz"
WEIGHTS_FORMAT = "rs-gym weights"
CHECKPOINT_NAME = "checkpoint.npz"
CHECKPOINT_FORMAT = "rs-gym training checkpoint"
GENERATION = 3
"""Today's. It is the format version of both files: 1 is that of `learned-v1`, and 2 that of `learned-v2`."""


class StoredWeights(NamedTuple):
    file: Path
    header: dict[str, Any]
    arrays: Arrays

    @property
    def generation(self) -> int:
        return int(self.header["format_version"])

    @property
    def recipe(self) -> dict[str, Any]:
        return dict(self.header.get("recipe", {}))

    def checked(self, inputs: dict[str, list[str]], shapes: dict[str, tuple[int, ...]]) -> Arrays:
        """The arrays of these shapes, if the header lists these inputs."""
        if any(self.header.get(name) != listed for name, listed in inputs.items()):
            raise InputError(f"{self.file} was made for a network with other features. Train it again.")
        for name, shape in shapes.items():
            array = self.arrays.get(name)
            if array is None or array.shape != shape or array.dtype != np.float32 or not np.isfinite(array).all():
                raise InputError(f"{self.file} is damaged: {name} must hold finite float32 numbers of shape {shape}.")
        return {name: self.arrays[name] for name in shapes}


def read_weights(path: str | Path) -> StoredWeights:
    """From a file, or from a folder that `rs-gym train` wrote."""
    file = Path(str(path))
    if file.is_dir():
        file /= WEIGHTS_NAME
        if not file.exists():
            raise InputError(f"{path} holds no {WEIGHTS_NAME}. Give a folder that `rs-gym train --out` wrote.")
    return StoredWeights(file, *read_arrays(file, WEIGHTS_FORMAT, GENERATION))


def read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays, of any generation."""
    return read_arrays(path, CHECKPOINT_FORMAT, GENERATION)
