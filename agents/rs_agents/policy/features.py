"""Works out the networks' inputs, eight arms at a time."""

import math
from typing import NamedTuple

from rs_agents.lanes import Lanes, eight_of, exp, highest, larger, log, reaches, smaller, sqrt, squash, total
from rs_agents.policy.inputs import Own, Shared
from rs_agents.policy.pooling import Noise, Skewness, closeness, pool_the_noise, pool_the_skewness
from rs_agents.policy.sheet import (
    FREEDOM,
    LOG_NOISE,
    MEAN,
    NOISE,
    PRIOR,
    REAL,
    SKEW,
    VARIANCE,
    WEIGHT,
    WORTH,
    Sheet,
    fill_sheet,
    read,
    write,
)
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.records import Arms, Run

_VALUE = Own._fields.index("lookahead_value")


class Field(NamedTuple):
    """The arms as a whole, in the sheet's unit."""

    lead: float
    lead_error: float
    """The usual standard error of a difference between contenders."""
    final_error: float
    """The standard error that equal allocation would leave a contender with."""
    contenders: float
    leaders: float
    highest_value: float
    centre: float
    spread: float
    mean_variance: float
    prior_share: float


class View(NamedTuple):
    """All that one look sees. The sheet's column WEIGHT holds each arm's contention."""

    sheet: Sheet
    shared: Shared
    field: Field
    unit: float
    """The sheet's unit, in that of the outputs."""


@jit
def view_of(arms: Arms, run: Run) -> View:
    unit = math.sqrt(arms[run.best].variance + arms[run.second].variance)
    sheet = fill_sheet(arms, run, unit)
    skewness = pool_the_skewness(sheet)
    noise = pool_the_noise(sheet, run)
    field = _survey(sheet, len(arms), run, noise)
    disparity, slope = _write_own_features(sheet, len(arms), run, field, noise, skewness)
    return View(sheet, _shared_features(len(arms), run, field, noise, skewness, disparity, slope), field, unit)


@inline
def _log_knowledge_gradient(step: Lanes, gap: Lanes) -> Lanes:
    """log(step · f(−gap / step)) up to a constant, with f(−x) / φ(x) approximated to within 0.3%."""
    x = smaller(gap / step, 1e4)
    return log(step * (1 + 0.385 * x) / (1 + x * (1.669 + x * (0.96 + 0.385 * x)))) - 0.5 * x * x


@inline
def _squashed(x: float) -> float:
    return x / (1 + abs(x) / 4)


@lean
def _survey(sheet: Sheet, k: int, run: Run, noise: Noise) -> Field:
    """It leaves each arm's lookahead value and closeness on the sheet."""
    lead = -float(sheet[run.second >> 3, MEAN, run.second & 7])
    share_of_the_rest = 1 + 2 * max(run.remaining - 1, 0) / k
    closenesses = close_variances = close_priors = means = squares = variances = leaders = eight_of(0)
    values = eight_of(-1e30)
    for block in range(len(sheet)):
        real = read(sheet, block, REAL)
        mean = read(sheet, block, MEAN)
        variance = read(sheet, block, VARIANCE)
        close = real * closeness(variance, mean)
        step = variance / sqrt(variance + read(sheet, block, NOISE) * (1 / share_of_the_rest))
        value = _log_knowledge_gradient(step, larger(0 - mean, lead))
        write(sheet, block, _VALUE, value)
        write(sheet, block, WEIGHT, close)
        values = larger(values, value - 1e30 * (1 - real))
        closenesses += close
        close_variances += close * variance
        close_priors += close * read(sheet, block, PRIOR)
        means += real * mean
        squares += real * mean * mean
        variances += real * variance
        leaders += reaches(mean, 0)

    contenders = total(closenesses)
    centre = total(means) / k
    mean_variance = total(variances) / k
    return Field(
        lead=lead,
        lead_error=math.sqrt(2 * total(close_variances) / contenders),
        final_error=math.exp(noise.among_contenders) * math.sqrt(k / run.budget),
        contenders=contenders,
        leaders=total(leaders),
        highest_value=highest(values),
        centre=centre,
        spread=math.sqrt(max(total(squares) / k - centre**2, 0.0) + mean_variance),
        mean_variance=mean_variance,
        prior_share=total(close_priors) / contenders,
    )


