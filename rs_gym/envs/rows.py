"""The numbers behind the views in `views.py`."""

import math
from typing import Any

from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import inline, lean

OWN_COLUMNS = ("gap", "joint_gap", "is_leader", "freshness", "deviation", "noise", "share")
SIGNED_COLUMNS = slice(4, 7)
SHARED_COLUMNS = ("time_left", "endgame")
BOUND = 12.0


@inline
def _bounded(x: float) -> float:
    return min(max(x, -BOUND), BOUND)


@lean
def write_rows(observations: Floats, orders: Integers, own: Any, shared: Any) -> None:
    """Fill `own[n, place]` and `shared[n]`. `orders[n, place]` says which alternative goes in that place."""
    width = own.shape[1]
    for n in range(len(observations)):
        means = observations[n, :width]
        precisions = observations[n, width : 2 * width]
        noises = observations[n, 2 * width : 3 * width]
        counts = observations[n, 3 * width : 4 * width]
        budget = remaining = observations[n, 4 * width]
        k = 0
        best = 0
        second = 1
        total_noise = 0.0
        while k < width and precisions[k] != 0:
            if means[k] > means[best]:
                second = best
                best = k
            elif k != best and means[k] > means[second]:
                second = k
            total_noise += noises[k]
            budget += counts[k]
            k += 1
        pair_variance = 0.5 * (1 / precisions[best] + 1 / precisions[second])
        mean_noise = total_noise / k
        for place in range(k):
            i = orders[n, place]
            row = own[n, place]
            rival = second if i == best else best
            gap = abs(means[i] - means[rival])
            variance = 1 / precisions[i]
            row[0] = _bounded(math.asinh(gap / math.sqrt(variance)))
            row[1] = _bounded(math.asinh(gap / math.sqrt(variance + 1 / precisions[rival])))
            row[2] = means[i] == means[best]
            row[3] = 2 / math.sqrt(1 + precisions[i] * noises[i])
            row[4] = _bounded(0.5 * math.log(variance / pair_variance))
            row[5] = _bounded(0.5 * math.log(noises[i] / mean_noise))
            row[6] = _bounded(0.5 * math.log((counts[i] + 1) / (budget / k + 1)))
            if len(row) > len(OWN_COLUMNS):
                row[len(OWN_COLUMNS)] = 1
        shared[n, 0] = remaining / max(budget, 1)
        shared[n, 1] = 1 / math.sqrt(1 + remaining)
