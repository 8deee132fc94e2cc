"""A float32 logarithm without branches or calls, so that a loop over it runs on eight or sixteen numbers at once."""

import math

import numpy as np

from rs_gym.engine.jit import inline

_ROOT_HALF_BITS = np.float32(math.sqrt(0.5)).view(np.int32)
_LOG_2 = np.float32(math.log(2))
_ONE = np.float32(1)
_SERIES = tuple(np.float32(2 / n) for n in (1, 3, 5, 7))


@inline
def quick_log(x: np.float32) -> np.float32:
    """For a normal, positive x. With x = 2ᵉ m and m near 1, log m = 2 artanh((m − 1) / (m + 1))."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
    mantissa = np.int32(bits - np.int32(exponent << 23)).view(np.float32)
    s = (mantissa - _ONE) / (mantissa + _ONE)
    square = s * s
    series = _SERIES[0] + square * (_SERIES[1] + square * (_SERIES[2] + square * _SERIES[3]))
    return np.float32(np.float32(exponent) * _LOG_2 + s * series)
