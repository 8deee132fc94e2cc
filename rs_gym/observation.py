"""Named views of the flat observation."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from rs_gym.checks import Flags, Floats, InputError

# Gymnasium warns about infinite bounds.
OBSERVATION_BOUND = float(np.finfo(np.float32).max)


class Belief(NamedTuple):
    """What an agent knows: the parts of an observation, by name. Larger is better.

    `means` and `precisions` describe each true mean's posterior, `noise_variances` one sample's noise, and `counts`
    the samples so far. These have shape (..., k). `remaining` is the budget that is left, with shape (...).
    """

    means: Floats
    precisions: Floats
    noise_variances: Floats
    counts: Floats
    remaining: Floats

    @classmethod
    def from_observation(cls, observation: Any) -> "Belief":
        """Views into an observation of shape (4k + 1,), or a batch of shape (..., 4k + 1)."""
        flat = np.asarray(observation, dtype=np.float64)
        k = count_alternatives(flat.shape)
        means, precisions, noise_variances, counts = (flat[..., i * k : (i + 1) * k] for i in range(4))
        return cls(means, precisions, noise_variances, counts, flat[..., -1][()])

    @property
    def variances(self) -> Floats:
        """Posterior variances of the means; 0 for padding."""
        return np.divide(1, self.precisions, out=np.zeros(np.shape(self.precisions)), where=self.present)

    @property
    def present(self) -> NDArray[np.bool_]:
        """False for padding, which comes last and is 0 in every field."""
        return np.not_equal(self.precisions, 0)

    def first(self, k: int) -> "Belief":
        """Without the places after the first k."""
        return Belief(*(part[..., :k] for part in self[:4]), self.remaining)  # type: ignore[call-arg]

    def padded(self, width: int) -> "Belief":
        spare = np.zeros((*self.means.shape[:-1], width - self.means.shape[-1]))
        return Belief(*(np.concatenate([part, spare], axis=-1) for part in self[:4]), self.remaining)  # type: ignore[call-arg]

    def to_observation(self) -> Floats:
        return np.concatenate([*self[:4], np.asarray(self.remaining, dtype=np.float64)[..., None]], axis=-1)


def count_alternatives(shape: tuple[int, ...]) -> int:
    if not shape or shape[-1] < 9 or shape[-1] % 4 != 1:
        raise InputError(f"An observation has length 4k + 1 with k ≥ 2, but this one has shape {shape}.")
    return shape[-1] // 4


def with_the_named_last(observations: Floats, is_named: Flags) -> Floats:
    """A batch in which these alternatives lie below all others, by the means' range and three of the widest errors."""
    shown = Belief.from_observation(observations)
    means = np.where(shown.present, shown.means, np.nan)
    lowest = np.nanmin(means, axis=1, keepdims=True)
    widest = np.where(shown.present, shown.precisions, np.inf).min(axis=1, keepdims=True) ** -0.5
    bottom = lowest - (np.nanmax(means, axis=1, keepdims=True) - lowest) - 3 * widest
    return shown._replace(means=np.where(is_named, np.nextafter(bottom, -np.inf), shown.means)).to_observation()


def first_output(batch: Floats) -> Floats:
    """A batch of flat observations, from one that may have a row for each output."""
    return batch if batch.ndim == 2 else np.ascontiguousarray(batch[:, 0])


def observation_space(k: int, outputs: int | None = None) -> spaces.Space[Any]:
    """With `outputs`, it has a row for each."""
    low = np.zeros(4 * k + 1 if outputs is None else (outputs, 4 * k + 1))
    low[..., :k] = -OBSERVATION_BOUND
    return spaces.Box(low, np.full_like(low, OBSERVATION_BOUND), dtype=np.float64)
