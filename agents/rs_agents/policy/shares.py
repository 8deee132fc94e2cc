"""From shares to actions.

A look gives each arm a share of the next stretch of samples. An arm is due when its share has earned it half a sample,
and the one that is due first goes next. What an arm is owed at the end of a stretch carries over.
"""

import math

from rs_agents.policy.memory import Account, Stretch
from rs_baselines.toolkit import rank_scores, set_score, top_score
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arms, Run

_ENDGAME = 6
_FEWEST_LOOKS = 32
_ARMS_TO_LOOK_AT = 4096


@inline
def is_look_due(run: Run) -> bool:
    return bool(run.budget - run.remaining >= Stretch(run).end)


@inline
def stretch_length(run: Run, k: int, looks: float) -> int:
    """The budget over `looks`, and down to an eighth of that early and late. Many arms, or few samples, get fewer."""
    spent = run.budget - run.remaining
    looks = min(looks, max(_FEWEST_LOOKS, min(_ARMS_TO_LOOK_AT / k, run.budget / 2)))
    return math.ceil(max(min(4 * spent, 8 * run.remaining, run.budget), run.budget // 8) / looks)


@inline
def _urgency(account: Account) -> float:
    return (account.credit - 0.5) / account.share


@lean
def start_a_stretch(arms: Arms, run: Run, length: int) -> None:
    """Take the arms' scores as their shares."""
    stretch = Stretch(run)
    # Near the end there is no time left to even out old debts, so they fade.
    kept = max(1 - stretch.taken * (_ENDGAME / run.remaining) ** 2, 0.0)
    for arm in arms:
        account = Account(arm)
        account.credit = kept * (account.credit + stretch.taken * account.share)
        account.share = arm.score
        arm.score = _urgency(account)
    rank_scores(arms)
    stretch.end = run.budget - run.remaining + length
    stretch.taken = 0


@inline
def next_due(arms: Arms, run: Run) -> int:
    chosen = top_score(arms)
    Account(arms[chosen]).credit -= 1
    Stretch(run).taken += 1
    set_score(arms, chosen, _urgency(Account(arms[chosen])))
    return chosen
