"""Each arm's score, from the corrected beliefs: for its share of the next samples, or for the final selection."""

import math
from typing import Any

import numpy as np

from rs_agents.lanes import (
    eight_of,
    exp,
    first,
    highest,
    larger,
    log,
    magnitude,
    reaches,
    row_at,
    row_of,
    smaller,
    sqrt,
    squash,
    store,
    total,
)
from rs_agents.v1.layout import FEATURES, SHAPES, WIDTH
from rs_agents.v2.beliefs import closeness
from rs_agents.v2.settings import FIRST_FINAL, STEERING_SHAPE, Settings, Situation
from rs_agents.v2.sheet import (
    COUNT,
    LEADS,
    MEAN,
    NOISE,
    OWN_FEATURES,
    PRIOR,
    REAL,
    SCORE,
    VARIANCE,
    Sheet,
    read,
    write,
)
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.records import Run

# A rule receives all weights as rows of 32 float32 numbers. These are where each array starts.
_ROWS = [math.prod(shape[:-1]) for shape in (*SHAPES.values(), STEERING_SHAPE)]
_STARTS = np.cumsum([0, *_ROWS[:-1]]).tolist()
_EMBED, _EMBED_BIAS, _CONTEXT, _CONTEXT_BIAS, _MIX, _HEAD, _SKIP, _STEERING = _STARTS
_VALUE, _SHORTFALL, _CONTENTION, _POSTERIOR, _NOISE, _REMAINING = map(
    FEATURES.index,
    ("lookahead_value", "shortfall", "contention", "posterior_variance", "noise_variance", "remaining_per_sample"),
)
_URGENCY = 5.0
_as_settings = first(len(Settings._fields))
_as_own_features = first(OWN_FEATURES)


def in_rows(arrays: dict[str, Any]) -> Floats:
    """The weights as compiled code reads them, inside a float64 buffer."""
    rows = np.zeros((sum(_ROWS), WIDTH), np.float32)
    for name, start, count in zip((*SHAPES, "steering"), _STARTS, _ROWS, strict=True):
        rows[start : start + count, : arrays[name].shape[-1]] = arrays[name].reshape(count, -1)
    return rows.ravel().view(np.float64)


@inline
def steer(weights: Floats, situation: Situation) -> Settings:
    settings = row_of(0)
    for n, figure in enumerate(situation):
        settings += figure * row_at(weights, _STEERING + n)
    return Settings(*_as_settings(smaller(larger(settings, -8), 8)))


@lean
def _be_cautious(sheet: Sheet, caution: float) -> tuple[float, float]:
    """Lower each mean by this many standard errors, and return the two highest."""
    tops = seconds = eight_of(-1e30)
    for block in range(len(sheet)):
        write(sheet, block, LEADS, reaches(read(sheet, block, MEAN), 0))
        mean = read(sheet, block, MEAN) - caution * sqrt(read(sheet, block, VARIANCE))
        write(sheet, block, MEAN, mean)
        seconds = larger(seconds, smaller(tops, mean))
        tops = larger(tops, mean)
    top = highest(tops)
    leads = reaches(tops, top)
    return top, top if total(leads) > 1 else highest(larger(seconds, tops - 1e30 * leads))


@inline
def _squash(x: float) -> float:
    return x / (1 + abs(x) / 4)


@lean
def _write_features(sheet: Sheet, k: int, run: Run, top: float, second: float) -> tuple[float, ...]:
    """The features of `rs_agents.v1.features`. Those that all arms share are returned."""
    remaining = run.remaining
    estimated = 1.0 * run.estimated_variance
    closenesses = variances = noises = all_variances = shortfalls = squares = eight_of(0)
    values = eight_of(-1e30)
    for block in range(len(sheet)):
        real = read(sheet, block, REAL)
        variance = read(sheet, block, VARIANCE)
        noise = read(sheet, block, NOISE)
        shortfall = top - read(sheet, block, MEAN)
        close = real * closeness(variance, shortfall)
        step = variance / sqrt(variance + noise * (1 / (1 + 2 * (remaining - 1) / k)))
        x = smaller(larger(shortfall, top - second) / step, 1e4)
        value = log(step * (1 + 0.385 * x) / (1 + x * (1.669 + x * (0.96 + 0.385 * x)))) - 0.5 * x * x
        write(sheet, block, _VALUE, value)
        write(sheet, block, _CONTENTION, close)
        closenesses = closenesses + close
        variances = variances + close * variance
        noises = noises + close * noise
        shortfalls = shortfalls + real * shortfall
        squares = squares + real * shortfall * shortfall
        all_variances = all_variances + real * variance
        values = larger(values, value)

    contenders = total(closenesses)
    centre = total(shortfalls) / k
    mean_variance = total(all_variances) / k
    typical_variance = total(variances) / contenders
    typical_noise = total(noises) / contenders
    spread = max(total(squares) / k - centre**2, 0.0) + mean_variance
    highest_value = highest(values)
    for block in range(len(sheet)):
        variance = read(sheet, block, VARIANCE)
        noise = read(sheet, block, NOISE)
        mean = read(sheet, block, MEAN)
        leads = reaches(mean, top)
        inverse_count = variance / noise
        lead = mean - top + leads * (top - second)
        joint_lead = squash(lead / sqrt(variance + typical_variance))
        features = (
            squash(read(sheet, block, _VALUE) - highest_value),
            squash(lead / sqrt(variance)),
            joint_lead,
            magnitude(joint_lead) * (1 - leads),
            read(sheet, block, _CONTENTION) * (2 / contenders),
            squash((mean - top + centre) * (1 / math.sqrt(spread))),
            squash(0.5 * log(variance * (1 / typical_variance))),
            squash(0.5 * log(noise * (1 / typical_noise))),
            squash(0.5 * log(inverse_count * (remaining / k))),
            2 * sqrt(inverse_count / (1 + inverse_count)),
            2 * estimated / larger(read(sheet, block, COUNT) - 1, 1),
            read(sheet, block, PRIOR),
        )
        for column, feature in enumerate(features):
            write(sheet, block, column, feature)
    return (
        min(math.log(k), 4.0) - 2,
        min(math.log(contenders), 4.0) - 1,
        _squash(0.5 * math.log(spread / mean_variance)),
        4 * remaining / run.budget - 2,
        2 / math.sqrt(remaining),
        estimated,
    )


