"""The library speaks in keywords. This puts them, and a table's question, in the command's flags."""

import ast
import re
from collections.abc import Sequence
from typing import Any

from rs_gym.console import command_line
from rs_gym.tables.reading import Keywords, TableQuestion

_SPELT_OTHERWISE = {"counts": "count", "index_columns": "index_column"}
_IN_BACKTICKS = re.compile(r"`(\w+=[^`]*)`")


def _flag(keyword: str) -> str:
    return "--" + _SPELT_OTHERWISE.get(keyword, keyword).replace("_", "-")


def flags_for(keywords: Keywords) -> list[str]:
    return [word for keyword, value in keywords.items() for word in _words_for(keyword, value)]


def _words_for(keyword: str, value: Any) -> list[str]:
    flag = _flag(keyword)
    if isinstance(value, bool):
        return [flag if value else f"--no-{flag[2:]}"]
    if isinstance(value, tuple):
        return [flag, *value]
    if value == []:
        return ["--no-index"]
    if isinstance(value, dict):
        value = [f"{name}={inner}" for name, inner in value.items()]
    return [word for each in (value if isinstance(value, list) else [value]) for word in (flag, str(each))]


def in_flags(message: str) -> str:
    """With a flag in place of each keyword that stands in backticks."""

    def translated(match: re.Match[str]) -> str:
        if match[1].endswith("="):
            return _flag(match[1][:-1])
        try:
            call: Any = ast.parse(f"call({match[1]})", mode="eval").body
            return command_line(flags_for({each.arg: ast.literal_eval(each.value) for each in call.keywords}))
        except (SyntaxError, ValueError, AttributeError, TypeError):  # The backticks are the user's own.
            return match[0]

    return _IN_BACKTICKS.sub(translated, message)


def with_flags(keywords: Keywords, flags: Sequence[str]) -> Keywords:
    """The keywords of `read_replications`, with these flags added."""
    from rs_cli.options import ReadingOptions, parsed
    from rs_gym.tables.asking import joined

    unset = ReadingOptions().keywords()
    given = parsed(ReadingOptions, list(flags)).keywords()
    return joined(keywords, {name: value for name, value in given.items() if value != unset[name]})


class InFlags:
    """A table's question. `answers` maps what each reading means to its flags, and `to_edit` has the blanks."""

    def __init__(self, question: TableQuestion) -> None:
        self._question = question
        self.answers = {meaning: flags_for(keywords) for meaning, keywords in question.readings.items()}
        self.to_edit = flags_for(question.blanks)

    def with_command(self, command: list[str]) -> str:
        """The message, with the first answer's flags added to `command`. The others say what to change in it."""
        verb = "run" if command else "add"
        lines: list[str] = []
        first = next(iter(self.answers.values()), [])
        for meaning, flags in self.answers.items():
            if lines and len(flags) == len(first) and flags[:-1] == first[:-1]:
                lines.append(f"{meaning}, end that with: {command_line(flags[-2:])}")
            else:
                lines.append(f"{meaning}, {verb}: {command_line([*command, *flags])}")
                first = first if len(lines) == 1 else []
        if self.to_edit and not self.answers:
            lines.append(f"Fill in the capitals, and {verb}: {command_line([*command, *self.to_edit])}")
        return "\n".join([in_flags(self._question.doubt), *lines, *self._question.guide()])
