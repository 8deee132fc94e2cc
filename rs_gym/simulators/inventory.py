"""Koenig and Law's (s, S) inventory model: a real simulator whose true means are known exactly.

Demand is Poisson(25) for 30 periods, from a stock of S, with backlog and no lead time. Below s, an order up
to S costs 32 plus 3 a unit. At a period's end, holding costs 1 a unit and backlog 5.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import System
from rs_gym.sources import Source

PERIODS = 30
MEAN_DEMAND = 25.0

_DEMAND_MASS = np.array([MEAN_DEMAND**d * math.exp(-MEAN_DEMAND) / math.factorial(d) for d in range(90)])
_DEMAND_CDF = np.append(np.cumsum(_DEMAND_MASS)[:-1], 1.0)
# Where inversion starts for each 256th of the unit interval.
_GUIDE = np.searchsorted(_DEMAND_CDF, np.arange(256) / 256)


def simulate(design: Any, rng: np.random.Generator) -> float:
    """One replication's mean cost per period. `design` is a pair (s, S), or a mapping with those keys."""
    low, high = _levels(design)
    return _run(low, high, np.uint64(rng.bit_generator.random_raw()))


def exact_cost(design: Any) -> float:
    """The expected cost per period, from the distribution of the stock, period by period."""
    low, high = _levels(design)
    chances = {high: 1.0}
    total = 0.0
    demands = np.arange(len(_DEMAND_MASS))
    for _ in range(PERIODS):
        after_ordering: dict[int, float] = defaultdict(float)
        for stock, chance in chances.items():
            total += chance * (32 + 3 * (high - stock)) * (stock < low)
            after_ordering[high if stock < low else stock] += chance
        left = np.array(list(after_ordering))[:, None] - demands
        weights = np.array(list(after_ordering.values()))[:, None] * _DEMAND_MASS
        total += float(np.sum(weights * np.where(left > 0, left, -5 * left)))
        chances = dict(enumerate(np.bincount((left - left.min()).ravel(), weights.ravel()), int(left.min())))
    return total / PERIODS


class Inventory(Source):
    """The model as a compiled source, for a list of (s, S) designs. Use it with `minimize=True`."""

    def __init__(self, designs: Iterable[Any]) -> None:
        self.designs = [_levels(design) for design in designs]
        self.name = "inventory"
        self.labels = tuple(map(str, self.designs))
        self.means = np.array([exact_cost(design) for design in self.designs])

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _sample, np.array(self.designs, float).ravel()

    def fingerprint(self) -> str:
        return f"inventory {self.designs}"


def _levels(design: Any) -> tuple[int, int]:
    try:
        low, high = (design["s"], design["S"]) if isinstance(design, Mapping) else design
    except (KeyError, TypeError, ValueError):
        raise InputError(f"An inventory design is a pair (s, S), not {checks.show(design)}.") from None
    low = checks.integer("s", low, -10_000, 10_000)
    return low, checks.integer("S", high, low, 10_000)


@inline
def _demand(u: float) -> int:
    demand = int(_GUIDE[int(u * 256)])
    while _DEMAND_CDF[demand] < u:
        demand += 1
    return demand


@jit
def _run(low: int, high: int, word: np.uint64) -> float:
    stock = high
    cost = 0
    for period in range(PERIODS):
        if stock < low:
            cost += 32 + 3 * (high - stock)
            stock = high
        stock -= _demand(variates.uniform(variates.child(word, period)))
        cost += max(stock, -5 * stock)
    return cost / PERIODS


@jit
def _sample(system: System, number: int, data: Floats) -> float:
    low = int(data[2 * system.index])
    high = int(data[2 * system.index + 1])
    return _run(low, high, variates.child(system.key, number))
