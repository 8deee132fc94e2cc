"""Designs as points on a grid of numbers and categories."""

import contextlib
import copy
import functools
import hashlib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers

MOST_DESIGNS = 20_000
MOST_FACTORS = 20
_MOST_CATEGORIES = 100
_MOST_UNEVENNESS = 0.25  # How far a level may lie from where even spacing would put it, on a scale from 0 to 1.
_BETWEEN_CATEGORIES = 0.5  # Their distance, where a number's whole range is 1.
_PAIR = re.compile(r"(?:^|, )([^=,]+)=")
_IN_BRACKETS = re.compile(r"\w*[(\[](.*?),?[)\]]", re.DOTALL)


class Factor(NamedTuple):
    name: str
    levels: tuple[Any, ...]
    """In order: floats, or the categories as text."""
    scale: str
    """How the levels are spaced: "linear", "log", "rank" or "category"."""

    def places(self) -> Floats:
        """A row of coordinates for each level."""
        if self.scale == "category":
            return np.eye(len(self.levels)) * _BETWEEN_CATEGORIES / math.sqrt(2)
        return _spread(np.array(self.levels), self.scale)[:, None]


class Factors:
    """The factors of a list of designs: dicts, tuples, numbers, or text such as "beds=4, shift=late".

    Without `names`, it takes all that vary, except labels that no two designs share. A tuple's are "1", "2" and so on.
    """

    def __init__(self, designs: Iterable[Any], names: Sequence[str] | None = None) -> None:
        if hasattr(designs, "to_dict") and hasattr(designs, "columns"):
            designs = designs.to_dict("records")
        rows = [_settings_of(design) for design in designs]
        if len(rows) > MOST_DESIGNS:
            raise InputError(f"factors takes up to {MOST_DESIGNS:,} designs, not {len(rows):,}. Use a coarser grid.")
        offered = list(dict.fromkeys(name for row in rows for name in row))
        if names is not None:
            offered = [checks.one_of("factor", str(name), offered) for name in dict.fromkeys(names)]
        found = [_factor(name, [row.get(name) for row in rows]) for name in offered]

        for factor, _ in found if names is not None else ():
            if reason := _why_unusable(factor, len(rows)):
                raise InputError(f"The factor {factor.name!r} {reason}. Leave it out.")
        found = [(factor, codes) for factor, codes in found if not _why_unusable(factor, len(rows))]
        if not found:
            raise InputError(
                f"These designs have no factor to learn from: the first is {checks.show(next(iter(rows), {}))[:80]}. "
                'Give each as a dict or a tuple, such as {"beds": 4, "shift": "late"}, or leave factors out.'
            )
        if len(found) > MOST_FACTORS:
            raise InputError(f"These designs have {len(found)} factors, and the limit is {MOST_FACTORS}. Name fewer.")
        self.each = tuple(factor for factor, _ in found)
        self.codes: Integers = np.column_stack([codes for _, codes in found])
        """Each design's level of each factor, by its place in `levels`."""

    @property
    def names(self) -> list[str]:
        return [factor.name for factor in self.each]

    def __len__(self) -> int:
        return len(self.codes)

    @functools.cached_property
    def points(self) -> Floats:
        """A row of coordinates for each design."""
        return np.column_stack([factor.places()[self.codes[:, n]] for n, factor in enumerate(self.each)])

    @functools.cached_property
    def owners(self) -> Integers:
        """The factor of each column of `points`."""
        return np.repeat(np.arange(len(self.each)), [factor.places().shape[1] for factor in self.each])

    def taking(self, designs: Any) -> "Factors":
        """The factors of these designs, in this order."""
        taken = copy.copy(self)
        taken.codes = self.codes[designs]
        vars(taken).pop("points", None)
        return taken

    def arguments(self) -> dict[str, Any]:
        # Plain data, from which `Factors(**arguments)` is equal.
        rows = [[each.levels[code] for each, code in zip(self.each, row, strict=True)] for row in self.codes.tolist()]
        return {"designs": [dict(zip(self.names, row, strict=True)) for row in rows], "names": self.names}

    def stored_beside(self, designs: Iterable[Any] | None) -> Any:
        # What a file that holds these designs must add: the names, unless the designs do not give the same again.
        with contextlib.suppress(InputError):
            if designs is not None and Factors(designs, self.names) == self:
                return self.names
        return self.arguments()

    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self.each).encode() + self.codes.tobytes()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factors) and self.fingerprint() == other.fingerprint()

    def __hash__(self) -> int:
        return hash(self.fingerprint())

    def __repr__(self) -> str:
        return f"Factors({', '.join(self.names)})"


