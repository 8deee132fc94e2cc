"""Kim and Nelson's procedures: each survivor gets one more sample a round, and those too far behind are dropped.

Of two survivors with r samples, the lower is dropped once the gap between their sums exceeds
max(0, h² S² / (2δ) − δ r / 2), where S² is the variance of their differences and δ the indifference zone.
"""

import math

from rs_baselines.stopping.rounds.entrants import (
    GO_ON,
    Entrants,
    Progress,
    RoundPlan,
    RoundSettings,
    highest_survivor,
    opening,
    start_afresh,
    table_start,
)
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, lean


@inline
def _h_squared(error_each: float, samples: float) -> float:
    return max((samples - 1) * math.expm1(-2 * math.log(2 * error_each) / (samples - 1)), 0.0)


@lean
def _list_survivors(entrants: Entrants, work: Floats, at: int, start: int, stop: int) -> int:
    """Write their indices into `work` from `at` on, and say how many there are."""
    count = 0
    for i in range(start, stop):
        work[at + count] = i
        count += not entrants[i].is_out
    return count


@lean
def _first_stage_squares(entrants: Entrants, work: Floats, settings: Floats, i: int, j: int) -> float:
    """The sum of squared deviations of two entrants' first n0 differences."""
    squares = 0.0
    centre = entrants[i].mean - entrants[j].mean
    for sample in range(int(RoundSettings(settings).n0)):
        squares += (work[opening(work, settings, i, sample)] - work[opening(work, settings, j, sample)] - centre) ** 2
    return squares


@lean
def _round(entrants: Entrants, work: Floats, settings: Floats, size: int, error_each: float, updates: bool) -> int:
    """One round among the survivors from `start` to `stop`, who number `size` at first. Returns as a plan does.

    The table holds the list of survivors, and then each pair's sum of squares. `updates` makes this KN++.
    """
    progress = Progress(work)
    promise = RoundSettings(settings)
    listed = table_start(entrants, settings)
    pairs = listed + len(entrants) + 1
    tolerance = promise.tolerance
    count = _list_survivors(entrants, work, listed, progress.start, progress.stop)
    r = entrants[int(work[listed])].fresh
    is_first = r == promise.n0
    pools = updates and not promise.is_paired
    degrees = r - 1 if updates else promise.n0 - 1
    if is_first or updates:
        work[pairs - 1] = _h_squared(error_each, degrees + 1) / (2 * tolerance * degrees)
    scale = work[pairs - 1]
    is_open = False
    for a in range(count):
        i = int(work[listed + a])
        entrants[i].seat = a if is_first else entrants[i].seat
        for b in range(a):
            j = int(work[listed + b])
            one = entrants[i]
            other = entrants[j]
            pair = pairs + entrants[i].seat * size + entrants[j].seat
            if pools:
                squares = one.squares + other.squares
            else:
                if is_first:
                    work[pair] = _first_stage_squares(entrants, work, settings, i, j)
                elif updates:
                    work[pair] += (one.latest - other.latest) ** 2 * (r - 1) / r
                squares = work[pair]
            allowance = max(scale * squares - 0.5 * tolerance * r, 0.0)
            lead = r * (one.mean - other.mean)
            one.is_out = one.is_out | (-lead > allowance)
            other.is_out = other.is_out | (lead > allowance)
            is_open |= (allowance > 0) & (abs(lead) <= allowance)
    left = 0
    for a in range(count):
        left += not entrants[int(work[listed + a])].is_out
    if left == 1 or not is_open:  # With every allowance used up, those left are exactly tied.
        return highest_survivor(entrants, progress.start, progress.stop)
    for a in range(count):
        entrant = entrants[int(work[listed + a])]
        entrant.target += not entrant.is_out
    return GO_ON


@inline
def _among_all(entrants: Entrants, work: Floats, settings: Floats, error_each: float, updates: bool) -> int:
    if Progress(work).stop:
        return _round(entrants, work, settings, len(entrants), error_each, updates)
    Progress(work).stop = len(entrants)
    for entrant in entrants:
        start_afresh(entrant, settings)
    return GO_ON


@lean
def _kn(entrants: Entrants, work: Floats, settings: Floats) -> int:
    return _among_all(entrants, work, settings, RoundSettings(settings).error / (len(entrants) - 1), False)


@lean
def _kn_plus_plus(entrants: Entrants, work: Floats, settings: Floats) -> int:
    promise = RoundSettings(settings)
    rivals = len(entrants) - 1
    error_each = promise.error / rivals if promise.is_paired else -math.expm1(math.log1p(-promise.error) / rivals)
    return _among_all(entrants, work, settings, error_each, True)


@lean
def _knockout(entrants: Entrants, work: Floats, settings: Floats) -> int:
    """Groups of the first constant's size run KN on fresh samples, and their winners go on.

    Stage s may err with probability error / 2ˢ. The last group needs no reserve, and takes all that is left.
    """
    progress = Progress(work)
    promise = RoundSettings(settings)
    group = int(RoundSettings(settings).first_constant)
    while True:
        if progress.rounds > 1:  # The size of the group that is under way.
            is_final = progress.start == 0 and progress.stop == len(entrants)
            error = promise.error / 2.0 ** (progress.stage + 1 - is_final)
            winner = _round(entrants, work, settings, group, error / (progress.rounds - 1), False)
            if winner == GO_ON or is_final:
                return winner
            for i in range(progress.start, progress.stop):
                entrants[i].is_out = i != winner
        progress.stage += progress.stop == len(entrants)
        progress.start = progress.stop = progress.stop % len(entrants)
        progress.rounds = 0
        while progress.stop < len(entrants) and (progress.rounds < group or entrants[progress.stop].is_out):
            progress.rounds += not entrants[progress.stop].is_out
            progress.stop += 1
        if progress.rounds > 1:
            for i in range(progress.start, progress.stop):
                if not entrants[i].is_out:
                    start_afresh(entrants[i], settings)
            return GO_ON


KN = RoundPlan(_kn, table_size=lambda k, given: k + 1 + k * k)
KN_PLUS_PLUS = RoundPlan(_kn_plus_plus, table_size=KN.table_size)
KNOCKOUT = RoundPlan(
    _knockout, lambda k, error, given: (given["group"], 0.0), lambda k, given: k + 1 + given["group"] ** 2
)
