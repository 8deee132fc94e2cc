"""Generated splits that are made to catch a belief out: `outputs/` for limits and fronts, and `surfaces/` for factors.

A problem is a table of runs, whose means are the truth. Published scores rest on every number here, so none may change.
`catalog.py` has the names.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from rs_gym.checks import Floats
from rs_gym.problems.problem import Problem
from rs_gym.problems.wide import on_a_log_scale
from rs_gym.simulators.models.scenarios import ScenarioTable
from rs_gym.simulators.named_outputs import OutputTable

Rng = np.random.Generator
MOST_DESIGNS = {"outputs": 16, "surfaces": 1000}
_RUNS_OF_OUTPUTS = 1500
_RUNS_OF_A_SURFACE = 128


def draw(rng: Rng, name: str) -> Problem:
    """`name` is a family's, in full. No two splits share a problem."""
    suite, split, family = name.split("/")
    rng = np.random.default_rng([rng.integers(2**63), *f"{split}/{family}".encode()])
    return _surface(rng, family) if suite == "surfaces" else _question(rng, *family.rsplit("-", 1))


# Several outputs


def _normals(rng: Rng, k: int, correlation: float, shared: float) -> Floats:
    """Shape (2, k, runs). `shared` is the part of their variance that comes with the scenario."""
    own = rng.standard_normal((2, k, _RUNS_OF_OUTPUTS))
    first, second = math.sqrt(1 - shared) * own + math.sqrt(shared) * rng.standard_normal((2, 1, _RUNS_OF_OUTPUTS))
    return np.array([first, correlation * first + math.sqrt(1 - correlation**2) * second])


def _loads(rng: Rng, shape: str, levels: Floats, normals: Floats) -> Floats:
    """Outputs of which less is better. Their means rise with the levels, which lie between about 0 and 1."""
    means = on_a_log_scale(rng, 2, 12) ** levels[:, None]
    match shape:
        case "skewed" | "paired":
            bend = rng.uniform(0.5, 1.6)
            return np.asarray(means * np.exp(bend * normals - bend**2 / 2))
        case "rare":
            chance = on_a_log_scale(rng, 0.015, 0.12)
            share = rng.uniform(0.15, 0.6)  # Of the mean.
            roundness = rng.uniform(2, 12)
            usual = rng.gamma(roundness, 1 / roundness, normals.shape)
            if rng.random() < 0.5:  # A heavier load makes the bad days worse, or else more frequent.
                return np.asarray(means * ((1 - share) * usual + share / chance * (special.ndtr(-normals) < chance)))
            is_bad = special.ndtr(-normals) < chance * means / means.mean()
            return np.asarray((1 - share) * means * usual + share / chance * means.mean() * is_bad)
        case "zero-or-one":
            return np.where(special.ndtr(-normals) < on_a_log_scale(rng, 0.12, 0.8) * means / means.max(), 1.0, 0.0)
    return np.asarray(levels[:, None] + on_a_log_scale(rng, 0.15, 1) * normals)


def _question(rng: Rng, shape: str, aim: str) -> Problem:
    """A dearer design tends to have a lighter load. The aim is the "limit" or the "front"."""
    k = int(on_a_log_scale(rng, 4, MOST_DESIGNS["outputs"] + 1))
    prices = (np.arange(k) + rng.random(k)) / k
    scatter = rng.uniform(0, 0.2) if aim == "limit" else rng.uniform(0.1, 0.4)
    levels = 1 - prices + scatter * rng.standard_normal(k)
    is_correlated = shape == "correlated"
    correlation = rng.choice([-1, 1]) * rng.uniform(0.6, 0.95) if is_correlated else rng.uniform(-0.3, 0.6)
    normals = _normals(rng, k, correlation, rng.uniform(0.6, 0.97) * (shape == "paired"))
    noise = on_a_log_scale(rng, 0.15, 1) * (is_correlated or rng.random() < 0.5)
    loads = _loads(rng, shape, levels, normals[1])
    source = OutputTable({"cost": prices[:, None] + noise * normals[0], "load": loads})

    asked: dict[str, Any] = {"pareto": {"cost": "min", "load": "min"}}
    if aim == "limit":
        means = loads.mean(axis=1)
        limit = means.min() + np.ptp(means) * rng.uniform(-0.05, 0.75)
        asked = {"objective": "cost", "minimize": True, "constraints": [f"load <= {max(limit, 0.004):.6g}"]}
    return Problem(source=source, budget=round(k * on_a_log_scale(rng, 10, 60)), paired=shape == "paired", **asked)


