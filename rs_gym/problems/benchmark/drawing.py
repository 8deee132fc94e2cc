"""Draws the benchmark's problems in compiled code, many at a time."""

import math
from typing import NamedTuple, Self

import numpy as np
from numba import from_dtype, types

from rs_gym.checks import Floats, Integers
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.pointers import caller
from rs_gym.engine.records import Records, Word
from rs_gym.problems.benchmark import formulas, subsets, transfer
from rs_gym.problems.benchmark.difficulty import highest, typical_error
from rs_gym.problems.benchmark.families import Outputs
from rs_gym.problems.benchmark.layout import ProblemHeader, data_size
from rs_gym.problems.benchmark.stream import Stream, between, next_word, normal, on_a_log_scale

_PURPOSE = 6  # Follows the purposes in `variates`, and that of other mixtures.
_SPLIT_BITS = np.uint64(2)
_WIDEST_SCALE = 100.0
_LOCATIONS_SPREAD = 30.0  # In usual deviations of one output.

_ADDRESSES = ("draw_designs", "tables", "tables_size")
_WHOLE = ("number", "model", "fewest_designs", "most_designs", "budget", "outputs", "side", "noise", *_ADDRESSES)
_REAL = ("fewest_samples", "most_samples", "least_ease", "most_ease")
_FLAGS = ("is_crowded", "known_variance", "paired", "is_picked")
FAMILY = np.dtype(
    [*((name, "i8") for name in _WHOLE), *((name, "f8") for name in _REAL), *((name, "?") for name in _FLAGS)],
    align=True,
)
"""A `Family` for compiled code. `number` is its place in `FAMILIES`, and a `budget` of 0 is drawn."""

_FLOATS = types.float64[::1]
DRAW_DESIGNS = types.UniTuple(types.float64, 2)(types.uint64[::1], from_dtype(FAMILY), _FLOATS, _FLOATS, _FLOATS)
"""`(stream, family, data, means, deviations)` fills in the last three, and gives the budget and the unit of cost."""
_call_draw_designs = caller(DRAW_DESIGNS)


class Drawn(NamedTuple):
    """A row for each problem. Those of fewer designs than there is room for are followed by zeros."""

    families: Integers
    """Each one's place among the families that it was drawn from."""
    sizes: Integers
    budgets: Integers
    cost_units: Floats
    means: Floats
    deviations: Floats
    """0 where they have no closed form."""
    data: Floats

    @classmethod
    def empty(cls, count: int, width: int) -> Self:
        return cls(
            families=np.zeros(count, np.int64),
            sizes=np.zeros(count, np.int64),
            budgets=np.zeros(count, np.int64),
            cost_units=np.ones(count),
            means=np.zeros((count, width)),
            deviations=np.zeros((count, width)),
            data=np.zeros((count, data_size(width))),
        )


@jit
def by_formula(stream: Stream, family: np.void, data: Floats, means: Floats, deviations: Floats) -> tuple[float, float]:
    """A `DRAW_DESIGNS`."""
    k = len(means)
    ease = between(stream, family["least_ease"], family["most_ease"])
    samples = on_a_log_scale(stream, family["fewest_samples"], family["most_samples"])
    budget = float(family["budget"] or round(k * samples))
    errors = formulas.draw_designs(stream, family, ease, budget / k, data, means, deviations)
    return budget, typical_error(means, errors, highest(means))


@jit
def by_model(stream: Stream, family: np.void, data: Floats, means: Floats, deviations: Floats) -> tuple[float, float]:
    """A `DRAW_DESIGNS`."""
    ease = between(stream, family["least_ease"], family["most_ease"])
    samples, errors = transfer.draw_designs(stream, family, ease, data, means)
    return _budget_and_unit(family, samples, means, errors)


@jit
def by_table(stream: Stream, family: np.void, data: Floats, means: Floats, deviations: Floats) -> tuple[float, float]:
    """A `DRAW_DESIGNS`."""
    ease = between(stream, family["least_ease"], family["most_ease"])
    samples, errors = subsets.draw_designs(stream, family, ease, data, means)
    return _budget_and_unit(family, samples, means, errors)


@inline
def _budget_and_unit(family: np.void, samples: float, means: Floats, errors: Floats) -> tuple[float, float]:
    """A problem that was not picked for its difficulty may be too easy to have a usual error."""
    unit = typical_error(means, errors, highest(means)) if family["is_picked"] else 0.0
    return float(round(len(means) * samples)), unit if unit > 0 else max(errors)


@inline
def problems_word(split: int, family_number: int, seed: int, replication: int) -> Word:
    """All that a problem is drawn from. Its lowest bits are the split's, so no seeds give two splits the same one."""
    word = variates.child(variates.root(seed, replication, _PURPOSE), 4 * family_number + split)
    return np.uint64(word >> _SPLIT_BITS << _SPLIT_BITS | np.uint64(split))


@jit
def draw_problems(
    families: Records, split: int, rows: Integers, seeds: Integers, replications: Integers, drawn: Drawn
) -> None:
    """Fill in these rows. Each takes one of the families at random, and then that family's own problem."""
    stream = np.empty(1, np.uint64)
    for row in rows:
        place = variates.below(variates.root(seeds[row], replications[row], _PURPOSE), len(families))
        family = families[place]
        stream[0] = problems_word(split, family["number"], seeds[row], replications[row])
        k = min(
            int(on_a_log_scale(stream, family["fewest_designs"], family["most_designs"] + 1)), family["most_designs"]
        )
        k = max(k, family["fewest_designs"])
        data = drawn.data[row]
        means = drawn.means[row]
        deviations = drawn.deviations[row]
        for array in (data, means, deviations):
            for at in range(len(array)):
                array[at] = 0.0
        budget, unit = _call_draw_designs(family["draw_designs"], stream, family, data, means[:k], deviations[:k])

        header = ProblemHeader(data)
        header.salt = float(next_word(stream) >> np.uint64(12))
        header.scale = 1.0
        if family["outputs"] != Outputs.ZERO_OR_ONE:
            header.scale = on_a_log_scale(stream, 1 / _WIDEST_SCALE, _WIDEST_SCALE)
            header.location = header.scale * _LOCATIONS_SPREAD * unit * math.sqrt(budget / k) * normal(stream)
        for i in range(k):
            means[i] = header.location + header.scale * means[i]
            deviations[i] *= header.scale
        drawn.families[row] = place
        drawn.sizes[row] = k
        drawn.budgets[row] = int(budget)
        drawn.cost_units[row] = header.scale * unit
