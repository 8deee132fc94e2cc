"""What the cells in a table of designs mean to a model: numbers, booleans, None, or text as it was typed."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from rs_gym.tables.numbers import is_missing, looks_numeric, parse
from rs_gym.tables.table import Table
from rs_gym.written import WrittenNumber

_BOOLEANS = {"true": True, "false": False}
# Spreadsheets in other languages write these. They are ordinary words too, so they count only in a column of their own.
_TRANSLATED_BOOLEANS = dict.fromkeys(("wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"), True)
_TRANSLATED_BOOLEANS |= dict.fromkeys(("falsch", "faux", "falso", "onwaar"), False)
_SWITCH_WORDS = {"yes", "no", "y", "n", "on", "off", "t", "f"}
_NONES = ("", "None", "null", "NULL")
_SPREADSHEET_ERROR = re.compile(r"#(DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)")
_LEADING_ZERO = re.compile(r"[-+]?0\d+")
_DECIMAL = re.compile(r"[-+]?\d+[.,](\d+)")
_PLAIN_WHOLE = re.compile(r"[-+]?\d+", re.ASCII)


def values_in(table: Table, columns: Sequence[int], keep_words: bool) -> list[list[Any]]:
    """Each of these columns, as a value for each row."""
    texts = {column: _texts(table, column) for column in columns}
    _refuse_slips(table, texts)
    numeric = [column for column in columns if _holds_numbers(table, column, texts[column])]
    values = {column: _words(table, column, texts[column]) for column in columns if column not in numeric}
    for column in numeric:
        _blank_the_missing(table, column)
    for column, numbers in zip(numeric, table.numbers(numeric).T, strict=True):
        values[column] = _numbers(texts[column], numbers)

    for column in columns if keep_words else ():
        pairs = zip(values[column], texts[column], strict=True)
        values[column] = [text if isinstance(value, bool | None) else value for value, text in pairs]
    return [values[column] for column in columns]


def _texts(table: Table, column: int) -> list[str]:
    codes, levels = table.columns[column].levels
    if all(levels) or table.name(column) == "name":
        return table.labels(column)  # It refuses a footer, and a design without a name.
    texts = [levels[code] for code in codes.tolist()]
    if table.frame is None:  # In other formats, a blank may be an oversight.
        table.note(f"{table.place(texts.index(''), column)}. The model gets None there, and a program empty text.")
    return texts


def _refuse_slips(table: Table, texts: dict[int, list[str]]) -> None:
    for row, cells in enumerate(zip(*texts.values(), strict=True)):
        for column, text in zip(texts, cells, strict=True):
            if _SPREADSHEET_ERROR.fullmatch(text):
                raise table.bad_cell(row, column, "which is a spreadsheet's error. Correct the cell.")
        if len(cells) > 1 and all(map(_is_absent, cells)) and not set(cells) <= set(_NONES):
            raise table.error(f"row {table.rows[row]} describes no design. Remove it.")


def _is_absent(text: str) -> bool:
    return not text or is_missing(text)


def _holds_numbers(table: Table, column: int, texts: list[str]) -> bool:
    """Whether it has numbers alone, none of which is a label that would change as a number."""
    present = {text for text in texts if not _is_absent(text)}
    numbers = {text for text in present if looks_numeric(text)}
    if table.name(column) == "name" or not numbers:
        return False
    if table.columns[column].texts is None:
        return True

    labels = [text for text in numbers if _LEADING_ZERO.fullmatch(text)]
    # A spreadsheet pads all of a column's numbers alike. So 1.10 beside 1.9, or in quotes, is more like a version.
    if table.frame is not None or len({len(_decimals(text)) for text in numbers}) > 1:
        labels += filter(_is_padded, numbers)
    odd = sorted(present - numbers) or sorted(labels)
    if odd and table.frame is None:
        place = table.place(texts.index(odd[0]), column)
        table.note(f"{place}, so the column is kept as text. For numbers, write each one plainly.")
    return not odd


def _decimals(text: str) -> str:
    return found[1] if (found := _DECIMAL.fullmatch(text)) else ""


def _is_padded(text: str) -> bool:
    """Whether it ends in a zero that a number would lose. Three digits after the mark may be thousands instead."""
    decimals = _decimals(text)
    return len(decimals) not in (0, 1, 3) and decimals.endswith("0")


def _blank_the_missing(table: Table, column: int) -> None:
    own = table.columns[column]
    if own.texts is not None:
        if len(absent := own.where([_is_absent(text) and text not in _NONES for text in own.texts])):
            row = absent[0]
            table.note(f"{table.place(row, column)}. The model gets None there.")
        table.columns[column] = dataclasses.replace(own, texts=["" if _is_absent(text) else text for text in own.texts])


def _numbers(texts: list[str], numbers: Any) -> list[Any]:
    are_whole = not (numbers[~np.isnan(numbers)] % 1).any()
    values: list[Any] = []
    for text, number in zip(texts, numbers.tolist(), strict=True):
        plain = text.replace(",", ".")
        if np.isnan(number):
            values.append(None)
        elif are_whole:  # A float has too few digits for a long seed.
            values.append(int(text if _PLAIN_WHOLE.fullmatch(text) else number))
        elif _decimals(text).endswith("0") and plain != repr(number) and parse([plain], ".")[0] == number:
            values.append(WrittenNumber(plain))
        else:
            values.append(number)
    return values


def _words(table: Table, column: int, texts: list[str]) -> list[Any]:
    if table.name(column) == "name":
        return list(texts)
    present = {text.lower() for text in texts if not _is_absent(text)}
    booleans = _BOOLEANS | _TRANSLATED_BOOLEANS
    if present and present <= booleans.keys():
        return [booleans.get(text.lower()) for text in texts]
    if len(present) > 1 and present <= _SWITCH_WORDS:
        advice = "A Python model gets these as text, all of which counts as true. For booleans, write TRUE and FALSE."
        table.note(f"{table.place(0, column)}. {advice}")

    originals = texts
    if table.frame is not None and (place := column - table.width) >= -table.frame.shape[1]:
        originals = table.frame.iloc[:, place].tolist()
    return [_word(text, original, table.frame is not None) for text, original in zip(texts, originals, strict=True)]


def _word(text: str, original: Any, has_types: bool) -> Any:
    """In a format with types, a cell keeps its own."""
    if not text or (text in _NONES and not has_types):
        return None
    if isinstance(original, int | float):
        return original
    return text if has_types else _BOOLEANS.get(text.lower(), text)
