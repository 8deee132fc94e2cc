"""The working sheet of one look at the arms: float32 columns in blocks of eight arms, free of location and scale."""

from typing import Any

import numpy as np

from rs_agents.lanes import ARMS, Lanes, eight_at, eight_of, store
from rs_agents.policy.inputs import OWN
from rs_agents.policy.memory import Account
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import Arms, Run

Sheet = Any
"""Shape (blocks, columns, 8). The first columns hold an arm's own features."""

REAL, MEAN, WORTH, PRIOR, FREEDOM, LOG_NOISE, NOISE, VARIANCE, SKEW, SEEN, WEIGHT, SCORE, COLUMNS = range(OWN, OWN + 13)

# Squares and products of these must stay well inside float32's range.
_FARTHEST = 1e6
_WIDEST = 1e8
_LARGEST_CUBES = 1e30


@inline
def read(sheet: Sheet, block: int, column: int) -> Lanes:
    return eight_at(sheet, block * COLUMNS + column)


@inline
def write(sheet: Sheet, block: int, column: int, values: Lanes) -> None:
    store(sheet, block * COLUMNS + column, values)


@jit
def fill_sheet(arms: Arms, run: Run, unit: float) -> Sheet:
    """The highest mean becomes 0. WORTH is the count with the prior's part. Spare lanes hold a hopeless arm."""
    sheet = np.empty(((len(arms) + ARMS - 1) // ARMS, COLUMNS, ARMS), np.float32)
    last = len(sheet) - 1
    for column in (REAL, PRIOR, SKEW, SEEN):
        write(sheet, last, column, eight_of(0))
    for column in (WORTH, FREEDOM, NOISE):
        write(sheet, last, column, eight_of(1))
    write(sheet, last, MEAN, eight_of(-2 * _FARTHEST))

    top = arms[run.best].mean
    scale = 1 / unit
    for i, arm in enumerate(arms):
        block = i >> 3
        lane = i & 7
        variance = min(max(arm.variance * scale * scale, 1 / _WIDEST), _WIDEST)
        worth = min(max(arm.precision * arm.noise_variance, 1 / _WIDEST), 100 * _WIDEST)
        cubes = Account(arm).cubes * scale * scale * scale
        sheet[block, REAL, lane] = 1
        sheet[block, MEAN, lane] = max((arm.mean - top) * scale, -_FARTHEST)
        sheet[block, WORTH, lane] = worth
        sheet[block, PRIOR, lane] = max(1 - arm.count / worth, 0.0)
        sheet[block, FREEDOM, lane] = max(arm.count - 1, 1)
        sheet[block, NOISE, lane] = variance * worth
        sheet[block, SKEW, lane] = min(max(cubes, -_LARGEST_CUBES), _LARGEST_CUBES)
        sheet[block, SEEN, lane] = Account(arm).seen
    return sheet
