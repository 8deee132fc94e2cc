"""The families of `train`, `validation` and `test`, whose outputs come from one formula with exact moments.

With U uniform, Z and Z′ standard normal, and S a standardised number that all designs share in a scenario, an output is

    base + jump · 1{U < chance} · exp(skew · Z − skew² / 2) + blur · Z′ + loading · S.

The designs' depths are drawn alike and independently, and are only stretched afterwards. So every place is as likely to
hold the best, whatever the known variances and the budget are.
"""

import math

import numpy as np

from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.names import Fields, layout
from rs_gym.engine.records import System
from rs_gym.engine.variates import child
from rs_gym.problems.benchmark.difficulty import stretch_for
from rs_gym.problems.benchmark.families import Noise, Outputs
from rs_gym.problems.benchmark.layout import ProblemHeader, as_shown, terms_of, word_of_a_run
from rs_gym.problems.benchmark.stream import Stream, below, between, either_sign, normal, on_a_log_scale


@layout
class Terms(Fields):
    base: float
    jump: float
    chance: float
    skew: float
    blur: float
    loading: float


@inline
def _log_normal(z: float, skew: float) -> float:
    """With a mean of 1."""
    return math.exp(skew * (z - 0.5 * skew))


@lean
def sample(system: System, number: int, data: Floats) -> float:
    terms = Terms(terms_of(data, system.index))
    scenario = word_of_a_run(system, number, data)
    own = child(scenario, system.index)
    output = terms.base
    if terms.blur:
        output += terms.blur * variates.normal(own)
    if terms.jump and variates.uniform(child(own, 0)) < terms.chance:
        output += terms.jump * (_log_normal(variates.normal(child(own, 1)), terms.skew) if terms.skew else 1.0)
    if terms.loading:
        skew = ProblemHeader(data).scenario_skew
        z = variates.normal(scenario)
        output += terms.loading * ((_log_normal(z, skew) - 1) / math.sqrt(math.expm1(skew**2)) if skew else z)
    return as_shown(output, data)


@inline
def _own_variance(terms: Terms) -> float:
    """Without the scenario's part."""
    return terms.jump**2 * terms.chance * (math.exp(terms.skew**2) - terms.chance) + terms.blur**2


@jit
def _draw_depths(stream: Stream, k: int, is_crowded: bool) -> tuple[Floats, int]:
    """How far each mean lies below the best, up to a factor, and which is the best."""
    shape = below(stream, 5)
    heights = np.empty(k)
    best = 0
    for i in range(k):
        u = between(stream, 0, 1)
        if shape == 0:
            heights[i] = normal(stream)
        elif shape == 1:
            heights[i] = u
        elif shape == 2:  # A few stand out.
            heights[i] = -math.log(u)
        elif shape == 3:  # A few are hopeless.
            heights[i] = -math.exp(normal(stream))
        else:  # As on the two sides of a smooth peak.
            heights[i] = -(u**2)
        best = i if heights[i] > heights[best] else best
    depths = heights[best] - heights
    span = max(depths)
    # A least lead keeps the stretch within bounds. A large one leaves all the rivals about equally close.
    lead = span * (on_a_log_scale(stream, 0.5, 10) if is_crowded else between(stream, 0.1, 0.5) / k)
    for i in range(k):
        depths[i] += lead * (i != best)
    return depths, best


@jit
def _draw_deviations(stream: Stream, noise: int, depths: Floats, may_follow_the_means: bool) -> Floats:
    """Unequal noise is scattered, or singles out one design, or goes with the means in either direction."""
    k = len(depths)
    pattern = below(stream, 3 if may_follow_the_means else 2) if noise == Noise.UNEQUAL else -1
    scatter = between(stream, 0.4, 0.9) if pattern == 0 else max(between(stream, -0.1, 0.3), 0.0)
    contrast = either_sign(stream) * between(stream, 0.7, 2.0)
    odd_one = below(stream, k)
    deepest = max(depths)
    deviations = np.empty(k)
    for i in range(k):
        log = scatter * normal(stream)
        if pattern == 1 and i == odd_one:
            log += contrast
        elif pattern == 2:
            log += contrast * math.sqrt(depths[i] / deepest)
        deviations[i] = math.exp(log)
    return deviations


@lean
def _skew(stream: Stream, side: int, deviations: Floats, data: Floats) -> None:
    usual = between(stream, 0.4, 1.2)
    for i, deviation in enumerate(deviations):
        terms = Terms(terms_of(data, i))
        terms.skew = usual * on_a_log_scale(stream, 0.8, 1.25)
        terms.chance = 1.0
        terms.jump = side * deviation / math.sqrt(math.expm1(terms.skew**2))
        terms.blur = 0.0


