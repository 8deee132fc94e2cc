"""Random problems with factors, on which the factor belief's constants were set."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rs_gym import Problem
from rs_gym.checks import Floats
from rs_gym.simulators.models.scenarios import ScenarioTable

KINDS = ("bowl", "waves", "walls", "cliff", "spike", "rough", "shuffled")
SCENARIOS = 128


def _waves(points: Floats, length: float, rng: np.random.Generator) -> Floats:
    frequencies = rng.standard_t(5, (points.shape[1], 100)) / length
    values = np.cos(points @ frequencies + rng.uniform(0, 2 * np.pi, 100)).sum(axis=1)
    return np.asarray((values - values.mean()) / values.std())


def _means(kind: str, points: Floats, rng: np.random.Generator) -> Floats:
    k, count = points.shape
    weights = np.exp(0.6 * rng.standard_normal(count))
    turned = (
        (points - rng.uniform(0.05, 0.95, count))
        * weights
        @ (np.eye(count) + 0.4 * rng.standard_normal((count, count)))
    )
    bowl = -(np.sqrt(0.05 + (turned**2).sum(axis=1)) ** rng.uniform(1, 2))
    bowl = (bowl - bowl.max()) / bowl.std()
    if kind == "waves":
        return _waves(points * weights, rng.uniform(0.15, 0.5) * count**0.5, rng)
    if kind == "walls":
        return np.asarray(bowl - np.exp(np.minimum(rng.uniform(1, 3) * -bowl, 7)))
    if kind == "cliff":
        across = points @ rng.standard_normal(count)
        return np.asarray(bowl - rng.uniform(2, 10) * (across > np.quantile(across, rng.uniform(0.4, 0.8))))
    if kind == "spike":
        distances = (((points - points[rng.integers(k)]) * weights) ** 2).sum(axis=1)
        width = np.sort(distances)[max(int(rng.uniform(0.01, 0.06) * k), 1)]
        return np.asarray(0.3 * bowl + 4 / (1 + 2 * distances / width))
    if kind == "rough":
        return np.asarray(bowl + rng.uniform(0.1, 0.6) * rng.standard_normal(k))
    return rng.permutation(bowl if rng.random() < 0.5 else rng.standard_normal(k)) if kind == "shuffled" else bowl


def from_rows(designs: Sequence[Any], rows: Floats, name: str, budget: int) -> Problem:
    """A run is a random entry of its design's row, whose mean is the truth."""
    each_row = iter(rows)
    source = ScenarioTable(lambda *_: next(each_row), designs, name, rows.shape[1])
    return Problem(source=source, budget=budget, factors=True)


def generate(number: int, shared: float = 0.0) -> Problem:
    """`shared` is the part of the noise that a scenario brings, half of it to all designs and half to neighbours."""
    rng = np.random.default_rng([2028, number])
    kind = KINDS[number % len(KINDS)]
    size = np.exp(rng.uniform(np.log(20), np.log(2000)))
    count = int(rng.integers(1 + (size > 80), 2 + np.log(size) / np.log(4)))
    sides = np.maximum(np.rint(size ** (1 / count) * np.exp(0.2 * rng.standard_normal(count))), 2).astype(int)
    grid = np.indices(tuple(sides)).reshape(count, -1).T
    means = _means(kind, grid / (sides - 1), rng)

    k = len(means)
    budget = int(np.exp(rng.uniform(np.log(150), np.log(600))))
    spread = means.max() - np.quantile(means, 0.7)
    deviations = spread * np.exp(
        rng.uniform(np.log(0.4), np.log(3)) + rng.uniform(0, 0.5) * _waves(grid / sides, 0.7, rng)
    )
    deviations = np.hypot(deviations, rng.uniform(0, 0.4) * (means.max() - means))
    noise = rng.standard_normal((k, SCENARIOS))
    if rng.random() < 0.5:
        noise = rng.choice([-1, 1]) * np.exp(rng.uniform(0.3, 0.8) * noise)
    if shared:
        smooth = np.column_stack([_waves(grid / sides, 0.7, rng) for _ in range(SCENARIOS)])
        noise = (1 - shared) ** 0.5 * noise / noise.std() + (shared / 2) ** 0.5 * (
            smooth + rng.standard_normal(SCENARIOS)
        )
    noise = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    rows = (means[:, None] + deviations[:, None] * noise) / spread
    return from_rows(list(map(tuple, grid.tolist())), rows, kind, budget)
