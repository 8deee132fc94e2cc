"""Options that several subcommands share, one by one and in groups."""

import dataclasses
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import typer
from typer import Option

from rs_gym.moved import keep_former_names

Seed = Annotated[int, Option(help="Seed of the random numbers.")]
Minimize = Annotated[bool, Option("--minimize", help="Smaller outputs are better.")]
Paired = Annotated[
    bool, Option("--paired", help="Common random numbers: the r-th run of every design meets the same scenario.")
]
AsJson = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]
Scheduler = Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="Run on this Dask scheduler.")]
TrustPickle = Annotated[
    bool, Option("--allow-pickle", help="Load a Stable-Baselines3 .zip. This runs any code in the file.")
]
SampleActions = Annotated[
    bool, Option("--sample-actions", help="Let models draw their actions, instead of taking the likeliest.")
]
SelectionPolicy = Annotated[
    str | None,
    Option(help="As for `leaderboard`. [default: a quarter of the runs evenly, and the rest where they help most]"),
]
TrainingSeeds = Annotated[
    list[str] | None,
    Option("--seeds", metavar="LABEL=POLICY", help="One training seed of a method. Those with one label make one row."),
]
Belief = Annotated[
    str | None, Option(help="What the figures rest on: a name, a folder, or module:attribute. [default: learned]")
]
Objective = Annotated[
    list[str] | None, Option(metavar="NAME[=WEIGHT]", help="The output to go by. Repeat it for a weighted sum.")
]
Constraint = Annotated[
    list[str] | None, Option(metavar="TEXT", help='A limit, as in "wait <= 5" or "P(wait > 20) <= 0.1". Repeatable.')
]
Pareto = Annotated[
    list[str] | None, Option(metavar="NAME=min|max", help="An output of a trade-off. Give it two to four times.")
]
Assurance = Annotated[float | None, Option(help="How likely a choice must be to be feasible. [default: 0.8]")]
Factors = Annotated[
    bool | None,
    Option("--factors/--no-factors", help="Learn across designs from their factors, so that most need no run."),
]
Factor = Annotated[list[str] | None, Option(metavar="NAME", help="As --factors, with this one alone. Repeatable.")]
Tolerance = Annotated[float | None, Option(help="A distance from the best that does not matter.")]
Bounds = Annotated[
    tuple[float, float] | None,
    Option(metavar="LOW HIGH", help="Limits of the output. The figures keep to them, and a guarantee needs no more."),
]
BoundsOf = Annotated[
    list[str] | None,
    Option(metavar="NAME=LOW:HIGH", help="For a guarantee under constraints, an output's bounds. Repeatable."),
]
Margin = Annotated[
    list[str] | None,
    Option(metavar="NAME=MARGIN", help="For that guarantee, how far inside a limit is clearly inside. Repeatable."),
]
Title = Annotated[str | None, Option(help="The report's title.")]
Unit = Annotated[
    list[str] | None, Option(metavar="[NAME=]UNIT", help="The objective's unit, or a named output's. Repeatable.")
]
Details = Annotated[bool, Option("--details", help="Print a table for each problem too.")]
Top = Annotated[int | None, Option(metavar="M", help="Select the best M. [default: 1]")]
InitialSamples = Annotated[int | None, Option(help="Replications of each alternative before the policy decides.")]