def factors_of(asked: Any, designs: Iterable[Any] | None) -> Factors | None:
    """From the keyword `factors`."""
    if isinstance(asked, Factors) or asked is None:
        return asked
    if isinstance(asked, Mapping) and asked.keys() == {"designs", "names"}:
        return Factors(**asked)
    if isinstance(asked, bool | np.bool_):
        if not asked:
            return None
        asked = None
    elif isinstance(asked, str):
        asked = [asked]
    elif not isinstance(asked, list | tuple) or not asked:
        raise InputError(f"factors must be True, or a list of the factors' names, not {checks.show(asked)}.")
    if designs is None:
        raise InputError("This problem does not know its designs. Give factors=rs_gym.Factors(designs).")
    return Factors(designs, asked)


def settings_key(design: Any) -> frozenset[tuple[str, Any]]:
    """Equal for a design and its name in a table, however the numbers are written."""
    pairs = ((name, _number(value), str(value)) for name, value in _settings_of(design).items())
    return frozenset((name, number if math.isfinite(number) else text) for name, number, text in pairs)


def _settings_of(design: Any) -> dict[str, Any]:
    if isinstance(design, Mapping):
        return {str(name): value for name, value in design.items() if name != "name"}
    if type(design) in (tuple, list) or isinstance(design, np.ndarray):
        return {str(place): value for place, value in enumerate(design, 1)}
    # Journals and tables hold designs as text, and a dataclass prints in the same way.
    text = str(design)
    inside = _IN_BRACKETS.fullmatch(text)
    start, *parts = _PAIR.split(inside[1] if inside else text)
    if parts and not start:
        return _settings_of(dict(zip(parts[::2], map(_unquoted, parts[1::2]), strict=True)))
    return _settings_of(list(map(_unquoted, inside[1].split(", ")))) if inside else {"design": text}


def _unquoted(text: str) -> str:
    return re.sub(r"^'(.*)'$", r"\1", text)


def _number(value: Any) -> float:
    """NaN for a category. It goes by the text, so that a design reads alike from a journal, and True is no number."""
    try:
        return float(str(value))
    except ValueError:
        return math.nan


def _factor(name: str, values: list[Any]) -> tuple[Factor, Integers]:
    numbers = np.array([_number(value) for value in values])
    if not np.isfinite(numbers).all():
        levels, codes = np.unique([str(value) for value in values], return_inverse=True)
        return Factor(name, tuple(levels.tolist()), "category"), codes
    levels, codes = np.unique(numbers, return_inverse=True)
    return Factor(name, tuple(levels.tolist()), _evenest_scale(levels)), codes


def _why_unusable(factor: Factor, designs: int) -> str | None:
    if len(factor.levels) < 2:
        return "is the same in every design"
    if factor.scale == "category" and len(factor.levels) == designs:
        return "is a label that no two designs share"
    if factor.scale == "category" and len(factor.levels) > _MOST_CATEGORIES:
        return f"has over {_MOST_CATEGORIES} categories"
    return None


def _spread(levels: Floats, scale: str) -> Floats:
    """From 0 to 1."""
    if scale == "rank":
        return np.linspace(0, 1, len(levels))
    values = np.log(levels) if scale == "log" else levels / np.abs(levels).max()
    return np.asarray((values - values[0]) / (values[-1] - values[0]))


def _evenest_scale(levels: Floats) -> str:
    """People space their levels by what matters, so the scale on which they are most even is the one to use."""
    if len(levels) < 3:
        return "linear"
    scales = ("linear", "log") if levels[0] > 0 else ("linear",)
    unevenness = {scale: np.abs(_spread(levels, scale) - _spread(levels, "rank")).max() for scale in scales}
    evenest = min(unevenness, key=unevenness.__getitem__)
    return evenest if unevenness[evenest] <= _MOST_UNEVENNESS else "rank"
