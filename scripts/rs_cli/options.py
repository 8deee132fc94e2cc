"""Options that several subcommands share."""

from typing import Annotated, Any

from typer import Option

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
    Option(metavar="LOW HIGH", help="Limits of the output, for a guarantee under any distribution."),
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


def reading_keywords(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in ("header", "skip_rows", "decimal", "encoding", "sheet")}


def table_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `read_replications`, from a command's parameters."""
    from rs_gym import InputError

    counts: dict[str, float] = {}
    for pair in given["count"] or ():
        try:
            column, outcome = pair.rsplit("=", 1)
            worth = float(outcome)
        except ValueError:
            raise InputError(f"Cannot read --count {pair}. Write it as in --count funny=3.") from None
        if counts.setdefault(column, worth) != worth:
            raise InputError(f"--count gives {column!r} two outcomes. Give each column one.")
    columns = (
        "alternative_column",
        "value_column",
        "deviation_column",
        "runs_column",
        "replication_column",
        "block_column",
        "error_column",
        "half_width_column",
        "interval_columns",
        "level",
    )
    where: dict[str, list[str]] = {}
    for pair in given["where"] or ():
        column, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f"Cannot read --where {pair}. Write it as in --where site=north.")
        where.setdefault(column, []).append(value.strip())
    layout = {name: given[name] for name in ("layout", *columns, "runs", "reduce", "repeats", "skip_na", "paired")}
    if given["index_column"] and given["no_index"]:
        raise InputError("--index-column already keeps every other column. Leave --no-index out.")
    ignored = given["index_column"] or ([] if given["no_index"] else None)
    return reading_keywords(given) | layout | {"counts": counts, "index_columns": ignored, "where": where}
