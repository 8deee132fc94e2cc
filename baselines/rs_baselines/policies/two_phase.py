"""Wu and Zhou's Algorithm 6."""

import math

from rs_baselines.policies.ocba import ALPHA0, growing_warm_up
from rs_baselines.spec import policy, unless_independent_normal
from rs_baselines.toolkit import (
    Fields,
    Params,
    changed,
    highest_score,
    ignore_variances,
    rank_changed,
    state,
    top_score,
    warm_up_turn,
)
from rs_gym.engine.jit import lean
from rs_gym.engine.records import Arms, Run
from rs_gym.needs import Trait
from rs_gym.problems.problem import Problem


@state
class FirstPhase(Fields):
    deviation: float
    count: int
    mean: float


@state
class Progress(Fields):
    is_planned: bool


def _unless_flat_normal(problem: Problem, alpha0: float) -> str | None:
    if problem.prior_std is not None:
        return "it selects on sample means, so it needs a flat prior"
    return unless_independent_normal(problem)


@policy(
    "two-phase",
    full_name="Two-phase allocation",
    alpha0=ALPHA0,
    needs={Trait.INDEPENDENT_RUNS: "it selects on one phase's means, which the paired belief does not show"},
    refuses=_unless_flat_normal,
    selects=True,
    uses_horizon=True,
    warm_up=None,
    version=2,
    cost_among_many=20,
    tuned={"alpha0": 0.1},
)
def two_phase(arms: Arms, run: Run, params: Params) -> int:
    """Estimate the deviations once, sample in proportion to them, and select on the second phase alone."""
    turn = warm_up_turn(arms, run, growing_warm_up(arms, run, params.alpha0))
    if turn >= 0:
        return turn if run.remaining else run.best
    if not Progress(run).is_planned:
        Progress(run).is_planned = True
        for arm in arms:
            first = FirstPhase(arm)
            first.deviation = math.sqrt(arm.noise_variance)
            first.count = arm.count
            first.mean = arm.mean
    if run.remaining == 0:
        return _best_of_the_second_phase(arms, run)
    ignore_variances(run)
    for i in changed(run):
        later = arms[i].count - FirstPhase(arms[i]).count
        # Each arm needs one second-phase sample to have a mean.
        arms[i].score = FirstPhase(arms[i]).deviation / (later + 0.5) if later else math.inf
    rank_changed(arms, run)
    return top_score(arms)


@lean
def _best_of_the_second_phase(arms: Arms, run: Run) -> int:
    for arm in arms:
        first = FirstPhase(arm)
        if arm.count == first.count:
            return run.best
        arm.score = first.mean + (arm.mean - first.mean) * arm.count / (arm.count - first.count)
    return highest_score(arms)
