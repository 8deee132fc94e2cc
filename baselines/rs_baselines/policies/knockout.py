"""Two procedures for thousands of alternatives, which take little more than a fixed number of samples of each."""

import math

import numpy as np

from rs_baselines.policies.elimination import best_survivor
from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import (
    Fields,
    Params,
    changed,
    drop,
    effective_count,
    ignore_variances,
    rank_changed,
    state,
    top_score,
    warm_up_turn,
)
from rs_gym.engine.families import WEIGHT_OFFSETS
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.records import Arm, Arms, Records, Run
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem

_LEFTOVERS = ("unused", "final")
_TO_THE_FINAL = _LEFTOVERS.index("final")


@state
class Entry(Fields):
    """An arm as the current phase found it."""

    count: int
    mean: float
    target: int
    opponent: int
    """The arm that this one meets, or itself for a bye."""


@state
class Phase(Fields):
    number: int
    samples: int
    """What is left of the budget after seeding."""
    is_greedy: bool


_NO_PHASE_MEANS = "it compares the means of one phase's samples, which this belief does not show"


def _unless_means_can_be_split(problem: Problem, **_: float) -> str | None:
    has_a_moving_prior = problem.prior_std is not None and not problem.known_variance
    return _NO_PHASE_MEANS if has_a_moving_prior else problem.unmet({Trait.OWN_MEANS: _NO_PHASE_MEANS})


@inline
def _mean_since_entry(arm: Arm, run: Run) -> float:
    entry = Entry(arm)
    if entry.count == 0 or arm.count == entry.count:
        return arm.mean
    weight = effective_count(arm) - WEIGHT_OFFSETS[run.family]
    weight = arm.count if abs(weight - arm.count) < 1e-6 else weight
    return entry.mean + (arm.mean - entry.mean) * weight / (arm.count - entry.count)


@inline
def _enter(arm: Arm, samples: int, keeps_earlier: bool) -> None:
    entry = Entry(arm)
    entry.count = 0 if keeps_earlier else arm.count
    entry.mean = arm.mean
    entry.target = entry.count + samples


@inline
def _behind_its_target(arms: Arms, run: Run) -> int:
    """An arm that this phase still owes a sample, or −1."""
    for i in changed(run):
        arms[i].score = Entry(arms[i]).target - arms[i].count
    rank_changed(arms, run)
    behind = top_score(arms)
    return behind if arms[behind].score > 0 else -1


@inline
def _seeding_size(arms: Arms, run: Run, seeding: float) -> int:
    return max(int(seeding * run.budget / len(arms) + 1e-9), 1) if seeding else 0


@jit
def _next_round(arms: Records, run: Run, phi: float, is_seeded: bool, final_gets_the_rest: bool) -> None:
    """Drop the losers of the last round, pair the rest, and share out this round's samples."""
    phase = Phase(run)
    for i in range(len(arms) if phase.number else 0):
        other = Entry(arms[i]).opponent
        if not arms[i].skip and i < other:
            drop(arms, other if _mean_since_entry(arms[i], run) >= _mean_since_entry(arms[other], run) else i)
    phase.number += 1
    left = np.flatnonzero(arms["skip"] == 0)
    if is_seeded:
        left = left[np.argsort(-arms["mean"][left], kind="mergesort")]
    share = phase.number * ((phi - 1) / phi) ** phase.number / (phi * (phi - 1))
    # The shares sum to 1 only over endless rounds, so some budget is left. The winner spends it, to no purpose.
    is_last = len(left) <= 1 + final_gets_the_rest
    each = run.budget if is_last else max(int(phase.samples * share) // len(left), 1)
    byes = len(left) % 2 if len(left) > 1 else 0
    for place, i in enumerate(left):
        _enter(arms[i], each if place >= byes else 0, phase.number == 1 and not is_seeded)
        Entry(arms[i]).opponent = left[len(left) - 1 - place + byes] if place >= byes else i
    run.changed_start = 0
    run.changed_stop = len(arms)


@policy(
    "fbkt",
    full_name="Fixed-budget knockout tournament",
    seeding=Parameter(0.0, 0, 0.9),
    phi=Parameter(3.0, 2, 100),
    leftover=Parameter("unused", choices=_LEFTOVERS),
    refuses=_unless_means_can_be_split,
    selects=True,
    uses_horizon=True,
    allocates=True,
    warm_up=None,
    tuned={"seeding": 0.1, "phi": 2.0, "leftover": "final"},
    cost_among_many=20,
)
def knockout_tournament(arms: Records, run: Run, params: Params) -> int:
    """Rounds of matches in pairs, each won on that round's samples; `seeding` pairs the strong with the weak."""
    seeds = _seeding_size(arms, run, params.seeding)
    phase = Phase(run)
    turn = warm_up_turn(arms, run, seeds)
    if turn >= 0:
        return turn if run.remaining else run.best
    ignore_variances(run)
    phase.samples = run.budget - seeds * len(arms)
    behind = _behind_its_target(arms, run) if phase.number else -1
    while behind < 0 and run.remaining:
        _next_round(arms, run, params.phi, seeds > 0, params.leftover == _TO_THE_FINAL)
        behind = _behind_its_target(arms, run)
    if run.remaining:
        return behind
    first = best_survivor(arms)
    other = Entry(arms[first]).opponent
    # A budget that ends early leaves more than the two finalists, and then the overall means decide.
    is_final = phase.number > 0 and np.count_nonzero(arms["skip"] == 0) == 2
    return other if is_final and _mean_since_entry(arms[other], run) > _mean_since_entry(arms[first], run) else first


@jit
def _plan_exploration(arms: Records, run: Run, each: float, is_seeded: bool) -> None:
    """With seeding, each group down the ranking is twice as large as the last, and gets half the samples an arm."""
    k = len(arms)
    start = 0
    groups = int(math.log2(k)) if is_seeded else 1
    order = np.argsort(-arms["mean"], kind="mergesort")
    for group in range(groups):
        size = k * 2**group // (2**groups - 1) if group < groups - 1 else k - start
        for i in order[start : start + size]:
            _enter(arms[i], max(int(each * (2**groups - 1) / (groups * 2**group) + 1e-9), 1), not is_seeded)
        start += size
    Phase(run).number = 1
    run.changed_start = 0
    run.changed_stop = k


@policy(
    "efg",
    full_name="Explore first, then greedy",
    seeding=Parameter(0.0, 0, 0.9),
    greedy=Parameter(0.1, 0, 1),
    refuses=_unless_means_can_be_split,
    selects=True,
    uses_horizon=True,
    allocates=True,
    warm_up=None,
    tuned={"seeding": 0.2, "greedy": 0.2},
    cost_among_many=20,
)
def explore_first_greedy(arms: Arms, run: Run, params: Params) -> int:
    """Explore, then spend a share `greedy` on whichever mean is highest; `seeding` ranks first, as in EFG+."""
    seeds = _seeding_size(arms, run, params.seeding)
    phase = Phase(run)
    turn = warm_up_turn(arms, run, seeds)
    if turn >= 0:
        return turn if run.remaining else run.best
    ignore_variances(run)
    if phase.number == 0:
        _plan_exploration(arms, run, (1 - params.greedy - params.seeding) * run.budget / len(arms), seeds > 0)
    if not phase.is_greedy:
        behind = _behind_its_target(arms, run)
        if behind >= 0:
            return behind if run.remaining else run.best
        phase.is_greedy = True
        run.changed_start = 0
        run.changed_stop = len(arms)
    for i in changed(run):
        arms[i].score = _mean_since_entry(arms[i], run)
    rank_changed(arms, run)
    return top_score(arms)
