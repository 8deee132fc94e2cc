"""What `info` holds on request, besides an episode's outcome."""

import functools
import importlib.metadata
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rs_gym import checks
from rs_gym.checks import Flags, InputError, Integers
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.making import Dynamics

if TYPE_CHECKING:
    from rs_gym.episodes.history import History

Columns = dict[str, NDArray[Any]]
"""Each key of `info`, with a value for each of some rows."""

KEYS = ("sample", "runs", "action_mask", "outcome")


class Expert(Protocol):
    def begin(self, rows: Integers) -> None: ...
    def actions(self, rows: Integers, stages: int | None) -> NDArray[Any]: ...


class Extras:
    def __init__(self, episodes: Episodes, keys: Any, expert: Any) -> None:
        listed = [] if keys is None else keys if isinstance(keys, list | tuple | set | frozenset) else [keys]
        self._keys = {checks.one_of("key for info:", key, KEYS) for key in listed}
        self._episodes = episodes
        self._counted = np.zeros(len(episodes.runs), np.int64)
        self._expert: Expert | None = None
        if expert is not None:
            # Policies live in a package that imports this one, so it plugs in.
            (point,) = importlib.metadata.entry_points(group="rs_gym.hooks", name="expert")
            self._expert = point.load()(expert, episodes)
        self.is_empty = not self._keys and expert is None

    @functools.cached_property
    def history(self) -> "History":
        from rs_gym.episodes.history import History

        return History(self._episodes)

    def use(self, dynamics: Dynamics, stages: int | None) -> None:
        if stages is not None and "sample" in self._keys:
            raise InputError(
                "A stage takes many samples, so info cannot hold the last one. Ask for 'runs', not 'sample'."
            )
        self._dynamics = dynamics
        self._stages = stages

    def at_the_start(self, rows: Integers) -> Columns:
        if self._expert is not None:
            self._expert.begin(rows)
        self._counted[rows] = self._episodes.arms["count"][rows].sum(axis=1)
        return self._columns(rows, np.zeros(len(rows)))

    def after_a_step(self, rows: Integers, actions: Integers) -> Columns:
        return self._columns(rows, self._samples(rows, actions) if "sample" in self._keys else np.zeros(0))

    def _samples(self, rows: Integers, actions: Integers) -> NDArray[Any]:
        """0 after an action that took none."""
        episodes = self._episodes
        counted = episodes.arms["count"][rows].sum(axis=1)
        took_one = counted > self._counted[rows]
        self._counted[rows] = counted
        return np.where(took_one, episodes.systems["latest"][rows, actions % episodes.sizes[rows]], 0.0)

    @functools.cached_property
    def _blank_outcomes(self) -> Columns:
        return self._dynamics.blank_outcomes()

    def _columns(self, rows: Integers, samples: NDArray[Any]) -> Columns:
        blank = self._blank_outcomes if "outcome" in self._keys else {}
        columns = {name: values.repeat(len(rows), axis=0) for name, values in blank.items()}
        if "sample" in self._keys:
            columns["sample"] = samples
        if "runs" in self._keys:
            columns["runs"] = np.fromiter(self.history.runs(rows), object, len(rows))
        if "action_mask" in self._keys:
            columns["action_mask"] = self._dynamics.action_masks()[rows]
        if self._expert is not None:
            columns["expert"] = self._expert.actions(rows, self._stages)
        return columns


def of_one(columns: Columns) -> dict[str, Any]:
    """A single environment's `info`."""
    return {name: values.item() if values.ndim == 1 else values[0] for name, values in columns.items()}


def spread_into(info: dict[str, Any], columns: Columns, rows: Integers, count: int) -> None:
    """Gymnasium's layout for a vector's `info`: a full-length array and a mask for each key."""
    for name, values in columns.items():
        if name not in info:
            info[name] = np.zeros((count, *values.shape[1:]), values.dtype)
            info[f"_{name}"] = np.zeros(count, bool)
        has_it: Flags = info[f"_{name}"]
        has_it[rows] = True
        info[name][rows] = values
