"""One way to write each figure of a choice, wherever it stands."""

import math
from collections.abc import Iterable

import numpy as np

from rs_baselines.report.cells import common_form
from rs_baselines.selection.report.assessment import Assessment
from rs_gym.checks import Floats

EXACT = ".12g"
_SURE_BEYOND = 0.99  # No model of the outputs is good enough to say more.


def in_percent(probability: float) -> str:
    if probability > _SURE_BEYOND:
        return f"over {_SURE_BEYOND:.0%}"
    # Rounded down, so that a probability that misses its aim never seems to reach it.
    return "under 1%" if probability < 0.01 else f"{math.floor(100 * probability + 1e-9)}%"


def chance_text(choice: Assessment, probability: float) -> str:
    return in_percent(probability) if choice.varies else "unknown"


def form_for(means: Floats, intervals: Floats, digits: int) -> str:
    """With enough decimals to show the narrowest interval, however large the means."""
    is_finite = np.isfinite(means) & np.isfinite(intervals).all(axis=1)
    means = np.abs(means[is_finite])
    widths = np.diff(intervals[is_finite]).ravel()
    if not len(widths := widths[widths > 1e-13 * means]):
        return EXACT
    form = common_form([widths.min()], digits)
    if form.endswith("e"):
        return f".{min(math.ceil(math.log10(means.max() / widths.min() + 1)) + digits - 1, 15)}e"
    return form


def form_of(choice: Assessment, measure: int = 0) -> str:
    """For the objective's means and differences, or those of one of a question's measures."""
    fit = choice.by_output
    means = choice.means if fit is None else fit.means[:, measure]
    intervals = choice.difference_bounds if fit is None else fit.intervals[:, measure]
    digits = 3 if fit is None else 2
    form = form_for(means[choice.compared], intervals[choice.compared], digits)
    return form_for(means, intervals, digits) if form == EXACT else form


def with_its_interval(mean: float, interval: Iterable[float], form: str) -> str:
    low, high = interval
    if not math.isfinite(mean):
        return "" if math.isnan(mean) else "infinite" if mean > 0 else "-infinite"
    mean_text, low_text, high_text = (f"{each:z{form}}" for each in (mean, low, high))
    return f"{mean_text} [{low_text}, {high_text}]" if high > low and low_text != high_text else mean_text
