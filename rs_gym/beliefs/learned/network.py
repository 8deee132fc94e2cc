"""The trained network, in NumPy. `rs_agents.posterior.network` has it in torch, with its loss."""

import functools
import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rs_gym.checks import Floats, InputError
from rs_gym.files import read_arrays

FORMAT = ("rs-gym posterior weights", 1)
SHIPPED = Path(__file__).with_name("weights.npz")
FEATURES = 91
POOLS = 4
COMPONENTS = 3
ANSWERS = 1 + 3 * COMPONENTS + 3
WARP = 2.0
"""An error e is modelled as WARP · asinh(e / WARP), which is linear when near and logarithmic when far."""
LEAST_DEVIATION = 0.005
FUZZ = 0.01
"""The network cannot tell an error of about so many units from none."""


class Law(NamedTuple):
    """As the one in torch, for one study."""

    means: Floats
    weights: Floats
    locations: Floats
    deviations: Floats
    loadings: Floats


def shapes_of(width: int, depth: int) -> dict[str, tuple[int, ...]]:
    layers = {"embed": (width, FEATURES), "answer": (ANSWERS, width)}
    shapes: dict[str, tuple[int, ...]] = {"lowest": (FEATURES,), "highest": (FEATURES,)}
    for block in (f"blocks.{n}" for n in range(depth)):
        layers |= {f"{block}.attention": (POOLS, width)}
        layers |= {f"{block}.expand": (2 * width, width), f"{block}.contract": (width, 2 * width)}
        shapes[f"{block}.context.weight"] = (width, POOLS * width)
    for name, shape in layers.items():
        shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
    return shapes


class Network:
    def __init__(self, path: str | Path) -> None:
        """From a file, or from a folder that `rs-gym train --belief` wrote."""
        file = Path(path) / SHIPPED.name if Path(path).is_dir() else Path(path)
        _, arrays = read_arrays(file, *FORMAT)
        self.width = np.size(arrays.get("embed.bias", ()))
        self.depth = sum(name.endswith(".expand.bias") for name in arrays)
        digest = hashlib.sha256()
        self.arrays: dict[str, Any] = {}
        for name, shape in shapes_of(self.width, self.depth).items():
            array = arrays.get(name)
            if array is None or array.shape != shape or array.dtype.kind != "f" or not np.isfinite(array).all():
                raise InputError(f"{file} is damaged: {name} must hold finite numbers of shape {shape}.")
            self.arrays[name] = array.astype(np.float32)
            digest.update(self.arrays[name].tobytes())
        self.digest = digest.hexdigest()[:8]

    def _linear(self, name: str, inputs: Floats) -> Floats:
        return np.asarray(inputs @ self.arrays[f"{name}.weight"].T + self.arrays.get(f"{name}.bias", 0))

    def __call__(self, features: Floats) -> Law:
        """`features` has a row for each design."""
        designs = self._linear("embed", np.clip(features, self.arrays["lowest"], self.arrays["highest"]))
        for block in (f"blocks.{n}" for n in range(self.depth)):
            normed = designs / np.sqrt(np.mean(designs * designs, axis=1, keepdims=True) + 1e-6)
            pools = special.softmax(self._linear(f"{block}.attention", normed), axis=0).T @ normed
            hidden = self._linear(f"{block}.expand", normed + self._linear(f"{block}.context", pools.ravel()))
            designs = designs + self._linear(f"{block}.contract", hidden * (1 + np.tanh(hidden / 2)) / 2)
        answers = self._linear("answer", designs).astype(float)
        shift, logits, locations, log_deviations, shared = np.split(answers, np.cumsum([1, *[COMPONENTS] * 3]), axis=1)
        loadings = np.column_stack([np.sinh(shared.clip(-5, 5)), np.ones(len(shift))])
        return Law(
            means=WARP * np.sinh(shift[:, 0].clip(-30, 30) / WARP),
            weights=special.softmax(logits, axis=1),
            locations=locations,
            deviations=LEAST_DEVIATION + np.exp(np.minimum(log_deviations, 2.5)),
            loadings=loadings / np.linalg.norm(loadings, axis=1, keepdims=True),
        )


@functools.cache
def shipped() -> Network:
    return Network(SHIPPED)
