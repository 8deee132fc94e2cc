"""log f and log Φ for the standard normal, fast and without underflow. Here f(z) = zΦ(z) + φ(z).

Both are −x²/2 plus a slowly varying part. That part is tabulated as a cubic in each of 64 cells per octave
of 1 + x, so the cell's number is just the leading bits of that float. The error is below 1e-9 plus rounding.
"""

import math

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine.jit import inline

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)

_CELL_BITS = 6
_OCTAVES = 30
_SHIFT = 52 - _CELL_BITS
_FIRST_CELL = 1023 << _CELL_BITS
# Beyond this, x²/2 is so large that the tabulated part is lost in rounding.
_LAST_POINT = 2.0**_OCTAVES - 1


def _slow_parts(x: Floats) -> tuple[Floats, Floats]:
    """log f(−x) + x²/2 and log Φ(−x) + x²/2."""
    near = np.minimum(x, 3.0)
    far = np.maximum(x, 3.0)
    mills = np.vectorize(math.erfc)(near / math.sqrt(2)) * np.exp(near**2 / 2) * math.sqrt(math.pi / 2)
    # Laplace's continued fraction gives 1 − x·mills without cancellation.
    tail = np.zeros_like(x)
    for depth in range(60, 0, -1):
        tail = depth / (far + tail)
    loss = np.where(x < 3, 1 - near * mills, tail / (far + tail))
    return np.log(loss) - LOG_SQRT_2PI, np.log(np.where(x < 3, mills, 1 / (far + tail))) - LOG_SQRT_2PI


def _tables() -> tuple[Floats, Floats]:
    edges = ((_FIRST_CELL + np.arange((_OCTAVES << _CELL_BITS) + 1)) << _SHIFT).view(np.float64)
    widths = np.diff(edges)[:, None]
    nodes = 0.5 - 0.5 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
    fit = np.linalg.inv(np.vander(nodes, increasing=True)).T
    loss, tail = _slow_parts(edges[:-1, None] + widths * nodes - 1)
    return (loss @ fit / widths ** np.arange(4)).ravel(), (tail @ fit / widths ** np.arange(4)).ravel()


_LOSS_TABLE, _TAIL_TABLE = _tables()


@inline
def _look_up(table: Floats, x: float) -> float:
    point = np.float64(1.0 + x if x < _LAST_POINT - 1 else _LAST_POINT)
    leading = point.view(np.int64) >> _SHIFT
    t = point - np.int64(leading << _SHIFT).view(np.float64)
    at = (leading - _FIRST_CELL) * 4
    c0 = table[np.uint64(at)]
    c1 = table[np.uint64(at + 1)]
    c2 = table[np.uint64(at + 2)]
    c3 = table[np.uint64(at + 3)]
    return float(c0 + t * (c1 + t * (c2 + t * c3)) - 0.5 * x * x)


@inline
def log_loss(x: float) -> float:
    """log f(−|x|): the log of E max(Z − |x|, 0)."""
    return _look_up(_LOSS_TABLE, abs(x))


@inline
def log_tail(x: float) -> float:
    """log Φ(−|x|)."""
    return _look_up(_TAIL_TABLE, abs(x))


@inline
def log_f(z: float) -> float:
    return log_loss(z) if z <= 0 else math.log(z + math.exp(log_loss(z)))


@inline
def log_cdf(z: float) -> float:
    if z > 8.3:
        return 0.0
    return log_tail(z) if z <= 0 else math.log(1.0 - math.exp(log_tail(z)))


@inline
def cdf(z: float) -> float:
    return 0.5 * math.erfc(-z * math.sqrt(0.5))
