"""A table's question, asked in the terminal."""

import sys

from rs_cli.flags import InFlags, in_flags
from rs_cli.output import complain
from rs_gym.console import command_line, words_of
from rs_gym.tables.reading import TableQuestion


def can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stderr.isatty()


def ask(question: TableQuestion) -> list[str]:
    """The flags to add. There are none if the user gives up."""
    asked = InFlags(question)
    answers = list(asked.answers.values())
    lines = [in_flags(question.doubt), *question.guide(), ""]
    lines += [f"{n}. {meaning}: {command_line(flags)}" for n, (meaning, flags) in enumerate(asked.answers.items(), 1)]
    complain("\n".join(lines))
    wanted = "a number, or flags of your own" if answers else f"flags, as in {command_line(asked.to_edit)}"
    while True:
        print(f"Type {wanted}. An empty line stops: ", end="", file=sys.stderr, flush=True)
        reply = sys.stdin.readline().strip()
        if reply.isascii() and reply.isdigit() and 1 <= int(reply) <= len(answers):
            return answers[int(reply) - 1]
        if not reply or (reply.startswith("--") and reply.count('"') % 2 == reply.count("'") % 2 == 0):
            return words_of(reply.removesuffix("\\"))
