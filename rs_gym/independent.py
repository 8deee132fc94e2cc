"""A batch of episodes whose belief is compiled, with or without pairing: the environments' state."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rs_gym.belief import Belief
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.compiled import batch
from rs_gym.compiled.best_few import score_sets
from rs_gym.compiled.model import belief_states, build_model
from rs_gym.compiled.records import ARM, RUN, SYSTEM
from rs_gym.posterior import assess_beliefs
from rs_gym.problem import Problem
from rs_gym.render import render

MAX_TOTAL_ALTERNATIVES = 20_000_000

Flags = NDArray[np.bool_]


class Episodes:
    """`count` episodes. Row r plays replication `replications[r]` of seed `seeds[r]`."""

    is_padded = False
    reference: Callable[[Problem, int, int], float] | None = None
    """Another policy's return on a problem, seed and replication. It is taken off the last reward."""

    def __init__(self, problem: Problem, count: int) -> None:
        self._allocate(problem, count, problem.num_alternatives)
        self.states = belief_states(problem, count)
        self._bind()

    def _allocate(self, problem: Problem, count: int, k: int) -> None:
        if count * k > MAX_TOTAL_ALTERNATIVES:
            raise InputError(
                f"{count:,} environments of {k:,} alternatives pass the limit of "
                f"{MAX_TOTAL_ALTERNATIVES:,} alternatives in all. Lower num_envs."
            )
        self.problem = problem
        self.systems = np.zeros((count, k), SYSTEM)
        self.arms = np.zeros((count, k), ARM)
        self.arms["position"] = np.arange(k)
        self.runs = np.zeros(count, RUN)
        self.width = k
        self.sizes = np.full(count, k)
        self.observations = np.zeros((count, 4 * k + 1))
        self.seeds, self.replications = np.zeros((2, count), np.int64)
        self._paid = np.zeros(count)

    def _bind(self) -> None:
        self.model = build_model(self.problem)
        self._arrays = (self.model.worlds, self.model.data, self.systems, self.arms, self.runs, self.states)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("model", "_arrays")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._bind()

    def problem_of(self, row: int) -> Problem:
        return self.problem

    def action_masks(self) -> Flags:
        return np.arange(self.width) < self.sizes[:, None]

    def shown(self, row: int) -> Floats:
        """A row's observation without its padding."""
        return Belief.from_observation(self.observations[row]).first(self.sizes[row]).to_observation()

    def picture(self, row: int, mode: str, is_over: bool) -> Any:
        """Once the episode is over, it reveals the truth."""
        truths = self.systems["truth"][row, : self.sizes[row]] if is_over else None
        return render(self.shown(row), self.problem_of(row).sign, mode, truths)

    def begin(self, rows: Integers) -> None:
        worlds, template, data = self.model
        state = (self.systems, self.arms, self.runs, self.states, self.observations)
        batch.begin_rows(worlds, template, data, *state, rows, self.seeds, self.replications)
        self._paid[rows] = 0

    def step_one(self, action: int) -> bool:
        """Step a batch of one, and say whether the episode ended."""
        return batch.step_one(*self._arrays, self.observations, action)

    def step(self, actions: Integers, idle: Flags) -> Flags:
        """Step the rows that are not idle, and say which episodes ended."""
        ended = np.zeros(len(idle), bool)
        batch.step_rows(*self._arrays, self.observations, actions, idle, ended)
        return ended

    def outcomes(self, rows: Integers, choices: Integers | None = None) -> dict[str, NDArray[Any]]:
        """What `info` reveals about these rows. Without `choices`, the highest mean is selected."""
        selected, best, costs = self._score(rows, np.full(len(rows), -1) if choices is None else choices)
        return {"is_success": costs == 0, "opportunity_cost": costs, "selected": selected, "best": best}

    def _score(self, rows: Integers, choices: Integers) -> tuple[Integers, Integers, Floats]:
        if self.problem.top > 1:
            return score_sets(self.systems, self.arms, self.runs, rows, self.seeds, self.replications)
        return batch.score_rows(self.systems, self.arms, self.runs, rows, self.seeds, self.replications, choices)

    def returns(self, rows: Integers, outcomes: dict[str, NDArray[Any]]) -> Floats:
        """All that these episodes pay, before any reference is taken off."""
        if self.problem.reward.startswith("posterior"):
            return self._posterior_reward(rows, outcomes["selected"])
        return outcomes["is_success"] + 0.0 if self.problem.reward == "pcs" else -outcomes["opportunity_cost"]

    def finish(self, rows: Integers, actions: Integers) -> tuple[Floats, dict[str, NDArray[Any]]]:
        """The last reward and the outcomes of episodes that `actions` have just ended."""
        outcomes = self.outcomes(rows, actions if self.problem.selection == "agent" else None)
        total = self.returns(rows, outcomes)
        if self.reference is not None:
            places = zip(rows.tolist(), self.seeds[rows].tolist(), self.replications[rows].tolist(), strict=True)
            outcomes["reference_return"] = np.array([self.reference(self.problem_of(row), *at) for row, *at in places])
            total = total - outcomes["reference_return"]
        return total - self._paid[rows] + 0.0, outcomes

    def pay_instalment(self, rows: Integers) -> Floats:
        """The dense reward: the posterior reward as it stands, less what has been paid already."""
        leaders = self.runs["best"][rows] if self.problem.top == 1 else self._score(rows, rows)[0]
        standing = self._posterior_reward(rows, leaders)
        instalment: Floats = standing - self._paid[rows]
        self._paid[rows] = standing
        return instalment

    def _posterior_reward(self, rows: Integers, selected: Integers) -> Floats:
        pcs, costs = self._assess(rows, selected)
        return pcs if self.problem.reward.endswith("pcs") else -costs

    def _assess(self, rows: Integers, selected: Integers) -> tuple[Floats, Floats]:
        return assess_beliefs(self.problem, Belief.from_observation(self.observations[rows]), selected)
