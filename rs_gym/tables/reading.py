"""What is asked of the table reader, and what it answers. This module loads no pandas."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rs_gym.checks import Floats, InputError

LAYOUTS = ("wide", "long", "rows", "counts", "summary", "trials")
REDUCTIONS = ("last", "mean", "sum", "none")
REPEATS = ("merge", "number")


class _Values(NamedTuple):
    values: dict[str, Floats]
    weights: dict[str, Floats] | None = None
    """How often each value occurred, for a table of counts, trials or summaries."""


class Replications(_Values):
    """Each design's outputs. It unpacks as `values, weights`."""

    description = ""
    """How the table was read, in a line."""
    failed: Mapping[str, int] = {}
    """The blank or skipped runs of each design that has any."""
    scenarios: Sequence[str] | None = None
    """Under pairing, the replications' labels. Each design's values follow this order, and may stop early."""
    is_aligned = False
    """Whether the same place in every design's values is the same row of the table, or the same scenario."""
    is_summary = False
    """If so, each design's values only stand in for its runs, with the same mean, deviation and count."""


@dataclass(frozen=True)
class Request:
    """The keywords of `read_replications`, with columns as numbers from 0."""

    layout: str | None = None
    names: list[int] = field(default_factory=list)
    value: int | None = None
    deviation: int | None = None
    runs: int | None = None
    runs_each: int | None = None
    counts: Mapping[int, float] = field(default_factory=dict)
    left_out: list[int] | None = None
    reduce: str | None = None
    repeats: str | None = None
    paired: bool = False
    replication: int | None = None

    @property
    def named(self) -> set[int]:
        """The columns that the user has given a part."""
        parts = (
            *self.names,
            self.value,
            self.deviation,
            self.runs,
            self.replication,
            *self.counts,
            *(self.left_out or ()),
        )
        return {column for column in parts if column is not None}


class TableQuestion(InputError):
    """A table can be read in several ways. `answers` maps what each way means to the flags that choose it."""

    def __init__(self, doubt: str, answers: Mapping[str, Iterable[str]] | None = None) -> None:
        self.doubt = doubt
        self.answers = {meaning: list(flags) for meaning, flags in (answers or {}).items()}
        super().__init__(self.with_command([]))

    def with_command(self, command: list[str]) -> str:
        """The message, with each answer's flags added to `command`."""
        verb = "run" if command else "add"
        lines = [f"{meaning}, {verb}: {shlex.join([*command, *flags])}" for meaning, flags in self.answers.items()]
        return "\n".join([self.doubt, *lines])
