"""Empirical gap elimination for a front, by Kone, Kaufmann and Richert."""

import math

import numpy as np

from rs_baselines.policies.several_outputs import FRONT
from rs_baselines.spec import Parameter, policy
from rs_baselines.toolkit import Fields, Params, state
from rs_gym.checks import Floats
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.output_table import MEAN, VARIANCE, table_of
from rs_gym.engine.records import Arms, Run

_SCHEDULES = ("rejects", "halving")
_HALVING = _SCHEDULES.index("halving")


@state
class Entry(Fields):
    is_out: bool


@state
class Rounds(Fields):
    begun: int
    target: int
    """The runs that every active design has at the end of this round."""


@jit
def gaps_of(means: Floats) -> tuple[Floats, Floats]:
    """Each design's gap, and how far it is dominated, which is above 0 if it is."""
    k = len(means)
    leads = np.empty((k, k))
    for i in range(k):
        for j in range(k):
            leads[i, j] = math.inf if i == j else (means[i] - means[j]).max()
    dominated_by = np.array([-leads[i].min() for i in range(k)])
    gaps = dominated_by.copy()
    for i in range(k):
        nearest = math.inf
        for j in range(k):
            if j != i:
                nearest = min(nearest, leads[i, j], max(leads[j, i], 0.0) + max(dominated_by[j], 0.0))
        gaps[i] = max(gaps[i], nearest)
    return gaps, dominated_by


@jit
def _remove_the_clearest(arms: Arms, run: Run, kept: int) -> None:
    table = table_of(len(arms), run)
    active = np.array([i for i in range(len(arms)) if not Entry(arms[i]).is_out])
    means = np.empty((len(active), run.outputs))
    for output in range(run.outputs):
        deviation = math.sqrt(table[:, output, VARIANCE].mean())
        for place, i in enumerate(active):
            means[place, output] = table[i, output, MEAN] / deviation
    gaps, dominated_by = gaps_of(means)
    for _ in range(len(active) - kept):
        widest = 0
        for place in range(len(active)):  # In a tie, a dominated design goes first.
            if (gaps[place], dominated_by[place]) > (gaps[widest], dominated_by[widest]):
                widest = place
        Entry(arms[active[widest]]).is_out = True
        gaps[widest] = -math.inf


@inline
def _target(run: Run, k: int, active: int, halves: bool) -> int:
    if halves:
        return Rounds(run).target + run.budget // (active * math.ceil(math.log2(k)))
    harmonic = 0.5
    for number in range(2, k + 1):
        harmonic += 1 / number
    return math.ceil((run.budget - k) / (harmonic * active))


@policy(
    "ege",
    full_name="Empirical gap elimination",
    schedule=Parameter("rejects", choices=_SCHEDULES),
    needs=FRONT,
    handles_any_aim=True,
    on_request=True,
    allocates=True,
    uses_horizon=True,
    warm_up=None,
    cost=3,
)
def ege(arms: Arms, run: Run, params: Params) -> int:
    """Rounds of equal sampling. After each, the designs whose side of the front is clearest get no more runs."""
    rounds = Rounds(run)
    halves = params.schedule == _HALVING
    while True:
        active = 0
        fewest = -1
        for i, arm in enumerate(arms):
            if not Entry(arm).is_out:
                active += 1
                fewest = i if fewest < 0 or arm.count < arms[fewest].count else fewest
        if arms[fewest].count < rounds.target or active == 2:
            return fewest
        if rounds.begun:
            active = (active + 1) // 2 if halves else active - 1
            _remove_the_clearest(arms, run, active)
        rounds.begun += 1
        rounds.target = _target(run, len(arms), active, halves)
