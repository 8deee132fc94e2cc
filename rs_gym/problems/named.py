"""The named problems and their suites. Published results rest on these numbers, so they never change."""

import importlib
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rs_gym.beliefs.lattice.priors import LatticePrior
from rs_gym.problems import named_factors, named_questions
from rs_gym.problems.problem import Problem

AVCI_KINDS = ("slippage", "ascending-mean", "ascending-variance", "descending-variance")
AVCI_SIZES = (5, 10, 20, 30)


def _fixed(means: Any, **keywords: Any) -> Callable[[], Problem]:
    return partial(Problem, means=means, shuffle=True, **keywords)


def _avci(kind: str, k: int) -> Problem:
    """Table 1 of Avci et al., scaled so that the top gap is one standard error after 20k optimal samples."""
    from rs_gym.problems.glynn_juneja import glynn_juneja

    i = np.arange(1.0, k + 1)
    means, std = {
        "slippage": (np.where(i == k, 0.0, -1.0), np.ones(k)),
        "ascending-mean": (np.log(i), np.ones(k)),
        "ascending-variance": (np.log(i + 1), np.log(i + 1) ** 0.5),
        "descending-variance": (np.log(i + 1), np.log(i + 1) ** -0.5),
    }[kind]
    top_gap = np.sqrt(np.sum((std**2 / (20 * k * glynn_juneja(means, std)))[-2:]))
    means = means * top_gap / (means[-1] - means[-2])
    return _fixed(means.round(9), noise_std=std.round(9), budget=100 * k, initial_samples=2)()


def _inventory(designs: list[tuple[int, int]], budget: int) -> Problem:
    from rs_gym.simulators.inventory import Inventory

    return Problem(source=Inventory(designs), budget=budget, minimize=True)


def _simulation(name: str, budget: int, minimize: bool) -> Problem:
    from rs_gym.simulators.models.scenarios import ScenarioTable

    model = importlib.import_module(f"rs_gym.simulators.models.{name.replace('-', '_')}")
    return Problem(source=ScenarioTable(model.outputs, model.DESIGNS, name), budget=budget, minimize=minimize)


def _long_flow_line() -> Problem:
    from rs_gym.simulators.long_flow_line import LongFlowLine

    return Problem(source=(line := LongFlowLine()), budget=30 * len(line.labels))


def _large(kind: str, k: int) -> Problem:
    """The random means are quantiles of N(0, 0.3²), which the shuffle puts in a random order."""
    from statistics import NormalDist

    spread = [round(NormalDist(0, 0.3).inv_cdf((i + 0.5) / k), 9) for i in range(k)]
    means = [0.0] * (k - 1) + [0.6] if kind == "slippage" else spread
    return _fixed(means, noise_std=1, known_variance=False, budget=30 * k)()


# Each model's budget, and whether it is minimised. The budgets were set by equal allocation's PCS alone.
_SIMULATIONS = {
    "staffing": (160, True),
    "activity-network": (800, True),
    "flow-line": (1000, False),
    "lifetime": (600, False),
    "newsvendor": (600, False),
    "clicks": (2400, False),
    "revenue": (1400, False),
    "run-times": (600, True),
    "fishery": (600, False),
    "maintenance": (200, True),
}

_TEN_DESIGNS = (1, 1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 5)
_WU_ZHOU = {
    "ten-designs-a": (_TEN_DESIGNS, [5] * 9 + [20]),
    "ten-designs-b": (_TEN_DESIGNS, [20] * 9 + [5]),
    "slippage-a": ([1, 1, 1, 1, 2], [2, 2, 2, 2, 10]),
    "slippage-b": ([1, 1, 1, 1, 2], [10, 10, 10, 10, 2]),
    "equal-variances": (range(1, 11), 10),
    "increasing-variances": (range(1, 11), range(6, 16)),
}

