"""A `Choice`, as `select`, `next` and `report` print it."""

import sys
from collections.abc import Iterable, Mapping

from rs_baselines.report.terminal import plain_table, wrapped
from rs_baselines.selection.report.choice import Choice
from rs_baselines.selection.report.decision_report import describe_choice
from rs_baselines.selection.report.opening import opening
from rs_baselines.selection.report.summary_text import chosen_names, findings, outputs_table, ranking_table
from rs_baselines.text import printable
from rs_cli.output import say, say_json

__all__ = ["describe_choice", "print_choice", "show_choice"]

_MOST_ROWS = 30


def show_choice(choice: Choice, more: Mapping[str, int] | None = None) -> None:
    shown = [
        i
        for place, i in enumerate(choice.order)
        if place < max(_MOST_ROWS, choice.size + 1) or (more and more[choice.names[i]])
    ]
    table = ranking_table(choice, shown, choice.difference_intervals is not None, more)
    if len(shown) < len(choice.names):
        table = table._replace(title=f"{table.title} ({len(shown)} of {len(choice.names):,}; --json has all)")
    _say_lines([choice.caption.title, f"{choice.wording.heading}: {chosen_names(choice)}", *opening(choice)])
    say("".join(f"\n{plain_table(each)}\n" for each in (table, outputs_table(choice)) if each))
    _say_lines([*(f"Note: {note}" for note in choice.notes), *findings(choice)])


def _say_lines(lines: Iterable[str]) -> None:
    for line in map(printable, filter(None, lines)):
        say(wrapped(line) if sys.stdout.isatty() else line)  # A script gets whole sentences.


def print_choice(choice: Choice, as_json: bool) -> None:
    if as_json:
        say_json(describe_choice(choice))
    else:
        show_choice(choice)
