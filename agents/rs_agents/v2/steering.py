"""The steered network as a rule."""

from typing import Any

import numpy as np

from rs_agents.policy.shares import is_look_due, next_due, start_a_stretch, stretch_length
from rs_agents.v2.beliefs import correct, describe, pooled_noise
from rs_agents.v2.scoring import in_rows, score_for_sampling, score_for_selection, steer
from rs_agents.v2.settings import Settings, Situation
from rs_agents.v2.sheet import SCORE, Sheet, fill_sheet
from rs_baselines.toolkit import (
    Fields,
    highest_score,
    ignore_variances,
    layout,
    need_variances,
)
from rs_gym.checks import Floats
from rs_gym.engine.jit import jit, merged
from rs_gym.engine.records import Arms, Run

_NO_SITUATION = Situation._make([0.0] * len(Situation._fields))
_NO_SETTINGS = Settings._make([0.0] * len(Settings._fields))


@layout
class SteeringHeader(Fields):
    """What comes before the weights."""

    looks: float


def pack(arrays: dict[str, Any], looks: int) -> Floats:
    return np.concatenate([[looks], in_rows(arrays)])


@merged
def look(arms: Arms, run: Run, params: Floats) -> tuple[Sheet, Situation]:
    """Set each arm's score: its share, or once the budget is spent, its merit as the final choice."""
    sheet = fill_sheet(arms, run)
    weights = params[1:]
    pooled = 1.0
    situation = _NO_SITUATION
    settings = _NO_SETTINGS
    if run.estimated_variance:
        pooled = pooled_noise(sheet)
        situation = describe(sheet, arms, run, pooled)
        settings = steer(weights, situation)
        correct(sheet, settings, pooled)
    if run.remaining:
        score_for_sampling(sheet, len(arms), run, weights, settings)
    else:
        score_for_selection(sheet, settings, pooled)
    for i, arm in enumerate(arms):
        arm.score = sheet[i >> 3, SCORE, i & 7]
    return sheet, situation


@jit
def _look(arms: Arms, run: Run, params: Floats) -> None:
    """For callers that count no references, and so could not free the sheet."""
    look(arms, run, params)


@merged
def act(arms: Arms, run: Run, params: Floats) -> int:
    if run.remaining == 0:
        need_variances(arms, run)
        _look(arms, run, params)
        return highest_score(arms)
    if is_look_due(run):
        need_variances(arms, run)
        _look(arms, run, params)
        start_a_stretch(arms, run, stretch_length(run, len(arms), SteeringHeader(params).looks))
        ignore_variances(run)
    return next_due(arms, run)
