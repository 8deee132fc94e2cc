"""The network's features in compiled code, as `features.py` makes them in torch.

Each feature has a short loop of its own over plain arrays, which the compiler can then run on several arms at once.
"""

import math
from typing import Any

import numpy as np

from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import Arms, Run

_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_SERIES = tuple(1 / n for n in range(21, 0, -2))


@inline
def _log(x: float) -> float:
    """The log of a positive number, to the last bit or two. The library's logarithm takes one number at a time."""
    bits = np.float64(x).view(np.int64)
    exponent = np.int32((bits - _ROOT_HALF) >> 32) >> 20
    mantissa = np.int64(bits - (np.int64(exponent) << 52)).view(np.float64)
    s = (mantissa - 1) / (mantissa + 1)
    total = 0.0
    for coefficient in _SERIES:
        total = total * (s * s) + coefficient
    return float(2 * s * total + np.int32(exponent) * math.log(2.0))


@inline
def _squash(x: float) -> float:
    return x / (1 + abs(x) / 4)


@jit
def write_features(arms: Arms, run: Run, out: Any) -> None:
    """Fill `out[i, :len(FEATURES)]` for each arm. It is quickest where `out` is stored column by column."""
    k = len(arms)
    remaining = max(run.remaining, 1)
    work = np.empty((8, len(arms)))
    shortfall = work[0]
    variance = work[1]
    noise = work[2]
    count = work[3]
    lead = work[4]
    closeness = work[5]
    value = work[6]
    inverse_count = work[7]
    for i, arm in enumerate(arms):
        shortfall[i] = arms[run.best].mean - arm.mean
        variance[i] = arm.variance
        noise[i] = arm.noise_variance
        count[i] = arm.count
        lead[i] = -shortfall[i]
    lead[run.best] = shortfall[run.second]

    per_sample = 1 / (1 + 2 * (remaining - 1) / k)
    for i in range(k):
        closeness[i] = (variance[i] / (variance[i] + shortfall[i] ** 2)) ** 2
    for i in range(k):
        inverse_count[i] = variance[i] / noise[i]
    for i in range(k):
        step = variance[i] / math.sqrt(variance[i] + noise[i] * per_sample)
        x = abs(lead[i]) / step
        value[i] = _log(step * (1 + 0.385 * x) / (1 + x * (1.669 + x * (0.96 + 0.385 * x)))) - x * x / 2

    contenders = typical_variance = typical_noise = mean_variance = centre = squares = 0.0
    highest_value = -math.inf
    for i in range(k):
        contenders += closeness[i]
        typical_variance += closeness[i] * variance[i]
        typical_noise += closeness[i] * noise[i]
        mean_variance = mean_variance + variance[i]
        centre = centre + shortfall[i]
        squares = squares + shortfall[i] ** 2
        highest_value = max(highest_value, value[i])
    typical_variance = typical_variance / contenders
    typical_noise = typical_noise / contenders
    mean_variance = mean_variance / k
    centre = centre / k
    spread = max(squares / k - centre**2, 0.0) + mean_variance
    inverse_spread = 1 / math.sqrt(spread)
    estimated = 1.0 * run.estimated_variance

    for i in range(k):
        out[i, 0] = _squash(value[i] - highest_value)
    for i in range(k):
        out[i, 1] = _squash(lead[i] / math.sqrt(variance[i]))
    for i in range(k):
        out[i, 2] = _squash(lead[i] / math.sqrt(variance[i] + typical_variance))
    for i in range(k):
        out[i, 3] = -out[i, 2]
    out[run.best, 3] = 0.0
    for i in range(k):
        out[i, 4] = closeness[i] * (2 / contenders)
    for i in range(k):
        out[i, 5] = _squash((centre - shortfall[i]) * inverse_spread)
    for i in range(k):
        out[i, 6] = _squash(0.5 * _log(variance[i] * (1 / typical_variance)))
    for i in range(k):
        out[i, 7] = _squash(0.5 * _log(noise[i] * (1 / typical_noise)))
    for i in range(k):
        out[i, 8] = _squash(0.5 * _log(inverse_count[i] * (remaining / k)))
    for i in range(k):
        out[i, 9] = 2 * math.sqrt(inverse_count[i] / (1 + inverse_count[i]))
    for i in range(k):
        out[i, 10] = 2 * estimated / max(count[i] - 1, 1.0)
    for i in range(k):
        out[i, 11] = 1 - count[i] * inverse_count[i]
    shared = (
        min(math.log(k), 4.0) - 2,
        min(math.log(contenders), 4.0) - 1,
        _squash(0.5 * math.log(spread / mean_variance)),
        4 * remaining / (run.budget + remaining - run.remaining) - 2,
        2 / math.sqrt(remaining),
        estimated,
    )
    for column, common in enumerate(shared, 12):
        for i in range(k):
            out[i, column] = common
