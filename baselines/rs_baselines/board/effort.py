"""Which results would take too long. This goes by a count of the work, so that it is the same on every machine."""

import statistics
from collections.abc import Sequence

from rs_baselines.evaluation.jobs import Job
from rs_baselines.spec import NotApplicable, PolicySpec
from rs_gym.problems.problem import Problem

TOO_SLOW = "is too slow for"
DEFAULT_MINUTES = 5.0
MINUTES_IF_NAMED = 60.0
_SECONDS_PER_ARM = 5e-9
# A run whose replications are quicker than this is long only because so many were asked for.
_SLOW_REPLICATION_SECONDS = 0.1


def refuse_if_too_slow(jobs: Sequence[Job], minutes: float) -> None:
    """`jobs` make one result. Nothing is known of a user's own function or model, so it always runs."""
    last = jobs[-1]
    spec = last.agent.spec
    if spec is None:
        return
    each = sum(statistics.fmean(_seconds(spec, problem) for problem in job.examples) for job in jobs)
    needed = each * last.replications / 60
    if each > _SLOW_REPLICATION_SECONDS and needed > minutes:
        raise NotApplicable(
            f"{last.agent.name} {TOO_SLOW} {last.problem.name}: it would take about {needed:,.0f} minutes of one "
            f"core, and the limit is {minutes:g}. Lower --replications, or raise --max-minutes."
        )


def _seconds(spec: PolicySpec, problem: Problem) -> float:
    """For one replication."""
    arms = spec.cost * problem.num_alternatives
    return _SECONDS_PER_ARM * min(arms, spec.cost_among_many or arms) * (problem.budget - problem.initial_stage)
