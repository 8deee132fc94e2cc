"""Tables as plain text, within 80 columns and without breaking a word."""

import itertools
import re
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from rs_baselines.report.cells import ReportTable
from rs_baselines.text import printable
from rs_gym.console import for_console

WIDTH = 80
_GAP = 2
_NARROWEST_TEXT = 24
_NUMBER = re.compile(r"([=+-]?\d[\d,]*(?<!,))((?:\.\d+)?(?:e[+-]\d+)?)")


def wrapped(text: str, width: int = WIDTH) -> str:
    return textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False)


def _lined_up(texts: Sequence[str]) -> list[str]:
    """Pad each number of a cell so that its point lies under those of the cells that have the same parts."""
    pieces = [_NUMBER.split(text) for text in texts]
    lined = []
    for own in pieces:
        alike = [other for other in pieces if other[::3] == own[::3]]
        widths = [max(map(len, column)) for column in zip(*alike, strict=True)]
        padded = (
            part.rjust(width) if n % 3 == 1 else part.ljust(width)
            for n, (part, width) in enumerate(zip(own, widths, strict=True))
        )
        lined.append("".join(padded))
    return lined


class _Column:
    def __init__(self, heading: str, texts: list[str], is_text: bool) -> None:
        self.heading = heading
        self.is_text = is_text
        self.texts = texts if is_text or len(texts) > 500 else _lined_up(texts)
        self.width = self.natural = max(map(cell_len, [heading, *self.texts]))
        words = heading.split() + [word for text in self.texts for word in (text.split() if is_text else [text])]
        self.least = max(map(cell_len, ["", *words]))

    def lines(self, text: str, may_wrap: bool) -> list[str]:
        return wrapped(text, self.width).split("\n") if may_wrap and cell_len(text) > self.width else [text]

    def padded(self, text: str) -> str:
        gap = " " * (self.width - cell_len(text))
        return text + gap if self.is_text else gap + text


def _span(columns: Sequence[_Column]) -> int:
    return sum(column.width + _GAP for column in columns) - _GAP


def _in_blocks(columns: list[_Column]) -> list[list[_Column]]:
    """Wrap the headings, and then long text. If that is not enough, repeat the names beside the columns left over."""
    narrowed = {column: max(column.least, *map(cell_len, ["", *column.texts])) for column in columns}
    for column in sorted(columns, key=lambda each: (each.width - narrowed[each], len(each.heading))):
        column.width = max(narrowed[column], min(column.width, column.width - (_span(columns) - WIDTH)))
    for column in sorted((each for each in columns if each.is_text), key=lambda each: -each.width):
        column.width = min(column.width, max(column.width - (_span(columns) - WIDTH), column.least, _NARROWEST_TEXT))
    names = next((n + 1 for n, column in enumerate(columns) if column.is_text), 1)
    blocks = [columns[: names + 1]]
    for column in columns[names + 1 :]:
        if _span([*blocks[-1], column]) > WIDTH:
            blocks.append([columns[names - 1]])
        blocks[-1].append(column)
    for block in blocks:  # Text that was squeezed in vain gets its room back.
        for column in (each for each in block if each.is_text and each not in columns[:names]):
            column.width = min(column.natural, column.width + max(WIDTH - _span(block), 0))
    return blocks


def _row(columns: list[_Column], cells: list[list[str]]) -> list[str]:
    lines = itertools.zip_longest(*cells, fillvalue="")
    return [(" " * _GAP).join(map(_Column.padded, columns, line)).rstrip() for line in lines]


def plain_table(table: ReportTable) -> str:
    """Nothing is cut short. Only a single word that is wider than the page makes a longer line."""

    def shown(text: str) -> str:
        return for_console(printable(text))

    columns = [
        _Column(
            shown(heading), [shown(row[n].text) for row in table.rows], not table.rows or table.rows[0][n].order is None
        )
        for n, heading in enumerate(table.header)
    ]
    parts = []
    for block in _in_blocks(columns):
        headings = [column.lines(column.heading, True) for column in block]
        lines = _row(block, [[""] * (max(map(len, headings)) - len(own)) + own for own in headings])
        lines += _row(block, [["-" * column.width] for column in block])
        for row in range(len(table.rows)):
            lines += _row(block, [column.lines(column.texts[row], column.is_text) for column in block])
        parts.append("\n".join(lines))
    return wrapped(shown(table.title)) + "\n" + "\n\n".join(parts)
