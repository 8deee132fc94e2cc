"""Sites, days or instances that the designs share: as scenarios to pair by, or as effects to take out."""

from typing import Any

import numpy as np
from scipy import special

from rs_gym import checks
from rs_gym.checks import Floats
from rs_gym.lazy import pd
from rs_gym.tables.columns import combined, count_of
from rs_gym.tables.found import Found, stand_ins
from rs_gym.tables.reading import in_words
from rs_gym.tables.table import Table

_MOST_ADJUSTED = 3000


def scenario_labels(
    table: Table, blocks: list[int], numbering: list[int], rows: Any, designs: Any
) -> tuple[list[int], Any]:
    """The columns to pair by, and each run's label. A design's runs within one block go by their number or order."""
    keys = [table.columns[column].keys()[rows] for column in blocks]
    cells = combined([designs, *keys], len(designs))
    has_repeats = count_of(cells) < len(designs)
    columns = blocks + numbering * (has_repeats or not blocks)
    levels = (table.columns[column].levels for column in columns)
    parts = [np.array(texts, object)[codes[rows]] for codes, texts in levels]
    if has_repeats and not numbering:
        parts.append((pd.Series(cells).groupby(cells).cumcount() + 1).astype(str).to_numpy(object))
    labels = parts[0]
    for part in parts[1:]:
        labels = labels + "/" + part
    return columns, labels


class InBlocks:
    """The runs that succeeded, with a design and a block for each."""

    def __init__(self, table: Table, columns: list[int], rows: Any, designs: Any, outputs: Floats) -> None:
        for column in columns:
            if (row := checks.first_true(~table.columns[column].is_filled())) is not None:
                raise table.bad_cell(row, column, "where a block belongs. Fill it in.")
        self._table = table
        self._columns = columns
        has_run = ~np.isnan(outputs)
        self._failed = np.bincount(designs, ~has_run).astype(int)
        self._places, self._designs = np.unique(designs[has_run], return_inverse=True)
        keys = [table.columns[column].keys()[rows][has_run] for column in columns]
        self._blocks = combined(keys, len(self._designs))
        self._outputs = outputs[has_run]

    def need_adjusting(self, paired: bool) -> bool:
        """Whether plain means would hold different shares of the blocks. Pairing copes if designs only stop early."""
        designs, blocks = self._designs, self._blocks
        cells = combined([designs, blocks], len(designs))
        sizes = np.bincount(cells)[cells]
        of_designs, of_blocks = np.bincount(designs)[designs], np.bincount(blocks)[blocks]
        if np.array_equal(sizes * len(designs), of_designs * of_blocks):
            return False
        if not paired or sizes.max() > 1:
            return True
        ranks = np.argsort(np.argsort(-np.bincount(blocks), kind="stable"))
        return bool((ranks[blocks] >= of_designs).any())

    def adjusted(self, found: Found, labels: list[str]) -> Found:
        """A summary with the least-squares means, whose errors are wide enough for every difference."""
        counts = np.bincount(self._designs)
        means, covariance, degrees = self._least_squares()
        variances = np.diag(covariance)
        of_differences = variances[:, None] + variances - 2 * covariance
        stretch = np.nan_to_num(of_differences / np.maximum(variances[:, None] + variances, 1e-300)).max()
        # A summary's runs have more degrees of freedom than the fit has left.
        margins = special.stdtrit([degrees, max(2 * (counts.mean() - 1), 1)], 0.975)
        deviations = np.sqrt(stretch * variances * counts) * max(margins[0] / margins[1], 1)

        runs = dict.fromkeys(labels, np.zeros(0))
        weights = dict(runs)
        for place, *figures in zip(self._places, means, deviations, counts, strict=True):
            runs[labels[place]], weights[labels[place]] = stand_ins(*figures)
        blocks = self._table.listed(self._columns)
        self._table.note(
            f"the designs did not all meet the same {blocks}, so their means are adjusted by least squares. That takes "
            "a block's effect and the noise as the same for every design."
        )
        failed = {name: n for name, n in zip(labels, self._failed.tolist(), strict=True) if n}
        how = f"{found.how}, adjusted for {blocks}"
        used = found.used | {*self._columns}
        return found._replace(runs=runs, weights=weights, how=how, used=used, is_summary=True, failed_in_blocks=failed)

    def _least_squares(self) -> tuple[Floats, Floats, int]:
        """The means in an average block, the covariance of their departures from their own average, and its degrees."""
        from scipy import sparse
        from scipy.sparse.csgraph import connected_components

        designs, blocks, outputs = self._designs, self._blocks, self._outputs
        k = count_of(designs)
        sizes = np.bincount(blocks)
        degrees = len(outputs) - k - len(sizes) + 1
        meetings = sparse.csr_array((np.ones(len(outputs)), (designs, blocks)))
        shared = meetings.multiply(1 / sizes) @ meetings.T
        for is_so, fault in (
            (k > _MOST_ADJUSTED, f"over {_MOST_ADJUSTED:,} designs cannot be adjusted for it"),
            (connected_components(shared)[0] > 1, "some share none with the rest, so the two effects cannot be parted"),
            (degrees < 1, "too few runs are left to show the noise"),
        ):
            if is_so:
                ignoring = in_words(self._table.naming("index_columns", self._columns))
                raise self._table.error(
                    f"the designs did not all meet the same {self._table.listed(self._columns)}, and {fault}. "
                    f"Run more of them in the same blocks, or ignore the blocks with {ignoring}."
                )

        inverse = np.linalg.inv(np.diag(np.bincount(designs)) - shared.toarray() + 1 / k) - 1 / k
        effects = inverse @ np.bincount(designs, outputs - (np.bincount(blocks, outputs) / sizes)[blocks])
        levels = np.bincount(blocks, outputs - effects[designs]) / sizes
        residuals = outputs - effects[designs] - levels[blocks]
        return effects + levels.mean(), inverse * (residuals @ residuals / degrees), degrees
