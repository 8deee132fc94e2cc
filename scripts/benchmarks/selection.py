"""The evidence behind `select`: python scripts/benchmarks/selection.py PART

The parts are defaults, inventory, calibration, hard-cases, forecast and forecast-simulations.
"""

import functools
import sys
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np

import rs_gym
from rs_baselines import evaluate, select
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.report.cells import estimate
from rs_baselines.scores.ranking import ratio
from rs_gym.aims.best.forecast import MOST_MULTIPLE
from rs_gym.problems.named import INVENTORY_GRID
from rs_gym.simulators import inventory
from rs_gym.simulators.models.scenarios import ScenarioTable

# These figures are the classic belief's. `posterior.py` has the learned one's.
classic_select = functools.partial(select, belief="classic")
RUNS = 1000
FORECAST_TARGET = 0.9


def defaults() -> None:
    """Cost relative to equal allocation on the named problems with unknown variances and errors to count."""
    names = [*rs_gym.suite("wu-zhou"), "inventory/grid"]
    sizes = (2, 3, 5, 10)
    settings: dict[str, Any] = {"replications": 4000, "seed": 1, "curve_budgets": []}
    equal = {name: evaluate("equal", name, **settings) for name in names}
    print(f"| initial samples | {' | '.join(map(str, sizes))} |\n|---|{'---|' * len(sizes)}")
    for policy in ("learned-v2", "ll1", "kg", "ocba-r+"):
        cells = []
        for size in sizes:
            results = [evaluate(policy, rs_gym.make_problem(name, initial_samples=size), **settings) for name in names]
            cells.append(estimate(*ratio([(each, equal[each.problem]) for each in results], equal), form=".3f").text)
        print(f"| `{policy}` | {' | '.join(cells)} |", flush=True)


def inventory_grid() -> None:
    exact = np.array([inventory.exact_cost(design) for design in INVENTORY_GRID])

    def costs(**settings: Any) -> Any:
        runs = (
            classic_select(inventory.simulate, INVENTORY_GRID, 1000, minimize=True, seed=n, **settings)
            for n in range(RUNS)
        )
        return exact[[choice.best_index for choice in runs]] - exact.min()

    mine = costs()
    equal = costs(policy="equal")
    share = mine.mean() / equal.mean()
    for name, values in (("select", mine), ("equal allocation", equal)):
        print(f"{name}: opportunity cost {values.mean():.4f} ± {1.96 * values.std(ddof=1) / RUNS**0.5:.4f}")
    print(f"ratio: {share:.3f} ± {1.96 * np.std(mine - share * equal, ddof=1) / equal.mean() / RUNS**0.5:.3f}")


Case = tuple[Callable[[np.random.Generator], Any], Callable[[float, np.random.Generator], float], dict[str, Any]]
"""How the means are drawn, the simulator, and the keywords of `select`."""


def normal(mean: float, rng: np.random.Generator) -> float:
    return rng.normal(mean, 1)


def skewed(mean: float, rng: np.random.Generator) -> float:
    return mean + float(rng.lognormal(0, 1.5) - np.exp(1.125)) / 8.97  # Centred, with a deviation of 1.


def rare(mean: float, rng: np.random.Generator) -> float:
    return float(rng.random() < mean)


def mostly_zero(mean: float, rng: np.random.Generator) -> float:
    return rare(0.1 * mean, rng) * rng.lognormal(0, 0.8)


def collapsing(mean: float, rng: np.random.Generator) -> float:
    return rng.normal(mean, 0.5) - 10 * rare(0.05, rng)


def close(rng: np.random.Generator) -> Any:
    return rng.normal(0, 0.2, 10)


USUAL_CASES: dict[str, Case] = {
    "normal; means spread like the noise": (lambda rng: rng.normal(0, 1, 10), normal, {}),
    "normal; means within a fifth of the noise": (close, normal, {}),
    "normal; one ahead of nine ties": (lambda rng: 0.5 * np.eye(10)[0], normal, {}),
    "log-normal; means within a fifth of the noise": (close, skewed, {}),
    "events of probability 0.02 to 0.2": (lambda rng: np.linspace(0.02, 0.2, 10), rare, {}),
    "second case, stopping at 0.8": (close, normal, {"target_pcs": 0.8}),
}
HARD_CASES: dict[str, Case] = {
    "the log-normal case, minimised": (close, skewed, {"minimize": True}),
    "exponential, minimised": (
        lambda rng: np.exp(close(rng)),
        lambda mean, rng: rng.exponential(mean),
        {"minimize": True},
    ),
    "nine in ten zero, minimised": (lambda rng: rng.lognormal(0, 0.5, 10), mostly_zero, {"minimize": True}),
    "one run in twenty collapses": (lambda rng: rng.normal(0, 0.5, 10), collapsing, {}),
    "the log-normal case, minimised, under `kg+`": (close, skewed, {"minimize": True, "policy": "kg+"}),
}


