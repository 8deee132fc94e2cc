"""Whether stored work is that of the policy at hand. A policy is known by what it does.

Its text and attributes decide nothing. They can only show that a closer look is needed.
"""

from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation.agents import PolicyError
from rs_baselines.evaluation.jobs import Job
from rs_baselines.evaluation.tally import Tally
from rs_baselines.spec import NotApplicable
from rs_gym.fingerprints import fingerprint_of
from rs_gym.moved import keep_former_names

# Most costs are 0 under any good policy, so only the errors tell two apart.
_TELLING_ERRORS = 50


class Verdict(Enum):
    SAME = auto()
    OTHER = auto()
    CORRECTED = auto()
    """A built-in rule whose earlier version gave wrong results."""
    UNREPEATABLE = auto()
    """It looks the same, but draws from a generator of its own, so a replay cannot confirm that."""


class PolicyMarks(NamedTuple):
    """What a checkpoint records of its policy."""

    identity: str
    appearance: str
    version: int

    @classmethod
    def of(cls, job: Job) -> "PolicyMarks":
        spec = job.agent.spec
        appearance = ""
        if spec is None:
            appearance = f"{fingerprint_of(job.agent.actor)} deterministic={job.agent.deterministic}"
        elif not spec.is_built_in:
            appearance = f"{fingerprint_of(spec.written_rule)} {spec.edition}".strip()
        return cls(_identity(job), appearance, spec.version if spec else 0)


def recognise(job: Job, marks: PolicyMarks, header: dict[str, Any], stored: Tally) -> tuple[Verdict, Tally]:
    """The verdict, and the stored work in today's form."""
    spec = job.agent.spec
    is_first_format = header["format_version"] == 1
    is_ours = spec is not None and spec.is_built_in and spec.name == job.agent.name.partition(":")[0]
    if is_ours and header.get("version", 1) < marks.version:
        return Verdict.CORRECTED, stored
    looks_the_same = header.get("identity" if is_first_format else "appearance") == marks.appearance
    if not is_first_format and header.get("identity") == marks.identity and looks_the_same:
        return Verdict.SAME, stored
    if is_first_format or header.get("identity") == marks.identity:
        # The first format has no record of behaviour, and an edit may matter in a few replications only.
        in_part = is_first_format and (looks_the_same or not marks.appearance)
        if (replayed := _replay(job, stored, _TELLING_ERRORS if in_part else np.inf)) is not None:
            return Verdict.SAME, stored.with_near_misses_of(replayed)
    repeats = _identity(job) == marks.identity
    return (Verdict.UNREPEATABLE if looks_the_same and not repeats else Verdict.OTHER), stored


def _identity(job: Job) -> str:
    try:
        return job.identity()
    except (PolicyError, NotApplicable):
        return "fails"  # The run itself will report why.


def _replay(job: Job, stored: Tally, enough_errors: float) -> Tally | None:
    """The first stored replications again, or None if they come out otherwise."""
    costs = np.concatenate(stored.final_costs)
    replayed = None
    for chunk in job.chunks():
        try:
            tally = job.run(chunk)
        except (PolicyError, NotApplicable):
            return None
        if not np.array_equal(tally.final_costs[0], costs[chunk.start : chunk.stop]):
            return None
        replayed = tally if replayed is None else replayed.plus(tally)
        if replayed.replications >= stored.replications:
            same = all(np.array_equal(replayed.sums[name], stored.sums[name]) for name in ("counts", "counts_squared"))
            return replayed if same else None
        if replayed.sums["errors"][-1] >= enough_errors:
            break
    return replayed


keep_former_names(__name__)
