"""The numbers behind the views in `rs_gym.views`."""

import math
from typing import Any

from rs_gym.checks import Floats, Integers
from rs_gym.compiled.jit import inline, lean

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
        means, precisions = observations[n, :width], observations[n, width : 2 * width]
        noises, counts = observations[n, 2 * width : 3 * width], observations[n, 3 * width : 4 * width]
        budget = remaining = observations[n, 4 * width]
        k, best, second, total_noise = 0, 0, 1, 0.0
        while k < width and precisions[k] != 0:
            if means[k] > means[best]:
                best, second = k, best
            elif k != best and means[k] > means[second]:
                second = k
            k, budget, total_noise = k + 1, budget + counts[k], total_noise + noises[k]
        pair_variance, mean_noise = 0.5 * (1 / precisions[best] + 1 / precisions[second]), total_noise / k
        for place in range(k):
            i, row = orders[n, place], own[n, place]
            rival = second if i == best else best
            gap, variance = abs(means[i] - means[rival]), 1 / precisions[i]
            row[0] = _bounded(math.asinh(gap / math.sqrt(variance)))
            row[1] = _bounded(math.asinh(gap / math.sqrt(variance + 1 / precisions[rival])))
            row[2] = means[i] == means[best]
            row[3] = 2 / math.sqrt(1 + precisions[i] * noises[i])
            row[4] = _bounded(0.5 * math.log(variance / pair_variance))
            row[5] = _bounded(0.5 * math.log(noises[i] / mean_noise))
            row[6] = _bounded(0.5 * math.log((counts[i] + 1) / (budget / k + 1)))
            if len(row) > len(OWN_COLUMNS):
                row[len(OWN_COLUMNS)] = 1
        shared[n, 0], shared[n, 1] = remaining / max(budget, 1), 1 / math.sqrt(1 + remaining)
