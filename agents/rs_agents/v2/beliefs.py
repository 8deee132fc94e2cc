"""What the situation is, and the beliefs as the settings correct them."""

import math

from rs_agents.lanes import Lanes, eight_of, exp, larger, log, reaches, sqrt, squash, total
from rs_agents.v2.settings import Settings, Situation
from rs_agents.v2.sheet import COUNT, MEAN, NOISE, PRIOR, REAL, VARIANCE, WEIGHT, Sheet, read, write
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms, Run

# What the contenders' variance is worth in samples, at settings of 0.
_POOLED_UP = 10.0
_POOLED_DOWN = 2.0
# Two columns that are free until the network's features are written.
_RATIO, _STANDING = range(2)


@inline
def closeness(variance: Lanes, gap: Lanes) -> Lanes:
    """1 for the best, and near 0 for an arm that is many deviations behind."""
    share = larger(variance / (variance + gap * gap), 1e-6)
    return share * share


@lean
def pooled_noise(sheet: Sheet) -> float:
    """The contenders' noise variance. This leaves each arm's weight in it on the sheet."""
    weights = weighted = eight_of(0)
    for block in range(len(sheet)):
        close = read(sheet, block, REAL) * closeness(read(sheet, block, VARIANCE) + 0.5, read(sheet, block, MEAN))
        count = read(sheet, block, COUNT) + 1
        weight = close * count / (count + 4)
        write(sheet, block, WEIGHT, weight)
        weights = weights + weight
        weighted = weighted + weight * read(sheet, block, NOISE)
    return float(total(weighted) / total(weights))


@lean
def _trend(sheet: Sheet, k: int) -> tuple[float, float, float]:
    """How the deviations go with the means among all arms but the noisiest, and how far that one stands out."""
    standings = standing_squares = ratios = ratio_squares = products = eight_of(0)
    for block in range(len(sheet)):
        ratio = read(sheet, block, _RATIO)
        standing = read(sheet, block, _STANDING)
        standings = standings + standing
        standing_squares = standing_squares + standing * standing
        ratios = ratios + ratio
        ratio_squares = ratio_squares + ratio * ratio
        products = products + ratio * standing
    top = -math.inf
    its_standing = 0.0
    n = k - 1
    for i in range(k):
        if sheet[i >> 3, _RATIO, i & 7] > top:
            top = float(sheet[i >> 3, _RATIO, i & 7])
            its_standing = float(sheet[i >> 3, _STANDING, i & 7])
    standing_sum = total(standings) - its_standing
    ratio_sum = total(ratios) - top
    standing_spread = max(total(standing_squares) - its_standing**2 - standing_sum**2 / n, 0.0) + 0.1
    ratio_spread = max(total(ratio_squares) - top**2 - ratio_sum**2 / n, 0.0) + 0.03
    covariance = standing_sum * ratio_sum / n - (total(products) - top * its_standing)
    slope = covariance / math.sqrt(standing_spread * ratio_spread)
    scatter = math.sqrt(ratio_spread / n)
    return slope, 3 * slope * scatter, 1.5 * math.tanh(1.5 * max(top - ratio_sum / n - 2.5 * scatter, 0.0))


@lean
def describe(sheet: Sheet, arms: Arms, run: Run, pooled: float) -> Situation:
    weights = squares = scores = leaders = leaders_ratios = prior = eight_of(0)
    for block in range(len(sheet)):
        real = read(sheet, block, REAL)
        mean = read(sheet, block, MEAN)
        weight = read(sheet, block, WEIGHT)
        ratio = real * squash(0.5 * log(read(sheet, block, NOISE) * (1 / pooled)))
        standing = real * log(1 - 0.5 * mean)
        leads = reaches(mean, 0)
        weights = weights + weight
        prior = prior + weight * read(sheet, block, PRIOR)
        squares += weight * ratio * ratio
        scores += weight * log(1 + 2 * read(sheet, block, COUNT) * ratio * ratio)
        leaders = leaders + leads
        leaders_ratios = leaders_ratios + leads * ratio
        write(sheet, block, _RATIO, ratio)
        write(sheet, block, _STANDING, standing)

    k = len(arms)
    contenders = total(weights)
    slope, tail, odd_one = _trend(sheet, k)
    lead = -float(sheet[run.second >> 3, MEAN, run.second & 7])
    return Situation(
        constant=1.0,
        time=1 - 2 * run.remaining / run.budget,
        alternatives=min(0.6 * math.log(k / 12), 3.0),
        budget=min(0.6 * math.log(run.budget / (50 * k)), 1.5),
        contenders=min(0.8 * math.log(0.4 + 0.3 * contenders), 2.5),
        lead=3 * lead / (lead + 2) - 1,
        disparity=math.tanh(2 * math.sqrt(total(squares) / contenders)) * 2 - 1,
        evidence=math.tanh(0.5 * total(scores) / contenders) * 2 - 1,
        slope=slope,
        good_tail=max(tail - 0.5, 0.0),
        bad_tail=max(-tail - 0.5, 0.0),
        leaders_noise=math.tanh(2 * total(leaders_ratios) / total(leaders)),
        ties=2 - 2 / total(leaders),
        prior=2 * total(prior) / contenders,
        odd_one=odd_one,
    )


@lean
def correct(sheet: Sheet, settings: Settings, pooled: float) -> None:
    """Draw estimated variances towards the pooled one, and inflate them."""
    up = _POOLED_UP * math.exp(settings.pooling_up)
    down = _POOLED_DOWN * math.exp(settings.pooling_down)
    for block in range(len(sheet)):
        noise = read(sheet, block, NOISE)
        prior = read(sheet, block, PRIOR)
        own = larger(read(sheet, block, COUNT) - 1, 1)
        borrowed = up + (down - up) * reaches(noise, pooled)
        inflation = exp(settings.inflation + 2 * settings.early_inflation / sqrt(own + 1))
        corrected = inflation * (own * noise + borrowed * pooled) / (own + borrowed)
        precision_factor = prior + (1 - prior) * noise / corrected
        write(sheet, block, NOISE, corrected)
        write(sheet, block, VARIANCE, read(sheet, block, VARIANCE) / precision_factor)
        write(sheet, block, PRIOR, prior / precision_factor)
