"""From looks at the arms to actions.

A look gives each arm a share of the next stretch of samples. An arm is due when its share has earned it half a sample,
and the one that is due first goes next. What an arm is owed at the end of a stretch carries over.
"""

import math
from typing import Any

import numpy as np

from rs_agents.steered.beliefs import correct, describe, pooled_noise
from rs_agents.steered.scoring import in_rows, score_for_sampling, score_for_selection, steer
from rs_agents.steered.settings import Settings, Situation
from rs_agents.steered.sheet import SCORE, Sheet, fill_sheet
from rs_baselines.toolkit import (
    Fields,
    highest_score,
    ignore_variances,
    layout,
    need_variances,
    rank_scores,
    set_score,
    state,
    top_score,
)
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit, lean
from rs_gym.engine.records import Arms, Run

_NO_SITUATION = Situation._make([0.0] * len(Situation._fields))
_NO_SETTINGS = Settings._make([0.0] * len(Settings._fields))
_ENDGAME = 6
_FEWEST_LOOKS = 32
_ARMS_TO_LOOK_AT = 4096


@layout
class Header(Fields):
    """What comes before the weights."""

    looks: float


@state
class Account(Fields):
    credit: float
    share: float


@state
class Stretch(Fields):
    end: int
    """The samples spent when the next look is due."""
    taken: int


def pack(arrays: dict[str, Any], looks: int) -> Floats:
    return np.concatenate([[looks], in_rows(arrays)])


@jit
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


@inline
def _stretch_length(run: Run, k: int, looks: float) -> int:
    """The budget over `looks`, and down to an eighth of that early and late. Many arms, or few samples, get fewer."""
    spent = run.budget - run.remaining
    looks = min(looks, max(_FEWEST_LOOKS, min(_ARMS_TO_LOOK_AT / k, run.budget / 2)))
    return math.ceil(max(min(4 * spent, 8 * run.remaining, run.budget), run.budget // 8) / looks)


@inline
def _urgency(account: Account) -> float:
    return (account.credit - 0.5) / account.share


@lean
def _start_a_stretch(arms: Arms, run: Run, params: Floats) -> None:
    stretch = Stretch(run)
    _look(arms, run, params)
    # Near the end there is no time left to even out old debts, so they fade.
    kept = max(1 - stretch.taken * (_ENDGAME / run.remaining) ** 2, 0.0)
    for arm in arms:
        account = Account(arm)
        account.credit = kept * (account.credit + stretch.taken * account.share)
        account.share = arm.score
        arm.score = _urgency(account)
    rank_scores(arms)
    stretch.end = run.budget - run.remaining + _stretch_length(run, len(arms), Header(params).looks)
    stretch.taken = 0


@inline
def act(arms: Arms, run: Run, params: Floats) -> int:
    if run.remaining == 0:
        need_variances(arms, run)
        _look(arms, run, params)
        return highest_score(arms)
    if run.budget - run.remaining >= Stretch(run).end:
        need_variances(arms, run)
        _start_a_stretch(arms, run, params)
        ignore_variances(run)
    chosen = top_score(arms)
    Account(arms[chosen]).credit -= 1
    Stretch(run).taken += 1
    set_score(arms, chosen, _urgency(Account(arms[chosen])))
    return chosen
