"""The suite `factors`. Its models, grids and budgets were fixed before any policy ran on them."""

import importlib
from collections.abc import Callable
from functools import partial

import numpy as np

from rs_gym.factors import Factors
from rs_gym.problems.problem import Problem

_STOCK_LEVELS = [(low, high) for low in range(0, 40, 2) for high in range(40, 140, 5)]
_SHUFFLE_SEED = 28_657


def _model(name: str, budget: int, minimize: bool = False, scenarios: int = 1024) -> Problem:
    from rs_gym.simulators.models.scenarios import ScenarioTable

    model = importlib.import_module(f"rs_gym.simulators.models.{name}")
    source = ScenarioTable(model.outputs, model.DESIGNS, name, scenarios)
    return Problem(source=source, budget=budget, minimize=minimize, factors=True)


def _inventory(is_shuffled: bool) -> Problem:
    from rs_gym.simulators.inventory import Inventory

    factors = Factors({"s": low, "S": high} for low, high in _STOCK_LEVELS)
    if is_shuffled:  # Each design gets another's factors, so they mean nothing.
        factors = factors.taking(np.random.Generator(np.random.PCG64(_SHUFFLE_SEED)).random(len(factors)).argsort())
    return Problem(source=Inventory(_STOCK_LEVELS), budget=400, minimize=True, factors=factors)


def _flow_line() -> Problem:
    from rs_gym.simulators.long_flow_line import DESIGNS, LongFlowLine

    names = ("first rate", "second rate", "third rate", "second room")
    factors = Factors(dict(zip(names, design, strict=False)) for design in DESIGNS)
    return Problem(source=LongFlowLine(), budget=1500, factors=factors)


BUILDERS: dict[str, Callable[[], Problem]] = {
    "factors/lifetime": partial(_model, "lifetime", 600, scenarios=4096),
    "factors/newsvendor": partial(_model, "newsvendor", 600, scenarios=4096),
    "factors/kiln": partial(_model, "kiln", 400),
    "factors/descent": partial(_model, "descent", 400, minimize=True),
    "factors/harvester": partial(_model, "harvester", 400),
    "factors/inventory": partial(_inventory, is_shuffled=False),
    "factors/shuffled": partial(_inventory, is_shuffled=True),
    "factors/flow-line": _flow_line,
    "factors/bakery": partial(_model, "bakery", 1000, scenarios=256),
}
