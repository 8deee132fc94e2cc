"""Three small models whose runs give several outputs. Each returns a design's outputs on so many scenarios."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.simulators.named_outputs import OutputTable
from rs_gym.simulators.replication import name_alternatives

Outputs = dict[str, Floats]
SCENARIOS = 2048
_SEED = 1729
_DECIMALS = 4  # Rounding hides the last bits, in which maths libraries differ.

DESKS = [{"clerks": clerks, "speed": speed} for clerks, speed in itertools.product((3, 4, 5, 6), (1.0, 1.1, 1.25, 1.4))]
STOCKS = [{"reorder": low, "target": low + lot} for low, lot in itertools.product((15, 20, 25, 30, 35), (15, 30, 45))]
PORTFOLIOS = [
    {"shares": s, "property": p} for s, p in itertools.product((0.1, 0.25, 0.4, 0.55), (0.0, 0.15, 0.3, 0.45))
]
FEW_STOCKS = [design for design in STOCKS if design["reorder"] % 10]
FEW_PORTFOLIOS = [{"shares": s, "property": p} for s, p in itertools.product((0.1, 0.3, 0.5), (0.0, 0.25, 0.5))]


def desks(design: dict[str, Any], rng: np.random.Generator, count: int) -> Outputs:
    """Eighty customers, one a minute on average, each need three minutes of a clerk. Training makes clerks quicker."""
    customers = 80
    arrivals = rng.exponential(1.0, (customers, count)).cumsum(axis=0)
    services = rng.exponential(3.0, (customers, count)) / design["speed"]
    free_at = np.zeros((design["clerks"], count))
    waits = np.zeros(count)
    for arrival, service in zip(arrivals, services, strict=True):
        start = np.maximum(arrival, free_at[0])
        waits += start - arrival
        free_at[0] = start + service
        free_at.sort(axis=0)
    wages = design["clerks"] * (100 + 170 * (design["speed"] - 1))
    return {"wages": np.full(count, wages), "wait": waits / customers}


def stock(design: dict[str, Any], rng: np.random.Generator, count: int) -> Outputs:
    """Thirty days of a shop that orders up to a target, with two days' delivery. Demand that is not met is lost."""
    days = 30
    demands = np.ceil(rng.exponential(7.0, (days, count)))
    on_hand = np.full(count, float(design["target"]))
    due = np.zeros((2, count))
    cost = np.zeros(count)
    sold = np.zeros(count)
    for demand in demands:
        on_hand += due[0]
        sales = np.minimum(on_hand, demand)
        on_hand -= sales
        position = on_hand + due[1]
        orders = np.where(position < design["reorder"], design["target"] - position, 0.0)
        due = np.stack([due[1], orders])
        cost += on_hand + 40 * (orders > 0)
        sold += sales
    return {"cost": cost / days, "service": sold / demands.sum(axis=0)}


def portfolio(design: dict[str, Any], rng: np.random.Generator, count: int) -> Outputs:
    """A year's gain in per cent, with the rest in bonds. `fall` is the worst drop from a month's earlier high."""
    months = 12
    market, own = rng.standard_normal((2, months, count))
    crash = rng.random((months, count)) < 0.02
    shares = 1.3 + 3.5 * market - 12 * crash
    estate = 0.8 + 1.0 * market + 2.5 * own - 5 * crash
    bonds = 1 - design["shares"] - design["property"]
    returns = design["shares"] * shares + design["property"] * estate + 0.15 * bonds
    values = np.cumprod(1 + np.vstack([np.zeros(count), returns]) / 100, axis=0)
    falls = 1 - values / np.maximum.accumulate(values, axis=0)
    return {"gain": 100 * (values[-1] - 1), "fall": 100 * falls.max(axis=0)}


def table_of(model: Callable[..., Outputs], designs: Sequence[Any]) -> OutputTable:
    """Every design meets the same frozen scenarios, so the true means are exact."""
    rows = [model(design, np.random.Generator(np.random.PCG64(_SEED)), SCENARIOS) for design in designs]
    outputs = {name: np.round([row[name] for row in rows], _DECIMALS) for name in rows[0]}
    return OutputTable(outputs, name_alternatives(designs)[1], model.__name__)
