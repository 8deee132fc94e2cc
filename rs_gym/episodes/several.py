"""The observation of an episode with several outputs: an ordinary one for each output, with shape (outputs, 4k + 1)."""

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import jit, lean
from rs_gym.engine.output_table import FIELDS, MEAN, VARIANCE, table_of
from rs_gym.engine.records import Records


@jit
def observations_of(arms: Records, runs: Records, sizes: Integers, outputs: int, remaining: Floats) -> Floats:
    width = arms.shape[1]
    observations = np.zeros((len(runs), outputs, 4 * width + 1))
    for row in range(len(runs)):
        if not runs[row].table:  # It has not begun.
            continue
        table = table_of(sizes[row], runs[row])
        for output in range(outputs):
            for i in range(sizes[row]):
                count = arms[row, i].count
                observations[row, output, i] = table[i, output, MEAN]
                observations[row, output, width + i] = max(count, 1) / table[i, output, VARIANCE]
                observations[row, output, 2 * width + i] = table[i, output, VARIANCE]
                observations[row, output, 3 * width + i] = count
            observations[row, output, 4 * width] = remaining[row]
    return observations


def tables_from(observations: Floats, positions: Integers) -> Floats:
    """The observations' tables, with shape (batch, k, outputs, FIELDS). `positions[row, i]` is the place of arm i."""
    count, outputs, _ = observations.shape
    tables = np.zeros((count, positions.shape[1], outputs, FIELDS))
    _fill(observations, positions, tables)
    return tables


@lean
def _fill(observations: Floats, positions: Integers, tables: Floats) -> None:
    count, width, outputs, _ = tables.shape
    for row in range(count):
        for i in range(width):
            for output in range(outputs):
                tables[row, i, output, MEAN] = observations[row, output, positions[row, i]]
                tables[row, i, output, VARIANCE] = observations[row, output, 2 * width + positions[row, i]]
