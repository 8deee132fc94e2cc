"""Evidence that holds however the samples were chosen, and whenever one stops to look.

For each kind of output there is a martingale G(m) that starts at 1 if m is the true mean, and grows as m moves away
from the sample mean. By Ville's inequality log G at the true mean ever reaches x with probability e⁻ˣ at most.
`docs/guarantees.md` has the formulas, and how they bound the chance of a poor selection.
"""

import math

import numpy as np

from rs_baselines.stopping.anytime import betting
from rs_baselines.stopping.constants import two_stream_threshold
from rs_gym.beliefs.fit import runs_to_trust_a_constant
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.names import Fields, layout

ESTIMATED, KNOWN, TWO_VALUED, PAIRED, BOUNDED, BOUNDED_PAIRS = range(6)
_PRIOR_SAMPLES = 4.0
# A sharp test puts this share of its weight on a far wider prior, with which a few samples can show a huge gap.
_SHARP_SHARE = 0.05
_SHARP_PRIOR_SAMPLES = 0.001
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
    """Of two-valued or bounded outputs: the worst value, and the distance to the best."""
    patience: float
    """The samples that it takes of outputs or differences that have not varied."""
    sharp_share: float


def kind_of_test(*, is_paired: bool, is_bounded: bool, is_two_valued: bool) -> int:
    """The test for outputs whose variances are not known."""
    if is_bounded:
        return BOUNDED_PAIRS if is_paired else BOUNDED
    if is_two_valued:
        return TWO_VALUED
    return PAIRED if is_paired else ESTIMATED


def make_test(
    kind: int,
    k: int,
    confidence: float,
    tolerance: float,
    values: tuple[float, float] = (0, 1),
    paired: bool = False,
    *,
    is_sharp: bool = False,
    doubts_the_values: bool = False,
) -> Floats:
    """Each of the k − 1 designs that could be wrongly preferred to the best gets an equal part of the error.

    `values` are the two values or the bounds. `doubts_the_values` is for two values that may not be the only ones.
    """
    error = (1 - confidence) / (k - 1)
    threshold = two_stream_threshold(error) if kind in (ESTIMATED, TWO_VALUED) else -math.log(error)
    if kind == TWO_VALUED and paired:  # The two streams may then depend on each other in any way.
        threshold = -2 * math.log(error / 2)
    needs_patience = kind in (ESTIMATED, PAIRED) or (kind == TWO_VALUED and doubts_the_values)
    patience = runs_to_trust_a_constant(confidence) if needs_patience else 0
    low, high = values
    return np.array([kind, threshold, tolerance, low, high - low, patience, _SHARP_SHARE * is_sharp], float)


@inline
def is_on_differences(test: Test) -> bool:
    """Whether the figures are of each design's differences from the leader."""
    return test.kind == PAIRED or test.kind == BOUNDED_PAIRS


@inline
def _handicap(n: float, prior: float = _PRIOR_SAMPLES) -> float:
    return 0.5 * math.log1p(n / prior)


@inline
def log_t_mixture(distance: float, spread: float, n: float, prior: float = _PRIOR_SAMPLES) -> float:
    """log G for normal outputs of unknown variance, at this distance from the sample mean."""
    share = distance**2 / (spread + distance**2) if distance else 0.0
    return -0.5 * n * math.log1p(-share * n / (n + prior)) - _handicap(n, prior)


@inline
def _t_distance(level: float, spread: float, n: float, prior: float) -> float:
    """The inverse of `log_t_mixture`; infinite for a level that these few samples cannot reach."""
    share = -math.expm1(-2 * (level + _handicap(n, prior)) / n) * (n + prior) / n
    return 0.0 if share <= 0 else math.sqrt(spread * share / (1 - share)) if share < 1 else math.inf


@inline
def _log_evidence(distance: float, own: Floats, sharp_share: float) -> float:
    """`log_t_mixture`. A sharp test has two priors, and the larger of its two terms stands for their sum."""
    usual = log_t_mixture(distance, own[SPREAD], own[COUNT], _PRIOR_SAMPLES)
    if not sharp_share:
        return usual
    sharp = log_t_mixture(distance, own[SPREAD], own[COUNT], _SHARP_PRIOR_SAMPLES)
    return max(usual + math.log1p(-sharp_share), sharp + math.log(sharp_share))


