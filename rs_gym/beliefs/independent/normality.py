"""Whether runs look normal, as a guarantee without bounds assumes. Normal ones fail about once in 250 tables."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rs_gym.beliefs.fit import Misfit
from rs_gym.beliefs.independent.outputs import FEWEST_TO_JUDGE, Outputs, Shape

_OUTLIER_CHANCE = 0.0005


def misfit_of_outputs(outputs: Outputs) -> Misfit | None:
    """A summary has no runs to judge, and outputs of two values have a test of their own."""
    if outputs.is_summary or outputs.shape is Shape.TWO_VALUED:
        return None
    if (misfit := misfit_of_single_designs(outputs)) or outputs.shape is Shape.NORMAL:
        return misfit
    if (awaiting := ~outputs.varies & ~outputs.is_exact).any():
        return Misfit(np.flatnonzero(awaiting), "are mostly one value")
    return Misfit(np.abs(outputs.skew_scores).argmax(axis=0, keepdims=True), "are skewed")


def misfit_of_single_designs(outputs: Outputs) -> Misfit | None:
    is_judged = outputs.varies & (outputs.counts >= FEWEST_TO_JUDGE)
    most_repeats = np.maximum.reduceat(outputs.weights, outputs.starts[:-1])
    for is_flagged, fault in (
        (is_judged & (most_repeats > outputs.counts / 2), "are mostly one value"),
        (outputs.is_skewed_alone, "are skewed"),
        (_has_an_outlier(outputs, is_judged), "have far outliers"),
    ):
        if is_flagged.any():
            return Misfit(np.flatnonzero(is_flagged), fault)
    return None


def _has_an_outlier(outputs: Outputs, is_judged: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Grubbs' test, with its level shared among the designs."""
    lowest = outputs.values[outputs.starts[:-1]]
    highest = outputs.values[outputs.starts[1:] - 1]
    furthest = np.maximum(highest - outputs.means, outputs.means - lowest)[is_judged]
    n = outputs.counts[is_judged]
    t = special.stdtrit(n - 2, _OUTLIER_CHANCE / (2 * n * len(n)))
    limit = (n - 1) * np.sqrt(t**2 / (n * (n - 2 + t**2)))
    flags = np.zeros(len(is_judged), bool)
    flags[is_judged] = furthest > limit * outputs.deviations[is_judged]
    return flags
