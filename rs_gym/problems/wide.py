"""Tables of outputs of very many kinds, to train on. A table's means are its truth, and a column is one scenario.

Each design has a quality, and each scenario some noise. A link makes outputs of their sum, and rare shocks are added.
Nothing here is frozen, and no benchmark rests on it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rs_gym.checks import Floats

Rng = np.random.Generator
_MOST_OUTPUTS = 30_000
_FEWEST_SCENARIOS = 20


class DrawnTable(NamedTuple):
    """Larger is better. The other fields are what a belief is told, with NaN for nothing."""

    outputs: Floats
    """Shape (designs, scenarios)."""
    noise_deviations: Floats | float = math.nan
    prior_means: Floats | float = math.nan
    prior_deviations: Floats | float = math.nan
    bounds: tuple[float, float] = (math.nan, math.nan)


def on_a_log_scale(rng: Rng, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def _one_of(rng: Rng, **weights: float) -> str:
    ticket = rng.random() * sum(weights.values())
    return next(name for name, weight in weights.items() if (ticket := ticket - weight) <= 1e-12)


def _sign(rng: Rng, chance_of_plus: float = 0.5) -> float:
    return 1.0 if rng.random() < chance_of_plus else -1.0


def _qualities(rng: Rng, settings: Floats) -> Floats:
    """The better half of them spreads over about 1. `settings` place the designs along a dial, from 0 to 1."""
    k = len(settings)
    kind = _one_of(rng, normal=4, even=2, few_poor=3, few_good=1, wild=1, peak=4, lone=0.7, groups=1.3, crowd=1.5)
    normals = rng.standard_normal(k)
    match kind:
        case "even":
            return 3 * rng.random(k)
        case "few_poor":
            return np.asarray(-np.exp(rng.uniform(0.5, 1.8) * normals))
        case "few_good":
            return rng.exponential(size=k)
        case "wild":
            return rng.standard_t(2, k)
        case "peak":
            offsets = 4 * (settings - rng.uniform(-0.2, 1.2))
            slopes = np.where(offsets > 0, 1, on_a_log_scale(rng, 0.3, 3))
            return np.asarray(-slopes * np.abs(offsets) ** rng.uniform(1.2, 2.5))
        case "lone":
            return np.asarray(1.5 * (np.arange(k) == 0) + on_a_log_scale(rng, 0.01, 0.5) * normals)
        case "groups":
            levels = rng.standard_normal(rng.integers(2, 6))
            return np.asarray(2 * rng.choice(levels, k) + on_a_log_scale(rng, 0.02, 0.7) * normals)
        case "crowd":
            is_behind = rng.random(k) < rng.uniform(0.1, 0.7)
            return np.asarray(0.5 * normals - is_behind * on_a_log_scale(rng, 2, 30) * rng.exponential(size=k))
    return normals


def _standardised(values: Floats) -> Floats:
    return np.asarray((values - values.mean()) / (values.std() + 1e-12))


def _shape_of_the_noise(rng: Rng) -> Callable[[Floats], Floats]:
    """It bends normal numbers."""
    bend = _sign(rng, 0.4) * rng.uniform(0.15, 1.0)
    match _one_of(rng, normal=5, skewed=2.5, long_tails=1.5, flat=0.7, two_humps=0.7):
        case "skewed":
            return lambda normals: _standardised(np.expm1(bend * normals) / bend)
        case "long_tails":
            return lambda normals: _standardised(np.sinh(1.3 * bend * normals) / bend)
        case "flat":
            return lambda normals: _standardised(np.tanh(normals))
        case "two_humps":
            return lambda normals: _standardised(normals + 4 * (normals > 1.5 * bend))
    return lambda normals: normals


def _noise(rng: Rng, settings: Floats, scenarios: int, own_share: float) -> Floats:
    """Of about unit variance. `own_share` of that differs from one design to the next."""
    k = len(settings)
    shared = rng.standard_normal(scenarios)
    own = rng.standard_normal((k, scenarios))
    if rng.random() < 0.45:  # Designs that are alike meet a scenario alike.
        waves = rng.standard_normal(6) * on_a_log_scale(rng, 0.7, 6)
        loadings = np.cos(np.outer(settings, waves) + rng.uniform(0, 2 * np.pi, 6)) / math.sqrt(3)
        if rng.random() < 0.35:
            loadings = np.eye(6)[rng.integers(rng.integers(2, 7), size=k)]
        rest = on_a_log_scale(rng, 0.01, 1)
        own = rest * own + math.sqrt(1 - rest**2) * loadings @ rng.standard_normal((6, scenarios))
    if rng.random() < 0.3:  # Some scenarios tell the designs apart, and the rest hardly do.
        along = rng.uniform(-1, 1)
        gains = np.exp(
            rng.uniform(0.3, 1.2) * (along * shared + math.sqrt(1 - along**2) * rng.standard_normal(scenarios))
        )
        own = own * gains / math.sqrt(np.mean(gains**2))

    own_shares = own_share * np.exp(rng.uniform(0, 1.2) * (rng.random() < 0.5) * rng.standard_normal((k, 1)))
    own_shares = np.where(rng.random((k, 1)) < 0.15 * (rng.random() < 0.15), 1, np.minimum(own_shares, 1))
    bent = _shape_of_the_noise(rng)
    if rng.random() < 0.5:
        return bent(np.sqrt(1 - own_shares) * shared + np.sqrt(own_shares) * own)
    return np.asarray(np.sqrt(1 - own_shares) * _shape_of_the_noise(rng)(shared) + np.sqrt(own_shares) * bent(own))


def _scales(rng: Rng, settings: Floats, qualities: Floats) -> Floats:
    k = len(settings)
    strength = rng.uniform(0.05, 0.9)
    match _one_of(rng, equal=4, scattered=3, by_quality=1.5, by_setting=1.5, one_odd=0.5):
        case "scattered":
            return np.asarray(np.exp(strength * rng.standard_normal(k)))
        case "by_quality":
            logs = _sign(rng, 0.35) * _standardised(np.arcsinh(qualities)) + 0.4 * rng.standard_normal(k)
            return np.asarray(np.exp(strength * logs))
        case "by_setting":
            return np.asarray(np.exp(3 * strength * (settings - 0.5)))
        case "one_odd":
            return np.where(np.arange(k) == rng.integers(k), on_a_log_scale(rng, 0.1, 10), 1.0)
    return np.ones(k)


def _linked(rng: Rng, values: Floats, shifts: Floats) -> tuple[Floats, tuple[float, float]]:
    """Outputs that rise with the values, and their bounds. Each design meets the link's bend at its own shift."""
    kind = _one_of(rng, none=8, growth=3.5, capped=1.3, binary=1.8, ordinal=1.2, hinge=2, squashed=1.8, counts=0.8)
    if kind == "none":
        return values, (-math.inf, math.inf)
    side = _sign(rng, 0.3)  # That of the long tail.
    leaders = np.quantile(values.mean(axis=1), 0.75)
    x = side * (values - leaders) + shifts[:, None]
    level = rng.normal(0.5, 1.0)
    high = math.inf
    match kind:
        case "growth":
            outputs = np.exp(np.clip(on_a_log_scale(rng, 0.2, 1.8) * x, -25, 12))
        case "capped":
            high = 1.0
            outputs = np.exp(np.clip(on_a_log_scale(rng, 0.7, 8) * (x - level - 0.5), -25, 0))
        case "binary":
            high = 1.0
            outputs = 1.0 * (x > level)
        case "ordinal":
            high = float(rng.integers(2, 10))
            outputs = np.clip(np.floor((x - level + 1) * rng.uniform(0.3, 1) * math.sqrt(high)), 0, high)
        case "hinge":
            outputs = np.maximum(x - level + 0.7, 0) ** rng.uniform(0.8, 2.2)
        case "squashed":
            high = 1.0
            outputs = np.clip((1 + np.tanh(rng.uniform(0.3, 2) * (x - level))) * rng.uniform(0.5, 0.53), 0, 1)
        case _:
            outputs = np.floor(np.exp(np.minimum(rng.uniform(0.4, 1.4) * (x - level + 1), 12)))
    return side * outputs, ((0.0, high) if side > 0 else (-high, 0.0))


