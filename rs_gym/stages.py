"""How a budget is cut into stages, and how an action shares one out."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.jit import inline, jit

DEFAULT_STAGES = 16
# A network's outputs vary by about 1. This power lets that span a factor of hundreds, and reach exactly 0.
_POWER = 4


def checked_stages(stages: Any) -> int:
    return checks.integer("stages", stages, 1, checks.MAX_BUDGET)


def stage_action_space(width: int) -> spaces.Box:
    return spaces.Box(-1.0, 1.0, (width,), np.float32)


def action_for(shares: Any) -> NDArray[np.float32]:
    """The action of `RankingSelectionStaged-v0` that shares a stage out in these proportions, or a batch of them."""
    weights = checks.finite_array("shares", shares)
    if weights.ndim == 0 or weights.min(initial=0) < 0:
        raise InputError("shares must hold a number from 0 up for each alternative.")
    largest = weights.max(axis=-1, keepdims=True)
    return np.asarray(2 * (weights / np.where(largest > 0, largest, 1)) ** (1 / _POWER) - 1, np.float32)


def checked_stage_actions(actions: Any, shape: tuple[int, ...]) -> Floats:
    try:
        array = np.asarray(actions)
    except ValueError:
        array = np.zeros(0)
    if array.shape != shape or array.dtype.kind not in "iuf":
        raise InputError(
            f"A stage's action has the shape {shape}, with a number from -1 to 1 for each alternative, and not "
            f"{checks.show(actions)}. For a rule that picks one at a time, use rs_baselines.in_stages."
        )
    if np.isnan(array).any():
        raise InputError("A stage's action holds NaN. It needs a number from -1 to 1 for each alternative.")
    return np.require(array, np.float64, ["C", "W"])


@inline
def stage_size(spent: int, remaining: int, stages: int) -> int:
    """The samples until the next multiple of budget / stages, rounded up."""
    budget = spent + remaining
    if remaining == 0:
        return 0
    ending = spent * stages // budget + 1
    return (ending * budget + stages - 1) // stages - spent


@jit
def share_out(observations: Floats, actions: Floats, stages: int) -> Integers:
    """Each alternative's samples in the next stage, by largest remainders. Ties go to the least sampled."""
    width = observations.shape[1] // 4
    samples = np.zeros((len(observations), width), np.int64)
    quotas = np.empty(width)
    for row, observation in enumerate(observations):
        k = 0
        while k < width and observation[width + k] != 0:
            quotas[k] = ((min(max(actions[row, k], -1.0), 1.0) + 1) / 2) ** _POWER
            k += 1
        if k == 0:
            continue
        counts = observation[3 * width : 3 * width + k]
        left = stage_size(int(counts.sum()), int(observation[4 * width]), stages)
        if not quotas[:k].any():
            quotas[:k] = 1.0
        scale = left / quotas[:k].sum()
        for i in range(k):
            samples[row, i] = int(quotas[i] * scale)
            quotas[i] = quotas[i] * scale - samples[row, i]
        for i in _largest(quotas[:k], counts, left - samples[row, :k].sum()):
            samples[row, i] += 1
    return samples


_FEW = 40


@jit
def _largest(remainders: Floats, counts: Floats, wanted: int) -> Integers:
    """The places of the largest remainders. It spoils them."""
    if wanted > _FEW:
        by_count = np.argsort(counts, kind="mergesort")
        return by_count[np.argsort(-remainders[by_count], kind="mergesort")[:wanted]]
    places = np.zeros(wanted, np.int64)
    for n in range(wanted):
        top = 0
        for i in range(1, len(remainders)):
            if remainders[i] > remainders[top] or (remainders[i] == remainders[top] and counts[i] < counts[top]):
                top = i
        places[n] = top
        remainders[top] = -1.0
    return places


def named_by(observations: Floats, actions: Floats) -> Integers:
    """Where the agent selects, its choice is the alternative with the highest number."""
    width = actions.shape[1]
    return np.asarray(np.where(observations[:, width : 2 * width] != 0, actions, -np.inf).argmax(axis=1))
