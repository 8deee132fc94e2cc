"""The runs that a batch of episodes has made, for agents that see them.

The episodes keep none, so each is drawn again, once, from its design and its number.
"""

import math

import numpy as np

from rs_gym.beliefs.following import runs_of
from rs_gym.checks import Floats, Integers
from rs_gym.episodes.compiled import Episodes
from rs_gym.runs import Rows, Runs


class History:
    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        count = len(episodes.runs)
        self._outputs = np.zeros((count, episodes.width, 1, episodes.problem.num_outputs))
        self._counts = np.zeros((count, episodes.width), np.int64)
        self._places = np.full((count, 2), -1)
        """The seed and the replication whose outputs each row holds."""

    def _catch_up(self) -> Integers:
        """Returns each design's runs so far."""
        episodes = self._episodes
        counts = np.where(episodes.action_masks(), episodes.arms["count"], 0)
        places = np.column_stack([episodes.seeds, episodes.replications])
        self._counts[(places != self._places).any(axis=1)] = 0
        self._places = places
        if counts.max() > (room := self._outputs.shape[2]):
            self._outputs = np.pad(self._outputs, ((0, 0), (0, 0), (0, max(room, counts.max() - room)), (0, 0)))
        numbers = np.arange(counts.max())
        for row in np.flatnonzero((counts > self._counts).any(axis=1)).tolist():
            new = np.nonzero((self._counts[row, :, None] <= numbers) & (numbers < counts[row, :, None]))
            self._outputs[row, *new] = episodes.outputs_of(row, *map(np.ascontiguousarray, new))
        self._counts = counts
        return counts

    def table(self, most: int) -> Floats:
        """Each design's first `most` outputs, with shape (episodes, designs, most). It is NaN for runs not yet made."""
        counts = self._catch_up()
        table = np.full((*counts.shape, most), math.nan)
        kept = self._outputs[:, :, :most, 0]
        table[:, :, : kept.shape[2]] = kept
        table[np.arange(most) >= counts[:, :, None]] = math.nan
        return table

    def runs(self, rows: Integers) -> list[Runs]:
        """Each in rounds: every design's first run, then the second ones, and so on."""
        counts = self._catch_up()
        return [self._runs_in(row, counts[row]) for row in rows.tolist()]

    def _runs_in(self, row: int, counts: Integers) -> Runs:
        episodes = self._episodes
        problem = episodes.problem_of(row)
        runs = runs_of(problem, np.array(episodes.systems["index"][row, : episodes.sizes[row]], np.int64))
        numbers, designs = np.nonzero(np.arange(counts.max())[:, None] < counts)
        scenarios = problem.random_numbers.scenario_of(numbers)
        if len(designs):
            runs.add_table(Rows.of(designs, self._outputs[row, designs, numbers], scenarios=scenarios))
        return runs
