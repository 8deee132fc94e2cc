"""A flag that takes one value is never given twice without a word."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand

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