# fmt: off
# One draw from the recipe in Ryzhov's §4: variances uniform on [1, 2], and means from the prior.
_RYZHOV = _fixed(
    [-2.004, -1.879, -1.097, 0.65, -1.054, -0.123, -0.593, -0.672, 1.05, -0.835],
    prior_std=np.sqrt([1.504, 1.222, 1.771, 1.967, 1.163, 1.13, 1.641, 1.865, 1.29, 1.949]),
    noise_std=np.sqrt([1.794, 1.873, 1.015, 1.399, 1.117, 1.682, 1.978, 1.471, 1.43, 1.541]),
    budget=100_000,
)
# Chen and Ryzhov do not print their two instances. These have standard normal means and noise on [1, 2].
_CHEN_RYZHOV = {
    "normal-30": (
        [-0.66, 1.53, -0.19, 0.07, -0.75, 1.2, -1.49, -0.92, -0.47, 0.09, -0.16, 0.25, 0.39, 0.21, 0.35,
         0.27, -1.31, 0.92, 0.51, 0.2, 0.23, 0.2, -0.23, 0.73, -0.22, -0.51, -1.53, 1.27, -0.76, 0.02],
        [1.81, 1.86, 1.8, 1.59, 1.32, 1.73, 1.42, 1.84, 1.51, 1.3, 1.8, 1.15, 1.98, 1.67, 1.94,
         1.88, 1.08, 1.66, 1.66, 1.9, 1.01, 1.31, 1.79, 1.15, 1.33, 1.29, 1.32, 1.57, 1.19, 1.73],
    ),
    "normal-30-b": (
        [-0.38, 0.85, -0.74, 0.92, 0.85, 0.25, 0.35, 0.51, -0.71, 0.99, -0.34, 0.43, 1.51, 1.38, 1.35,
         -0.83, -1.06, 0.64, -1.0, 1.62, -0.04, 0.78, 0.8, -1.31, 0.8, -1.62, 0.11, -0.24, -1.36, -0.7],
        [1.35, 1.88, 1.66, 1.57, 1.52, 1.83, 1.81, 1.11, 1.31, 1.93, 1.82, 1.09, 1.69, 1.14, 1.29,
         1.13, 1.06, 1.04, 1.75, 1.05, 1.34, 1.01, 1.21, 1.48, 1.95, 1.95, 1.34, 1.67, 1.7, 1.97],
    ),
}
# fmt: on

KOENIG_LAW_DESIGNS = [(20, 40), (20, 80), (40, 60), (40, 100), (60, 100)]
INVENTORY_GRID = [(low, high) for low in range(10, 31, 5) for high in range(40, 86, 5)]

BUILDERS: dict[str, Callable[[], Problem]] = {
    "default": Problem,
    "ryzhov": _RYZHOV,
    **{f"avci/{kind}-{k}": partial(_avci, kind, k) for kind in AVCI_KINDS for k in AVCI_SIZES},
    **{
        f"wu-zhou/{name}": _fixed(means, noise_std=std, known_variance=False, budget=1000)
        for name, (means, std) in _WU_ZHOU.items()
    },
    **{f"chen-ryzhov/{name}": _fixed(means, noise_std=std, budget=1000) for name, (means, std) in _CHEN_RYZHOV.items()},
    "bernoulli/ascending-4": _fixed([0.3, 0.5, 0.6, 0.8], distribution="bernoulli", budget=60),
    "bernoulli/slippage-10": _fixed([0.5] * 9 + [0.6], distribution="bernoulli", budget=1000),
    "exponential/ascending-4": _fixed([1, 2, 3, 5], distribution="exponential", budget=60),
    "exponential/slippage-10": _fixed([1] * 9 + [1.2], distribution="exponential", budget=1000),
    "poisson/ascending-4": _fixed([1, 2, 3, 5], distribution="poisson", budget=20),
    "poisson/slippage-10": _fixed([2] * 9 + [2.3], distribution="poisson", budget=1000),
    "exact/equal-2": partial(Problem, num_alternatives=2, budget=15),
    "exact/unequal-2": partial(Problem, prior_mean=[0, 0.5], prior_std=[1.5, 0.7], noise_std=[3, 1], budget=10),
    "exact/equal-3": partial(Problem, num_alternatives=3, budget=15),
    "exact/unequal-3": partial(
        Problem, prior_mean=[0, 0.3, 0.6], prior_std=[1.5, 1, 0.5], noise_std=[3, 1.5, 1], budget=12
    ),
    "inventory/five": partial(_inventory, KOENIG_LAW_DESIGNS, 50),
    "inventory/grid": partial(_inventory, INVENTORY_GRID, 1000),
    **{f"simulations/{name}": partial(_simulation, name, *settings) for name, settings in _SIMULATIONS.items()},
    "large/flow-line": _long_flow_line,
    **{f"large/{kind}-{k}": partial(_large, kind, k) for kind in ("slippage", "random") for k in (1000, 10_000)},
    "lattice": lambda: Problem(correlated_prior=LatticePrior((10, 10)), noise_std=1, budget=40),
}