def _with_shocks(rng: Rng, outputs: Floats, qualities: Floats) -> Floats:
    """Mostly for the worse, as a crash or a penalty is."""
    k, scenarios = outputs.shape
    unevenness = rng.uniform(0, 1.5) * rng.standard_normal(k) - rng.uniform(0, 0.7) * _standardised(qualities)
    chances = on_a_log_scale(rng, 0.004, 0.15) * np.exp(unevenness) * (rng.random(k) > rng.uniform(-0.7, 0.6))
    tickets = rng.random((k, scenarios))
    tickets = np.where(rng.random((k, scenarios)) < rng.uniform(-0.5, 1.5), tickets[0], tickets)
    size = _sign(rng, 0.15) * on_a_log_scale(rng, 2, 40) * (np.median(outputs.std(axis=1)) or 1.0)
    sizes = size * np.exp(rng.uniform(0, 0.8) * (rng.random() < 0.7) * rng.standard_normal(scenarios))
    shocked = np.median(outputs) + sizes if rng.random() < 0.5 else outputs + sizes
    return np.where(tickets < chances[:, None], shocked, outputs)


def _in_proportion(rng: Rng, gaps: Floats, noise: Floats) -> tuple[Floats, tuple[float, float]]:
    """Outputs of one shape, such as waits, that each design multiplies by a factor of its own. And their bounds."""
    side = _sign(rng, 0.25)
    noise = side * _standardised(noise)
    if rng.random() < 0.5:
        sizes = np.exp(np.minimum(on_a_log_scale(rng, 0.15, 1.8) * noise, 12))
    else:
        roundness = on_a_log_scale(rng, 0.6, 20)  # A gamma's shape, by Wilson and Hilferty's cube.
        sizes = np.maximum(1 - 1 / (9 * roundness) + noise / math.sqrt(9 * roundness), 0) ** 3
    sizes /= sizes.mean()
    if rng.random() < 0.5:
        chance = on_a_log_scale(rng, 0.005, 0.15)
        tickets = noise + rng.uniform(0, 3) * rng.standard_normal(noise.shape)
        sizes += on_a_log_scale(rng, 0.1, 1.5) / chance * (tickets > np.quantile(tickets, 1 - chance))
    logs = side * min(sizes.std() / sizes.mean(), 1.5) * gaps
    return side * np.exp(2 * np.arcsinh(logs / 2))[:, None] * sizes, ((0.0, math.inf) if side > 0 else (-math.inf, 0.0))


