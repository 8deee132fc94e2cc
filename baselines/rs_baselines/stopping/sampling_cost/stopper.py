"""The Bayesian reference agent for `RankingSelectionStopping-v0`."""

import math
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.gaussian import log_loss
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.sorting import falling_order
from rs_gym.lists import counted
from rs_gym.observation import count_alternatives


class KnowledgeGradientStopper:
    """Stops when no batch of samples of one alternative is expected to gain more than it costs.

    Otherwise it samples the alternative whose best batch gains most for each sample. The gain is the knowledge
    gradient of the batch, in opportunity cost. Give `top` for the best m.
    """

    name = "kg-stop"

    def __init__(self, sampling_cost: float = 0.001, top: int = 1) -> None:
        self.sampling_cost = checks.real("sampling_cost", sampling_cost, 0)
        self.top = checks.integer("top", top, 1)

    def predict(
        self, observation: Any, state: None = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, None]:
        given = np.asarray(observation, np.float64)
        batch = np.ascontiguousarray(given.reshape(-1, 4 * (k := count_alternatives(given.shape)) + 1))
        if (
            not np.isfinite(batch).all()
            or (batch[:, k:] < 0).any()
            or ((batch[:, k : 2 * k] > 0).sum(axis=1) <= self.top).any()
        ):
            raise InputError(f"{self.name} needs raw observations of more than {counted(self.top, 'alternative')}.")
        log_cost = math.log(self.sampling_cost) if self.sampling_cost else -math.inf
        return _decide(batch, log_cost, self.top).reshape(given.shape[:-1])[()], None


@inline
def _log_gain(gap: float, variance: float, noise: float, samples: int) -> float:
    """The log of a batch's gain, for each of its samples."""
    step = variance / math.sqrt(variance + noise / samples)
    return math.log(step / samples) + log_loss(gap / step)


@jit
def _decide(batch: Floats, log_cost: float, top: int) -> Integers:
    width = batch.shape[1] // 4
    actions = np.full(len(batch), width)
    for row, seen in enumerate(batch):
        k = np.count_nonzero(seen[width : 2 * width])
        remaining = int(seen[-1])
        highest = log_cost
        order = falling_order(seen[:k], seen[:k])
        lowest = seen[order[top - 1]]
        highest_other = seen[order[top]]
        for i in range(k if remaining else 0):
            gap = seen[i] - highest_other if seen[i] >= lowest else lowest - seen[i]
            variance = 1 / seen[width + i]
            noise = seen[2 * width + i]
            fewest = 1
            most = remaining
            while fewest < most:  # The gain for each sample rises with the batch's size, and then falls.
                middle = (fewest + most) // 2
                rises = _log_gain(gap, variance, noise, middle + 1) > _log_gain(gap, variance, noise, middle)
                fewest, most = (middle + 1, most) if rises else (fewest, middle)
            gain = _log_gain(gap, variance, noise, fewest)
            if gain > highest:
                actions[row] = i
                highest = gain
    return actions
