"""One colour-blind-safe style for each policy, the same on the page and in the figures."""

from typing import NamedTuple

from rs_baselines.scores.scoreboard import REFERENCE, Scoreboard

# Okabe and Ito's palette without its yellow, which is too faint for a line.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ((), (6, 2), (1.5, 1.5), (6, 2, 1.5, 2), (10, 4), (3, 3))
_DRAWN_AT_FIRST = 5


class Style(NamedTuple):
    colour: str
    dashes: tuple[float, ...]


def styles(board: Scoreboard) -> dict[str, Style]:
    """In order of rank, so that the leaders differ in colour. Equal allocation is always grey."""
    names = [standing.policy for standing in board.standings() if standing.policy != REFERENCE]
    found = {
        name: Style(COLOURS[n % len(COLOURS)], _DASHES[n // len(COLOURS) % len(_DASHES)])
        for n, name in enumerate(names)
    }
    return found | {REFERENCE: Style("#888888", ())}


def drawn_at_first(board: Scoreboard) -> list[str]:
    """The leaders, equal allocation, and the reader's own policies where they joined borrowed results."""
    names = [standing.policy for standing in board.standings()]
    own = [name for name in names if name not in board.metadata["borrowed"]] if board.metadata["borrowed"] else []
    return [name for n, name in enumerate(names) if n < _DRAWN_AT_FIRST or name in (REFERENCE, *own[:5])]
