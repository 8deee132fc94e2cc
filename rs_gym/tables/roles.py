"""What each column of a table with a row for each run is there for, judged by its heading and by how its cells repeat.

An experimenter lays factors out in blocks or cycles, or gives each level as many runs. Outputs repeat by chance only.
"""

from enum import Enum, auto
from typing import Any

import numpy as np

from rs_gym.tables import vocabulary
from rs_gym.tables.columns import combined
from rs_gym.tables.header import ALTERNATIVE_NAME, PANDAS_INDEX
from rs_gym.tables.numbers import is_whole
from rs_gym.tables.reading import Request
from rs_gym.tables.table import Table


class Role(Enum):
    ROW = auto()
    """A row's number."""
    RUN = auto()
    STEP = auto()
    AGENT = auto()
    REMARK = auto()
    CONSTANT = auto()
    FACTOR = auto()
    DOUBTFUL = auto()
    """A factor whose levels have unequal runs in no order, or an output with few values."""
    OUTPUT = auto()


Roles = dict[int, Role]
_ROWS_LOOKED_AT = 200_000
_MOST_FACTORS = 200


def having(roles: Roles, *wanted: Role) -> list[int]:
    return [column for column, role in roles.items() if role in wanted]


def assign_roles(table: Table, request: Request) -> Roles:
    """For the columns that the user has given no part. Under `--no-index`, none numbers rows or runs."""
    roles = {}
    named = request.named
    for column in (column for column in range(table.width) if column not in named):
        role = _by_heading(table, column, request.left_out != [])
        if role is None and table.is_text(column):
            role = _of_text(table, column)
        # Nobody varies hundreds of factors, and looking at so many columns would take long.
        roles[column] = role or (_of_numbers(table, column) if table.width <= _MOST_FACTORS else Role.OUTPUT)
    _find_steps(table, roles, request.names)
    return roles


def _by_heading(table: Table, column: int, finds_indexes: bool) -> Role | None:
    if table.names is None:
        return None
    name = table.name(column)
    if finds_indexes and vocabulary.numbers_runs(name) and _holds_numbering(table, column):
        return Role.ROW if PANDAS_INDEX.fullmatch(name) else Role.RUN
    if finds_indexes and vocabulary.numbers_steps(name) and not table.is_text(column):
        return Role.STEP
    if finds_indexes and vocabulary.numbers_agents(name) and table.is_integer(column):
        return Role.AGENT
    return None


def _holds_numbering(table: Table, column: int) -> bool:
    def fits(text: str) -> bool:
        return not text or is_whole(text) or text.isdigit() or vocabulary.names_a_replication(text)

    own = table.columns[column]
    if 2 * sum(map(fits, own.head)) <= len(own.head) and own.head:
        return False
    if own.texts is None:
        wrong = np.flatnonzero(own.entries > np.floor(own.entries))
        blank = np.flatnonzero(np.isnan(own.entries))
    else:
        wrong = own.where([not fits(text) for text in own.texts])
        blank = own.where([not text for text in own.texts])
    for row in wrong[:1]:  # A row of totals or means, say, which must not pass for a replication.
        raise table.bad_cell(row, column, "where a replication's number belongs. Remove that row.")
    for row in blank[: len(blank) < table.height]:
        raise table.bad_cell(row, column, "where a replication's number belongs. Number or remove it.")
    return True


def _of_text(table: Table, column: int) -> Role:
    name = table.name(column)
    sample = table.sample(column)
    texts = table.columns[column].levels[1]
    if ALTERNATIVE_NAME.fullmatch(name):
        return Role.FACTOR
    if all(map(vocabulary.names_a_replication, sample)):
        return Role.RUN
    if name and vocabulary.numbers_runs(name) and len(texts) == table.height:
        return Role.RUN
    if vocabulary.is_remark(name) or all(map(vocabulary.is_date, sample)) or (len(texts) == 1 and table.height > 1):
        return Role.REMARK
    return Role.FACTOR