@jit
def _run_network(sheet: Sheet, k: int, weights: Floats, shared: tuple[float, ...]) -> None:
    """`ScoreNetwork.forward`, less its skip connection. Two sums run side by side, so neither waits for itself."""
    own = np.empty((k + 2, WIDTH), np.float32)
    bias = row_at(weights, _EMBED_BIAS)
    for n, feature in enumerate(shared):
        bias += feature * row_at(weights, _EMBED + OWN_FEATURES + n)
    sums = maxima = row_of(0)
    for i in range(k):
        embedded = bias
        for n in range(OWN_FEATURES):
            embedded += sheet[i >> 3, n, i & 7] * row_at(weights, _EMBED + n)
        embedded = larger(embedded, 0)
        store(own, i, embedded)
        sums = sums + embedded
        maxima = larger(maxima, embedded)
    store(own, k, sums * (1 / k))
    store(own, k + 1, maxima)
    context = row_at(weights, _CONTEXT_BIAS)
    of_maxima = row_of(0)
    for n in range(WIDTH):
        context += own[k, n] * row_at(weights, _CONTEXT + n)
        of_maxima += own[k + 1, n] * row_at(weights, _CONTEXT + WIDTH + n)
    context += of_maxima
    write(sheet, len(sheet) - 1, SCORE, eight_of(0))
    for i in range(0, k, 2):
        one = other = context
        for n in range(WIDTH):
            one += own[i, n] * row_at(weights, _MIX + n)
            other += own[i + 1, n] * row_at(weights, _MIX + n)
        sheet[i >> 3, SCORE, i & 7] = total(larger(one, 0) * row_at(weights, _HEAD))
        sheet[i >> 3, SCORE, (i & 7) + 1] = total(larger(other, 0) * row_at(weights, _HEAD))


@jit
def score_for_sampling(sheet: Sheet, k: int, run: Run, weights: Floats, settings: Settings) -> None:
    """Leave each arm's share of the next samples in the column SCORE."""
    tie_bonus = settings.tied * (sheet[run.second >> 3, MEAN, run.second & 7] == 0)
    top, second = _be_cautious(sheet, settings.caution)
    _run_network(sheet, k, weights, _write_features(sheet, k, run, top, second))
    skips = _as_own_features(row_at(weights, _SKIP))
    scores = eight_of(-1e30)
    wanted_count = math.exp(settings.warm_up) * math.sqrt(run.budget / k)
    sharpness = math.exp(settings.sharpness)
    urgency = run.estimated_variance * _URGENCY * math.exp(settings.urgency)
    for block in range(len(sheet)):
        score = read(sheet, block, SCORE)
        for column, skip in enumerate(skips):
            score += skip * read(sheet, block, column)
        score = (
            sharpness * score
            + urgency * larger(log(wanted_count / larger(read(sheet, block, COUNT), 1)), 0)
            + settings.lookahead_value * read(sheet, block, _VALUE)
            + settings.shortfall * read(sheet, block, _SHORTFALL)
            + settings.contention * read(sheet, block, _CONTENTION)
            + settings.posterior_variance * read(sheet, block, _POSTERIOR)
            + settings.noise_variance * read(sheet, block, _NOISE)
            + settings.remaining_per_sample * read(sheet, block, _REMAINING)
            + settings.leading * reaches(read(sheet, block, MEAN), top)
            + tie_bonus * read(sheet, block, LEADS)
            - 1e30 * (1 - read(sheet, block, REAL))
        )
        write(sheet, block, SCORE, score)
        scores = larger(scores, score)
    best_score = highest(scores)
    shares = eight_of(0)
    for block in range(len(sheet)):
        write(sheet, block, SCORE, exp(read(sheet, block, SCORE) - best_score))
        shares += read(sheet, block, SCORE)
    for block in range(len(sheet)):
        write(sheet, block, SCORE, read(sheet, block, SCORE) * (1 / total(shares)))


@lean
def score_for_selection(sheet: Sheet, settings: Settings, pooled: float) -> None:
    """Leave what may count against an arm in the first columns, and its mean less all that in the column SCORE."""
    for block in range(len(sheet)):
        mean = read(sheet, block, MEAN)
        variance = read(sheet, block, VARIANCE)
        noise = read(sheet, block, NOISE)
        # All are bounded, so that no arm is selected for its uncertainty alone.
        doubts = (
            squash(sqrt(variance)),
            squash(sqrt(variance / noise * pooled)),
            squash(0.5 * log(noise * (1 / pooled))),
            0.5 * log(variance / noise),
            1 - reaches(mean, 0),
        )
        for column, doubt in enumerate(doubts):
            write(sheet, block, column, doubt)
            mean = mean - settings[FIRST_FINAL + column] * doubt
        write(sheet, block, SCORE, mean)