def _with_means(outputs: Floats, means: Floats) -> Floats:
    return np.asarray(outputs + (means - outputs.mean(axis=1))[:, None])


def _typical_deviation(outputs: Floats, paired: bool) -> float:
    noise = outputs - outputs.mean(axis=0) if paired else outputs
    return float(np.median(noise.std(axis=1))) or 1.0


def draw_table(rng: Rng, designs: int, runs: float, paired: bool) -> DrawnTable:
    """One whose designs are from hopelessly close to plainly apart, after about so many `runs` of each."""
    most = max(_MOST_OUTPUTS / designs, 4 * runs, _FEWEST_SCENARIOS)
    scenarios = round(min(on_a_log_scale(rng, max(_FEWEST_SCENARIOS, runs / 3), 4000 + runs), most))
    settings = rng.random(designs)
    own_share = 1.0 if rng.random() < (0.06 if paired else 0.5) else on_a_log_scale(rng, 0.05, 1) ** rng.uniform(0.5, 2)
    spread = on_a_log_scale(rng, 0.5, 6) * on_a_log_scale(rng, 0.5, 2.5) / math.sqrt(runs)
    match _one_of(rng, suited=65, far=24, near=6 if paired else 14):  # Whoever lists designs seldom knows their gaps.
        case "far":
            spread = on_a_log_scale(rng, 0.3, 4)
        case "near":
            spread = on_a_log_scale(rng, 0.12, 0.7) / math.sqrt(runs)
    qualities = _qualities(rng, settings)
    noise = _scales(rng, settings, qualities)[:, None] * _noise(rng, settings, scenarios, own_share)
    if paired and rng.random() < 0.1:  # The scenario is all the noise that there is.
        noise = noise[0] * noise.std(axis=1, keepdims=True) ** rng.choice([0, 0, 0.3])

    # In a trade-off, a design pays a sure price for its kind of risk, so its risk says little about its mean.
    is_a_trade_off = rng.random() < 0.22
    shifts = is_a_trade_off * rng.uniform(0, 2.5) * (settings - 0.5)
    gaps = (not is_a_trade_off) * spread * (math.sqrt(own_share) if paired else 1.0) * qualities
    is_in_proportion = not is_a_trade_off and rng.random() < 0.17
    outputs, bounds = (
        _in_proportion(rng, gaps, noise) if is_in_proportion else _linked(rng, gaps[:, None] + noise, shifts)
    )
    if has_shocks := not is_in_proportion and rng.random() < 0.15:
        outputs = _with_shocks(rng, outputs, qualities)
    unit = _typical_deviation(outputs, paired)
    if is_a_trade_off:
        outputs = _with_means(outputs, spread * unit * qualities)
    elif rng.random() < 0.1 and not has_shocks:
        step = unit * on_a_log_scale(rng, 0.1, 2)
        outputs = np.clip(step * np.rint(outputs / step), *bounds)
    if rng.random() < 0.07:
        copies = rng.random(designs) < rng.uniform(0.1, 0.6)
        outputs[copies] = outputs[rng.integers(designs, size=copies.sum())]
    if rng.random() < 0.03:
        constants = rng.random(designs) < rng.uniform(0.1, 0.5)
        outputs[constants] = outputs[constants].mean(axis=1, keepdims=True)

    table = DrawnTable(outputs)
    if not (is_a_trade_off or has_shocks) and rng.random() < 0.15:
        table = table._replace(bounds=bounds)
    return _with_knowledge(rng, table, spread * unit, paired) if rng.random() < 0.1 else table


def _with_knowledge(rng: Rng, table: DrawnTable, spread: float, paired: bool) -> DrawnTable:
    """Known variances, a prior, or both. Where those are told, the outputs are most often normal."""
    k, scenarios = table.outputs.shape
    outputs = table.outputs
    if not paired and rng.random() < 0.7:
        normals = rng.standard_normal((k, scenarios))
        outputs = _with_means(outputs.std(axis=1, keepdims=True) * normals, outputs.mean(axis=1))
    table = DrawnTable(outputs)
    kind = _one_of(rng, variances=1 - paired, both=2 - 2 * paired, prior=1)
    if kind != "prior":
        table = table._replace(noise_deviations=outputs.std(axis=1))
    if kind == "variances":
        return table
    means = spread * (rng.random() < 0.5) * rng.uniform(0, 1.5) * rng.standard_normal(k)
    deviations = spread * np.exp((rng.random() < 0.5) * rng.uniform(0, 0.7) * rng.standard_normal(k))
    outputs = _with_means(outputs, rng.normal(means, deviations))
    return table._replace(outputs=outputs, prior_means=means, prior_deviations=deviations)
