"""The allocations that OCBA, EI and KG tend to, for normal outputs. Each has shape (k,)."""

import math
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats
from rs_gym.engine.gaussian import log_loss
from rs_gym.engine.jit import jit
from rs_gym.problems.glynn_juneja import describe_outputs


def _gaps(means: Any, std: Any, minimize: bool) -> tuple[Floats, Floats, int]:
    """Each mean's distance from the best of the others, the variances, and the best's index."""
    _, values, variances, best = describe_outputs(means, std, minimize=minimize)
    gaps = np.abs(values - values[best])
    gaps[best] = np.delete(gaps, best).min()
    return gaps, variances, best


def ocba_fractions(means: Any, std: Any, *, minimize: bool = False) -> Floats:
    """Wu and Zhou's eq. (3.2)."""
    variances, best = _gaps(means, std, minimize)[1:]
    weights = ei_limit(means, std, minimize=minimize)
    weights[best] = np.sqrt(variances[best] * np.sum(weights**2 / variances))
    return weights / float(weights.sum())


def ei_limit(means: Any, std: Any, *, minimize: bool = False) -> Floats:
    """How EI shares the samples that miss the best (Ryzhov, eq. 10). The best's entry is 0."""
    gaps, variances, best = _gaps(means, std, minimize)
    weights = variances / gaps**2
    weights[best] = 0
    return weights / float(weights.sum())


def kg_limit(means: Any, std: Any, *, minimize: bool = False) -> Floats:
    """KG's fractions: the standard deviation over the gap (Ryzhov, eq. 8)."""
    gaps, variances, _ = _gaps(means, std, minimize)
    weights = np.sqrt(variances) / gaps
    return np.asarray(weights / weights.sum())


def deterministic_counts(rule: str, means: Any, std: Any, budget: float, *, minimize: bool = False) -> Floats:
    """The counts of Ryzhov's modified "ei" or "kg" (§3.1, §3.2), which see the true means.

    Every score falls with its own count, so the counts follow from the level that all scores have sunk to.
    That reaches budgets such as 1e100, which EI's limit needs. Alternatives that tie get their next sample
    together, so the total can then fall a little short.
    """
    gaps, variances, best = _gaps(means, std, minimize)
    is_kg = checks.one_of("rule", rule, ("ei", "kg")) == "kg"
    if not is_kg:
        gaps[best] = 0
    return _counts_for_budget(is_kg, gaps, np.sqrt(variances), checks.real("budget", budget, len(gaps), 1e120))


@jit
def _log_score(is_kg: bool, gap: float, std: float, count: float) -> float:
    step = std / math.sqrt(count * (count + 1) if is_kg else count)
    return math.log(step) + log_loss(gap / step)


@jit
def _counts_for_budget(is_kg: bool, gaps: Floats, std: Floats, budget: float) -> Floats:
    counts = np.ones(len(gaps))
    affordable = np.ones(len(gaps))
    # asinh of the level, which spans hundreds of orders of magnitude.
    low = -690.0
    high = 10.0
    for _ in range(80):
        middle = (low + high) / 2
        for i in range(len(gaps)):
            few = 0.5
            enough = 2 * budget
            for _ in range(70):
                count = math.sqrt(few * enough)
                above = _log_score(is_kg, gaps[i], std[i], count) > math.sinh(middle)
                few, enough = (count, enough) if above else (few, count)
            counts[i] = np.ceil(enough)
        if counts.sum() <= budget:
            high = middle
            affordable = counts.copy()
        else:
            low = middle
    return affordable
