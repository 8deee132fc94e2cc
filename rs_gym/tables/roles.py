"""Each column's role, by its heading and its cells. Its place in the table plays no part."""

import numpy as np

from rs_gym.tables import vocabulary
from rs_gym.tables.experiment import Experiment
from rs_gym.tables.header import ALTERNATIVE_NAME, PANDAS_INDEX
from rs_gym.tables.numbers import is_whole
from rs_gym.tables.patterns import is_laid_out
from rs_gym.tables.reading import Request
from rs_gym.tables.role import Role, Roles, having
from rs_gym.tables.table import Table

__all__ = ["Role", "Roles", "assign_roles", "having", "is_laid_out"]

_MOST_FACTORS = 200


def assign_roles(table: Table, request: Request) -> Roles:
    """For the columns that the user has given no part, and for blocks and replications."""
    given = dict.fromkeys(request.blocks, Role.BLOCK)
    given |= {} if request.replication is None else {request.replication: Role.RUN}
    named = request.named - given.keys()
    roles = {
        column: given.get(column) or _at_first_sight(table, column, request.left_out != [])
        for column in range(table.width)
        if column not in named
    }
    # Nobody varies hundreds of factors, and looking at so many columns would take long.
    if table.width <= _MOST_FACTORS and table.height > 1:
        Experiment(table, request, roles).settle()
    return roles


def _at_first_sight(table: Table, column: int, finds_indexes: bool) -> Role:
    """Under `index_columns=[]`, no column numbers rows or runs."""
    name = table.name(column)
    if column == table.file_column:
        return Role.REMARK
    if table.names is not None and finds_indexes:
        if vocabulary.numbers_runs(name) and _holds_numbering(table, column):
            return Role.ROW if PANDAS_INDEX.fullmatch(name) else Role.RUN
        if vocabulary.numbers_steps(name) and not table.is_text(column):
            return Role.STEP
        if vocabulary.numbers_agents(name) and table.is_integer(column):
            return Role.AGENT
        if vocabulary.holds_dates(name):
            return Role.REMARK
    if table.is_text(column):
        return _of_text(table, column)
    if ALTERNATIVE_NAME.fullmatch(name) and table.is_integer(column) and table.sample(column):
        return Role.FACTOR
    return Role.OUTPUT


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
    if len(wrong):
        row = wrong[0]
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
    return Role.BLOCK if vocabulary.names_blocks(name) else Role.FACTOR
