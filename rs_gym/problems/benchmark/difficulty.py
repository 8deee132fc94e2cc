"""How hard a problem is for equal allocation, by a normal approximation. No other policy has a say in the benchmark.

`depths` are how far each mean lies below the best, and `errors` are the standard errors.
"""

import math
from statistics import NormalDist

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit, lean

_NODES = np.array([NormalDist().inv_cdf((place + 0.5) / 12) for place in range(12)])
_WIDEST_SEARCH = 300.0
_HALVINGS = 8
_WIDEST_RANGE = 200  # In leads of the best.
MOST_ATTEMPTS = 200


@inline
def _about_cdf(z: float) -> float:
    """The logistic curve is within 0.01 of Φ, and quicker."""
    return 1.0 if z > 6 else 1 / (1 + math.exp(-1.702 * z))


@lean
def _pcs(depths: Floats, errors: Floats, best: int, stretch: float) -> float:
    total = 0.0
    for node in _NODES:
        all_below = 1.0
        for i in range(len(depths)):
            if i != best:
                all_below *= _about_cdf((stretch * depths[i] + node * errors[best]) / errors[i])
        total += all_below
    return total / len(_NODES)


@lean
def stretch_for(ease: float, depths: Floats, errors: Floats, best: int) -> float:
    """The factor on the depths that takes the PCS this share of the way from that among tied designs to 1."""
    tied = _pcs(depths, errors, best, 0.0)
    target = tied + ease * (1 - tied)
    closest = math.inf
    for i in range(len(depths)):
        if i != best:
            closest = min(closest, depths[i] / math.hypot(errors[i], errors[best]))
    low = 1 / (closest * _WIDEST_SEARCH)
    high = 10 / closest
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        if _pcs(depths, errors, best, middle) < target:
            low = middle
        else:
            high = middle
    return math.sqrt(low * high)


@jit
def samples_for(family: np.void, ease: float, means: Floats, deviations: Floats, best: int) -> tuple[float, bool]:
    """The samples of each design that give this ease, kept within the family's range, and whether they lay in it."""
    if not family["is_picked"]:
        return float(family["fewest_samples"]), True
    needed = stretch_for(ease, means[best] - means, deviations, best) ** 2
    samples = min(max(needed, family["fewest_samples"]), family["most_samples"])
    return samples, samples == needed


@lean
def has_a_hairline_lead(means: Floats, best: int) -> bool:
    """The unit of cost would then be so small that one gross error could outweigh hundreds of problems."""
    lead = math.inf
    for i in range(len(means)):
        lead = lead if i == best else min(lead, means[best] - means[i])
    return bool(means[best] - min(means) > _WIDEST_RANGE * lead or lead == 0)


@lean
def typical_error(means: Floats, errors: Floats, best: int) -> float:
    """What a wrong choice usually costs: the rivals' depths, each weighted by its chance of beating the best."""
    weighted = 0.0
    weights = 0.0
    for i in range(len(means)):
        if i != best:
            depth = means[best] - means[i]
            threat = _about_cdf(-depth / math.hypot(errors[i], errors[best]))
            weighted += threat * depth
            weights += threat
    return weighted / weights


@inline
def highest(means: Floats) -> int:
    best = 0
    for i in range(len(means)):
        best = i if means[i] > means[best] else best
    return best
