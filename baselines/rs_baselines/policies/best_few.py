"""Rules for the best m. The upper group holds the m highest means, and the boundary runs just below it."""

import math

from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    Fields,
    Params,
    drop,
    effective_count,
    highest_score,
    ignore_variances,
    next_in_turn,
    state,
    warm_up_turn,
)
from rs_gym.engine.gaussian import log_loss
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import Arm, Arms, Run

_FOR_THE_BEST_FEW = {"handles_top": True, "on_request": True}


@state
class Place(Fields):
    is_upper: bool
    is_accepted: bool


@state
class Phases(Fields):
    accepted: int
    retired: int
    log_bar: float


@lean
def boundary(arms: Arms, size: int) -> tuple[int, int]:
    """Bring the upper group of those not dropped up to date, and return its lowest and the highest outside it.

    It moves one arm at a time, since a sample seldom changes more. The earlier arm wins a tie.
    """
    while True:
        lowest = -1
        highest = -1
        members = 0
        for i, arm in enumerate(arms):
            if arm.skip:
                continue
            if Place(arm).is_upper:
                members += 1
                lowest = i if lowest < 0 or arm.mean <= arms[lowest].mean else lowest
            elif highest < 0 or arm.mean > arms[highest].mean:
                highest = i
        if members < size:
            Place(arms[highest]).is_upper = True
        elif members > size or (arms[lowest].mean, -lowest) < (arms[highest].mean, -highest):
            Place(arms[lowest]).is_upper = False
        else:
            return lowest, highest


@policy("kg-m", full_name="Knowledge gradient for the best m", cost=2, warm_up=1.5, tuned={}, **_FOR_THE_BEST_FEW)
def knowledge_gradient_for_m(arms: Arms, run: Run, params: Params) -> int:
    """Knowledge gradient for the sum of the best m means: the largest σ̃ f(−distance to the other group / σ̃)."""
    lowest, highest = boundary(arms, run.top)
    for arm in arms:
        step = arm.variance / math.sqrt(arm.variance + arm.noise_variance)
        bar = arms[highest if Place(arm).is_upper else lowest].mean
        arm.score = math.log(step) + log_loss((bar - arm.mean) * (1.0 / step))
    return highest_score(arms)


@policy(
    "ocba-m",
    full_name="OCBA for the best m",
    n0=Parameter(10),
    divider=Parameter("variance", choices=("variance", "error")),
    warm_up=2.0,
    tuned={},
    **_FOR_THE_BEST_FEW,
)
def ocba_m(arms: Arms, run: Run, params: Params) -> int:
    """The arm furthest below its share, which goes as (σ / distance to a divider between the groups)²."""
    turn = warm_up_turn(arms, run, params.n0)
    if turn >= 0:
        return turn
    lowest, highest = boundary(arms, run.top)
    upper = arms[lowest]
    lower = arms[highest]
    pull, push = (
        (upper.variance**0.5, lower.variance**0.5) if params.divider else (upper.noise_variance, lower.noise_variance)
    )
    # Tied means would divide by zero, so the deviation of their difference stands in.
    gap = upper.mean - lower.mean if upper.mean > lower.mean else math.sqrt(upper.variance + lower.variance)
    weights = spent = 0.0
    for arm in arms:
        if Place(arm).is_upper:
            distance = arm.mean - upper.mean + gap * pull / (pull + push)
        else:
            distance = lower.mean - arm.mean + gap * push / (pull + push)
        arm.score = arm.noise_variance / max(distance, 1e-3 * gap) ** 2
        weights = weights + arm.score
        spent = spent + effective_count(arm)
    for arm in arms:
        arm.score = (spent + 1) * arm.score / weights - effective_count(arm)
    return highest_score(arms)


@inline
def _variance(arms: Arms, i: int, sampled: int) -> float:
    arm: Arm = arms[i]
    return arm.variance * arm.noise_variance / (arm.variance + arm.noise_variance) if i == sampled else arm.variance


@lean
def _tightest_pair(arms: Arms, sampled: int, floor: float) -> tuple[float, int, int]:
    """The least separation across the boundary once arm `sampled` has one more sample, and its pair.

    Other pairs at or below `floor` are left out, so that pairs that tie exactly count as one.
    """
    least = math.inf
    upper = 0
    lower = 0
    for i in range(len(arms)):
        for j in range(len(arms) if Place(arms[i]).is_upper else 0):
            if not Place(arms[j]).is_upper:
                separation = (arms[i].mean - arms[j].mean) ** 2 / (
                    _variance(arms, j, sampled) + _variance(arms, i, sampled)
                )
                if separation < least and (separation > floor or i == sampled or j == sampled):
                    least = separation
                    upper = i
                    lower = j
    return least, upper, lower


@policy(
    "aoam",
    full_name="Asymptotically optimal allocation for the best m",
    cost=6,
    warm_up=2.5,
    tuned={},
    **_FOR_THE_BEST_FEW,
)
def aoam(arms: Arms, run: Run, params: Params) -> int:
    """The sample that most raises the smallest separation across the boundary, with the means held fixed."""
    lowest, highest = boundary(arms, run.top)
    if arms[lowest].mean == arms[highest].mean:
        for arm in arms:
            arm.score = -arm.count if arm.mean == arms[lowest].mean else -math.inf
        return highest_score(arms)
    least, upper, lower = _tightest_pair(arms, -1, -1.0)
    return upper if _tightest_pair(arms, upper, least)[0] > _tightest_pair(arms, lower, least)[0] else lower


@lean
def _retire_the_clearest(arms: Arms, run: Run) -> None:
    places = run.top - Phases(run).accepted
    undecided = len(arms) - Phases(run).retired
    lowest, highest = boundary(arms, places)
    for arm in arms:
        gap = arm.mean - arms[highest].mean if Place(arm).is_upper else arms[lowest].mean - arm.mean
        # A group's only member never has the widest gap but in a tie, and retiring it would end the search.
        is_alone = (places if Place(arm).is_upper else undecided - places) == 1
        arm.score = -math.inf if arm.skip or is_alone else gap
    clearest = highest_score(arms)
    drop(arms, clearest)
    Place(arms[clearest]).is_accepted = Place(arms[clearest]).is_upper
    Phases(run).accepted += Place(arms[clearest]).is_upper
    Phases(run).retired += 1


@policy(
    "successive-accepts-rejects",
    full_name="Successive accepts and rejects",
    selects=True,
    uses_horizon=True,
    warm_up=None,
    **_FOR_THE_BEST_FEW,
)
def successive_accepts_and_rejects(arms: Arms, run: Run, params: Params) -> int:
    """Sample the undecided equally, and after each phase accept or reject the one furthest from the boundary."""
    k = len(arms)
    phases = Phases(run)
    ignore_variances(run)
    if run.remaining == 0:
        boundary(arms, run.top - phases.accepted)
        for arm in arms:
            arm.score = arm.mean if Place(arm).is_accepted or (Place(arm).is_upper and not arm.skip) else -math.inf
        return highest_score(arms)
    if phases.log_bar == 0:
        phases.log_bar = 0.5
        for i in range(2, k + 1):
            phases.log_bar += 1.0 / i
    while True:
        undecided = k - phases.retired
        chosen = next_in_turn(arms, run)
        if undecided == 2 or arms[chosen].count < max(1.0, (run.budget - k) / (phases.log_bar * undecided)):
            return chosen
        _retire_the_clearest(arms, run)
