"""Frazier's Bellman equations (10), solved on a grid for two or three alternatives.

The state is the counts and the differences x = μ₀ − μ_last and y = μ₁ − μ_last. A sample moves it along x,
along y, or along the diagonal, so each expectation is a convolution that stays on the grid. The table
holds the gain V − max μ, which is bounded. With two alternatives the y axis has one point.
"""

import functools
import itertools
import math
import threading
from typing import NamedTuple

import numpy as np

from rs_gym.beliefs.independent.normal_quadrature import assess
from rs_gym.checks import Floats, InputError
from rs_gym.engine.gaussian import log_loss
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.names import Fields, layout
from rs_gym.episodes.model import build_model
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem

DEFAULT_POINTS = 161
MAX_TABLE_BYTES = 1e9
# In standard deviations.
_GRID_REACH = 4.5
_KERNEL_REACH = 5.5
# The spacing may be this share of the deviation that a difference of means still has at the end.
_COARSEST = 0.5
# Samples that can move a difference by less than this share of the spacing are not worth a finer grid.
_NEGLIGIBLE = 0.01
_MOST_POINTS = {2: 4001, 3: 641}  # Refining further would take many minutes.
_HEADER = 8
_solving = threading.Lock()


@layout
class Grid(Fields):
    """The header of a table."""

    width: float
    height: float
    spacing: float
    lowest_x: float
    lowest_y: float
    initial_samples: float
    steps: float


class Optimum(NamedTuple):
    opportunity_cost: float
    error: float
    """The larger change from two coarser grids, plus what the grid cannot see."""


_NEEDS = {
    Trait.ONE_BEST: "it is for one best",
    Trait.NORMAL_OUTPUTS
    | Trait.KNOWN_VARIANCES
    | Trait.OWN_MEANS: "it needs independent normal beliefs with known variances",
}


def refusal(problem: Problem, points: int = DEFAULT_POINTS) -> str | None:
    """Why the equations cannot be solved for this problem, if they cannot."""
    if reason := problem.unmet(_NEEDS):
        return reason
    k = problem.num_alternatives
    steps = problem.budget - problem.initial_stage
    if k <= 3 and (needed := _fine_enough(problem, points)) > points:
        reason = "its grid would be far too fine" if needed > _MOST_POINTS[k] else _too_large(k, steps, needed)
        return reason and (
            f"{reason}, since the prior is so much wider than the differences that samples can resolve "
            f"(it needs {needed:,} points); narrow the widest prior, or use kg"
        )
    return _too_large(k, steps, points)


def _too_large(k: int, steps: int, points: int) -> str | None:
    log_counts = math.lgamma(steps + k) - math.lgamma(k + 1) - math.lgamma(max(steps, 1))
    digits = (log_counts + (k - 1) * math.log(_side(k, points)) + math.log(8)) / math.log(10)
    if k > 3 or digits > math.log10(MAX_TABLE_BYTES):
        size = f"{10 ** (digits - 9):.2g} GB" if digits < 15 else f"10^{digits - 9:.0f} GB"
        return f"its table would take about {size}; the limits are 3 alternatives and 1 GB"
    return None


