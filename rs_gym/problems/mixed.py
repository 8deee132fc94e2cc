"""The generator behind `problem="mixed"`, which the shipped policy was trained on. It holds no named problem.

Every problem is scaled so that a wrong choice typically costs about 1, and is named after the shape of its outputs.
"""

import bisect
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rs_gym.checks import Floats
from rs_gym.problems.problem import Problem
from rs_gym.problems.shaped import Shaped

Rng = np.random.Generator
Keywords = dict[str, Any]

_USUAL_SIZE = 40
_LONGEST_SMALL_EPISODE = 3000
_PAIRED_SHARE = 0.15
_MOST_PAIRED = 100


class Shape(NamedTuple):
    """A kind of outputs, its share of the problems, and how often those have known variances or many alternatives."""

    draw: Callable[[Rng, int, int], Keywords]
    share: float
    known: float = 0.0
    large: float = 0.05
    fewest_samples: int = 6
    """The smallest budget, in samples for each alternative."""
    lean: float = 1.0
    """Above 1, short budgets are the more common."""


def draw_mixed(
    rng: Rng,
    num_alternatives: int | None = None,
    max_alternatives: int = 1000,
    budget: int | None = None,
    known_variance: bool | None = None,
    paired: bool | None = None,
    min_alternatives: int = 2,
) -> Problem:
    """One problem. Whatever is given holds, and the rest is drawn."""
    name = list(SHAPES)[_pick(rng, [shape.share for shape in SHAPES.values()])]
    name = "normal" if paired and name == "prior" else name
    shape = SHAPES[name]
    most = min(max_alternatives, max((budget or 10**9) // 3, 2))
    k = num_alternatives or max(_draw_size(rng, most, shape.large), min_alternatives)
    if known_variance is None:
        known_variance = bool(rng.random() < shape.known) and not paired
    if paired is None:
        paired = bool(rng.random() < _PAIRED_SHARE) and not known_variance and name != "prior" and k <= _MOST_PAIRED
    budget = budget or _draw_budget(rng, k, shape)
    keywords = shape.draw(rng, k, budget)
    if name != "prior":
        keywords = _as_source(keywords, rng.uniform(0, 0.97) if paired else 0.0)
        # `select` starts with five of each, and the papers with one or two.
        usual = min(budget // (2 * k), 5)
        keywords["initial_samples"] = max(usual if rng.random() < 0.25 else min(usual, 2), 1 if known_variance else 2)
    return Problem(name=f"mixed/{name}", budget=budget, known_variance=known_variance, paired=paired, **keywords)


def _as_source(terms: Keywords, correlation: float) -> Keywords:
    """Pairing takes noise out of the comparisons, so the gaps between the means shrink in step where they can."""
    if correlation and "base" in terms:
        means = Shaped(**terms).means
        terms = terms | {"base": terms["base"] - means + means * math.sqrt(1 - correlation)}
        terms |= {name: terms[name] / math.sqrt(1 - correlation) for name in terms.keys() & {"base", "jump", "blur"}}
    return {"source": Shaped(**terms, correlation=correlation)}


def _pick(rng: Rng, shares: list[float]) -> int:
    return bisect.bisect(list(itertools.accumulate(shares[:-1])), rng.random())


def _sign(rng: Rng, positive_share: float) -> float:
    return 1.0 if rng.random() < positive_share else -1.0


def _log_uniform(rng: Rng, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _draw_size(rng: Rng, most: int, large_share: float) -> int:
    if most > _USUAL_SIZE and rng.random() < large_share:
        return int(_log_uniform(rng, _USUAL_SIZE, most + 1))
    return int(2 * ((min(most, _USUAL_SIZE) + 1) / 2) ** rng.beta(1.5, 1.3))


def _draw_budget(rng: Rng, k: int, shape: Shape) -> int:
    most = min(max(_LONGEST_SMALL_EPISODE / k, 30), 500)
    return round(k * shape.fewest_samples * math.pow(most / shape.fewest_samples, rng.random() ** shape.lean))


def _draw_depths(rng: Rng, k: int) -> Floats:
    """How far each mean lies below the best, in units of the runner-up's gap. The best comes first."""
    fields = [rng.random(k - 1), rng.exponential(1, k - 1), 0.3 * rng.standard_normal(k - 1)]
    fields += [2 * rng.uniform(-1, 1, k - 1) ** 2, 0.5 * np.exp(1.5 * rng.standard_normal(k - 1))]
    field = fields[rng.integers(len(fields))]
    extent = rng.random() ** 3 if rng.random() < 0.3 else min(k, 5 * k**0.5) * _log_uniform(rng, 0.1, 3)
    return np.append(0.0, 1 + extent * (field - field.min()))


def _draw_noise(rng: Rng, depths: Floats) -> Floats:
    """Equal, scattered, at two levels, tied to the means, or with one far noisier or quieter: often the best."""
    k = len(depths)
    odd_one = 0 if rng.random() < 0.55 else rng.integers(1, k)
    logs = [
        np.zeros(k),
        rng.uniform(0, 0.6) * rng.standard_normal(k),
        (rng.random(k) < rng.random()) * rng.uniform(0.5, 1.8),
        _sign(rng, 0.5) * rng.uniform(0.2, 1.5) * np.log1p(4 * depths / depths.mean()) / 2,
        _sign(rng, 0.65) * rng.uniform(0.5, 1.8) * (np.arange(k) == odd_one),
    ]
    scatter = (rng.random() < 0.4) * rng.uniform(0, 0.25) * rng.standard_normal(k)
    return np.asarray(np.exp(logs[_pick(rng, [0.25, 0.18, 0.07, 0.24, 0.26])] + scatter))


def _resolvable_gap(rng: Rng, depths: Floats, noise: Floats, budget: int) -> float:
    """The runner-up's gap: 0.4 to 2.5 standard errors of that difference, under a good static allocation."""
    rivals = math.sqrt(np.sum((noise[1:] / depths[1:]) ** 2))
    crowding = math.sqrt(1 + 0.15 * math.log(np.sum(depths[1:] ** -2)))
    return float(rng.uniform(0.4, 2.5) * crowding * (rivals + noise[0]) / math.sqrt(budget))


def _means_and_noise(rng: Rng, k: int, budget: int) -> tuple[Floats, Floats]:
    depths = _draw_depths(rng, k)
    noise = _draw_noise(rng, depths)
    return -depths, noise / _resolvable_gap(rng, depths, noise, budget)


def _from_a_prior(rng: Rng, k: int, budget: int) -> Keywords:
    is_varied = rng.random() < 0.5
    strength = _log_uniform(rng, 0.7, 5)
    noise = np.exp(is_varied * rng.uniform(0, 0.6) * rng.standard_normal(k)) * math.sqrt(budget / k)
    return {
        "prior_mean": is_varied * strength * rng.random() * rng.standard_normal(k),
        "prior_std": strength * np.exp(0.4 * is_varied * rng.standard_normal(k)),
        "noise_std": noise,
    }


def _normal(rng: Rng, k: int, budget: int) -> Keywords:
    means, noise = _means_and_noise(rng, k, budget)
    return {"base": means, "blur": noise}


def _skewed(rng: Rng, k: int, budget: int) -> Keywords:
    """Log-normal, with the long tail on the good side or on the bad."""
    means, noise = _means_and_noise(rng, k, budget)
    skew = rng.uniform(0.3, 1.2) * np.exp(rng.uniform(0, 0.25) * rng.uniform(-1, 1, k))
    jump = _sign(rng, 0.5) * noise / np.sqrt(np.expm1(skew**2))
    return {"base": means - jump, "jump": jump, "skew": skew}


def _bimodal(rng: Rng, k: int, budget: int) -> Keywords:
    means, noise = _means_and_noise(rng, k, budget)
    chance = (rng.uniform(0.05, 0.95) + rng.uniform(0, 0.2) * rng.standard_normal(k)).clip(0.03, 0.97)
    between = rng.uniform(0.6, 0.98)  # The share of the variance that lies between the two modes.
    jump = noise * np.sqrt(between / (chance * (1 - chance)))
    return {"base": means - jump * chance, "jump": jump, "chance": chance, "blur": noise * math.sqrt(1 - between)}


def _event_rates(rng: Rng, k: int, budget: int, skew: float) -> tuple[float, Floats, float]:
    """The best's chance of an event, each mean over the best's, and 1 if events are good or −1 if they are bad."""
    depths = _draw_depths(rng, k)
    side = _sign(rng, 0.6)
    chance = _log_uniform(rng, min(max(3 * k / budget, 0.01), 0.3), 0.7)
    gap = _resolvable_gap(rng, depths, np.full(k, math.sqrt(math.exp(skew**2) / chance - 1)), budget)
    return chance, 1 / (1 + gap * depths) if side > 0 else 1 + gap * depths, side


def _two_valued(rng: Rng, k: int, budget: int) -> Keywords:
    best, ratios, side = _event_rates(rng, k, budget, 0.0)
    chance = best * ratios / (1 - best + best * ratios)
    return {"jump": side / np.abs(chance[1:] - best).min(), "chance": chance}


def _mostly_zero(rng: Rng, k: int, budget: int) -> Keywords:
    """Designs differ in how often an event comes, in its size, or in both."""
    skew = rng.uniform(0.2, 1.1)
    best, ratios, side = _event_rates(rng, k, budget, skew)
    odds = best / (1 - best) * ratios ** rng.random() * np.exp(rng.uniform(0, 1.2) * rng.standard_normal(k))
    chance = odds / (1 + odds)
    return {"jump": side * ratios / chance / np.abs(ratios[1:] - 1).min(), "chance": chance, "skew": skew}


def _faults(rng: Rng, k: int, budget: int) -> Keywords:
    """Losses that span orders of magnitude. The good designs seldom have one, and a few may never."""
    rarest = min(_log_uniform(rng, 0.2, 2) * k / budget, 0.3) / (1 + math.log(k))
    severity = np.exp(np.sort(rng.random(k)) * rng.uniform(2, 8))
    chance = -np.expm1(-rarest * severity)
    size = severity ** rng.uniform(0, 0.8) * np.exp(rng.uniform(0, 1) * rng.standard_normal(k))
    perfect = min(int(k * rng.uniform(0, 0.06)) + 1, k - 1) if rng.random() < 0.7 else 0
    chance[:perfect] = 0
    losses = np.unique(size * chance)
    return {"jump": -size / (losses[min(2, len(losses) - 1)] - losses[0]), "chance": chance, "skew": rng.random()}


def _heavy_losses(rng: Rng, k: int, budget: int) -> Keywords:
    """Small losses and a rare large one, in proportion to a mean that rises slowly at first, and then steeply."""
    chance = _log_uniform(rng, 0.15, 1)
    skew = rng.uniform(0.9, 1.9)
    field = np.sort(rng.random(k)) ** rng.uniform(1, 2.5)
    means = np.exp((field - field[0]) * rng.uniform(1, 6))
    gap = min(math.sqrt(math.exp(skew**2) / chance / (budget / 4)), means.max() - 1)  # About the least that shows.
    return {"jump": -means / chance / gap, "chance": chance, "skew": skew}


SHAPES = {
    "prior": Shape(_from_a_prior, 0.05, known=0.85, fewest_samples=3, lean=2),
    "normal": Shape(_normal, 0.42, known=0.3),
    "skewed": Shape(_skewed, 0.17),
    "bimodal": Shape(_bimodal, 0.07),
    "two-valued": Shape(_two_valued, 0.1, fewest_samples=15, lean=0.7),
    "mostly-zero": Shape(_mostly_zero, 0.08, fewest_samples=15, lean=0.7),
    "faults": Shape(_faults, 0.04, large=0.15),
    "heavy-losses": Shape(_heavy_losses, 0.07, large=0.35, fewest_samples=10),
}