@inline
def _distance_for(level: float, own: Floats, sharp_share: float) -> float:
    """The inverse of `_log_evidence`."""
    usual = _t_distance(level - math.log1p(-sharp_share), own[SPREAD], own[COUNT], _PRIOR_SAMPLES)
    if not sharp_share:
        return usual
    return min(usual, _t_distance(level - math.log(sharp_share), own[SPREAD], own[COUNT], _SHARP_PRIOR_SAMPLES))


@inline
def log_beta_mixture(chance: float, hits: float, n: float) -> float:
    """log G for outputs of 0 and 1, with a uniform mixture."""
    mixed = math.lgamma(hits + 1) + math.lgamma(n - hits + 1) - math.lgamma(n + 2)
    return mixed - (hits * math.log(chance) if hits else 0.0) - ((n - hits) * math.log1p(-chance) if n > hits else 0.0)


@lean
def _t_mixtures_exclude(gap: float, one: Floats, other: Floats, test: Test) -> bool:
    """Whether the two logs reach the threshold together, however the gap is split between them.

    The sum need not be convex. But each log rises with its own part, so from any split the other one's inverse
    shows how far it is safe to step.
    """
    part = 0.0
    for _ in range(_MOST_STEPS):
        needed = test.threshold - _log_evidence(part, one, test.sharp_share)
        if needed <= _log_evidence(0.0, other, test.sharp_share):
            return True
        safe = gap - max(_distance_for(needed, other, test.sharp_share), 1e-9 * gap)
        if safe <= part:
            return False
        part = safe
    return False


