"""The PCS and expected cost under beta, gamma and inverse gamma beliefs, quickly enough for a reward at every step.

On the logit or the log of the mean, each density is a smooth bell: exp(a·u − b·T(u)), where T is log(1 + eᵘ) or eᵘ.
Gauss–Legendre panels march down from above all the bells. Each distribution function is its density's running
integral, so no incomplete beta or gamma function is needed.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from rs_gym.checks import Floats
from rs_gym.engine.families import WEIGHT_OFFSETS
from rs_gym.engine.jit import inline, jit, vectorised
from rs_gym.engine.records import BERNOULLI, EXPONENTIAL

_ORDER = 8
_NODES, _WEIGHTS = legendre.leggauss(_ORDER)
_RUNNING = np.ascontiguousarray(
    legendre.legval(_NODES, legendre.legint(np.linalg.inv(legendre.legvander(_NODES, _ORDER - 1)), lbnd=-1))
)
"""`[m, n]` weighs node m in the integral from the panel's start to node n."""
_DEPTH = 17.0  # A bell ends where its log lies this far below its peak.
_PANEL = 2.1  # In deviations.
_IN_A_TAIL = 0.5  # A panel may span this share of its distance from the mode.
_MOST_PANELS = 2000
_A, _B, _PEAK, _HEIGHT, _WIDTH, _MODE, _TOP, _ABOVE = _OF_A_BELL = range(8)
_U, _BEND, _MASS, _CDF, _STRETCH, _RIVALS_BELOW = _AT_A_NODE = range(6)
_BELL_SIZE = len(_OF_A_BELL)
_NODE_SIZE = len(_AT_A_NODE)
_FACTORIALS = tuple(1 / math.factorial(n) for n in range(9, -1, -1))


@inline
def _bend(is_beta: bool, u: float) -> tuple[float, float]:
    """T and its slope."""
    if not is_beta:
        return math.exp(u), math.exp(u)
    small = math.exp(-abs(u))
    return max(u, 0.0) + math.log(1 + small), (1 if u > 0 else small) / (1 + small)


@inline
def _end_of(is_beta: bool, a: float, b: float, peak: float, start: float) -> float:
    """By Newton's method, which stays outside a concave curve's root once it has taken a step."""
    u = start
    for _ in range(2):
        bend, slope = _bend(is_beta, u)
        u -= (a * u - b * bend - peak + _DEPTH) / (a - b * slope)
    return u


@inline
def _describe(family: int, mean: float, weight: float, turn: float, bell: Floats) -> float:
    """Fill in one bell, on the axis y = turn · u. Returns where it ends below."""
    is_beta = family == BERNOULLI
    a, b = (weight + 1, weight * mean) if family == EXPONENTIAL else (weight * mean, weight)
    mode = math.log(a / (b - a) if is_beta else a / b)
    deviation = 1 / math.sqrt(a * (1 - a / b) if is_beta else a)
    peak = a * mode - b * _bend(is_beta, mode)[0]
    log_area = math.lgamma(a) + (math.lgamma(b - a) - math.lgamma(b) if is_beta else -a * math.log(b))
    # A heavy tail counts for more in the mean than in the probability, so its end is that of the tilted bell.
    tilt = 1.0 if family == EXPONENTIAL else 0.0
    low = _end_of(is_beta, a - tilt, b, peak - tilt * mode, mode - 5 * deviation)
    high = _end_of(is_beta, a, b, peak, mode + min(5 * deviation, 3.0))
    bell[_A] = a
    bell[_B] = b
    bell[_PEAK] = peak
    bell[_HEIGHT] = math.exp(peak - log_area)
    bell[_WIDTH] = _PANEL * deviation / math.sqrt(1 + 2 * deviation**2)
    bell[_MODE] = turn * mode
    bell[_TOP] = high if turn > 0 else -low
    bell[_ABOVE] = 0.0
    return low if turn > 0 else -high


@inline
def _quick_exp(x: float) -> float:
    """For x up to 0, without a call, so that eight go at once."""
    x = max(x, -32.0) / 32
    total = 0.0
    for coefficient in _FACTORIALS:
        total = total * x + coefficient
    return ((((total * total) ** 2) ** 2) ** 2) ** 2


@vectorised
def _cross(bells: Floats, i: int, half: float, nodes: Floats) -> None:
    """Take bell i over a panel, and leave its masses and its distribution function at the nodes."""
    a = bells[i, _A]
    b = bells[i, _B]
    peak = bells[i, _PEAK]
    scale = bells[i, _HEIGHT] * half
    above = bells[i, _ABOVE]
    for n in range(_ORDER):
        nodes[_MASS, n] = scale * _quick_exp(a * nodes[_U, n] - b * nodes[_BEND, n] - peak)
    for n in range(_ORDER):
        running = above
        for m in range(_ORDER):
            running += _RUNNING[m, n] * nodes[_MASS, m]
        nodes[_CDF, n] = max(1 - running, 0.0)
    for n in range(_ORDER):
        above += _WEIGHTS[n] * nodes[_MASS, n]
    bells[i, _ABOVE] = above


@inline
def _mean_at(family: int, u: float) -> tuple[float, float, float]:
    """The unsigned mean that u stands for, how fast it changes, and T."""
    bend, slope = _bend(family == BERNOULLI, u)
    if family == BERNOULLI:
        return slope, slope * (1 - slope), bend
    mean = 1 / bend if family == EXPONENTIAL else bend
    return mean, mean, bend


@jit
def assess_conjugate(family: int, sign: float, shown: Floats, selected: int) -> tuple[float, float]:
    """`shown` has a row each of means, precisions and noise variances. NaN for bells too flat to be worth it."""
    k = shown.shape[1]
    turn = -sign if family == EXPONENTIAL else sign  # For exponential outputs, u is the log of the rate.
    bells = np.empty((k, _BELL_SIZE))
    y = bottom = -math.inf
    for i in range(k):
        weight = shown[1, i] * shown[2, i] - WEIGHT_OFFSETS[family]
        bottom = max(bottom, _describe(family, abs(shown[0, i]), weight, turn, bells[i]))
        y = max(y, bells[i, _TOP])
    nodes = np.empty((_NODE_SIZE, _ORDER))
    pcs = 0.0
    highest = 0.0
    for _ in range(_MOST_PANELS):
        if y <= bottom:
            highest += sign * _mean_at(family, turn * y)[0]
            return min(pcs, 1.0), max(highest - shown[0, selected], 0.0)
        width = math.inf
        for i in range(k):
            width = min(width, max(bells[i, _WIDTH], _IN_A_TAIL * abs(y - bells[i, _MODE]), y - bells[i, _TOP]))
        half = width / 2
        for n in range(_ORDER):
            nodes[_U, n] = turn * (y - half * (1 + _NODES[n]))
            _, nodes[_STRETCH, n], nodes[_BEND, n] = _mean_at(family, nodes[_U, n])
            nodes[_RIVALS_BELOW, n] = 1.0
        y -= width
        for i in range(k):
            if i != selected and y < bells[i, _TOP]:
                _cross(bells, i, half, nodes)
                for n in range(_ORDER):
                    nodes[_RIVALS_BELOW, n] *= nodes[_CDF, n]
        _cross(bells, selected, half, nodes)
        for n in range(_ORDER):
            pcs += _WEIGHTS[n] * nodes[_MASS, n] * nodes[_RIVALS_BELOW, n]
            highest += half * _WEIGHTS[n] * nodes[_STRETCH, n] * (1 - nodes[_CDF, n] * nodes[_RIVALS_BELOW, n])
    return math.nan, math.nan
