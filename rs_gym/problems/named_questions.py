"""The suites `constrained` and `pareto`. Their budgets were set by equal allocation's PCS alone."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from rs_gym.problems.problem import Problem

# fmt: off
# The test problem of Lee, Chew, Teng and Goldsman's MOCBA.
_MOCBA = (
    (8, 36, 60), (12, 32, 52), (14, 38, 54), (16, 46, 48), (4, 42, 56), (18, 40, 62), (10, 44, 58), (20, 34, 64),
    (22, 28, 68), (24, 40, 62), (26, 38, 64), (28, 40, 66), (30, 42, 62), (32, 44, 64), (26, 40, 66), (28, 42, 64),
    (32, 38, 66), (30, 40, 62), (34, 42, 64), (26, 44, 60), (28, 38, 66), (32, 40, 62), (30, 46, 64), (32, 44, 66),
    (30, 40, 64),
)
# After that of Branke and Zhang's M-MOBA.
_STAIRCASE = (
    (0.5, 5.5), (1.9, 4.2), (2.8, 3.3), (3, 3), (3.9, 2.1), (4.3, 1.8), (4.6, 1.5), (3.8, 6.3), (4.8, 5.5), (5.2, 5),
    (5.9, 4.1), (6.3, 3.8), (6.7, 7.2), (7, 7), (7.9, 6.1), (9, 9),
)
# fmt: on
_LINE = np.arange(1.0, 12)
_ACROSS, _DOWN = np.indices((5, 5)).reshape(2, -1).astype(float)
_STEPS = np.repeat(np.arange(6.0), 3)
_TIERS = np.tile([0.0, 0.6, 1.5], 6)


def _normal(means: dict[str, Any], noise_std: Any, correlation: float = 0.0, **keywords: Any) -> Callable[[], Problem]:
    def build() -> Problem:
        from rs_gym.simulators.named_outputs import NormalOutputs

        return Problem(source=NormalOutputs(means, noise_std, correlation), **keywords)

    return build


@functools.cache
def _table(model: str, designs: str) -> Any:
    from rs_gym.simulators.models import with_outputs

    return with_outputs.table_of(getattr(with_outputs, model), getattr(with_outputs, designs))


def _model(model: str, designs: str, **keywords: Any) -> Callable[[], Problem]:
    return lambda: Problem(source=_table(model, designs), **keywords)


def _lowest(objective: str, *constraints: str) -> dict[str, Any]:
    return {"objective": objective, "minimize": True, "constraints": list(constraints)}


def _all_minimised(points: Any, noise_std: float, budget: int) -> Callable[[], Problem]:
    means = dict(zip("abc", np.transpose(points), strict=False))
    return _normal(means, noise_std, pareto=dict.fromkeys(means, "min"), budget=budget)


BUILDERS: dict[str, Callable[[], Problem]] = {
    "constrained/line": _normal({"cost": _LINE, "load": 12 - _LINE}, 2, budget=220, **_lowest("cost", "load <= 5.5")),
    "constrained/corner": _normal(
        {"cost": 1.1 * _ACROSS + _DOWN, "width": _ACROSS, "height": _DOWN},
        2,
        correlation=0.3,
        budget=750,
        **_lowest("cost", "width >= 1.5", "height >= 2.5"),
    ),
    "constrained/tail": _normal(
        {"cost": _LINE, "delay": 12 - _LINE},
        {"cost": 3, "delay": 1 + _LINE / 4},
        budget=1100,
        **_lowest("cost", "P(delay > 9) <= 0.13"),
    ),
    "constrained/desks": _model("desks", "DESKS", budget=320, **_lowest("wages", "wait <= 0.85")),
    "constrained/stock": _model("stock", "STOCKS", budget=450, **_lowest("cost", "service >= 0.94")),
    "constrained/portfolio": _model(
        "portfolio", "PORTFOLIOS", budget=1600, objective="gain", constraints=["P(fall > 8) <= 0.17"]
    ),
    "pareto/mocba": _all_minimised(_MOCBA, 8, budget=1250),
    "pareto/staircase": _all_minimised(_STAIRCASE, 2, budget=1600),
    "pareto/limited": _normal(
        {"cost": _STEPS + _TIERS, "delay": 5 - _STEPS + _TIERS, "risk": _STEPS - _TIERS},
        1.5,
        correlation=-0.3,
        budget=1800,
        pareto={"cost": "min", "delay": "min"},
        constraints=["risk <= 3.7"],
    ),
    "pareto/desks": _model("desks", "DESKS", budget=1600, pareto={"wages": "min", "wait": "min"}),
    "pareto/stock": _model("stock", "FEW_STOCKS", budget=1800, pareto={"cost": "min", "service": "max"}),
    "pareto/portfolio": _model("portfolio", "FEW_PORTFOLIOS", budget=3600, pareto={"gain": "max", "fall": "min"}),
}
