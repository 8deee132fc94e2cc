"""What the arms say about each other's noise and skewness."""

from typing import NamedTuple

from rs_agents.lanes import Lanes, eight_of, exp, larger, log, reaches, smaller, sqrt, squash, total
from rs_agents.policy.sheet import (
    FREEDOM,
    LOG_NOISE,
    MEAN,
    NOISE,
    REAL,
    SEEN,
    SKEW,
    VARIANCE,
    WEIGHT,
    WORTH,
    Sheet,
    read,
    write,
)
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Run

# What the pooled deviation is worth in samples, to an estimate below it and to one above it.
_POOLED_UP = 6.0
_POOLED_DOWN = 2.0
_LOG_BIAS = 0.6  # The log of a sample deviation falls short by about this, over its degrees of freedom.
# What a skewness of 0 is worth in samples, for one arm and for all.
_OWN_SYMMETRY = 6.0
_COMMON_SYMMETRY = 15.0
_LARGEST_SKEWNESS = 30.0


class Noise(NamedTuple):
    """Means of the log deviations."""

    overall: float
    among_contenders: float


class Skewness(NamedTuple):
    pooled: float
    evidence: float
    """About how many outputs that rests on, with those that draw it towards 0."""
    seen: float


@inline
def closeness(variance: Lanes, gap: Lanes) -> Lanes:
    """1 for the leader, and near 0 for an arm that is many deviations behind."""
    share = larger(variance / (variance + gap * gap), 1e-6)
    return share * share


@lean
def pool_the_skewness(sheet: Sheet) -> Skewness:
    """Replace each arm's sum of cubes by its skewness. It needs the arms' own noise, so it comes first."""
    weights = weighted = all_seen = eight_of(0)
    for block in range(len(sheet)):
        seen = read(sheet, block, SEEN)
        noise = read(sheet, block, NOISE)
        skewness = read(sheet, block, SKEW) / (noise * sqrt(noise) * larger(seen, 1))
        skewness = squash(smaller(larger(skewness, -_LARGEST_SKEWNESS), _LARGEST_SKEWNESS))
        weight = seen * seen / (seen + 4)
        write(sheet, block, SKEW, skewness * seen / (seen + _OWN_SYMMETRY))
        weights += weight
        weighted += weight * skewness
        all_seen += seen
    evidence = total(weights) + _COMMON_SYMMETRY
    return Skewness(total(weighted) / evidence, evidence, total(all_seen))


@inline
def _drawn_towards(pooled: float, log_noise: Lanes, freedom: Lanes, estimated: float) -> Lanes:
    """The noise variance, once an estimated log deviation is drawn towards the pooled one."""
    borrowed = estimated * (_POOLED_UP + (_POOLED_DOWN - _POOLED_UP) * reaches(log_noise, pooled))
    return exp(2 * (log_noise + (pooled - log_noise) * borrowed / (freedom + borrowed)))


@lean
def pool_the_noise(sheet: Sheet, run: Run) -> Noise:
    """Draw the estimated variances towards all the arms' to find the contenders, and then towards the contenders'."""
    estimated = 1.0 * run.estimated_variance
    weights = weighted = eight_of(0)
    for block in range(len(sheet)):
        freedom = read(sheet, block, FREEDOM)
        log_noise = 0.5 * log(read(sheet, block, NOISE)) + estimated * _LOG_BIAS / freedom
        weight = read(sheet, block, REAL) * freedom / (freedom + 4 * estimated)
        write(sheet, block, LOG_NOISE, log_noise)
        write(sheet, block, WEIGHT, weight)
        weights += weight
        weighted += weight * log_noise
    overall = total(weighted) / total(weights)

    for block in range(len(sheet)):
        noise = _drawn_towards(overall, read(sheet, block, LOG_NOISE), read(sheet, block, FREEDOM), estimated)
        write(sheet, block, VARIANCE, noise / read(sheet, block, WORTH))
    leaders_variance = sheet[run.best >> 3, VARIANCE, run.best & 7]
    weights = weighted = eight_of(0)
    for block in range(len(sheet)):
        close = closeness(read(sheet, block, VARIANCE) + leaders_variance, read(sheet, block, MEAN))
        weight = close * read(sheet, block, WEIGHT)
        weights += weight
        weighted += weight * read(sheet, block, LOG_NOISE)
    among_contenders = total(weighted) / total(weights)

    for block in range(len(sheet)):
        noise = _drawn_towards(among_contenders, read(sheet, block, LOG_NOISE), read(sheet, block, FREEDOM), estimated)
        write(sheet, block, NOISE, noise)
        write(sheet, block, VARIANCE, noise / read(sheet, block, WORTH))
    return Noise(overall, among_contenders)
