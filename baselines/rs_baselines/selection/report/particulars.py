"""What `select` knows besides the objective's values: other outputs, failures, and how the run was made."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rs_gym.checks import Floats
from rs_gym.lists import counted, first_few


class Failures(NamedTuple):
    """The failed runs of one design."""

    count: int  # type: ignore[assignment]
    successes: int
    first: str
    """Why the first one failed."""
    is_set_aside: bool


@dataclass(frozen=True)
class Particulars:
    objective: str = "the output"
    other_outputs: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """By name, each design's mean and its standard error."""
    failures: dict[str, Failures] = field(default_factory=dict)
    lost_scenarios: int = 0
    replications: int = 0
    """All that succeeded, also those of a design that was set aside or of a scenario that was left out."""
    ran_out_of_time: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    why_it_ended: str = ""
    dropped: tuple[str, ...] = ()
    """The journal's designs that have runs, and are no longer among the alternatives."""
    repeats: list[list[str]] | None = None
    """The names of each design that is listed more than once, where the alternatives themselves do not show it."""
    extents: dict[str, tuple[float, float]] = field(default_factory=dict)
    """What each output's figures are kept within."""

    @property
    def notes(self) -> list[str]:
        notes = [self.why_it_ended] if self.why_it_ended else []
        if aside := {name: each for name, each in self.failures.items() if each.is_set_aside}:
            notes.append(
                f"Set aside, and no part of the choice, since they kept failing: {_listed(aside)}. "
                f"{next(iter(aside.values())).first}"
            )
        if kept := {name: each for name, each in self.failures.items() if not each.is_set_aside}:
            notes.append(
                f"Failed runs were skipped: {_listed(kept)}. If failures go with unusual outputs, the means are biased."
            )
        if self.dropped:
            notes.append(
                f"The journal keeps the runs of designs that have been dropped: {first_few(map(repr, self.dropped))}."
            )
        if self.lost_scenarios:
            notes.append(f"Left out for all designs: {counted(self.lost_scenarios, 'scenario')} in which one failed.")
        return notes


def _listed(failures: dict[str, Failures]) -> str:
    worst = sorted(failures.items(), key=lambda item: -item[1].count / (item[1].count + item[1].successes))
    return first_few(f"{name!r} ({each.count:,} of {each.count + each.successes:,} runs)" for name, each in worst)