def _paired(name: str, **keywords: Any) -> Problem:
    return BUILDERS[name]().replace(paired=True, **keywords)


_PAIRED_MODELS = ("staffing", "activity-network", "newsvendor", "lifetime", "fishery", "maintenance")
_TEN_CLOSE = np.linspace(0, 0.9, 10).round(1)
BUILDERS |= {
    "paired/none": _fixed(_TEN_CLOSE, noise_std=1, budget=400, paired=True, correlation=0),
    "paired/weak": _fixed(_TEN_CLOSE, noise_std=1, budget=400, paired=True, correlation=0.3),
    "paired/strong": _fixed(_TEN_CLOSE, noise_std=3, budget=400, paired=True, correlation=0.9),
    "paired/negative": _fixed([0, 0.1, 0.3], noise_std=1, budget=120, paired=True, correlation=-0.4),
    "paired/inventory": partial(_paired, "inventory/grid"),
    **{f"paired/{name}": partial(_paired, f"simulations/{name}") for name in _PAIRED_MODELS},
}


def _several(name: str, top: int) -> Problem:
    return BUILDERS[name]().replace(top=top)


def _unit_noise(means: Any, **keywords: Any) -> Callable[[], Problem]:
    return _fixed(means, **{"noise_std": 1, "known_variance": False, "budget": 50 * len(means)} | keywords)


_FALLING = (-0.25 * np.arange(100)).round(2) + 0.0
_RISING_NOISE = np.linspace(0.5, 2, 10).round(2)
BUILDERS |= {
    "best-m/falling-10": _unit_noise(_FALLING[:10], top=3),
    "best-m/unequal-10": _unit_noise(_FALLING[:10], top=3, noise_std=_RISING_NOISE),
    "best-m/slippage-20": _unit_noise([0.5] * 5 + [0] * 15, top=5),
    "best-m/falling-100": _unit_noise(_FALLING / 4, top=10),
    "best-m/newsvendor": partial(_several, "simulations/newsvendor", 3),
    "best-m/lifetime": partial(_several, "simulations/lifetime", 3),
    **{f"confidence/slippage-{k}": _unit_noise([0.25] + [0] * (k - 1)) for k in (10, 100)},
    **{f"confidence/falling-{k}": _unit_noise(_FALLING[:k]) for k in (10, 100)},
    "confidence/unequal-10": _unit_noise([0] * 9 + [0.25], noise_std=_RISING_NOISE),
}


BUILDERS |= named_questions.BUILDERS | named_factors.BUILDERS


def _starting_with(*prefixes: str) -> tuple[str, ...]:
    return tuple(name for name in BUILDERS if name.startswith(prefixes))


SUITES = {
    "quick": ("default", "avci/slippage-5", "avci/ascending-variance-10", "wu-zhou/ten-designs-a"),
    "avci": _starting_with("avci/"),
    "wu-zhou": _starting_with("wu-zhou/"),
    "papers": _starting_with("avci/", "wu-zhou/"),
    "exact": _starting_with("exact/"),
    "distributions": _starting_with("bernoulli/", "exponential/", "poisson/"),
    "inventory": _starting_with("inventory/"),
    "simulations": _starting_with("simulations/"),
    "paired": _starting_with("paired/"),
    "large": _starting_with("large/"),
    "best-m": _starting_with("best-m/"),
    "confidence": _starting_with("confidence/"),
    "constrained": _starting_with("constrained/"),
    "pareto": _starting_with("pareto/"),
    "factors": _starting_with("factors/"),
}