@lean
def _beta_mixtures_exclude(one: Floats, other: Floats, test: Test, tolerance: float) -> bool:
    """The sum is convex in the leader's chance, so a ternary search finds its least."""
    hits = (one[MEAN] - test.low) / test.span * one[COUNT]
    others = (other[MEAN] - test.low) / test.span * other[COUNT]
    hits = np.rint(hits)
    others = np.rint(others)
    shift = tolerance / test.span
    low = max(others / other[COUNT] - shift, 0.0)
    high = min(hits / one[COUNT], 1 - shift)
    least = math.inf
    if shift >= 1:
        return True
    for _ in range(_MOST_STEPS // 2):
        left = (2 * low + high) / 3
        right = (low + 2 * high) / 3
        at_left = log_beta_mixture(left, hits, one[COUNT]) + log_beta_mixture(left + shift, others, other[COUNT])
        at_right = log_beta_mixture(right, hits, one[COUNT]) + log_beta_mixture(right + shift, others, other[COUNT])
        low, high, least = (low, right, at_left) if at_left < at_right else (left, high, at_right)
        if least < test.threshold:
            return False
    return True


@lean
def _distance_that_is_excluded(own: Floats, kind: int, threshold: float, low: float, end: float, span: float) -> float:
    """From the sample mean towards this `end` of the outputs. The far end of the search is always excluded."""
    headroom = abs(end - own[MEAN])
    near = 0.0
    far = headroom
    for _ in range(_MOST_STEPS // 2):
        middle = (near + far) / 2
        if kind == TWO_VALUED:
            chance = (own[MEAN] + math.copysign(middle, end - own[MEAN]) - low) / span
            hits = np.rint((own[MEAN] - low) / span * own[COUNT])
            found = log_beta_mixture(min(max(chance, 1e-300), 1 - 1e-16), hits, own[COUNT])
        else:
            found = betting.log_wealth(middle, headroom, own[SPREAD], own[COUNT])
        near, far = (near, middle) if found >= threshold else (middle, far)
    return float(far)


@jit
def intervals(figures: Figures, kind: int, error: float, low: float, high: float, patience: int) -> Floats:
    """A row of lower ends and one of upper ends. Each interval ever misses its mean with this `error` at most."""
    threshold = -math.log(error / 2 if kind == BOUNDED else error)  # A bet is on one side.
    ends = np.empty((2, len(figures)))
    for i, own in enumerate(figures):
        if own[COUNT] < 2 or (kind == ESTIMATED and own[SPREAD] == 0 and own[COUNT] < patience):
            below = above = math.inf
        elif kind == ESTIMATED:
            below = above = _distance_for(threshold, own, _SHARP_SHARE) if own[SPREAD] else 0.0
        else:
            below = _distance_that_is_excluded(own, kind, threshold, low, low, high - low)
            above = _distance_that_is_excluded(own, kind, threshold, low, high, high - low)
        ends[0, i] = own[MEAN] - below
        ends[1, i] = own[MEAN] + above
    return ends


@inline
def error_variance(own: Floats, test: Test) -> float:
    """A mean's variance, a little widened. Two-valued outputs get one more of each value, so that none looks exact."""
    spread = own[SPREAD]
    n = own[COUNT]
    if test.kind == TWO_VALUED:
        chance = ((own[MEAN] - test.low) / test.span * n + 1) / (n + 2)
        spread = chance * (1 - chance) * test.span**2
    return float(spread * (n + _PRIOR_SAMPLES) / n**2)


@inline
def gap_to_close(one: Floats, other: Floats, test: Test, tolerance: float) -> float:
    """How far the sample means are from putting `other` ahead by the tolerance."""
    return float(tolerance - other[MEAN] if is_on_differences(test) else one[MEAN] - other[MEAN] + tolerance)


@inline
def variance_parts(one: Floats, other: Floats, test: Test, gap: float) -> tuple[float, float]:
    """Each design's part in the variance of their difference. Within bounds, room for unseen outcomes counts too."""
    if test.kind == PAIRED:
        return 0.0, error_variance(other, test)
    if test.kind == BOUNDED_PAIRS:
        return 0.0, betting.effective_spread(other[SPREAD], gap, test.span) / other[COUNT]
    if test.kind == BOUNDED:
        own = betting.effective_spread(one[SPREAD], gap, one[MEAN] - test.low)
        others = betting.effective_spread(other[SPREAD], gap, test.low + test.span - other[MEAN])
        return own / one[COUNT], others / other[COUNT]
    return error_variance(one, test), error_variance(other, test)


@inline
def margin(one: Floats, other: Floats, test: Test, tolerance: float) -> float:
    """By how much `one`'s lead passes the test for known variances. With many samples, the others come near it."""
    gap = gap_to_close(one, other, test, tolerance)
    own, others = variance_parts(one, other, test, max(gap, 0.0))
    if is_on_differences(test):
        handicap = _handicap(other[COUNT], _PRIOR_SAMPLES)
    else:
        handicap = 0.5 * math.log((1 + one[COUNT] / _PRIOR_SAMPLES) * (1 + other[COUNT] / _PRIOR_SAMPLES))
    return float((gap * gap / (2 * (own + others)) if gap > 0 else 0.0) - handicap - test.threshold)


@inline
def awaits_variation(own: Floats, test: Test) -> bool:
    """Whether these outputs or differences have not varied, and are still too few to be taken as exact."""
    return bool(own[SPREAD] == 0 and own[COUNT] < test.patience)


@lean
def is_shown(one: Floats, other: Floats, test: Test, tolerance: float) -> bool:
    """Whether the evidence excludes that `other` beats `one` by the tolerance or more. Paired, `one` is the leader."""
    gap = gap_to_close(one, other, test, tolerance)
    if gap <= 0 or awaits_variation(other, test):
        return False
    if test.kind == BOUNDED_PAIRS:
        return betting.log_wealth(gap, test.span - other[MEAN], other[SPREAD], other[COUNT]) >= test.threshold
    if test.kind == BOUNDED:
        own = one[MEAN] - test.low, one[SPREAD], one[COUNT]
        others = test.low + test.span - other[MEAN], other[SPREAD], other[COUNT]
        return betting.two_wealths_exclude(gap, own, others, test.threshold)
    if test.kind != PAIRED and awaits_variation(one, test):
        return False
    if test.kind == TWO_VALUED:
        return _beta_mixtures_exclude(one, other, test, tolerance)
    if margin(one, other, test, tolerance) < 0:  # The t mixture never exceeds this.
        return False
    if test.kind == PAIRED:
        return _log_evidence(gap, other, test.sharp_share) >= test.threshold
    return test.kind == KNOWN or _t_mixtures_exclude(gap, one, other, test)
