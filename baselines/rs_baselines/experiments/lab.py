"""What the experiments share: running, plotting, and turning intervals into verdicts."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from rs_baselines.evaluation.result import Result
from rs_baselines.evaluation.runner import evaluate
from rs_baselines.report.canvas import Canvas
from rs_baselines.report.figures import draw_curve
from rs_baselines.report.style import COLOURS, Style
from rs_gym.checks import Floats
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.problem import Problem

HOLDS = "holds"
FAILS = "does not hold"
UNRESOLVED = "unresolved"
_AXIS_LABELS = {
    "pfs": "probability of false selection",
    "pcs": "probability of correct selection",
    "best_share": "share of the best",
    "opportunity_cost": "mean opportunity cost",
    "opportunity_cost_std": "std of opportunity cost",
}


class Finding(NamedTuple):
    claim: str
    measured: str
    verdict: str


class Estimate(NamedTuple):
    value: float
    error: float

    @classmethod
    def mean_of(cls, values: Any) -> "Estimate":
        return cls(float(np.mean(values)), float(np.std(values, ddof=1) / np.sqrt(len(values))))

    def interval(self, comparisons: int = 1) -> tuple[float, float]:
        """95%, widened by Bonferroni's rule to hold for this many at once."""
        margin = float(-special.ndtri(0.025 / comparisons)) * self.error
        return self.value - margin, self.value + margin

    def lies(self, above: float = -math.inf, below: float = math.inf, comparisons: int = 1) -> str:
        low, high = self.interval(comparisons)
        return HOLDS if above < low and high < below else FAILS if high < above or low > below else UNRESOLVED

    def __str__(self) -> str:
        return f"{self.value:.4g} ± {1.96 * self.error:.2g}"


def all_of(verdicts: Iterable[str]) -> str:
    found = set(verdicts)
    return FAILS if FAILS in found else UNRESOLVED if UNRESOLVED in found else HOLDS


def exactly(condition: Any) -> str:
    return HOLDS if condition else FAILS


def listing(estimates: Mapping[Any, Any]) -> str:
    return "; ".join(f"{name}: {value}" for name, value in estimates.items())


def costs(result: Result) -> Floats:
    return np.asarray(result.opportunity_costs)


def correct(result: Result) -> Floats:
    return np.asarray(costs(result) == 0, float)


def share(result: Result, less: float = 0.0) -> Estimate:
    return Estimate(result.best_share - less, result.best_share_se)


@dataclass(frozen=True)
class Lab:
    paper: str
    folder: Path
    quick: bool
    seed: int
    workers: int | None

    def run(
        self,
        policy: str,
        problem: str | Problem,
        replications: int,
        budgets: Sequence[int] = (),
        **overrides: Any,
    ) -> Result:
        return evaluate(
            policy,
            make_problem(problem, **overrides),
            replications=max(replications // 100, 10) if self.quick else replications,
            seed=self.seed,
            workers=self.workers,
            curve_budgets=budgets,
        )

    def save(self, name: str, figure: Figure) -> None:
        for suffix in ("png", "pdf"):
            figure.savefig(self.folder / f"{self.paper}-{name}.{suffix}", dpi=130)


def panels(title: str, columns: int, rows: int = 1) -> tuple[Figure, list[Any]]:
    figure = Canvas(figsize=(4.2 * columns + 0.6, 3.3 * rows + 0.3))
    figure.suptitle(title)
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def plot_curves(axes: Any, results: Iterable[Result], quantity: str) -> None:
    for result, colour in zip(results, COLOURS, strict=False):
        draw_curve(axes, result, quantity, Style(colour, ())).set_label(result.policy)
    axes.set(xlabel="samples", ylabel=_AXIS_LABELS[quantity])
    axes.legend(frameon=False)


def plot_bars(axes: Any, groups: Sequence[str], series: Mapping[str, tuple[Any, Any]]) -> None:
    """Each series is heights and their standard errors, one for each group."""
    width = 0.8 / len(series)
    for n, (name, (heights, errors)) in enumerate(series.items()):
        places = np.arange(len(groups)) - 0.4 + (n + 0.5) * width
        axes.bar(places, heights, width, yerr=1.96 * np.asarray(errors), label=name, color=COLOURS[n])
    axes.set_xticks(range(len(groups)), groups)
    axes.legend(frameon=False)
