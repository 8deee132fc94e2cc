"""Options that several subcommands share."""

from typing import Annotated, Any

from typer import Option

Seed = Annotated[int, Option(help="Seed of the random numbers.")]
Minimize = Annotated[bool, Option("--minimize", help="Smaller outputs are better.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]
Scheduler = Annotated[str | None, Option(metavar="tcp://HOST:PORT", help="Run on this Dask scheduler.")]
TrustPickle = Annotated[
    bool, Option("--allow-pickle", help="Load a Stable-Baselines3 .zip. This runs any code in the file.")
]
SelectionPolicy = Annotated[str | None, Option(help="As for `leaderboard`. [default: learned]")]
InitialSamples = Annotated[int | None, Option(help="Replications of each alternative before the policy decides.")]

Header = Annotated[bool | None, Option("--header/--no-header", help="Table: whether the first row holds names.")]
SkipRows = Annotated[int, Option(help="Table: rows to skip at the top.", show_default=False)]
Decimal = Annotated[str | None, Option(metavar=".|,", help="Table: the decimal mark.")]
Encoding = Annotated[str | None, Option(help="Table: the text encoding, such as cp1250.")]
Sheet = Annotated[str | None, Option(help="Table: the workbook's sheet.")]
Layout = Annotated[str | None, Option(metavar="wide|long|counts", help="Table: the layout.")]
AlternativeColumn = Annotated[str | None, Option(help="Table: the column of names, by name or number.")]
ValueColumn = Annotated[str | None, Option(help="Table: the column of outputs in a long table.")]
Count = Annotated[list[str] | None, Option(metavar="COLUMN=OUTCOME", help="Table: a column that counts an outcome.")]
IndexColumn = Annotated[list[str] | None, Option(help="Table: a column to leave out.")]
NoIndex = Annotated[bool, Option("--no-index", help="Table: no column is a row number.")]


def reading_keywords(given: dict[str, Any]) -> dict[str, Any]:
    return {name: given[name] for name in ("header", "skip_rows", "decimal", "encoding", "sheet")}


def table_keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `read_replications`, from a command's parameters."""
    from rs_gym import InputError

    counts = {}
    for pair in given["count"] or ():
        try:
            column, outcome = pair.rsplit("=", 1)
            counts[column] = float(outcome)
        except ValueError:
            raise InputError(f"Cannot read --count {pair}. Write it as in --count funny=3.") from None
    layout = {name: given[name] for name in ("layout", "alternative_column", "value_column")}
    ignored = given["index_column"] or ([] if given["no_index"] else None)
    return reading_keywords(given) | layout | {"counts": counts, "index_columns": ignored}
