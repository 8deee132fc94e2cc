"""Outputs redrawn from a table of past replications."""

import hashlib
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rs_gym import checks
from rs_gym.checks import Floats, InputError
from rs_gym.engine import variates
from rs_gym.engine.jit import jit
from rs_gym.engine.records import System
from rs_gym.lists import counted
from rs_gym.sources import Source, only_two

# Beliefs have a floor on their variances, which smaller outputs would run into.
_NARROWEST_OUTPUTS = 1e-11


class Replay(Source):
    """A sample is a draw from an alternative's column, with replacement, and the truth is the column's mean.

    `columns` maps each name to its values. `weights` gives how often each value occurred, where not once.
    Under pairing a scenario is a row: the same place in every column.
    """

    def __init__(
        self, columns: Mapping[Any, Any], weights: Mapping[Any, Any] | None = None, *, name: str = "replay"
    ) -> None:
        if len(columns.keys()) < 2:
            raise InputError(f"{name} holds {counted(len(columns.keys()), 'alternative')}; a choice needs at least 2.")
        self.name = name
        self.labels = tuple(map(str, columns.keys()))
        values = []
        running_totals = []
        means = []
        deviations = []
        self._columns: list[Floats] | None = [] if weights is None else None
        for label, column in columns.items():
            outcomes = checks.finite_array(f"column {label!r}", column)
            if outcomes.ndim != 1:
                raise InputError(f"Column {label!r} must be a list of numbers.")
            if self._columns is not None:
                self._columns.append(outcomes)
            times = 1 if weights is None else weights[label]
            times = checks.per_alternative(f"weights[{label!r}]", times, len(outcomes))
            if times.sum() <= 0 or times.min() < 0:
                raise InputError(f"{label!r} has no replications, or a negative count. Fill it or remove it.")
            # Sorted and merged, so that the result does not depend on the table's layout or row order.
            outcomes, inverse = np.unique(outcomes[times > 0], return_inverse=True)
            times = np.bincount(inverse, times[times > 0])
            mean = outcomes[0] if len(outcomes) == 1 else math.fsum(outcomes * times) / times.sum()
            values.append(outcomes)
            running_totals.append(np.cumsum(times))
            means.append(mean)
            deviations.append(math.sqrt(np.average((outcomes - mean) ** 2, weights=times)))
        if 0 < (widest := max(np.ptp(own) for own in values)) < _NARROWEST_OUTPUTS:
            raise InputError(f"The outputs of {name} vary by {widest:.2g} at most, too little to replay. Rescale them.")
        self._two_values = only_two(np.concatenate(values)) if max(map(len, values)) == 2 else None
        self.means = _merge_rounding_ties(np.array(means))
        self.noise_std = np.where(np.array(deviations) < checks.MIN_DEVIATION, 0.0, deviations)
        starts = len(values) + 1 + np.cumsum([0, *(2 * len(column) for column in values)])
        blocks = (part for pair in zip(values, running_totals, strict=True) for part in pair)
        self._data = np.concatenate([starts.astype(float), *blocks])

    @classmethod
    def from_file(cls, path: Any, **layout: Any) -> "Replay":
        """Read a file or a DataFrame. `read_replications` documents the keywords."""
        from rs_gym.tables.replications import read_replications

        table = read_replications(path, **layout)
        if table.is_summary:
            raise InputError("A summary has no runs to replay. rs_gym.problem_from_table takes it as normal.")
        replay = cls(table.values, table.weights, name=Path(path).stem if isinstance(path, str | Path) else "table")
        if not table.is_aligned:
            replay._columns = None
        return replay

    def arguments(self) -> dict[str, Any]:
        """Keywords that make the same replay again."""
        if self._columns is not None:
            return {"columns": dict(zip(self.labels, self._columns, strict=True)), "name": self.name}
        starts = self._data[: len(self.labels) + 1].astype(int)
        blocks = dict(
            zip(self.labels, (block.reshape(2, -1) for block in np.split(self._data, starts)[1:-1]), strict=True)
        )
        weights = {label: np.diff(block[1], prepend=0) for label, block in blocks.items()}
        return {"columns": {label: block[0] for label, block in blocks.items()}, "weights": weights, "name": self.name}

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return _redraw, self._data

    def two_values(self) -> tuple[float, float] | None:
        return self._two_values

    def fingerprint(self) -> str:
        return hashlib.sha256(self._data).hexdigest()

    def paired_sampler(self) -> tuple[Callable[..., Any], Floats]:
        if self._columns is None:
            raise InputError(
                f"{self.name} does not say what each scenario gave. Read a table of runs with paired=True."
            )
        rows = max(map(len, self._columns))
        for label, column in zip(self.labels, self._columns, strict=True):
            if len(column) < rows:
                raise InputError(
                    f"{label!r} has no replication {len(column) + 1}, and a paired replay draws whole rows. "
                    "Run it, or remove that replication of the others."
                )
        # Sorted, so that the result does not depend on the order of the rows.
        table = np.array(self._columns)
        return _redraw_row, np.concatenate([[rows], table[:, np.lexsort(table)].ravel()])

    def paired_fingerprint(self) -> str:
        return hashlib.sha256(self.paired_sampler()[1].tobytes()).hexdigest()


def _merge_rounding_ties(means: Floats) -> Floats:
    """Columns such as (0.1, 0.2) and (0.15, 0.15) tie, although their float means differ in the last bit."""
    order = np.argsort(means)
    ordered = means[order]
    starts_group = np.concatenate([[True], np.diff(ordered) > 2 * np.spacing(np.abs(ordered[1:]))])
    means[order] = ordered[starts_group][np.cumsum(starts_group) - 1]
    return means


@jit
def _redraw(system: System, number: int, data: Floats) -> float:
    """`data` holds where each column starts, then each column's distinct values and their running counts."""
    start = int(data[system.index])
    stop = int(data[system.index + 1])
    size = (stop - start) // 2
    target = variates.uniform(variates.child(system.key, number)) * data[stop - 1]
    return float(data[start + min(np.searchsorted(data[start + size : stop], target), size - 1)])


@jit
def _redraw_row(system: System, number: int, data: Floats) -> float:
    """`data` holds the number of rows, and then the columns."""
    rows = int(data[0])
    return float(data[1 + system.index * rows + variates.below(variates.child(system.key, number), rows)])
