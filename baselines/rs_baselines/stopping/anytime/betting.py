"""Evidence for outputs of any distribution within known bounds.

Suppose that the mean is m, and that no output lies more than c below it. Staking a share u of one's wealth on each
z = (x − m) / c is then a fair game that cannot ruin anyone. Fan's inequality, log(1 + u z) ≥ u z − ψ(u) z² with
ψ(u) = −log(1 − u) − u, bounds the wealth by the outputs' mean and variance. So their order does not matter, and a table
of counts serves as well as a journal. The wealth is spread over a fixed set of shares, and some is held back.
"""

import math

import numpy as np

from rs_gym.engine.jit import inline, lean

HELD_BACK = 0.25
SHARES = 0.9 * 0.5 ** np.arange(24)
_PREFERENCES = 1 / ((np.arange(len(SHARES)) + 4) * (np.arange(len(SHARES)) + 5))
STAKES = (1 - HELD_BACK) * _PREFERENCES / _PREFERENCES.sum()
_PENALTIES = -np.log1p(-SHARES) - SHARES
_LARGEST_EXPONENT = 600.0
_MOST_STEPS = 200
_SHORTEST_STEP = 1e-3


@lean
def log_wealth(distance: float, headroom: float, spread: float, n: float) -> float:
    """Against a mean this far from the sample mean, towards the bound that is `headroom` away from that."""
    room = headroom - distance
    if room <= 0:
        return math.inf
    gain = n * distance / room
    squares = n * (spread + distance**2) / room**2
    wealth = HELD_BACK
    for level in range(len(SHARES)):
        wealth += STAKES[level] * math.exp(min(SHARES[level] * gain - _PENALTIES[level] * squares, _LARGEST_EXPONENT))
    return math.log(wealth)


@inline
def effective_spread(spread: float, distance: float, headroom: float) -> float:
    """The variance of normal outputs that would give about as much evidence."""
    return spread + 0.5 * distance * max(headroom, 0.0)


@lean
def two_wealths_exclude(
    gap: float, one: tuple[float, float, float], other: tuple[float, float, float], threshold: float
) -> bool:
    """Whether the two logs reach the threshold together, however the gap is split between them.

    Each side is the last three arguments of `log_wealth`. A true wealth rises with its own part of the gap, so the
    values at the two ends of a step vouch for all the splits within it.
    """
    part = 0.0
    step = gap / 2
    own = math.log(HELD_BACK)
    for _ in range(_MOST_STEPS):
        end = part + step
        others = log_wealth(gap - end, other[0], other[1], other[2]) if end < gap else math.log(HELD_BACK)
        if own + others >= threshold:
            if end >= gap:
                return True
            part = end
            own = max(own, log_wealth(part, one[0], one[1], one[2]))
            step *= 2
        else:
            step /= 2
            if step < _SHORTEST_STEP * gap:
                return False
    return False
