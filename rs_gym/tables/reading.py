"""What is asked of the table reader, and what it answers. This module loads no pandas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rs_gym.checks import Floats, InputError
from rs_gym.moved import FormerQuestionMembers

Keywords = dict[str, Any]
"""Some of those of `read_replications`."""

LAYOUTS = ("wide", "long", "rows", "counts", "summary", "trials")
REDUCTIONS = ("last", "mean", "sum", "none")
REPEATS = ("merge", "number")
TABLE_NEEDED = (
    "Give a table with a row for each run, a column that names its design, and a column with one number as its "
    "output. A column for each design, or a row of mean, deviation and runs for each, will do too."
)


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
    is_block_adjusted = False
    """Whether it is a summary of least-squares means, since the designs did not all meet the same blocks."""
    set_aside: Sequence[str] = ()
    """The designs whose runs all failed. They are in `failed`, and not in `values`."""
    design_columns: Sequence[str] = ()
    """The columns that name the designs."""
    factors: Mapping[str, Mapping[str, str]] = {}
    """Each design's level of each factor, where its name does not give them."""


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
    blocks: list[int] = field(default_factory=list)
    error: int | None = None
    half_width: int | None = None
    interval: list[int] = field(default_factory=list)
    level: float | None = None

    @property
    def spreads(self) -> dict[str, list[int]]:
        """A summary's, by kind."""
        given = {"deviation": [self.deviation], "standard error": [self.error], "half-width": [self.half_width]}
        found = {kind: [column] for kind, (column,) in given.items() if column is not None}
        return found | ({"interval": self.interval} if self.interval else {})

    @property
    def named(self) -> set[int]:
        """The columns that the user has given a part."""
        parts = (
            *self.names,
            self.value,
            *(column for columns in self.spreads.values() for column in columns),
            *self.blocks,
            self.runs,
            self.replication,
            *self.counts,
            *(self.left_out or ()),
        )
        return {column for column in parts if column is not None}


class ColumnGuide(NamedTuple):
    name: str
    role: str
    values: str


def in_words(keywords: Keywords) -> str:
    """For a message. The backticks show the command line what to turn into its flags."""
    written = ", ".join(f"{name}={value!r}" for name, value in keywords.items())
    return "`" + written.replace("`", r"\x60") + "`"


class TableQuestion(FormerQuestionMembers, InputError):
    """A table can be read in several ways. `readings` maps what each way means to the keywords that choose it.

    `blanks` are keywords with a word in capitals for the user to fill in, for when no reading is known.
    """

    def __init__(
        self,
        doubt: str,
        readings: Mapping[str, Keywords] | None = None,
        columns: Sequence[ColumnGuide] = (),
        blanks: Keywords | None = None,
    ) -> None:
        self.doubt = doubt
        self.readings = dict(readings or {})
        self.columns = columns
        self.blanks = blanks or {}
        advice = [f"{meaning}, add {in_words(keywords)}" for meaning, keywords in self.readings.items()]
        if self.blanks and not self.readings:
            advice = [f"Fill in the capitals, and add {in_words(self.blanks)}"]
        super().__init__("\n".join([doubt, *advice, *self.guide()]))

    def guide(self) -> list[str]:
        """The columns, as lines of a table."""
        rows = [ColumnGuide("column", "likely role", "values"), *self.columns] if self.columns else []
        names, roles = (max((len(row[n]) for row in rows), default=0) for n in (0, 1))
        return [f"  {row.name:{names}}  {row.role:{roles}}  {row.values}".rstrip() for row in rows]
