"""The designs that one or more columns name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rs_gym.tables.columns import combined
from rs_gym.tables.table import Table


def designs_in(table: Table, columns: Sequence[int]) -> tuple[Any, list[str]]:
    """Each row's design, numbered in order of appearance, and the designs' names."""
    levels = [table.levels(column) for column in columns]
    designs = combined([codes for codes, _ in levels], table.height)
    firsts = first_rows(designs)
    parts = [[texts[code] for code in codes[firsts].tolist()] for codes, texts in levels]
    if len(columns) == 1:
        return designs, parts[0]
    headings = [table.name(column) or f"column {table.reference(column)}" for column in columns]
    names = [", ".join(map("=".join, zip(headings, row, strict=True))) for row in zip(*parts, strict=True)]
    if len(set(names)) < len(names):
        raise table.error(f"two designs would get the same name from {table.listed(columns)}. Rename one.")
    return designs, names


def first_rows(codes: Any) -> Any:
    """Where each code first appears, given that they are numbered in that order."""
    highest = np.maximum.accumulate(codes)
    return (
        np.searchsorted(highest, np.arange(int(highest[-1]) + 1, dtype=codes.dtype)) if len(codes) else np.zeros(0, int)
    )
