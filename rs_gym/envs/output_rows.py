"""The numbers behind the views of several outputs. They do not depend on how many outputs there are."""

import math
from typing import Any

import numpy as np

from rs_gym.aims.outputs.doubts import NOBODY, doubts_of
from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.output_table import MEAN, variance_of_the_mean
from rs_gym.envs.rows import BOUND

OUTPUT_COLUMNS = (
    "is_on_the_front",
    "margin",
    "excess_margin",
    "freshness",
    "slack",
    "partners_margin",
    "share",
    "own_part",
    "is_closest",
)
"""`freshness` and the signed ones lie where they do among `rows.OWN_COLUMNS`."""
_FARTHEST = 1e3  # In standard errors.


@inline
def _in_errors(rate: float) -> float:
    return min(math.sqrt(2 * rate), _FARTHEST)


@inline
def _tightest_slack(table: Floats, objectives: int, i: int, count: float) -> float:
    """In standard errors. It is 0 where there are no constraints."""
    tightest = _FARTHEST if objectives < table.shape[1] else 0.0
    for output in range(objectives, table.shape[1]):
        slack = table[i, output, MEAN]
        variance = variance_of_the_mean(table, i, output, count)
        tightest = min(tightest, slack / math.sqrt(variance) if variance else math.copysign(_FARTHEST, slack + 0.0))
    return max(tightest, -_FARTHEST)


@jit
def write_output_rows(
    tables: Floats, counts: Floats, remaining: Floats, objectives: int, is_ranked: bool, own: Any, shared: Any
) -> Integers:
    """As `rows.write_rows`. Returns the alternative in each place: if ranked, the least margin first."""
    width = own.shape[1]
    orders = np.empty((len(tables), width), np.int64)
    for n in range(len(tables)):
        k = np.count_nonzero(counts[n])
        table = tables[n, :k]
        doubts = doubts_of(table, counts[n, :k], objectives)
        budget = counts[n].sum() + remaining[n]
        least = doubts.rates.min()
        partners_rates = np.full(k, math.inf)
        for design, partner in enumerate(doubts.partners):
            if partner != NOBODY:
                partners_rates[partner] = min(partners_rates[partner], doubts.rates[design])

        shared[n, 0] = remaining[n] / budget
        shared[n, 1] = 1 / math.sqrt(1 + remaining[n])
        order = np.argsort(doubts.rates, kind="mergesort") if is_ranked else np.arange(k)
        for place in range(width):
            orders[n, place] = order[place % k]
        for place in range(k):
            i = order[place]
            margin = _in_errors(doubts.rates[i])
            figures = (
                1.0 * doubts.is_on_the_front[i],
                math.asinh(margin),
                math.asinh(margin - _in_errors(least)),
                2 / math.sqrt(1 + counts[n, i]),
                math.asinh(_tightest_slack(table, objectives, i, counts[n, i])),
                math.asinh(min(_in_errors(partners_rates[i]) - _in_errors(least), BOUND)),
                0.5 * math.log((counts[n, i] + 1) * k / (budget + k)),
                doubts.own_parts[i],
                1.0 * (doubts.rates[i] == least),
            )
            row = own[n, place]
            for column, figure in enumerate(figures):
                row[column] = min(max(figure, -BOUND), BOUND)
            further = len(row) - len(figures)
            if further % 2:
                row[len(figures)] = 1
            if further >= 2:
                row[-2] = shared[n, 0]
                row[-1] = shared[n, 1]
    return orders
