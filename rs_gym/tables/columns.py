"""One column of a table, held compactly: as numbers, or as codes into its distinct texts."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rs_gym.checks import Floats
from rs_gym.lazy import pd
from rs_gym.tables.header import LOOKED_AT

_FEW_ROWS = 2000  # Sorting these is quicker than loading pandas to hash them.


@dataclass(eq=False)
class Column:
    name: str
    number: int
    """Its place in the file, from 1."""
    entries: Any
    """Floats with NaN for a blank, or else whole codes into `texts`."""
    texts: list[str] | None = None

    @classmethod
    def of_texts(cls, name: str, number: int, cells: Sequence[str]) -> "Column":
        places: dict[str, int] = {}
        codes = np.array([places.setdefault(cell, len(places)) for cell in cells], np.int64)
        return cls(name, number, codes, list(places))

    def text(self, row: int) -> str:
        return as_text(self.entries[row]) if self.texts is None else self.texts[self.entries[row]]

    @functools.cached_property
    def head(self) -> list[str]:
        entries = self.entries[:LOOKED_AT].tolist()
        return list(map(as_text, entries)) if self.texts is None else [self.texts[code] for code in entries]

    @functools.cached_property
    def levels(self) -> tuple[Any, list[str]]:
        """A code for each row, and the distinct texts that they stand for."""
        if self.texts is not None:
            return self.entries, self.texts
        codes, numbers = _factorized(self.entries)
        return codes, list(map(as_text, numbers.tolist()))

    def keys(self, rows: int | None = None) -> Any:
        """Whole numbers that are equal where the cells are, without making any text."""
        entries = self.entries[:rows]
        return entries if self.texts is not None else _factorized(entries)[0]

    def where(self, flags: Any) -> Any:
        """The rows whose text is flagged."""
        return np.flatnonzero(np.array(flags, bool).take(self.levels[0])) if any(flags) else np.zeros(0, int)

    def taking(self, rows: Any) -> "Column":
        if self.texts is None:
            return Column(self.name, self.number, self.entries[rows])
        codes, kept = _factorized(self.entries[rows])
        return Column(self.name, self.number, codes, [self.texts[code] for code in kept.tolist()])

    def is_filled(self) -> Any:
        return (
            ~np.isnan(self.entries)
            if self.texts is None
            else np.array([*map(bool, self.texts)], bool).take(self.entries)
        )

    def from_texts(self, values: Floats) -> Floats:
        return np.asarray(values[self.entries])


def _factorized(entries: Any) -> tuple[Any, Any]:
    """A code for each entry, and the distinct entries in order of appearance. NaN is one of them."""
    if len(entries) > _FEW_ROWS:
        return pd.factorize(entries, use_na_sentinel=False)  # type: ignore[no-any-return]
    _, firsts, codes = np.unique(entries, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[codes], entries[np.sort(firsts)]


def as_text(number: float) -> str:
    return "" if number != number else repr(float(number)).removesuffix(".0")


def combined(keys: Sequence[Any], rows: int) -> Any:
    """One code for each distinct combination, numbered in order of appearance."""
    codes = np.zeros(rows, np.int8)
    span = 1
    for key in keys:
        size = int(key.max(initial=0)) + 1
        if span * size > 2**62:
            codes = _factorized(codes)[0]
            span = rows
        span *= size
        codes = codes.astype(np.min_scalar_type(-span - 1)) * size + key
    if span > rows or rows <= _FEW_ROWS:
        return _factorized(codes)[0]
    # Hashing millions of rows is slow, and the first few of them mostly show every combination.
    count = np.count_nonzero(np.bincount(codes))
    enough = 10_000
    while len(order := pd.unique(codes[:enough])) < count:
        enough *= 8
    numbers = np.zeros(span, np.min_scalar_type(-count - 1))
    numbers[order] = np.arange(count)
    return numbers.take(codes)


def count_of(keys: Any) -> int:
    """The levels of keys that leave no number out."""
    return int(keys.max(initial=-1)) + 1


def is_fixed_by(groups: Any, keys: Any) -> bool:
    """Whether each group has a single key."""
    key_of = np.zeros(count_of(groups), keys.dtype)
    key_of[groups] = keys
    return bool(np.array_equal(key_of[groups], keys))