Header = Annotated[bool | None, Option("--header/--no-header", help="Table: whether the first row holds names.")]
SkipRows = Annotated[int, Option(help="Table: rows to skip at the top.", show_default=False)]
Decimal = Annotated[str | None, Option(metavar=".|,", help="Table: the decimal mark.")]
Encoding = Annotated[str | None, Option(help="Table: the text encoding, such as cp1250.")]
Sheet = Annotated[str | None, Option(help="Table: the workbook's sheet.")]
Layout = Annotated[str | None, Option(metavar="wide|long|rows|counts|summary|trials", help="Table: the layout.")]
AlternativeColumn = Annotated[
    list[str] | None, Option(help="Table: a column that names the designs, by name or number. Repeatable.")
]
ValueColumn = Annotated[str | None, Option(help="Table: the column of outputs, of means, or of successes.")]
DeviationColumn = Annotated[str | None, Option(help="Table: a summary's standard deviations.")]
RunsColumn = Annotated[str | None, Option(help="Table: the column of each design's number of runs or trials.")]
Runs = Annotated[int | None, Option(help="Table: the number of runs or trials, if no column has it.")]
Reduce = Annotated[str | None, Option(metavar="last|mean|sum|none", help="Table: make one value of a run's rows.")]
Repeats = Annotated[str | None, Option(metavar="merge|number", help="Table: for a design with two rows, not one.")]
ReplicationColumn = Annotated[str | None, Option(help="Table: the seed or replication that --paired matches runs by.")]
BlockColumn = Annotated[
    list[str] | None, Option(help="Table: a site, a day or an instance that the designs share. Repeatable.")
]
Where = Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Table: keep only such rows. Repeatable.")]
ErrorColumn = Annotated[str | None, Option(help="Table: a summary's standard errors.")]
HalfWidthColumn = Annotated[str | None, Option(help="Table: the half-widths of a summary's intervals.")]
IntervalColumns = Annotated[
    tuple[str, str] | None, Option(metavar="LOW HIGH", help="Table: the ends of a summary's intervals.")
]
Level = Annotated[float | None, Option(help="Table: the confidence of a summary's intervals, such as 0.95.")]
SkipNa = Annotated[bool, Option("--skip-na", help="Table: leave out runs that hold NA, as failed.")]
Count = Annotated[list[str] | None, Option(metavar="COLUMN=OUTCOME", help="Table: a column that counts an outcome.")]
IndexColumn = Annotated[list[str] | None, Option(help="Table: a column to leave out.")]
NoIndex = Annotated[bool, Option("--no-index", help="Table: no column is a row number.")]


Group = TypeVar("Group")


@dataclass
class FileOptions:
    """How a file's cells are read."""

    header: Header = None
    skip_rows: SkipRows = 0
    decimal: Decimal = None
    encoding: Encoding = None
    sheet: Sheet = None

    def keywords(self) -> dict[str, Any]:
        return dataclasses.asdict(self)


@dataclass
class TableOptions(FileOptions):
    """What a table's columns hold."""

    layout: Layout = None
    alternative_column: AlternativeColumn = None
    value_column: ValueColumn = None
    deviation_column: DeviationColumn = None
    runs_column: RunsColumn = None
    replication_column: ReplicationColumn = None
    block_column: BlockColumn = None
    where: Where = None
    error_column: ErrorColumn = None
    half_width_column: HalfWidthColumn = None
    interval_columns: IntervalColumns = None
    level: Level = None
    runs: Runs = None
    reduce: Reduce = None
    repeats: Repeats = None
    skip_na: SkipNa = False
    count: Count = None
    index_column: IndexColumn = None
    no_index: NoIndex = False

    def keywords(self) -> dict[str, Any]:
        """Those of `read_replications`."""
        from rs_gym import InputError

        keywords = super().keywords()
        left_out = keywords.pop("index_column")
        keeps_all = keywords.pop("no_index")
        if left_out and keeps_all:
            raise InputError("--index-column already keeps every other column. Leave --no-index out.")
        keywords["index_columns"] = left_out or ([] if keeps_all else None)
        keywords["counts"] = _counts_of(keywords.pop("count"))
        keywords["where"] = _where_of(self.where)
        return keywords


@dataclass
class ReadingOptions(TableOptions):
    """All that `read_replications` takes."""

    paired: Paired = False


@dataclass
class QuestionOptions:
    """What is asked of the designs, and in which units the answer is given."""

    objective: Objective = None
    tolerance: Tolerance = None
    bounds: Bounds = None
    bounds_of: BoundsOf = None
    margin: Margin = None
    constraint: Constraint = None
    pareto: Pareto = None
    assurance: Assurance = None
    factors: Factors = None
    factor: Factor = None
    unit: Unit = None

    def keywords(self) -> dict[str, Any]:
        """Those of `select` and `read_journal`."""
        from rs_gym import InputError

        if self.bounds and self.bounds_of:
            raise InputError("--bounds is for every output, and --bounds-of for one. Give one of the two.")
        margins = _numbers_by_name("--margin", self.margin, "wait=0.5")
        return {
            "objective": objective_of(self.objective),
            "tolerance": self.tolerance,
            "bounds": self.bounds or _numbers_by_name("--bounds-of", self.bounds_of, "wait=0:120") or None,
            "margin": {name: margin for name, (margin,) in margins.items()} or None,
            "factors": self.factor or self.factors,
            "unit": unit_of(self.unit),
            **question_keywords(self.constraint, self.pareto, self.assurance),
        }


