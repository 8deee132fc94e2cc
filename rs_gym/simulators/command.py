"""An external program as a simulator."""

import json
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from typing import IO, Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.console import command_line, words_of
from rs_gym.simulators.replication import RunFailed, describe
from rs_gym.simulators.seeds import integer_seed

# A field is a name in braces. Braces around anything with quotes or a colon, as in JSON, are plain text.
_FIELD = re.compile(r"\{\{|\}\}|\{([^{}\"':]+)\}")
_SHELL_WORDS = ("|", "||", "&&", ";", ">", ">>", "<", "2>", "2>&1")
_TAIL_BYTES = 2**20
_KEPT_LINES = 20
_KEPT_CHARACTERS = 300  # Of each line.


class Command:
    """`Command("java -jar model.jar --agents {agents} --seed {seed}")` runs once for each replication.

    The last line that it prints must be a number, or a JSON object of outputs. `{seed}` is a whole number, `{design}`
    the design itself, and any other field a key of a design that is a mapping, or a place in a tuple. The words are
    split before they are filled in, and no shell is involved, so a design's text stays one argument.
    """

    def __init__(self, template: str | Sequence[str]) -> None:
        try:
            self.words = words_of(template) if isinstance(template, str) else [os.fspath(word) for word in template]
        except (ValueError, TypeError) as error:
            raise InputError(f"Cannot read the command {checks.show(template)}: {error}.") from None
        if not self.words:
            raise InputError('The command is empty. Give one such as "./model --agents {agents} --seed {seed}".')
        for word in set(self.words) & set(_SHELL_WORDS):
            raise InputError(f"The command holds {word}, but no shell runs it. Put it in a script, and run that.")
        self.fields = {found[1] for word in self.words for found in _FIELD.finditer(word) if found[1]}

    def __repr__(self) -> str:
        return command_line(self.words)

    def check(self, designs: Sequence[Any]) -> None:
        """Refuse a command that cannot run these designs, before any run is made."""
        if not self.fields - {"seed"}:
            raise InputError("The command is the same for every design. Add {design}, or a column's name in braces.")
        for program in {self.arguments(design, 1)[0] for design in designs}:
            if (found := shutil.which(program)) is None:
                raise InputError(f"Cannot find the program {program!r}, or it is not executable. Check its path.")
            if os.name == "nt" and found.lower().endswith((".bat", ".cmd")):
                raise InputError(f"Windows runs {program} through a shell. Name the program that it starts instead.")

    def arguments(self, design: Any, seed: int) -> list[str]:
        parts = design.items() if isinstance(design, Mapping) else enumerate(design) if type(design) is tuple else ()
        is_named = isinstance(design, Mapping) and "name" in design
        values = {"design": design["name"] if is_named else design} | {str(key): each for key, each in parts}
        values["seed"] = seed

        def filled(found: re.Match[str]) -> str:
            return describe(values[checks.one_of("field", found[1], values)]) if found[1] else found[0][0]

        return [_FIELD.sub(filled, word) for word in self.words]

    def __call__(self, design: Any, rng: np.random.Generator) -> Any:
        # Files, since a child that outlives the program would hold a pipe open.
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            arguments = self.arguments(design, integer_seed(rng))
            status = subprocess.call(arguments, stdin=subprocess.DEVNULL, stdout=output, stderr=errors)
            answer = "".join(_last_lines(output)[-1:]).strip()
            complaints = [line[:_KEPT_CHARACTERS] for line in _last_lines(errors)]
        if status:
            last_words = complaints[-1].strip() if complaints else answer[:_KEPT_CHARACTERS]
            said = f", saying {last_words!r}" if last_words else ""
            rest = _quoted(complaints) if len(complaints) > 1 else ""
            raise RunFailed(f"ended with status {status}{said}", f"To repeat it: {command_line(arguments)}{rest}")
        try:
            return json.loads(answer) if answer.startswith("{") else float(answer)
        except (ValueError, RecursionError):
            printed = f"printed {answer[:100]!r} last" if answer else "printed nothing"
            remedy = "Its last line must be a number, or a JSON object on one line."
            raise RunFailed(printed, remedy + _quoted(complaints)) from None


def _last_lines(file: IO[bytes]) -> list[str]:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return file.read().decode("utf-8-sig", "replace").strip().splitlines()[-_KEPT_LINES:]


def _quoted(complaints: list[str]) -> str:
    return "\n  ".join(["\nIts standard error ended with:", *map(str.expandtabs, complaints)]) if complaints else ""
