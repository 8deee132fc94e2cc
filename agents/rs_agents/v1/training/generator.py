"""Training and validation problems. No named problem is among them.

Most have fixed means and a flat prior: a field of means, one of which is then raised above all the rest.
The others draw their means from a normal prior, which the policy is shown in most cases.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.problems.problem import Problem

MAX_ALTERNATIVES = 50
LIFT_SPREAD = 0.2
"""The standard deviation of the best's lead, as a share of its mean."""
_BAYESIAN_SHARE = 0.25


@dataclass(frozen=True)
class Family:
    """What the instances of one batch have in common."""

    k: int
    known_variance: bool
    truth: Literal["planted", "normal", "fixed"]
    prior_shown: bool


@dataclass(frozen=True)
class Instances:
    """Arrays of shape (count, k) or (count, 1). The scale is such that typical noise is about 1."""

    family: Family
    means: Floats
    noise_std: Floats
    budget: Floats
    initial_samples: Floats | Integers
    field: Floats
    """The prior means of a Bayesian family; otherwise the means before one is raised."""
    spread: Floats
    """The prior deviations of a Bayesian family; otherwise the mean lead of the best."""
    typical_cost: Floats
    """A rough guess at a good policy's opportunity cost, so that easy and hard instances weigh alike."""

    def problem(self, row: int, name: str = "generated") -> Problem:
        shown = self.family.prior_shown
        return Problem(
            name=name,
            means=None if shown else self.means[row],
            prior_mean=self.field[row] if shown else None,
            prior_std=self.spread[row] if shown else None,
            noise_std=self.noise_std[row],
            known_variance=self.family.known_variance,
            budget=int(self.budget[row, 0]),
            initial_samples=int(self.initial_samples[row, 0]),
        )


def draw_family(rng: np.random.Generator) -> Family:
    k = int(_log_uniform(rng, 2, MAX_ALTERNATIVES + 1, ()))
    bayesian = bool(rng.random() < _BAYESIAN_SHARE)
    shown = bayesian and bool(rng.random() < 0.7)
    return Family(k, bool(rng.random() < (0.85 if shown else 0.6)), "normal" if bayesian else "planted", shown)


def draw_instances(rng: np.random.Generator, family: Family, count: int, longest: int | None = None) -> Instances:
    """`longest` caps the number of decisions in an episode."""
    k = family.k
    column = (count, 1)
    fewest = 2 if not family.known_variance else 0 if family.prior_shown else 1
    initial = fewest + (rng.random(column) < 0.4) * rng.integers(0, 2, column) * (not family.prior_shown)
    # Short budgets are the common case under a prior, and long ones without.
    lean = rng.random(column) ** (1.5 if family.prior_shown else 0.5)
    budget = np.maximum(np.rint(2 * k * 100**lean), k * (initial + 1))
    if longest is not None:
        budget = np.minimum(budget, k * initial + np.rint(_log_uniform(rng, 4, longest, column)))
    noise = _draw_noise(rng, count, k)

    if family.truth == "normal":
        scale = _log_uniform(rng, 0.7, 5, column) / np.sqrt(budget / k)
        varied = rng.random(column) < (0.5 if family.prior_shown else 0)
        field = scale * varied * rng.random(column) * rng.standard_normal((count, k))
        spread = scale * np.exp(0.4 * varied * rng.standard_normal((count, k)))
        means = field + spread * rng.standard_normal((count, k))
        error = np.sqrt(k / budget) * np.exp(np.log(noise).mean(axis=1, keepdims=True))
        return Instances(family, means, noise, budget, initial, field, spread, 0.35 * error**2 / (scale + error))

    depths = _draw_depths(rng, count, k)
    # `separation` is the best's lead in standard errors, under a good static allocation.
    separation = rng.uniform(1.1, 2.7, column)
    rivals = np.sqrt(((noise / (1 + depths)) ** 2).sum(axis=1, keepdims=True) * (k - 1) / k)
    lead = separation * (rivals + np.sqrt((noise**2).mean(axis=1, keepdims=True))) / np.sqrt(budget)
    field = -lead * depths
    means = field.copy()
    lifts = lead * (1 + LIFT_SPREAD * rng.standard_normal(column).clip(-4, 4))
    np.put_along_axis(means, rng.integers(k, size=column), lifts, axis=1)
    return Instances(family, means, noise, budget, initial, field, lead, 0.6 * lead * np.exp(-(separation**2) / 2))


def copies_of(problem: Problem, count: int, typical_cost: float, rng: np.random.Generator) -> Instances:
    """Instances of one normal problem, to specialise on."""
    k = problem.num_alternatives
    noise = np.array(problem.noise_std)
    unit = noise.mean()
    centre = np.mean(problem.means or problem.prior_mean or 0)

    def rows(values: object, width: int) -> Floats:
        return np.broadcast_to(np.asarray(values, float), (count, width)).copy()

    field = rows(problem.sign * (np.array(problem.prior_mean or centre) - centre) / unit, k)
    spread = rows(np.array(problem.prior_std or unit) / unit, k)
    if problem.means is None:
        means = field + spread * rng.standard_normal((count, k))
    else:
        means = rows(problem.sign * (np.array(problem.means) - centre) / unit, k)
    truth: Literal["normal", "fixed"] = "normal" if problem.means is None else "fixed"
    family = Family(k, problem.known_variance, truth, problem.prior_std is not None)
    sizes = rows(problem.budget, 1), rows(problem.initial_samples, 1)
    return Instances(family, means, rows(noise / unit, k), *sizes, field, spread, rows(typical_cost / unit, 1))


def _log_uniform(rng: np.random.Generator, low: float, high: float, shape: tuple[int, ...]) -> Floats:
    return np.exp(rng.uniform(np.log(low), np.log(high), shape))


def _draw_noise(rng: np.random.Generator, count: int, k: int) -> Floats:
    """Equal, scattered, or at two levels."""
    column = (count, 1)
    scattered = rng.uniform(0, 0.6, column) * rng.standard_normal((count, k))
    two_levels = (rng.random((count, k)) < rng.random(column)) * rng.uniform(0.5, 1.8, column)
    logs = np.choose(rng.choice(3, column, p=[0.35, 0.4, 0.25]), [np.zeros((count, k)), scattered, two_levels])
    return np.asarray(np.exp(logs - logs.mean(axis=1, keepdims=True)))


def _draw_depths(rng: np.random.Generator, count: int, k: int) -> Floats:
    """How far each mean lies below the top of the field, in leads: from all tied to widely spread."""
    column = (count, 1)
    shapes = [rng.random((count, k)), rng.exponential(1, (count, k)), 0.3 * rng.standard_normal((count, k))]
    draws = np.choose(rng.integers(3, size=column), shapes)
    near_ties = rng.random(column) < 0.35
    extent = np.where(near_ties, rng.random(column) ** 3, k * _log_uniform(rng, 0.1, 2, column))
    return np.asarray(extent * (draws - draws.min(axis=1, keepdims=True)))
