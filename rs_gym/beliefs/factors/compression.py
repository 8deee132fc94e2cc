"""A scale on which hopeless designs lie closer to the rest, so that they do not spoil the fit near the best."""

from typing import NamedTuple

import numpy as np

from rs_gym.beliefs.factors.kriging import Observed
from rs_gym.checks import Floats

_DEEPEST = 50.0  # In logs. Expanding stops there, so that a draw far in a tail stays finite.


class Compression(NamedTuple):
    """It counts in `width`s from the `knee`. Below that, it takes Box and Cox's `power`: 1 changes nothing."""

    knee: float
    width: float
    power: float

    def depths(self, values: Floats) -> Floats:
        """The log of 1 plus the distance below the knee."""
        return np.asarray(np.log1p(np.maximum(self.knee - values, 0) / self.width))

    def of(self, values: Floats) -> Floats:
        below = np.expm1(self.power * self.depths(values)) / self.power
        return np.asarray(np.maximum(values - self.knee, 0) / self.width - below)

    def slopes(self, values: Floats) -> Floats:
        return np.asarray(np.exp((self.power - 1) * self.depths(values)) / self.width)

    def derivatives_by_power(self, values: Floats) -> Floats:
        exponents = self.power * self.depths(values)
        return np.asarray((np.expm1(exponents) - exponents * np.exp(exponents)) / self.power**2)

    def undone(self, compressed: Floats) -> Floats:
        depths = np.minimum(np.log1p(self.power * np.maximum(-compressed, 0)) / self.power, _DEEPEST)
        return np.asarray(self.knee + self.width * (np.maximum(compressed, 0) - np.expm1(depths)))

    def applied_to(self, observed: Observed) -> Observed:
        slopes = self.slopes(observed.values)
        return Observed(observed.designs, self.of(observed.values), observed.errors * np.outer(slopes, slopes))
