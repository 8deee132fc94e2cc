"""What the models are written with.

NumPy may change how it draws from other distributions, so all of them are made from its uniform numbers here.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError

Shape = int | tuple[int, ...]


def exponential(rng: np.random.Generator, shape: Shape) -> Floats:
    return -np.log1p(-rng.random(shape))


def normal(rng: np.random.Generator, shape: Shape) -> Floats:
    """By Box and Muller's transform."""
    return np.asarray(np.sqrt(2 * exponential(rng, shape)) * np.cos(2 * np.pi * rng.random(shape)))


def lognormal(rng: np.random.Generator, shape: Shape, spread: float) -> Floats:
    """With a mean of 1. `spread` is the standard deviation of its logarithm."""
    return np.exp(spread * normal(rng, shape) - spread**2 / 2)


def factors(design: Any, **ranges: tuple[float, float]) -> list[Any]:
    """A design's factors, from a mapping, a sequence or one number. A range of ints makes a factor whole."""
    if isinstance(design, Mapping):
        values = [design[name] for name in ranges if name in design]
    else:
        values = list(design) if np.ndim(design) == 1 else [design]
    if len(values) != len(ranges):
        raise InputError(f"A design of this model gives {', '.join(ranges)}; {checks.show(design)} does not.")
    return [
        checks.integer(name, value, low, int(high)) if isinstance(low, int) else checks.real(name, value, low, high)
        for value, (name, (low, high)) in zip(values, ranges.items(), strict=True)
    ]
