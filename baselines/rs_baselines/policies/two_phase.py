"""Wu and Zhou's Algorithm 6."""

import math

from rs_baselines.policies.ocba import ALPHA0, growing_warm_up
from rs_baselines.spec import policy, unless_independent_normal
from rs_baselines.toolkit import (
    highest_score,
    least_sampled,
    warming_up,
)
from rs_gym.checks import Floats
from rs_gym.compiled.records import Arms, Run
from rs_gym.problem import Problem

FRACTION, FIRST_COUNT, FIRST_MEAN = 0, 1, 2
PLANNED = 0


def _unless_flat_normal(problem: Problem, alpha0: float) -> str | None:
    if problem.prior_std is not None:
        return "it selects on sample means, so it needs a flat prior"
    return unless_independent_normal(problem)


@policy(
    "two-phase",
    alpha0=ALPHA0,
    refuses=_unless_flat_normal,
    selects=True,
    uses_horizon=True,
    warm_up=None,
    version=2,
    tuned={"alpha0": 0.1},
)
def two_phase(arms: Arms, run: Run, params: Floats) -> int:
    """Estimate the deviations once, sample in proportion to them, and select on the second phase alone."""
    if warming_up(arms, run, growing_warm_up(arms, run, params[0])):
        return least_sampled(arms) if run.remaining else run.best
    if not run.memory[PLANNED]:
        run.memory[PLANNED] = 1.0
        for arm in arms:
            arm.memory[FRACTION], arm.memory[FIRST_COUNT] = math.sqrt(arm.noise_variance), arm.count
            arm.memory[FIRST_MEAN] = arm.mean
    enough = True
    for arm in arms:
        later = arm.count - arm.memory[FIRST_COUNT]
        enough &= later > 0
        if run.remaining:  # Each arm needs one second-phase sample to have a mean.
            arm.score = arm.memory[FRACTION] / (later + 0.5) if later else math.inf
        elif later:
            arm.score = arm.memory[FIRST_MEAN] + (arm.mean - arm.memory[FIRST_MEAN]) * arm.count / later
    return highest_score(arms) if run.remaining or enough else run.best