def _of_numbers(table: Table, column: int) -> Role:
    own = table.columns[column]
    if ALTERNATIVE_NAME.fullmatch(table.name(column)) and table.is_integer(column):
        return Role.FACTOR
    keys = combined([own.keys(_ROWS_LOOKED_AT)], min(table.height, _ROWS_LOOKED_AT))
    if keys.max(initial=0) < 2 and table.height > _ROWS_LOOKED_AT:  # A slow factor may hardly have moved yet.
        keys = own.keys()
    sizes = np.bincount(keys)
    if len(sizes) == 1 and table.height > 1:
        return Role.CONSTANT
    holes = len(own.head) - len(table.sample(column))
    if (
        not table.height
        or 5 * holes > len(own.head)
        or 2 * len(sizes) > len(keys)
        or vocabulary.is_quantity(table.name(column))
    ):
        return Role.OUTPUT
    if not holes and is_laid_out(keys, sizes):
        return Role.FACTOR
    # An output's rare values turn up once. A design's runs come at least in twos.
    return Role.DOUBTFUL if np.count_nonzero(sizes == 1) <= 0.1 * len(sizes) + bool(holes) else Role.OUTPUT


def is_laid_out(keys: Any, sizes: Any) -> bool:
    """Whether the order or the balance of these levels would be a fluke in random outputs."""
    n = len(keys)
    changes = np.count_nonzero(keys[1:] != keys[:-1])
    by_chance = 1 - (sizes / n) @ ((sizes - 1) / (n - 1))
    if changes < (n - 1) * by_chance - 4 * np.sqrt((n - 1) * by_chance * (1 - by_chance) + 1):
        return True
    if np.ptp(sizes) == 0 and len(sizes) > 2 and n >= 16:
        return True
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    order = keys[starts]
    lengths = np.diff(np.r_[starts, n])
    if len(order) == len(sizes):
        return bool(sizes.min() > 1 and (np.ptp(sizes) == 0 or len(sizes) > 2))
    return bool(np.array_equal(order[len(sizes) :], order[: -len(sizes)]) and np.ptp(lengths[:-1]) == 0)


def _find_steps(table: Table, roles: Roles, given: list[int]) -> None:
    """A clock repeats as a factor does. It gives itself away by moving on within a run."""
    runs = [table.columns[column].keys(_ROWS_LOOKED_AT) for column in having(roles, Role.RUN)]
    height = min(table.height, _ROWS_LOOKED_AT)
    suspects = [
        column for column in having(roles, Role.FACTOR, Role.DOUBTFUL, Role.OUTPUT) if not table.is_text(column)
    ]
    if table.width > _MOST_FACTORS or height < 6:
        return
    for column in suspects:
        if vocabulary.may_be_a_clock(table.name(column)) and _keeps_time(table, column):
            roles[column] = Role.STEP
    factors = {column: table.columns[column].keys(_ROWS_LOOKED_AT) for column in given + having(roles, Role.FACTOR)}
    for run in (run for run in runs if run.max() > 0):
        varying = [column for column, keys in factors.items() if combined([run, keys], height).max() > run.max()]
        # This column numbers the runs of all designs together, so what changes within a run is no factor.
        if len(varying) < len(factors) and not any(column in given or table.is_text(column) for column in varying):
            roles.update(dict.fromkeys(varying, Role.STEP))


def _keeps_time(table: Table, column: int) -> bool:
    """Rising in stretches, far more often than an output would by chance, and starting again."""
    try:
        moves = np.diff([float(text.replace(",", ".")) for text in table.sample(column)])
    except ValueError:
        return False
    rises = np.count_nonzero(moves > 0)
    falls = np.count_nonzero(moves < 0)
    repeats = 2 * len(set(table.sample(column))) <= len(moves) + 1
    if repeats:
        return bool(falls > 0 and rises >= 2 * falls and np.ptp(moves[moves > 0]) < 1e-9 * moves.max())
    return bool(rises >= 20 and rises >= 4 * falls and (falls > 0 or table.height > len(moves) + 1))