def calibration(cases: dict[str, Case] = USUAL_CASES) -> None:
    """Ten alternatives and a budget of 200."""
    print("| outputs | stated | correct | runs stating ≥ 0.8 | stated | correct |\n|---|---|---|---|---|---|")
    for name, (draw_means, simulate, settings) in cases.items():
        stated, right = np.zeros((2, RUNS))
        for seed in range(RUNS):
            means = draw_means(np.random.default_rng(seed))
            choice = classic_select(simulate, means, 200, seed=seed, **settings)
            stated[seed] = choice.pcs
            right[seed] = choice.best == (means.min() if choice.minimize else means.max())
        cells = []
        for kept in (stated >= 0, stated >= 0.8):
            low, high = proportion_interval(right[kept].sum(), kept.sum())
            figures = (
                f"{stated[kept].mean():.2f} | {right[kept].mean():.2f} [{low:.2f}, {high:.2f}]" if kept.any() else "|"
            )
            cells.append(figures)
        print(f"| {name} | {cells[0]} | {kept.sum()} | {cells[1]} |", flush=True)


def forecasts() -> None:
    cases: dict[str, tuple[Any, Any, dict[str, Any]]] = {
        "ten normal designs": (lambda mean, rng: rng.normal(mean, 3), np.linspace(0, 3, 10), {}),
        "0 or 1, five designs": (lambda chance, rng: rng.random() < chance, [0.2, 0.25, 0.3, 0.35, 0.42], {}),
        "six exponential designs": (lambda mean, rng: rng.exponential(mean), np.linspace(1, 1.8, 6), {}),
        "eight normal designs, paired": (
            lambda i, rng: 0.2 * i + 3 * rng.normal() + rng.normal(size=8)[i],
            range(8),
            {"paired": True},
        ),
        "inventory, 12 designs, paired": (
            inventory.simulate,
            INVENTORY_GRID[11:15] + INVENTORY_GRID[21:25] + INVENTORY_GRID[31:35],
            {"minimize": True, "paired": True},
        ),
    }
    for name, (simulate, designs, settings) in cases.items():
        check_forecast(name, simulate, designs, 100 if settings.get("paired") else 200, settings)


def forecasts_on_simulations() -> None:
    """From each problem's own budget."""
    for name in rs_gym.suite("simulations"):
        problem = rs_gym.make_problem(name)
        assert isinstance(problem.source, ScenarioTable)
        simulate = functools.partial(replayed, problem.source.table)
        designs = range(problem.num_alternatives)
        check_forecast(name, simulate, designs, problem.budget, {"minimize": problem.minimize}, runs=40)


def replayed(table: Any, design: int, rng: np.random.Generator) -> float:
    return float(table[design, rng.integers(table.shape[1])])


def check_forecast(
    name: str, simulate: Any, designs: Any, start: int, settings: dict[str, Any], runs: int = 80
) -> None:
    """The estimate after `start` replications, beside what the same journal then takes to reach the target."""
    pairs = []
    too_close = 0
    for seed in range(runs):
        with tempfile.TemporaryDirectory() as folder:
            common: dict[str, Any] = settings | {"seed": seed, "journal": f"{folder}/journal.jsonl"}
            more = classic_select(simulate, designs, start, **common).further_replications(FORECAST_TARGET)
            too_close += more is None or more.median is None
            if more and more.median:
                whole = classic_select(
                    simulate, designs, (MOST_MULTIPLE + 1) * start, target_pcs=FORECAST_TARGET, **common
                )
                pairs.append((more.median, max(whole.counts.sum() - start, 1)))
    estimates, taken = np.array(pairs).T
    ratios = np.sort(estimates / taken)
    reach = int(0.98 * len(pairs) ** 0.5) + 1
    low, high = ratios[[len(pairs) // 2 - reach, len(pairs) // 2 + reach]]
    middle = estimate(np.median(ratios), low, high, ".2f").text
    figures = f"{np.median(estimates):.0f} | {np.median(taken):.0f} | {middle}"
    print(f"| {name} | {len(pairs)} | {too_close} | {figures} | {np.mean(abs(np.log2(ratios)) <= 1):.0%} |", flush=True)


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {"defaults": defaults, "inventory": inventory_grid}
    parts |= {"calibration": calibration, "hard-cases": lambda: calibration(HARD_CASES), "forecast": forecasts}
    parts |= {"forecast-simulations": forecasts_on_simulations}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
