"""What only the user can tell a report: its title, and the outputs' units."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.question import Question

Units = str | Mapping[str, str] | None


@dataclass(frozen=True)
class Caption:
    title: str = ""
    units: Mapping[str, str] = field(default_factory=dict)
    """By the output's name, so that a unit never passes to another objective."""

    @classmethod
    def stored_in(cls, about: Mapping[str, Any]) -> Self:
        """A journal's caption. Whatever is not text there is left out."""
        title = about.get("title")
        units = about.get("units")
        texts = units.items() if isinstance(units, dict) else ()
        return cls(title if isinstance(title, str) else "", {name: unit for name, unit in texts if type(unit) is str})

    def to_store(self) -> dict[str, Any]:
        return {name: value for name, value in (("title", self.title), ("units", dict(self.units))) if value}

    def changed(
        self,
        title: str | None,
        unit: Units,
        objective: str,
        question: Question | None,
        returned: Iterable[str] | None = None,
    ) -> Self:
        """With what the user has given. A unit on its own is the objective's.

        `returned` are the outputs that the runs give. Until they are known, only a plain slip is refused.
        """
        if not isinstance(title, str | None):
            raise InputError(f"title must be text, not {checks.show(title)}.")
        outputs = list(dict.fromkeys(each.label for each in question.measures)) if question else [objective]
        if isinstance(unit, str) and question and question.is_a_trade_off:
            raise InputError(
                f"A trade-off has several outputs, so say whose unit it is: unit={{{outputs[0]!r}: {unit!r}}}, "
                f"or --unit {outputs[0]}={unit}."
            )
        units = {outputs[0]: unit} if isinstance(unit, str) else {} if unit is None else unit
        if not isinstance(units, Mapping) or not all(isinstance(each, str) for each in units.values()):
            raise InputError(f'unit must be text, as in "min" or {{"wait": "min"}}, not {checks.show(unit)}.')
        for name in units:
            if returned is not None or any(_is_a_slip_for(str(name), output) for output in outputs):
                checks.one_of("output for a unit:", name, list(dict.fromkeys([*outputs, *(returned or ())])))
        return type(self)(self.title if title is None else title, {**self.units, **units})

    def amount(self, number: str, output: str) -> str:
        """Such as "12 min", "£12" and "12%"."""
        unit = self.units.get(output, "")
        if len(unit) == 1 and unicodedata.category(unit) == "Sc":
            return f"-{unit}{number[1:]}" if number.startswith("-") else unit + number
        return number + unit if unit in ("", "%") else f"{number} {unit}"

    def heading(self, text: str, output: str) -> str:
        """For a column or an axis."""
        return f"{text} ({unit})" if (unit := self.units.get(output)) else text


def _is_a_slip_for(written: str, name: str) -> bool:
    """Whether it has the same letters in another order."""
    return written.isalpha() and sorted(written) == sorted(name)
