"""The entry point: the subcommands, and errors as messages."""

import sys
import warnings
from typing import Any

import typer

from rs_cli import allocate, leaderboard, listing, next_batch, report, reproduce, select, train

BAD_INPUT, INTERRUPTED = 2, 130

app = typer.Typer(
    help="Ranking and selection: compare allocation policies, train your own, and pick the best design.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command("leaderboard")(leaderboard.run)
app.command("list")(listing.run)
app.command("report")(report.run)
app.command("select")(select.run)
app.command("next")(next_batch.run)
app.command("allocate")(allocate.run)
app.command("train")(train.run)
app.command("reproduce")(reproduce.run)


def main(arguments: list[str] | None = None) -> None:
    warnings.showwarning = _show_warning
    try:
        app(allocate.join_lists(sys.argv[1:] if arguments is None else arguments), prog_name="rs-gym")
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        from rs_cli.output import complain
        from rs_gym import InputError, SimulatorError

        if not isinstance(error, InputError | SimulatorError | OSError | MemoryError):
            raise
        complain(f"error: {str(error) or 'there is not enough memory for this run.'}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else 1)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from rs_cli.output import complain

    complain(f"note: {message}")
