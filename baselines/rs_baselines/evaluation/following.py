"""A policy that acts in stages, taken through the ordinary environment one sample at a time."""

from collections.abc import Callable

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.observation import Belief, first_output
from rs_gym.stages import share_out


class StageFollower:
    """It asks `act` for a stage's action, and then takes those samples in the staged environment's own order."""

    def __init__(self, act: Callable[[Floats], Floats], stages: int) -> None:
        self._act = act
        self._stages = stages
        self._targets = np.zeros((0, 0), np.int64)

    def rest_of_the_stage(self, observations: Floats) -> Integers:
        """The samples that each row has yet to take. A row that has none left begins its next stage."""
        flat = first_output(observations)
        belief = Belief.from_observation(flat)
        counts = belief.counts.astype(np.int64)
        if self._targets.shape != counts.shape:
            self._targets = counts.copy()
        left = np.maximum(self._targets - counts, 0).sum(axis=1)
        # In `select`, other runs may come in between, and the budget may shrink.
        is_due = (belief.remaining > 0) & ((left == 0) | (left > belief.remaining))
        if is_due.any():
            samples = share_out(flat, self._act(observations), self._stages)
            self._targets[is_due] = (counts + samples)[is_due]
        return np.where(belief.remaining[:, None] > 0, np.maximum(self._targets - counts, 0), 0)


def first_of(samples: Integers, most: int) -> Integers:
    """Each row's first `most` samples."""
    return np.diff(np.minimum(samples.cumsum(axis=1), most), axis=1, prepend=0)
