"""A table's parts, before it is written in any form."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from rs_gym.moved import keep_former_names


class Cell(NamedTuple):
    text: str
    order: float | None = None
    """What a number sorts by; None for text."""


class ReportTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[Cell]]


def estimate(value: float, low: float, high: float, form: str = ".3g") -> Cell:
    return Cell(f"{value:{form}} [{low:{form}}, {high:{form}}]", value)


def common_form(values: Iterable[float], digits: int = 3) -> str:
    """One format for a column, with this many digits of its smallest number, so that its decimals line up."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)] or [1.0]
    decimals = digits - 1 - math.floor(math.log10(min(sizes)))
    is_compact = decimals <= digits + 4 and max(sizes) < 10 ** (digits + 6)
    return f".{max(decimals, 0)}f" if is_compact else f".{digits - 1}e"


keep_former_names(__name__)
