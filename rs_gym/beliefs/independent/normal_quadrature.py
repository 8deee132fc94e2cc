"""The posterior probability of correct selection and expected opportunity cost, for normal beliefs."""

import math

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.engine.gaussian import LOG_SQRT_2PI, cdf
from rs_gym.engine.jit import jit

_REACH = 6.5  # Standard deviations; the mass beyond is 4e-11.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@jit
def assess(means: Floats, deviations: Floats, selected: int) -> tuple[float, float]:
    """P(`selected` is best) and E[max θ − θ_selected], for independent normal θ, to about 1e-7.

    Gauss–Legendre panels march upward, each as wide as the narrowest belief still in play allows.
    """
    means = means - means[selected]
    x = np.max(means - _REACH * deviations)
    pcs = 0.0
    cost = x
    while True:
        width = math.inf
        for i in range(len(means)):
            if means[i] + _REACH * deviations[i] > x:
                width = min(width, 1.5 * deviations[i])
        if width == math.inf:
            return min(pcs, 1.0), max(cost, 0.0)
        width = max(width, 1e-15 * abs(x))
        for n in range(len(_NODES)):
            point = x + 0.5 * width * (1.0 + _NODES[n])
            weight = 0.5 * width * _WEIGHTS[n]
            others_below = 1.0
            for i in range(len(means)):
                if i != selected and point < means[i] + _REACH * deviations[i]:
                    others_below *= cdf((point - means[i]) / deviations[i])
            z = point / deviations[selected]
            pcs += weight * others_below * math.exp(-0.5 * z * z - LOG_SQRT_2PI) / deviations[selected]
            cost += weight * (1.0 - others_below * cdf(z))
        x += width


@jit
def assess_rows(means: Floats, deviations: Floats, selected: Integers) -> tuple[Floats, Floats]:
    pcs = np.empty(len(means))
    costs = np.empty(len(means))
    for row in range(len(means)):
        pcs[row], costs[row] = assess(means[row], deviations[row], selected[row])
    return pcs, costs