def optimal_cost(problem: Problem, points: int = DEFAULT_POINTS) -> Optimum:
    """The least expected opportunity cost that any policy can reach under the problem's prior."""
    if (reason := refusal(problem, points)) is not None:
        raise InputError(f"The optimum of {problem.name} cannot be computed: {reason}.")
    if problem.means is not None or problem.initial_samples:
        raise InputError("The optimum is defined for means drawn from the prior, with initial_samples=0.")
    template = build_model(problem).template
    means = template["prior_mean"].copy()
    deviations = template["prior_weight"] ** -0.5
    without_samples = assess(means, deviations, int(np.argmax(means)))[1]
    points = _fine_enough(problem, points)
    # One coarser grid can agree with the fine one by chance.
    *coarse, fine = (_starting_gain(_table(problem, size)) for size in (points // 2, 2 * points // 3, points))
    spacing = _spacing(problem, points)
    unseen = sum(movement for _, movement in _differences(problem) if movement < _NEGLIGIBLE * spacing)
    rounding = 1e-6 * deviations.max()
    return Optimum(without_samples - fine, max(abs(fine - each) for each in coarse) + unseen + float(rounding))


def _beliefs(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """The noise variances, the precisions at the first decision, and the variances that the grid must span."""
    template = build_model(problem).template
    noise = template["known_noise_variance"].copy()
    precisions = template["prior_weight"] + problem.initial_samples / noise
    spreads = np.where(template["prior_weight"] > 0, np.maximum(template["prior_std"] ** 2, 1 / precisions), noise)
    return noise, precisions, spreads


def _spacing(problem: Problem, points: int) -> float:
    spreads = _beliefs(problem)[2]
    return _GRID_REACH * math.sqrt(spreads[:-1].max() + spreads[-1]) / (_side(len(spreads), points) // 2)


def _differences(problem: Problem) -> list[tuple[float, float]]:
    """If two alternatives shared the budget: the deviation left in their difference, and how far its mean moves."""
    noise, precisions, _ = _beliefs(problem)
    left = 1 / (precisions + (problem.budget - problem.initial_stage) / 2 / noise)
    pairs = [list(pair) for pair in itertools.combinations(range(len(noise)), 2)]
    return [(math.sqrt(left[pair].sum()), math.sqrt((1 / precisions - left)[pair].sum())) for pair in pairs]


def _fine_enough(problem: Problem, points: int) -> int:
    """`points`, or as many more as it takes to resolve every contest that samples can change."""
    for deviation, movement in sorted(_differences(problem), reverse=True):
        spacing = _spacing(problem, points)
        if movement >= _NEGLIGIBLE * spacing:
            points = max(points, math.ceil(points * spacing / (_COARSEST * deviation)))
    return points


def _starting_gain(table: Floats) -> float:
    width = int(table[0])
    height = int(table[1])
    return float(table[_HEADER + (width // 2) * height + height // 2])


def _side(k: int, points: int) -> int:
    return (8 * points if k == 2 else points) | 1


def value_table(problem: Problem, points: int) -> Floats:
    """A `Grid` and a spare entry, then one grid per state."""
    return _table(problem, _fine_enough(problem, points))


def _table(problem: Problem, points: int) -> Floats:
    with _solving:
        return _solve(problem.replace(name=None, selection=None, reward=None, dense=None), points)


@functools.lru_cache(maxsize=3)
def _solve(problem: Problem, points: int) -> Floats:
    k = problem.num_alternatives
    steps = problem.budget - problem.initial_stage
    template = build_model(problem).template
    noise, precisions, _ = _beliefs(problem)
    spacing = _spacing(problem, points)
    width = _side(k, points)
    height = 1 if k == 2 else _side(k, points)
    centre = template["prior_mean"] - template["prior_mean"][-1]
    corner = centre[0] - spacing * (width // 2), centre[1] - spacing * (height // 2) if k == 3 else -math.inf

    table = np.zeros(_HEADER + max(math.comb(steps + k - 1, k), 1) * width * height)
    table[:7] = width, height, spacing, *corner, problem.initial_samples, steps
    for spent in reversed(range(steps)):
        for head in itertools.product(range(spent + 1), repeat=k - 1):
            if sum(head) <= spent:
                counts = np.array([*head, spent - sum(head)])
                variances = 1 / (precisions + counts / noise)
                _back_up(table, counts, variances / np.sqrt(variances + noise))
    return table


@inline
def _offset(table: Floats, counts: np.ndarray, sampled: int) -> int:
    """Where the grid for `counts` starts, after one more sample of `sampled` (−1 for none)."""
    rank = 0
    partial = 0
    for i in range(len(counts)):  # The combinatorial number system, on the running totals.
        partial += counts[i] + (i == sampled)
        term = 1
        for j in range(i + 1):
            term = term * (partial + j) // (j + 1)
        rank += term
    return _HEADER + rank * int(Grid(table).width) * int(Grid(table).height)


@jit
def _kernel(step: float) -> Floats:
    """Weights on the grid with a normal's variance; `step` is its deviation in grid spacings."""
    if step < 0.8:
        return np.array([step * step / 2, 1 - step * step, step * step / 2])
    reach = int(_KERNEL_REACH * step) + 1
    weights = np.empty(2 * reach + 1)
    total = 0.0
    for n in range(len(weights)):
        weights[n] = math.exp(-0.5 * ((n - reach) / step) ** 2)
        total += weights[n]
    for n in range(len(weights)):
        weights[n] /= total
    return weights


@inline
def _direction(action: int, k: int) -> tuple[int, int]:
    return int(action == 0 or action == k - 1), int(k == 3 and action > 0)


@inline
def _one_step_gain(x: float, y: float, action: int, k: int, step: float) -> float:
    gap = max(x, y) if action == k - 1 else x - max(y, 0.0) if action == 0 else y - max(x, 0.0)
    return step * math.exp(log_loss(gap / step))


@jit
def _back_up(table: Floats, counts: np.ndarray, steps: Floats) -> None:
    """gain = max over actions of E[next gain + next max μ] − max μ.

    Next gain and max μ have opposite kinks, so their sum is what gets convolved; only the last step, where
    the sum itself is kinked, uses the closed form.
    """
    width = int(Grid(table).width)
    height = int(Grid(table).height)
    spacing = Grid(table).spacing
    k = len(counts)
    here = _offset(table, counts, -1)
    row = np.empty(height)
    last = counts.sum() == Grid(table).steps - 1
    for action in range(k):
        weights = _kernel(steps[action] / spacing)
        there = _offset(table, counts, action)
        dx, dy = _direction(action, k)
        for i in range(width):
            x = Grid(table).lowest_x + i * spacing
            for j in range(height):
                y = Grid(table).lowest_y + j * spacing
                row[j] = _one_step_gain(x, y, action, k, steps[action]) if last else -max(x, y, 0.0)
            for n in range(0 if last else len(weights)):
                shift = n - len(weights) // 2
                line = there + min(max(i + dx * shift, 0), width - 1) * height
                moved = max(x + dx * shift * spacing, 0.0)
                for j in range(height):
                    gain = table[np.uint64(line + min(max(j + dy * shift, 0), height - 1))]
                    row[j] += weights[n] * (gain + max(moved, Grid(table).lowest_y + (j + dy * shift) * spacing))
            for j in range(height):
                table[here + i * height + j] = max(table[here + i * height + j], row[j])


@jit
def action_gain(table: Floats, counts: np.ndarray, x: float, y: float, action: int, step: float) -> float:
    """The gain from sampling `action` and then acting optimally, at any point; NaN off the grid."""
    width = int(Grid(table).width)
    height = int(Grid(table).height)
    spacing = Grid(table).spacing
    k = len(counts)
    u = (x - Grid(table).lowest_x) / spacing
    v = (y - Grid(table).lowest_y) / spacing if k == 3 else 0.0
    if not (0 <= u < width - 1 and 0 <= v < max(height - 1, 1)):
        return math.nan
    weights = _kernel(step / spacing)
    there = _offset(table, counts, action)
    dx, dy = _direction(action, k)
    total = -max(x, y, 0.0)
    for n in range(len(weights)):
        shift = n - len(weights) // 2
        for corner in range(2 * (k - 1)):
            i = int(u) + corner % 2
            j = int(v) + corner // 2
            share = (1 - abs(u - i)) * (1 - abs(v - j))
            i = i + dx * shift
            j = j + dy * shift
            gain = table[there + min(max(i, 0), width - 1) * height + min(max(j, 0), height - 1)]
            total += (
                weights[n]
                * share
                * (gain + max(Grid(table).lowest_x + i * spacing, Grid(table).lowest_y + j * spacing, 0.0))
            )
    return total
