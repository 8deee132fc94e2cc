"""The entry point: the subcommands, and errors as messages."""

import gc
import sys
import warnings
from collections import Counter
from typing import Any

import typer
from typer.core import TyperCommand

from rs_cli import allocate, leaderboard, listing, next_batch, report, reproduce, select, train, verify
from rs_cli.options import with_groups
from rs_gym.console import command_line

# For these, taking the last would answer another question than the one that was asked.
_NEVER_TWICE = (
    "value_column",
    "deviation_column",
    "error_column",
    "half_width_column",
    "runs_column",
    "sheet",
    "reduce",
    "alternatives",
)
BAD_INPUT = 2
INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class CheckedCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            has_one_value = not option.multiple and (not getattr(option, "is_flag", False) or option.secondary_opts)
            if times > 1 and has_one_value:
                from rs_cli.output import complain
                from rs_gym import InputError

                flag = "/".join([*option.opts, *option.secondary_opts])
                if option.name in _NEVER_TWICE:
                    raise InputError(f"{flag} is given {times} times, and takes one value. Keep one.")
                complain(f"note: {flag} is given {times} times, and takes one value. The last is used.")
        return super().parse_args(ctx, args)


app = typer.Typer(
    help="Ranking and selection: compare allocation policies, train your own, and pick the best design.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
_COMMANDS = {
    "leaderboard": leaderboard,
    "verify": verify,
    "list": listing,
    "report": report,
    "select": select,
    "next": next_batch,
    "allocate": allocate,
    "train": train,
    "reproduce": reproduce,
}
for name, module in _COMMANDS.items():
    app.command(name, cls=CheckedCommand)(with_groups(module.run))


def run() -> None:
    """The command itself, which has the process to itself."""
    # Loading libraries makes many objects and no garbage, so the collector would only look through them in vain.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from rs_gym.compiling import always_announce

    always_announce()
    main()


def main(arguments: list[str] | None = None) -> None:
    warnings.showwarning = _show_warning
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        app(allocate.join_lists(arguments), prog_name="rs-gym", obj=arguments)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        from rs_cli.flags import InFlags, in_flags
        from rs_cli.output import complain
        from rs_gym import InputError, SimulatorError
        from rs_gym.tables.reading import TableQuestion

        if not isinstance(error, InputError | SimulatorError | OSError | MemoryError):
            raise
        if isinstance(error, TableQuestion) and (flags := _answer_to(error)):
            complain(f"To repeat this: {command_line(['rs-gym', *arguments, *flags])}")
            return main([*arguments, *flags])
        message = (
            InFlags(error).with_command(["rs-gym", *arguments])
            if isinstance(error, TableQuestion)
            else in_flags(str(error))
        )
        complain(f"error: {message or 'there is not enough memory for this run.'}")
        sys.exit(BAD_INPUT if isinstance(error, InputError) else 1)


def _answer_to(question: Any) -> list[str]:
    from rs_cli.questions import ask, can_ask

    try:
        return ask(question) if (question.readings or question.blanks) and can_ask() else []
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    from rs_cli.flags import in_flags
    from rs_cli.output import complain

    complain(f"note: {in_flags(str(message))}")