@lean
def _add_rare_events(stream: Stream, side: int, samples: float, deviations: Floats, data: Floats) -> None:
    """Some designs have one. It is most of their noise, and equal allocation expects to see it 1 to 6 times."""
    share = between(stream, 0.2, 1.0)
    surely = below(stream, len(deviations))
    skew = max(between(stream, -0.5, 0.5), 0.0)
    for i, deviation in enumerate(deviations):
        if between(stream, 0, 1) < share or i == surely:
            terms = Terms(terms_of(data, i))
            terms.chance = min(on_a_log_scale(stream, 1, 6) / samples, 0.1)
            terms.skew = skew
            terms.jump = side * deviation * on_a_log_scale(stream, 1.5, 5) / math.sqrt(terms.chance)


@lean
def _share_scenarios(stream: Stream, has_strays: bool, deviations: Floats, data: Floats) -> float:
    """Returns the usual loading. A stray design is as noisy as the rest, but by itself."""
    usual = on_a_log_scale(stream, 2, 8) if has_strays else on_a_log_scale(stream, 0.7, 6)
    ProblemHeader(data).scenario_skew = max(between(stream, -0.8, 0.8), 0.0)
    scatter = between(stream, 0, 0.15)
    for i in range(len(deviations)):
        Terms(terms_of(data, i)).loading = usual * math.exp(scatter * normal(stream))
    for _ in range(1 + below(stream, 2) if has_strays else 0):
        terms = Terms(terms_of(data, below(stream, len(deviations))))
        terms.blur = math.hypot(terms.blur, terms.loading)
        terms.loading = 0.0
    return usual


@lean
def _make_events(
    stream: Stream,
    is_zero_or_one: bool,
    ease: float,
    samples: float,
    depths: Floats,
    best: int,
    data: Floats,
    errors: Floats,
) -> None:
    """Outputs of 0 and an event. The means differ through the events' chances, or through their sizes too."""
    chance = between(stream, 0.05, 0.95) if is_zero_or_one else on_a_log_scale(stream, 0.05, 0.4)
    skew = 0.0 if is_zero_or_one else between(stream, 0.2, 1.0)
    side = 1.0 if is_zero_or_one else either_sign(stream)
    through_the_chance = 1.0 if is_zero_or_one else between(stream, 0, 1)
    for i in range(len(errors)):
        errors[i] = math.sqrt(chance * (math.exp(skew**2) - chance) / samples)
    stretch = stretch_for(ease, depths, errors, best)
    for i in range(len(errors)):
        terms = Terms(terms_of(data, i))
        shortfall = stretch * depths[i] / chance  # As a share of the best's mean.
        odds_ratio = (1 + shortfall / (1 - chance)) ** (-side * through_the_chance)
        terms.chance = chance * odds_ratio / (1 - chance + chance * odds_ratio)
        terms.jump = 1.0 if is_zero_or_one else side * chance * (1 + shortfall) ** -side / terms.chance
        terms.skew = skew
        terms.blur = 0.0


@jit
def draw_designs(
    stream: Stream, family: np.void, ease: float, samples: float, data: Floats, means: Floats, deviations: Floats
) -> Floats:
    """Fill in the last three for this many samples of each design. Returns equal allocation's standard errors."""
    k = len(means)
    outputs = family["outputs"]
    depths, best = _draw_depths(stream, k, family["is_crowded"])
    levels = _draw_deviations(stream, family["noise"], depths, not family["known_variance"])
    for i in range(k):
        Terms(terms_of(data, i)).blur = levels[i]

    errors = np.empty(k)
    usual_loading = 0.0
    has_a_common_base = outputs == Outputs.ZERO_OR_ONE or outputs == Outputs.MOSTLY_ZERO
    if has_a_common_base:
        _make_events(stream, outputs == Outputs.ZERO_OR_ONE, ease, samples, depths, best, data, errors)
    elif outputs == Outputs.SKEWED:
        _skew(stream, family["side"], levels, data)
    elif outputs == Outputs.RARE_EVENTS:
        _add_rare_events(stream, family["side"], samples, levels, data)
    elif outputs != Outputs.NORMAL:
        usual_loading = _share_scenarios(stream, outputs == Outputs.SOME_IGNORE_THE_SCENARIO, levels, data)

    for i in range(k):
        terms = Terms(terms_of(data, i))
        deviations[i] = math.sqrt(_own_variance(terms) + terms.loading**2)
        errors[i] = math.sqrt((_own_variance(terms) + (terms.loading - usual_loading) ** 2) / samples)
    stretch = 0.0 if has_a_common_base else stretch_for(ease, depths, errors, best)
    for i in range(k):
        terms = Terms(terms_of(data, i))
        if not has_a_common_base:
            terms.base = -stretch * depths[i] - terms.jump * terms.chance
        means[i] = terms.base + terms.jump * terms.chance
    return errors
