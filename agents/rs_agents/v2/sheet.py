"""The working sheet of one look at the arms: float32 columns in blocks of eight arms, free of location and scale."""

import math
from typing import Any

import numpy as np

from rs_agents.lanes import ARMS, Lanes, eight_at, store
from rs_agents.v1.layout import FEATURES
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import Arms, Run

Sheet = Any
"""Shape (blocks, columns, 8)."""

OWN_FEATURES = FEATURES.index("alternatives")
"""The first columns hold the features that differ from arm to arm."""
REAL, MEAN, VARIANCE, NOISE, COUNT, PRIOR, WEIGHT, LEADS, SCORE, _COLUMNS = range(OWN_FEATURES, OWN_FEATURES + 10)
# Squares and products of these must stay well inside float32's range.
FARTHEST = 1e6
_WIDEST = 1e8


@inline
def read(sheet: Sheet, block: int, column: int) -> Lanes:
    return eight_at(sheet, block * _COLUMNS + column)


@inline
def write(sheet: Sheet, block: int, column: int, values: Lanes) -> None:
    store(sheet, block * _COLUMNS + column, values)


@jit
def fill_sheet(arms: Arms, run: Run) -> Sheet:
    """The best's mean is 0, and the unit is the standard error of its lead. Spare lanes hold a hopeless arm."""
    sheet = np.empty(((len(arms) + ARMS - 1) // ARMS, _COLUMNS, ARMS), np.float32)
    last = len(sheet) - 1
    for lane in range(ARMS):
        sheet[last, REAL, lane] = 0
        sheet[last, MEAN, lane] = -2 * FARTHEST
        sheet[last, PRIOR, lane] = 0
        sheet[last, VARIANCE, lane] = sheet[last, NOISE, lane] = sheet[last, COUNT, lane] = 1
    top = arms[run.best].mean
    precision = 1 / (arms[run.best].variance + arms[run.second].variance)
    scale = math.sqrt(precision)
    for i, arm in enumerate(arms):
        block = i >> 3
        lane = i & 7
        variance = min(max(arm.variance * precision, 1 / _WIDEST), _WIDEST)
        worth = arm.precision * arm.noise_variance
        worth = min(max(worth, 1 / _WIDEST), 100 * _WIDEST)
        sheet[block, REAL, lane] = 1
        sheet[block, MEAN, lane] = max((arm.mean - top) * scale, -FARTHEST)
        sheet[block, VARIANCE, lane] = variance
        sheet[block, NOISE, lane] = variance * worth
        sheet[block, COUNT, lane] = arm.count
        sheet[block, PRIOR, lane] = max(1 - arm.count / worth, 0.0)
    return sheet