@lean
def _write_own_features(
    sheet: Sheet, k: int, run: Run, field: Field, noise: Noise, skewness: Skewness
) -> tuple[float, float]:
    """Returns the sums of the squared oddness, and of the oddness times the standing.

    The constants in each feature only bring it near 0, with a spread near 1.
    """
    estimated = 1.0 * run.estimated_variance
    usual_variance = field.lead_error**2 / 2
    overall_deviation = math.exp(noise.overall)
    remaining_for_each = max(run.remaining, 1) / field.contenders

    disparities = slopes = eight_of(0)
    for block in range(len(sheet)):
        real = read(sheet, block, REAL)
        mean = read(sheet, block, MEAN)
        variance = read(sheet, block, VARIANCE)
        worth = read(sheet, block, WORTH)
        log_noise = read(sheet, block, LOG_NOISE)
        leads = reaches(mean, 0)
        own_lead = mean + leads * field.lead
        contention = read(sheet, block, WEIGHT) * (1 / field.contenders)
        standing = squash((mean - field.centre) * (1 / field.spread))
        oddness = estimated * squash((log_noise - noise.overall) * sqrt(read(sheet, block, FREEDOM)))
        excess_noise = (exp(log_noise) - overall_deviation) * (0.5 / field.lead_error)
        features = Own(
            lookahead_value=0.5 * squash(read(sheet, block, _VALUE) - field.highest_value) + 1,
            lead_in_own_errors=squash(own_lead / sqrt(variance)),
            lead_in_joint_errors=squash(own_lead / sqrt(variance + usual_variance)),
            leads=leads,
            contention=2 * contention,
            standing=standing,
            posterior_variance=squash(log(variance * (1 / usual_variance))),
            noise=squash(2 * (log_noise - noise.among_contenders)),
            oddness=oddness,
            oddness_by_standing=squash(oddness * standing),
            excess_noise=squash(excess_noise),
            skewness=1.5 * read(sheet, block, SKEW),
            luck=squash(excess_noise * (2 * skewness.pooled)),
            count=squash(log(worth * (k / run.budget))),
            inverse_count=3 / sqrt(worth + 1) - 1,
            remaining_per_sample=0.5 * squash(log(remaining_for_each / worth)),
            shortfall=squash(mean * (-0.5 / field.final_error)) - 1,
            prior_share=2 * read(sheet, block, PRIOR),
        )
        for column, feature in enumerate(features):
            write(sheet, block, column, feature)
        write(sheet, block, WEIGHT, contention)
        disparities += real * oddness * oddness
        slopes += real * oddness * standing
    return total(disparities), total(slopes)


@inline
def _shared_features(
    k: int, run: Run, field: Field, noise: Noise, skewness: Skewness, disparity: float, slope: float
) -> Shared:
    """Those that could grow without bound stop where training does."""
    remaining = max(run.remaining, 1)
    estimated = 1.0 * run.estimated_variance
    return Shared(
        constant=1.0,
        alternatives=0.7 * min(math.log(k), 6.7) - 1.7,
        contenders=min(math.log(field.contenders), 5.0) - 1,
        samples_for_each=0.7 * min(max(math.log(run.budget / k), 0.0), 6.7) - 2.2,
        time=2 - 4 * run.remaining / run.budget,
        time_left=_squashed(max(math.log(remaining / run.budget), -7.0) + 1),
        endgame=2 / math.sqrt(remaining),
        estimated=2 * estimated - 1,
        signal_to_noise=_squashed(math.log(field.spread**2 / field.mean_variance)) - 0.7,
        spread=_squashed(1.5 * math.log(field.spread / field.final_error) - 1),
        lead=_squashed(field.lead / field.lead_error) - 0.5,
        ties=2 - 2 / field.leaders,
        disparity=estimated * math.log(0.2 + 2 * disparity / k),
        slope=_squashed(2 * slope / math.sqrt(k * (1 + k / 20))),
        contenders_noise=_squashed(4 * (noise.among_contenders - noise.overall)),
        skewness=2 * skewness.pooled,
        skewness_in_errors=0.5 * _squashed(skewness.pooled * math.sqrt(skewness.evidence / 6)),
        skewness_evidence=0.5 * min(math.log(skewness.evidence), 9.0) - 2,
        seen_share=2 * skewness.seen / (run.budget - run.remaining + 1) - 1,
        prior_share=2 * field.prior_share,
    )