@dataclass
class SamplingOptions:
    """How the next runs are chosen."""

    paired: Paired = False
    top: Top = None
    policy: SelectionPolicy = None
    belief: Belief = None
    initial_samples: InitialSamples = None
    seed: Seed = 0
    sample_actions: SampleActions = False
    allow_pickle: TrustPickle = False

    def keywords(self) -> dict[str, Any]:
        """Those of `select` and `Selector`. A journal knows what is left out here. This may run the user's code."""
        from rs_cli.loading import load_belief, load_policy

        optional = {"top": self.top, "belief": self.belief and load_belief(self.belief)}
        return {
            "policy": self.policy and load_policy(self.policy, self.allow_pickle)[1],
            "initial_samples": self.initial_samples,
            "deterministic": not self.sample_actions,
        } | {name: value for name, value in optional.items() if value is not None}


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command as Typer takes it: a parameter that is a dataclass stands for one option for each field."""
    own = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: each.annotation for name, each in own.items() if dataclasses.is_dataclass(each.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def run(**given: Any) -> Any:
        made = {name: group(**{each: given.pop(each) for each in fields[name]}) for name, group in groups.items()}
        return command(**given, **made)

    flat = [each for name in own for each in (fields[name].values() if name in groups else [own[name]])]
    run.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in flat}
    run.__doc__ = command.__doc__
    return run


def parsed(group: type[Group], words: list[str]) -> Group:
    """One group of options, from its flags."""
    app = typer.Typer()
    app.command()(group)
    made: Group = app(words, standalone_mode=False)
    return made


def question_keywords(
    constraint: list[str] | None, pareto: list[str] | None, assurance: float | None
) -> dict[str, Any]:
    from rs_gym import InputError

    directions = {}
    for each in pareto or ():
        name, equals, direction = each.rpartition("=")
        if not equals or name in directions:
            raise InputError(f"Cannot use --pareto {each!r}. Give each output once, as in --pareto cost=min.")
        directions[name] = direction
    return {"constraints": constraint or None, "pareto": directions or None, "assurance": assurance}


def _numbers_by_name(flag: str, written: list[str] | None, example: str) -> dict[str, tuple[float, ...]]:
    from rs_gym import InputError

    found: dict[str, tuple[float, ...]] = {}
    for each in written or ():
        name, _, numbers = each.rpartition("=")
        try:
            if not name or name in found or numbers.count(":") != example.count(":"):
                raise ValueError
            found[name] = tuple(map(float, numbers.split(":")))
        except ValueError:
            raise InputError(f"Cannot use {flag} {each!r}. Name each output once, as in {flag} {example}.") from None
    return found


def unit_of(written: list[str] | None) -> str | dict[str, str] | None:
    from rs_gym import InputError

    if not written or (len(written) == 1 and "=" not in written[0]):
        return written[0] if written else None
    units = {name: unit for name, _, unit in (each.rpartition("=") for each in written)}
    if "" in units or len(units) < len(written):
        raise InputError("With several units, name each output once, as in --unit wait=min --unit cost=EUR.")
    return units


def objective_of(written: list[str] | None) -> dict[str, float] | None:
    from rs_gym import InputError

    weights: dict[str, float] = {}
    for each in written or ():
        name, _, weight = each.rpartition("=") if "=" in each else (each, "", "1")
        try:
            worth = float(weight)
        except ValueError:
            raise InputError(f"Cannot read --objective {each}. Write it as in cost, or as in wait=0.5.") from None
        if name in weights:
            raise InputError(f"--objective names {name!r} twice. Give each output one weight.")
        weights[name] = worth
    return weights or None


def _counts_of(written: list[str] | None) -> dict[str, float]:
    from rs_gym import InputError

    counts: dict[str, float] = {}
    for pair in written or ():
        try:
            column, outcome = pair.rsplit("=", 1)
            worth = float(outcome)
        except ValueError:
            raise InputError(f"Cannot read --count {pair}. Write it as in --count funny=3.") from None
        if counts.setdefault(column, worth) != worth:
            raise InputError(f"--count gives {column!r} two outcomes. Give each column one.")
    return counts


def _where_of(written: list[str] | None) -> dict[str, list[str]]:
    from rs_gym import InputError

    where: dict[str, list[str]] = {}
    for pair in written or ():
        column, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"Cannot read --where {pair}. Write it as in --where site=north.")
        where.setdefault(column, []).append(value.strip())
    return where


keep_former_names(__name__)
