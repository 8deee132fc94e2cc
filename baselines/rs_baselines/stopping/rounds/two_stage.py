"""A first stage estimates the variances, and a second takes as many samples as those call for."""

import math

from rs_baselines.stopping.constants import rinott, screening_quantile
from rs_baselines.stopping.rounds.entrants import (
    GO_ON,
    Entrant,
    Entrants,
    Progress,
    RoundPlan,
    RoundSettings,
    highest_survivor,
    start_afresh,
)
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, lean

_MOST_SAMPLES = 1e15


@inline
def _variance(entrant: Entrant) -> float:
    return entrant.squares / (entrant.fresh - 1)


@lean
def _screen(entrants: Entrants, promise: RoundSettings) -> int:
    """Drop those that are clearly behind another, and say how many are left."""
    left = 0
    for entrant in entrants:
        for rival in entrants:
            if rival.mean > entrant.mean:
                allowance = promise.second_constant * math.sqrt((_variance(entrant) + _variance(rival)) / promise.n0)
                if rival.mean - entrant.mean > allowance - promise.tolerance:
                    entrant.is_out = True
                    break
        left += not entrant.is_out
    return left


@lean
def _two_stages(entrants: Entrants, work: Floats, settings: Floats) -> int:
    """The first constant is Rinott's h. The second is the screening's quantile, or 0 for no screening."""
    progress = Progress(work)
    promise = RoundSettings(settings)
    progress.stage += 1
    if progress.stage == 1:
        for entrant in entrants:
            start_afresh(entrant, settings)
        return GO_ON
    if progress.stage == 2 and (promise.second_constant == 0 or _screen(entrants, promise) > 1):
        for entrant in entrants:
            needed = min((promise.first_constant / promise.tolerance) ** 2 * _variance(entrant), _MOST_SAMPLES)
            entrant.target = entrant.count if entrant.is_out else max(entrant.count, math.ceil(needed))
        return GO_ON
    return highest_survivor(entrants, 0, len(entrants))


RINOTT = RoundPlan(_two_stages, lambda k, error, given: (rinott(k, 1 - error, given["n0"]), 0.0))
# Each stage gets half the error, and h is that of the original k.
NSGS = RoundPlan(
    _two_stages,
    lambda k, error, given: (rinott(k, 1 - error / 2, given["n0"]), screening_quantile(k, 1 - error / 2, given["n0"])),
)
