"""A batch of episodes, each of a problem of its own. Spare places at the end of a row are padding."""

from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from rs_gym.belief import Belief
from rs_gym.checks import Floats, Integers
from rs_gym.compiled import batch
from rs_gym.compiled.best_few import score_sets
from rs_gym.compiled.jit import jit
from rs_gym.compiled.model import Model, belief_states, build_model
from rs_gym.compiled.normal_posterior import assess
from rs_gym.compiled.records import WORLD, Records
from rs_gym.independent import Episodes, Flags
from rs_gym.mixtures.mixture import Mixture
from rs_gym.posterior import assess_beliefs
from rs_gym.problem import Problem

_FIRST = np.zeros(1, np.int64)


class MixedEpisodes(Episodes):
    def __init__(self, mixture: Mixture, count: int) -> None:
        self.mixture = mixture
        self.problems = [mixture.example] * count
        self._states = [np.zeros((1, 0))] * count
        self._allocate(mixture.example, count, mixture.max_alternatives)
        self.is_padded = mixture.is_padded
        self._bind()

    def _bind(self) -> None:
        count = len(self.problems)
        self._shared_models = {id(member): build_model(member) for member in self.mixture.members}
        self._models: dict[int, Model] = {}
        # Each row's data and belief state have a length of their own, so compiled code gets their addresses.
        self._worlds = np.zeros(count, WORLD)
        self._spans = np.zeros((count, 4), np.int64)
        for row in np.flatnonzero(self.runs["budget"]):
            self._bind_row(row)

    def _bind_row(self, row: int) -> Model:
        problem = self.problems[row]
        model = self._models[row] = self._shared_models.get(id(problem)) or build_model(problem)
        self._worlds[row] = model.worlds[0]
        self.sizes[row] = problem.num_alternatives
        state = self._states[row]
        self._spans[row] = model.data.ctypes.data, model.data.size, state.ctypes.data, state.size
        return model

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_models", "_shared_models")}

    def problem_of(self, row: int) -> Problem:
        return self.problems[row]

    def records_of(self, row: int) -> tuple[Records, Records, Records]:
        """One episode without its padding, as a batch of one."""
        own = slice(row, row + 1)
        k = self.sizes[row]
        return self.systems[own, :k], self.arms[own, :k], self.runs[own]

    def begin(self, rows: Integers) -> None:
        for row in rows.tolist():
            problem = self.mixture.problem(int(self.seeds[row]), int(self.replications[row]))
            self.problems[row] = problem
            self._states[row] = belief_states(problem, 1)
            model = self._bind_row(row)
            own = slice(row, row + 1)
            self.observations[row] = 0
            self._paid[row] = 0
            state = (*self.records_of(row), self._states[row], self.observations[own])
            batch.begin_rows(*model, *state, _FIRST, self.seeds[own], self.replications[own])

    def step_one(self, action: int) -> bool:
        return bool(self.step(np.array([action]), np.zeros(1, bool))[0])

    def step(self, actions: Integers, idle: Flags) -> Flags:
        ended = np.zeros(len(idle), bool)
        state = (self.systems, self.arms, self.runs, self.observations)
        _step_rows(self._worlds, self._spans, self.sizes, *state, actions, idle, ended)
        return ended

    def _score(self, rows: Integers, choices: Integers) -> tuple[Integers, Integers, Floats]:
        choices = np.where(choices < 0, choices, choices % self.sizes[rows])
        scores = []
        for n, row in enumerate(rows.tolist()):
            place: Any = (*self.records_of(row), _FIRST, self.seeds[row:], self.replications[row:])
            if self.problem.top == 1:
                place += (choices[n : n + 1],)
                scores.append(batch.score_rows(*place))
            else:
                scores.append(score_sets(*place))
        selected, best, costs = map(np.concatenate, zip(*scores, strict=True))
        return selected, best, costs

    def _assess(self, rows: Integers, selected: Integers) -> tuple[Floats, Floats]:
        is_plain = (self.runs["family"][rows] == 0) & (self.problem.top == 1)
        pcs, costs = np.zeros((2, len(rows)))
        if is_plain.any():
            pcs, costs = _assess_normal_rows(self.observations, self.sizes, rows, selected, is_plain)
        for n in np.flatnonzero(~is_plain):
            belief = Belief.from_observation(self.observations[rows[n : n + 1]]).first(self.sizes[rows[n]])
            (pcs[n],), (costs[n],) = assess_beliefs(self.problems[rows[n]], belief, selected[n : n + 1])
        return pcs, costs


def _pointer(typing_context: Any, address: Any) -> Any:
    kind = types.CPointer(types.float64)

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(kind))

    return kind(address), generate


_floats_at = intrinsic(_pointer)


@jit
def _step_rows(
    worlds: Records,
    spans: Integers,
    sizes: Integers,
    systems: Records,
    arms: Records,
    runs: Records,
    observations: Floats,
    actions: Integers,
    idle: NDArray[np.bool_],
    ended: NDArray[np.bool_],
) -> None:
    for row in range(len(runs)):
        if not idle[row]:
            k = sizes[row]
            span = spans[row]
            data = carray(_floats_at(span[0]), span[1])
            state = carray(_floats_at(span[2]), span[3])
            own = (systems[row][:k], arms[row][:k])
            action = actions[row] % k
            ended[row] = batch.step(worlds[row], data, own[0], own[1], runs[row], state, observations[row], action)


@jit
def _assess_normal_rows(
    observations: Floats, sizes: Integers, rows: Integers, selected: Integers, is_normal: Flags
) -> tuple[Floats, Floats]:
    pcs = np.empty(len(rows))
    costs = np.empty(len(rows))
    width = observations.shape[1] // 4
    for n in np.flatnonzero(is_normal):
        observation = observations[rows[n]]
        k = sizes[rows[n]]
        pcs[n], costs[n] = assess(observation[:k], np.sqrt(1 / observation[width : width + k]), selected[n])
    return pcs, costs
