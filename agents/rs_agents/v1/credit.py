"""From shares to actions: at each step every arm is credited its share, and the one that is owed most is sampled.

Near the end there is no time left to even out old debts, so they fade.

Among many arms the credits are not written out at each step. Between two looks, an arm's credit is
`kept · (credit + time · share)`, where `kept` and `time` are common to all. So the arms move along lines, and a
tournament that knows when each of its matches will turn round finds the highest in about log² k.
"""

import math

from rs_baselines.toolkit import Fields, highest_score, state
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arm, Arms, Run
from rs_gym.engine.tournament import BY_SCORE, beats

_ENDGAME = 6
# Below these, writing out all the credits is quicker.
_MANY_ARMS = 256
_LONG_STRETCH = 8


@state
class Account(Fields):
    credit: float
    share: float


@state
class Schedule(Fields):
    next_look: int
    follows_lines: bool
    kept: float
    time: float


@inline
def start_a_stretch(arms: Arms, run: Run, length: int) -> None:
    """The softmax of the scores gives the shares for this many steps."""
    schedule = Schedule(run)
    top = arms[highest_score(arms)].score
    total = 0.0
    for arm in arms:
        if schedule.follows_lines:
            Account(arm).credit = schedule.kept * _height(arm, schedule.time)
        arm.score = math.exp(arm.score - top)
        total += arm.score
    for arm in arms:
        Account(arm).share = arm.score / total
    schedule.follows_lines = len(arms) >= _MANY_ARMS and length >= _LONG_STRETCH
    schedule.kept = 1.0
    schedule.time = 0.0
    for node in range(len(arms) - 1 if schedule.follows_lines else 0, 0, -1):
        _play(arms, node, 0.0)


@inline
def most_owed(arms: Arms, run: Run) -> int:
    kept = max(1 - (_ENDGAME / run.remaining) ** 2, 0.0)
    if Schedule(run).follows_lines:
        return _highest_line(arms, run, kept)
    for arm in arms:
        arm.score = Account(arm).credit = kept * Account(arm).credit + Account(arm).share
    chosen = highest_score(arms)
    Account(arms[chosen]).credit -= 1
    return chosen


@inline
def _height(arm: Arm, time: float) -> float:
    return Account(arm).credit + time * Account(arm).share


@inline
def _at(arms: Arms, node: int) -> tuple[int, float]:
    """A node's winner, and when a match at or below it next turns round."""
    if node >= len(arms):
        return node - len(arms), math.inf
    return int(arms[node].winners[BY_SCORE]), float(arms[node].winning_values[BY_SCORE])


@inline
def _play(arms: Arms, node: int, time: float) -> None:
    winner, left_turn = _at(arms, 2 * node)
    loser, right_turn = _at(arms, 2 * node + 1)
    if beats(loser, _height(arms[loser], time), winner, _height(arms[winner], time)):
        winner, loser = loser, winner
    gain = Account(arms[loser]).share - Account(arms[winner]).share
    turn = math.inf
    if gain > 0:
        turn = max((Account(arms[winner]).credit - Account(arms[loser]).credit) / gain, time + 1e-6)
    arms[node].winners[BY_SCORE] = winner
    arms[node].winning_values[BY_SCORE] = min(turn, left_turn, right_turn)


@lean
def _highest_line(arms: Arms, run: Run, kept: float) -> int:
    schedule = Schedule(run)
    node = 1
    schedule.kept *= kept
    schedule.time += 1 / schedule.kept
    while node:  # Replay the matches that are due, the lower ones first.
        if _at(arms, 2 * node)[1] <= schedule.time:
            node = 2 * node
        elif _at(arms, 2 * node + 1)[1] <= schedule.time:
            node = 2 * node + 1
        else:
            _play(arms, node, schedule.time)
            node >>= 1
    chosen = _at(arms, 1)[0]
    Account(arms[chosen]).credit -= 1 / schedule.kept
    node = (len(arms) + chosen) >> 1
    while node:
        _play(arms, node, schedule.time)
        node >>= 1
    return chosen
