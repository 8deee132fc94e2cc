"""`normal_quadrature.assess` on one even grid, which is quick enough for a reward at every step.

Both integrands are smooth and flat at their ends, so the trapezoidal rule converges exponentially.
"""

import math

import numpy as np

from rs_gym.beliefs.independent.normal_quadrature import assess
from rs_gym.checks import Floats
from rs_gym.engine.gaussian import LOG_SQRT_2PI
from rs_gym.engine.jit import jit, vectorised

MOST_POINTS = 1024
_REACH = 6.0  # Standard deviations; the mass beyond is 1e-9.
_LANES = 8


def _fit_the_tail() -> tuple[float, ...]:
    """The polynomial p with 2Φ(−x) = p(x)⁻¹⁶ to 1e-9, highest power first. That form needs no exponential."""
    x = np.linspace(0, _REACH + 1, 200)
    tails = np.array([math.erfc(each / math.sqrt(2)) for each in x])
    return tuple(np.polyfit(x, tails ** (-1 / 16), 9, w=tails + 1e-8).tolist())


_TAIL = _fit_the_tail()


@vectorised
def _times_cdf(products: Floats, count: int, first: float, step: float) -> None:
    """Multiply each of the first products by Φ(first + step · its place)."""
    for place in range(count):
        z = first + step * place
        x = min(abs(z), _REACH + 1)
        p = 0.0
        for coefficient in _TAIL:
            p = p * x + coefficient
        tail = 0.5 / (((p * p) ** 2) ** 2) ** 2
        products[place] *= 1 - tail if z > 0 else tail


@jit
def assess_on_a_grid(means: Floats, deviations: Floats, selected: int, below: Floats) -> tuple[float, float]:
    """To about 1e-7. `below` is room for `MOST_POINTS`, and beliefs too unlike for that many go to `assess`."""
    centre = means[selected]
    start = stop = -math.inf
    for i in range(len(means)):
        start = max(start, means[i] - centre - _REACH * deviations[i])
        stop = max(stop, means[i] - centre + _REACH * deviations[i])
    narrowest = math.inf
    in_play = 0
    for i in range(len(means)):
        if means[i] - centre + _REACH * deviations[i] > start:
            narrowest = min(narrowest, deviations[i])
            in_play += 1
    step = narrowest / (0.8 + 0.75 * math.log(1 + in_play))  # The highest of many is narrower than each.
    if not 0 < stop - start < step * (MOST_POINTS - _LANES):
        return assess(means, deviations, selected)

    points = _whole_lanes((stop - start) / step)
    for place in range(points):
        below[place] = 1.0
    for i in range(len(means)):
        first = (start - (means[i] - centre)) / deviations[i]
        if i != selected and first < _REACH:
            own_step = step / deviations[i]
            _times_cdf(below, min(_whole_lanes((_REACH - first) / own_step), points), first, own_step)
    first = start / deviations[selected]
    own_step = step / deviations[selected]
    pcs = _against_the_density(below, points, first, own_step)
    _times_cdf(below, points, first, own_step)
    all_below = 0.0
    for place in range(points):
        all_below += below[place]
    return min(pcs, 1.0), max(start + step * (points - 0.5 - all_below), 0.0)


@vectorised
def _whole_lanes(points: float) -> int:
    return (int(points) // _LANES + 1) * _LANES


@vectorised
def _against_the_density(values: Floats, count: int, first: float, step: float) -> float:
    """On an even grid, φ's ratios from one point to the next form a geometric series."""
    density = math.exp(-0.5 * first * first - LOG_SQRT_2PI)
    ratio = math.exp(-step * (first + 0.5 * step))
    change = math.exp(-step * step)
    total = 0.0
    for place in range(min(count, int(max(_REACH + 1 - first, 0.0) / step) + 1)):
        total += density * values[place]
        density *= ratio
        ratio *= change
    return total * step