# Factors


def _waves(rng: Rng, points: Floats, length: float) -> Floats:
    frequencies = rng.standard_t(5, (points.shape[1], 100)) / length
    values = np.cos(points @ frequencies + rng.uniform(0, 2 * np.pi, 100)).sum(axis=1)
    return np.asarray((values - values.mean()) / values.std())


def _heights(rng: Rng, kind: str, points: Floats) -> Floats:
    k, count = points.shape
    weights = np.exp(0.6 * rng.standard_normal(count))
    offsets = (points - rng.uniform(0.05, 0.95, count)) * weights
    turned = offsets @ (np.eye(count) + 0.4 * rng.standard_normal((count, count)))
    bowl = -(np.sqrt(0.05 + (turned**2).sum(axis=1)) ** rng.uniform(1, 2))
    bowl = (bowl - bowl.max()) / bowl.std()
    across = offsets @ rng.standard_normal(count) + rng.normal(0, 0.5) * (offsets**2).sum(axis=1)
    across = (across if np.mean(across < 0) > 0.5 else -across) / across.std()
    match kind:
        case "waves":
            return _waves(rng, points * weights, rng.uniform(0.15, 0.5) * count**0.5)
        case "walls":
            return np.asarray(bowl - np.exp(np.minimum(rng.uniform(1, 3) * -bowl, 7)))
        case "cliff":  # The ground rises up to the edge. Beyond it, it goes on lower down, or is flat.
            slope = bowl + rng.uniform(0.3, 2) * across
            beyond = slope - rng.uniform(2, 10) if rng.random() < 0.5 else np.median(slope) - rng.uniform(1, 6)
            return np.where(across > 0, beyond, slope)
        case "kink":
            return np.asarray(bowl - np.abs(across) * np.where(across > 0, rng.uniform(2, 12), rng.uniform(0.3, 2)))
        case "spike":
            distances = (((points - points[rng.integers(k)]) * weights) ** 2).sum(axis=1)
            width = np.sort(distances)[max(int(rng.uniform(0.01, 0.06) * k), 1)]
            return np.asarray(0.3 * bowl + 4 / (1 + 2 * distances / width))
        case "rough":
            return np.asarray(bowl + rng.uniform(0.1, 0.6) * rng.standard_normal(k))
        case "shuffled":
            return np.asarray(rng.permutation(bowl) if rng.random() < 0.5 else rng.standard_normal(k))
    return np.asarray(bowl)


def _surface(rng: Rng, kind: str) -> Problem:
    size = on_a_log_scale(rng, 20, 700)
    count = int(rng.integers(1 + (size > 80), 2 + np.log(size) / np.log(4)))
    stretch = 0.2 * rng.standard_normal(count)
    sides = np.maximum(size ** (1 / count) * np.exp(stretch - stretch.mean()) + 0.25, 2).astype(int)
    grid = np.indices(tuple(sides)).reshape(count, -1).T
    means = _heights(rng, kind, grid / (sides - 1))
    spread = means.max() - np.quantile(means, 0.7)

    deviations = spread * on_a_log_scale(rng, 0.4, 3) * np.exp(rng.uniform(0, 0.5) * _waves(rng, grid / sides, 0.7))
    deviations = np.hypot(deviations, rng.uniform(0, 0.4) * (means.max() - means))
    if kind == "uneven-noise":  # Mostly, the best designs are by far the noisiest.
        nearness = np.exp(-(means.max() - means) / spread * rng.uniform(0.5, 3))
        deviations *= np.exp(rng.choice([-1, 1, 1]) * rng.uniform(1, 2.5) * (nearness - 0.7))
    noise = rng.standard_normal((len(means), _RUNS_OF_A_SURFACE))
    if rng.random() < 0.5:
        noise = rng.choice([-1, 1]) * np.exp(rng.uniform(0.3, 0.8) * noise)
    if is_paired := kind == "paired":
        smooth = np.column_stack([_waves(rng, grid / sides, 0.7) for _ in range(_RUNS_OF_A_SURFACE)])
        noise = noise / noise.std() + 2 * (smooth + rng.standard_normal(_RUNS_OF_A_SURFACE))
    noise = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    rows = iter((means[:, None] + deviations[:, None] * noise) / spread)
    source = ScenarioTable(lambda *_: next(rows), list(map(tuple, grid.tolist())), kind, _RUNS_OF_A_SURFACE)
    return Problem(source=source, budget=int(on_a_log_scale(rng, 150, 600)), factors=True, paired=is_paired)
