"""One colour-blind-safe style for each policy, the same on the page and in the figures."""

from typing import NamedTuple

from rs_baselines.registry import is_policy_name, policy_spec
from rs_baselines.scores.scoreboard import REFERENCE, Scoreboard
from rs_gym.checks import InputError

# Okabe and Ito's palette without its yellow, which is too faint for a line.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BUILT_IN, OWN, GREY = *COLOURS[:2], "#888888"
_DASHES = ((), (6, 2), (1.5, 1.5), (6, 2, 1.5, 2), (10, 4), (3, 3))
_DRAWN_AT_FIRST = 5


class Style(NamedTuple):
    colour: str
    dashes: tuple[float, ...]


def own_policies(board: Scoreboard) -> list[str]:
    """The reader's own, best first: those that joined borrowed results, or else those that are not built in."""
    names = [standing.policy for standing in board.standings()]
    borrowed = board.metadata["borrowed"]
    return [name for name in names if (name not in borrowed if borrowed else not _is_built_in(name))]


def _is_built_in(name: str) -> bool:
    rule = name.partition(":")[0]
    try:
        return is_policy_name(rule) and policy_spec(rule).is_built_in and "weights=" not in name
    except InputError:
        return False


def styles(board: Scoreboard) -> dict[str, Style]:
    """The reader's first own policy is orange, and equal allocation grey. The leaders differ in colour."""
    own = own_policies(board)[:1]
    names = [standing.policy for standing in board.standings() if standing.policy not in (REFERENCE, *own)]
    colours = [colour for colour in COLOURS if colour != OWN]
    found = {
        name: Style(colours[n % len(colours)], _DASHES[n // len(colours) % len(_DASHES)])
        for n, name in enumerate(names)
    }
    return found | dict.fromkeys(own, Style(OWN, ())) | {REFERENCE: Style(GREY, ())}


def role_colours(board: Scoreboard) -> dict[str, str]:
    """Where names stand beside the marks, a colour says whose policy it is."""
    return dict.fromkeys(board.policies, BUILT_IN) | {REFERENCE: GREY} | dict.fromkeys(own_policies(board), OWN)


def leaders_and_own(board: Scoreboard, most: int) -> list[str]:
    """The reader's own policies, and as many leaders as there is room for, best first."""
    names = [standing.policy for standing in board.standings()]
    own = own_policies(board)[: most // 2]
    shown = {*own, *[name for name in names if name not in own][: most - len(own)]}
    return [name for name in names if name in shown]


def drawn_at_first(board: Scoreboard) -> list[str]:
    """The leaders, equal allocation, and the reader's own policies."""
    names = [standing.policy for standing in board.standings()]
    own = own_policies(board)
    return [name for n, name in enumerate(names) if n < _DRAWN_AT_FIRST or name in (REFERENCE, *own[:5])]
