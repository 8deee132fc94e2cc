"""Changes to drawn problems, made in place, that tie a design's noise to its mean as real simulators do.

Without them the selector learns that a noisy design with a high mean has been lucky, and trusts that too far.
"""

import math

import numpy as np

from rs_gym.checks import Floats
from rs_gym.problems.benchmark.drawing import Drawn
from rs_gym.problems.benchmark.layout import HEADER, TERMS


def _terms(drawn: Drawn, row: int) -> Floats:
    """A view with a row for each field of `formulas.Terms`, and a column for each design."""
    return drawn.data[row, HEADER:].reshape(-1, TERMS)[: drawn.sizes[row]].T


def _location_and_scale(drawn: Drawn, row: int) -> tuple[float, float]:
    _, location, scale, _, _ = drawn.data[row, :HEADER]
    return location, scale


def scale_the_tails(drawn: Drawn, rng: np.random.Generator) -> None:
    """Make skewed designs differ only by a factor on their outputs, as waiting times do. Small gaps stay."""
    for row, k in enumerate(drawn.sizes):
        location, scale = _location_and_scale(drawn, row)
        base, jump, _, skew, _, _ = _terms(drawn, row)
        means = drawn.means[row, :k]
        best = np.argmax(means)
        side = np.sign(jump[best])
        skew[:] = rng.uniform(0.3, 1.6)
        variation = math.sqrt(math.expm1(skew[0] ** 2))
        size = drawn.deviations[row, best] / variation

        scaled = side * size * (1 + (means[best] - means) / size) ** -side
        base[:] = 0
        jump[:] = scaled / scale
        means[:] = location + scaled
        drawn.deviations[row, :k] = np.abs(scaled) * variation


def scatter_the_chances(drawn: Drawn, rng: np.random.Generator) -> None:
    """Make some mostly-zero designs' events rarer and larger, and others' commoner and smaller. The means stay."""
    for row, k in enumerate(drawn.sizes):
        _, scale = _location_and_scale(drawn, row)
        _, jump, chance, skew, _, _ = _terms(drawn, row)
        scattered = np.minimum(chance * np.exp(rng.uniform(0.3, 1.0) * rng.standard_normal(k)), 0.9)
        jump *= chance / scattered
        chance[:] = scattered
        drawn.deviations[row, :k] = scale * np.abs(jump) * np.sqrt(chance * (np.exp(skew**2) - chance))


def spread_with_the_noise(drawn: Drawn, rng: np.random.Generator) -> None:
    """Move a noisy design's mean further from the middle, up or down, and a quiet one's nearer."""
    for row, k in enumerate(drawn.sizes):
        _, scale = _location_and_scale(drawn, row)
        base = _terms(drawn, row)[0]
        means = drawn.means[row, :k]
        log_deviations = np.log(drawn.deviations[row, :k])
        factors = np.exp(rng.uniform(0.5, 1.0) * (log_deviations - log_deviations.mean()))

        shifts = (factors - 1) * (means - means.mean())
        base += shifts / scale
        means += shifts


def draw_priors(drawn: Drawn, rng: np.random.Generator) -> Floats:
    """They are from half as wide as equal allocation's standard error to six times. Half the problems' are unlike."""
    count, width = drawn.means.shape
    noise = drawn.deviations.sum(1) / drawn.sizes
    errors = noise * np.sqrt(drawn.sizes / drawn.budgets)
    drawn.cost_units[:] = errors
    usual = (errors * np.exp(rng.uniform(math.log(0.5), math.log(6), count)))[:, None]
    unlike = rng.uniform(-0.7, 0.7, (2, count, 1)).clip(0) * rng.standard_normal((2, count, width))
    return np.stack([usual * unlike[0], usual * np.exp(unlike[1])], axis=2)
