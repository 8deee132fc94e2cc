"""Generated problems with several outputs, for training and tuning: "mixed/constrained" and "mixed/pareto"."""

from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.problems.problem import Problem
from rs_gym.simulators.named_outputs import NormalOutputs

_FEWEST_DESIGNS = 4
_SAMPLES = (10, 80)
_SPREAD_IN_ERRORS = (3.0, 12.0)  # Of the means, in the standard errors that equal allocation ends with.
_SHARE_WITHOUT_NOISE = 0.25
_SHARE_WITH_NOTHING_FEASIBLE = 0.04


def _on_a_log_scale(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _problem(rng: np.random.Generator, means: dict[str, Floats], budget: int | None, **question: Any) -> Problem:
    """The first objective's range is 1, so that costs can be averaged. It may have no noise."""
    first, *_ = means
    k = len(means[first])
    means[first] = means[first] / np.ptp(means[first])
    budget = budget or round(k * _on_a_log_scale(rng, *_SAMPLES))
    deviations = {}
    for name, values in means.items():
        usual = values.std() * np.sqrt(budget / k) / _on_a_log_scale(rng, *_SPREAD_IN_ERRORS)
        deviations[name] = usual * np.exp(rng.uniform(0, 0.5) * rng.standard_normal(k))
    if rng.random() < _SHARE_WITHOUT_NOISE:
        deviations[first] = np.zeros(k)
    source = NormalOutputs(means, deviations, correlation=rng.uniform(-0.4, 0.6))
    return Problem(source=source, budget=budget, **question)


def _conflicting(rng: np.random.Generator, gain: Floats) -> Floats:
    """Means that tend to be high where the gain is."""
    conflict = rng.uniform(0, 0.95)
    return np.asarray(conflict * gain + np.sqrt(1 - conflict**2) * rng.standard_normal(len(gain)))


def _size(rng: np.random.Generator, fewest: int, most: int) -> int:
    return int(_on_a_log_scale(rng, max(fewest, min(_FEWEST_DESIGNS, most)), most + 1))


def draw_constrained(rng: np.random.Generator, fewest: int, most: int, budget: int | None = None) -> Problem:
    """One objective and two constraints, of which the second is often loose."""
    gain = rng.standard_normal(_size(rng, fewest, most))
    load = _conflicting(rng, gain)
    risk = _conflicting(rng, gain)
    load -= np.quantile(load, rng.uniform(0.2, 0.8))
    risk -= np.quantile(risk, rng.uniform(0.5, 1.0)) + rng.uniform(0, 0.5)
    if rng.random() < _SHARE_WITH_NOTHING_FEASIBLE:
        load -= load.min() - rng.uniform(0.05, 0.5)
    means = {"gain": gain, "load": load, "risk": risk}
    return _problem(rng, means, budget, objective="gain", constraints=["load <= 0", "risk <= 0"])


def draw_pareto(rng: np.random.Generator, fewest: int, most: int, budget: int | None = None) -> Problem:
    """Two objectives."""
    gain = rng.standard_normal(_size(rng, fewest, most))
    means = {"gain": gain, "cost": _conflicting(rng, gain)}
    return _problem(rng, means, budget, pareto={"gain": "max", "cost": "min"})
