"""Evidence that holds however the samples were chosen, and whenever one stops to look.

For each kind of output there is a martingale G(m) that starts at 1 if m is the true mean, and grows as m moves away
from the sample mean. By Ville's inequality log G at the true mean ever reaches x with probability e⁻ˣ at most.
`docs/guarantees.md` has the formulas, and how they bound the chance of a poor selection.
"""

import math

import numpy as np

from rs_baselines.guarantees.constants import two_stream_threshold
from rs_gym.checks import Floats
from rs_gym.compiled.jit import inline, lean
from rs_gym.compiled.names import Fields, layout

ESTIMATED, KNOWN, TWO_VALUED, PAIRED = range(4)
_PRIOR_SAMPLES = 4.0
_MOST_STEPS = 60
# The columns of a `Figures` array. Under pairing, the first two are of a design's differences from the leader.
MEAN, SPREAD, COUNT = range(3)
Figures = Floats
"""A row for each design: its sample mean, its variance with divisor n (or the known one), and its count."""


@layout
class Test(Fields):
    kind: float
    threshold: float
    tolerance: float
    low: float
    span: float
    """Of two-valued outputs: the worse value, and the distance to the better."""


def make_test(
    kind: int, k: int, confidence: float, tolerance: float, values: tuple[float, float] = (0, 1), paired: bool = False
) -> Floats:
    """Each of the k − 1 designs that could be wrongly preferred to the best gets an equal part of the error."""
    error = (1 - confidence) / (k - 1)
    threshold = -math.log(error) if kind in (KNOWN, PAIRED) else two_stream_threshold(error)
    if kind == TWO_VALUED and paired:  # The two streams may then depend on each other in any way.
        threshold = -2 * math.log(error / 2)
    return np.array([kind, threshold, tolerance, values[0], values[1] - values[0]], float)


@inline
def _handicap(n: float) -> float:
    return 0.5 * math.log1p(n / _PRIOR_SAMPLES)


@inline
def log_t_mixture(distance: float, spread: float, n: float) -> float:
    """log G for normal outputs of unknown variance, at this distance from the sample mean."""
    share = distance**2 / (spread + distance**2) if distance else 0.0
    return -0.5 * n * math.log1p(-share * n / (n + _PRIOR_SAMPLES)) - _handicap(n)


@inline
def _t_distance(level: float, spread: float, n: float) -> float:
    """The inverse of `log_t_mixture`; infinite for a level that these few samples cannot reach."""
    share = -math.expm1(-2 * (level + _handicap(n)) / n) * (n + _PRIOR_SAMPLES) / n
    return 0.0 if share <= 0 else math.sqrt(spread * share / (1 - share)) if share < 1 else math.inf


@inline
def log_beta_mixture(chance: float, hits: float, n: float) -> float:
    """log G for outputs of 0 and 1, with a uniform mixture."""
    mixed = math.lgamma(hits + 1) + math.lgamma(n - hits + 1) - math.lgamma(n + 2)
    return mixed - (hits * math.log(chance) if hits else 0.0) - ((n - hits) * math.log1p(-chance) if n > hits else 0.0)


@lean
def _t_mixtures_exclude(gap: float, one: Floats, other: Floats, threshold: float) -> bool:
    """Whether the two logs reach the threshold together, however the gap is split between them.

    The sum need not be convex. But each log rises with its own part, so from any split the other one's inverse
    shows how far it is safe to step.
    """
    part = 0.0
    for _ in range(_MOST_STEPS):
        needed = threshold - log_t_mixture(part, one[SPREAD], one[COUNT])
        if needed <= -_handicap(other[COUNT]):
            return True
        safe = gap - max(_t_distance(needed, other[SPREAD], other[COUNT]), 1e-9 * gap)
        if safe <= part:
            return False
        part = safe
    return False


@lean
def _beta_mixtures_exclude(one: Floats, other: Floats, test: Test, tolerance: float) -> bool:
    """The sum is convex in the leader's chance, so a ternary search finds its least."""
    hits, others = (one[MEAN] - test.low) / test.span * one[COUNT], (other[MEAN] - test.low) / test.span * other[COUNT]
    hits, others, shift = np.rint(hits), np.rint(others), tolerance / test.span
    low, high, least = max(others / other[COUNT] - shift, 0.0), min(hits / one[COUNT], 1 - shift), math.inf
    if shift >= 1:
        return True
    for _ in range(_MOST_STEPS // 2):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        at_left = log_beta_mixture(left, hits, one[COUNT]) + log_beta_mixture(left + shift, others, other[COUNT])
        at_right = log_beta_mixture(right, hits, one[COUNT]) + log_beta_mixture(right + shift, others, other[COUNT])
        low, high, least = (low, right, at_left) if at_left < at_right else (left, high, at_right)
        if least < test.threshold:
            return False
    return True


@inline
def error_variance(own: Floats, test: Test) -> float:
    """Of a mean, a little widened. Two-valued outputs are given one more of each value, so that none looks exact."""
    spread, n = own[SPREAD], own[COUNT]
    if test.kind == TWO_VALUED:
        chance = ((own[MEAN] - test.low) / test.span * n + 1) / (n + 2)
        spread = chance * (1 - chance) * test.span**2
    return float(spread * (n + _PRIOR_SAMPLES) / n**2)


@inline
def margin(one: Floats, other: Floats, test: Test, tolerance: float) -> float:
    """By how much `one`'s lead passes the test for known variances. With many samples, the others come near it."""
    if test.kind == PAIRED:
        gap, variance, handicap = tolerance - other[MEAN], error_variance(other, test), _handicap(other[COUNT])
    else:
        gap, variance = one[MEAN] - other[MEAN] + tolerance, error_variance(one, test) + error_variance(other, test)
        handicap = 0.5 * math.log((1 + one[COUNT] / _PRIOR_SAMPLES) * (1 + other[COUNT] / _PRIOR_SAMPLES))
    return float((gap * gap / (2 * variance) if gap > 0 else 0.0) - handicap - test.threshold)


@lean
def is_shown(one: Floats, other: Floats, test: Test, tolerance: float) -> bool:
    """Whether the evidence excludes that `other` beats `one` by the tolerance or more. Paired, `one` is the leader."""
    gap = tolerance - other[MEAN] if test.kind == PAIRED else one[MEAN] - other[MEAN] + tolerance
    if gap <= 0:
        return False
    if test.kind == TWO_VALUED:
        return _beta_mixtures_exclude(one, other, test, tolerance)
    if margin(one, other, test, tolerance) < 0:  # The t mixture never exceeds this.
        return False
    if test.kind == PAIRED:
        return log_t_mixture(gap, other[SPREAD], other[COUNT]) >= test.threshold
    return test.kind == KNOWN or _t_mixtures_exclude(gap, one, other, test.threshold)
