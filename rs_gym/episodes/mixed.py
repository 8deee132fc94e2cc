"""A batch of episodes, each of a problem of its own. Spare places at the end of a row are padding."""

import numpy as np

from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.records import WORLD, Records
from rs_gym.episodes import batch
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.model import Model, belief_states, build_model
from rs_gym.problems.mixture import Mixture, fit_to_share_episodes
from rs_gym.problems.problem import Problem

_FIRST = np.zeros(1, np.int64)


class MixedEpisodes(Episodes):
    _BOUND = (*Episodes._BOUND, "_models", "_shared_models")

    def __init__(self, mixture: Mixture, count: int, width: int | None = None) -> None:
        self.mixture = mixture
        self.problems = [fit_to_share_episodes(mixture.example)] * count
        self._states = [np.zeros((1, 0))] * count
        self._allocate(mixture.example, count, width or mixture.max_alternatives)
        self.is_padded = mixture.is_padded
        for member in mixture.members:
            self._check_the_outputs(member)
        self._connect()

    def _bind(self) -> None:
        count = len(self.problems)
        self._shared_models = {id(member): build_model(member) for member in self.mixture.members}
        self._models: dict[int, Model] = {}
        self._worlds = np.zeros(count, WORLD)
        self._spans = np.zeros((count, 4), np.int64)
        for row in np.flatnonzero(self.runs["budget"]):
            self._bind_row(row)

    def _bind_row(self, row: int) -> Model:
        problem = self.problems[row]
        model = self._models[row] = self._shared_models.get(id(problem)) or build_model(problem)
        self._worlds[row] = model.worlds[0]
        state = self._states[row]
        self._spans[row] = model.data.ctypes.data, model.data.size, state.ctypes.data, state.size
        return model

    @property
    def drawn_from(self) -> Mixture:
        return self.mixture

    def problem_of(self, row: int) -> Problem:
        return self.problems[row]

    def records_of(self, row: int) -> tuple[Records, Records, Records]:
        """One episode without its padding, as a batch of one."""
        own = slice(row, row + 1)
        k = self.sizes[row]
        return self.systems[own, :k], self.arms[own, :k], self.runs[own]

    def begin(self, rows: Integers) -> None:
        for row in rows.tolist():
            problem = fit_to_share_episodes(self.mixture.problem(int(self.seeds[row]), int(self.replications[row])))
            self._check_the_outputs(problem)
            self.problems[row] = problem
            self._states[row] = belief_states(problem, 1)
            self.sizes[row] = problem.num_alternatives
            self.cost_units[row] = problem.cost_unit
            model = self._bind_row(row)
            own = slice(row, row + 1)
            self.observations[row] = 0
            self._paid[row] = 0
            state = (*self.records_of(row), self._states[row], self.observations[own])
            batch.begin_rows(*model, *state, _FIRST, self.seeds[own], self.replications[own])

    def _check_the_outputs(self, problem: Problem) -> None:
        mine, theirs = (
            (each.num_objectives, each.num_outputs) if each.question else None for each in (self.problem, problem)
        )
        if mine != theirs:
            raise InputError(
                f"{self.problem.name} and {problem.name} differ in their numbers of objectives or constraints, which "
                "one environment must keep. Give a list of problems that agree."
            )

    def _state_of(self, row: int) -> Floats:
        return np.asarray(self._states[row][0])
