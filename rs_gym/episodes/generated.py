"""A batch of episodes whose problems are drawn in compiled code, so that no step waits for Python to make one."""

import functools
from typing import Any, NamedTuple, Self

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.engine.jit import inline, lean
from rs_gym.engine.records import SYSTEM, WORLD, Records
from rs_gym.episodes import batch, steps
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.model import build_model
from rs_gym.problems.benchmark.drawing import Drawn
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem


class Blueprints(NamedTuple):
    """What the problems of each family have in common. They hold addresses in this process."""

    worlds: Records
    state_size: int
    """The most that any problem's belief needs."""

    @classmethod
    @functools.lru_cache(maxsize=32)
    def of(cls, mixture: Mixture) -> Self:
        generator = mixture.generator
        assert generator is not None
        worlds = np.concatenate([build_model(example).worlds for example in mixture.examples])
        sizes = []
        for family, example in zip(generator.families, mixture.examples, strict=True):
            largest = Problem(num_alternatives=family.sizes[1], budget=generator.largest_budget(family))
            sizes.append(example.tracker.allocate(largest, 1).shape[1])
        return cls(worlds, max(sizes))


@inline
def set_up(drawn: Drawn, row: int, blueprints: Records, worlds: Records, at: int, template: Records) -> None:
    """Make `worlds[at]` and the start of `template` those of a drawn problem."""
    worlds[at] = blueprints[drawn.families[row]]
    worlds[at].budget = drawn.budgets[row]
    worlds[at].cost_unit = drawn.cost_units[row]
    for i in range(drawn.sizes[row]):
        template[i].truth = drawn.means[row, i]
        template[i].noise_std = drawn.deviations[row, i]
        template[i].known_noise_variance = drawn.deviations[row, i] ** 2


class GeneratedEpisodes(Episodes):
    """`width` is for replications that are known to have no more designs than that."""

    _BOUND = (*Episodes._BOUND, "_blueprints")

    def __init__(self, mixture: Mixture, count: int, width: int | None = None) -> None:
        assert mixture.generator is not None
        self.mixture = mixture
        self._generator = mixture.generator
        self._generator.fetch_its_data()
        self._allocate(mixture.example, count, width or mixture.max_alternatives)
        self.is_padded = mixture.is_padded
        self._drawn = Drawn.empty(count, self.width)
        self._has_begun = np.zeros(count, bool)
        self._problems: dict[int, Problem] = {}
        self.states = np.zeros((count, Blueprints.of(mixture).state_size))
        self._connect()

    def _bind(self) -> None:
        self._blueprints = Blueprints.of(self.mixture)
        self._template = np.zeros(self.width, SYSTEM)
        self._worlds = np.zeros(len(self.runs), WORLD)
        if self._has_begun.any():  # A table's problems hold addresses too.
            self._generator.draw_into(self._drawn, np.flatnonzero(self._has_begun), self.seeds, self.replications)
        for row in np.flatnonzero(self._has_begun):
            set_up(self._drawn, row, self._blueprints.worlds, self._worlds, row, self._template)
        self._spans = batch.spans_of(self._drawn.data, self.states)

    @property
    def drawn_from(self) -> Mixture:
        return self.mixture

    def problem_of(self, row: int) -> Problem:
        """It is made only when someone asks."""
        if not self._has_begun[row]:
            return self.problem
        if row not in self._problems:
            self._problems[row] = self.mixture.problem(int(self.seeds[row]), int(self.replications[row]))
        return self._problems[row]

    def begin(self, rows: Integers) -> None:
        drawn = self._drawn
        self._generator.draw_into(drawn, rows, self.seeds, self.replications)
        self.sizes[rows] = drawn.sizes[rows]
        self.cost_units[rows] = drawn.cost_units[rows]
        self.observations[rows] = 0
        self._paid[rows] = 0
        self._has_begun[rows] = True
        for row in self._problems.keys() & rows.tolist() if self._problems else ():
            del self._problems[row]
        models = (self._blueprints.worlds, self._worlds, self._template)
        records: tuple[Any, Any, Any, Any, Any] = (self.systems, self.arms, self.runs, self.states, self.observations)
        _begin_rows(drawn, *models, *records, rows, self.seeds, self.replications)


@lean
def _begin_rows(
    drawn: Drawn,
    blueprints: Records,
    worlds: Records,
    template: Records,
    systems: Records,
    arms: Records,
    runs: Records,
    states: Floats,
    observations: Floats,
    rows: Integers,
    seeds: Integers,
    replications: Integers,
) -> None:
    for row in rows:
        k = drawn.sizes[row]
        set_up(drawn, row, blueprints, worlds, row, template)
        own_systems = systems[row][:k]
        own_arms = arms[row][:k]
        run = runs[row]
        data = drawn.data[row]
        steps.begin(
            worlds[row], template[:k], data, own_systems, own_arms, run, states[row], seeds[row], replications[row]
        )
        steps.observe(own_arms, run, observations[row])
