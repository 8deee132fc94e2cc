"""A batch of episodes whose belief is compiled: the environments' state."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rs_gym.aims.scoring import Judgement, Scorer, scorer_of
from rs_gym.beliefs.model import CompiledBelief, Joint, Marginals
from rs_gym.beliefs.posterior import Posterior
from rs_gym.checks import Flags, Floats, InputError, Integers
from rs_gym.engine import variates
from rs_gym.engine.instance import draw_outputs
from rs_gym.engine.jit import lean
from rs_gym.engine.pointers import address_of, floats_at
from rs_gym.engine.records import ARM, NORMAL, RUN, SYSTEM, Records, System
from rs_gym.engine.signatures import SAMPLER
from rs_gym.episodes import batch
from rs_gym.episodes.model import belief_states, build_model, further_truths_at
from rs_gym.episodes.render import render
from rs_gym.episodes.several import observations_of
from rs_gym.observation import Belief, with_the_named_last
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem

MAX_TOTAL_ALTERNATIVES = 20_000_000


class Future(NamedTuple):
    shared_effects: Floats
    """What the r-th run of every design has in common, if anything."""

    def put_in(self, worlds: Records) -> None:
        """Make this the source of outputs, in place of a table or a model that knows the truth."""
        worlds["sampler_of_all"] = 0
        worlds["sampler"] = 0
        if worlds["family"][0] == NORMAL:
            worlds["sampler"] = address_of(_output, SAMPLER)
            worlds["sign"] = 1.0  # The truths hold it already.


def redraw(systems: Records, truths: Floats, noise_variances: Floats, rng: np.random.Generator) -> None:
    """Replace all that a policy cannot see of these systems."""
    systems["truth"] = truths
    systems["noise_std"] = np.sqrt(noise_variances)
    systems["key"] = rng.integers(2**64, size=len(systems), dtype=np.uint64)


@lean
def _output(system: System, number: int, shared_effects: Floats) -> float:
    shared = shared_effects[number] if len(shared_effects) else 0.0
    return float(system.truth + shared + system.noise_std * variates.normal(variates.child(system.key, number)))


@lean
def _draw_each(
    worlds: Records, span: Integers, systems: Records, designs: Integers, numbers: Integers, outputs: Floats
) -> None:
    for n in range(len(designs)):
        draw_outputs(worlds[0], floats_at(span[0], span[1]), systems, designs[n], numbers[n], outputs[n])


class Episodes:
    """`count` episodes. Row r plays replication `replications[r]` of seed `seeds[r]`."""

    is_padded = False
    shows_whole_posteriors = True
    """Whether the observation holds all that the belief says about the differences between designs."""
    reference: Callable[[Problem, int, int], float] | None = None
    """Another policy's return on a problem, seed and replication. It is taken off the last reward."""
    _future: Future | None = None
    _BOUND: tuple[str, ...] = ("model", "_worlds", "_spans", "_rows")

    def __init__(self, problem: Problem, count: int) -> None:
        self._allocate(problem, count, problem.num_alternatives)
        self.states = belief_states(problem, count)
        self._connect()

    def _allocate(self, problem: Problem, count: int, k: int) -> None:
        if count * k > MAX_TOTAL_ALTERNATIVES:
            raise InputError(
                f"{count:,} environments of {k:,} alternatives pass the limit of "
                f"{MAX_TOTAL_ALTERNATIVES:,} alternatives in all. Lower num_envs."
            )
        self.problem = problem
        self.scorer = self._scorer_for(problem)
        self._shows_each_output = problem.question is not None
        self.systems = np.zeros((count, k), SYSTEM)
        self.arms = np.zeros((count, k), ARM)
        self.arms["position"] = np.arange(k)
        self.runs = np.zeros(count, RUN)
        self.width = k
        self.sizes = np.full(count, k)
        self.cost_units = np.full(count, problem.cost_unit)
        self.observations = np.zeros((count, 4 * k + 1))
        self.seeds = np.zeros(count, np.int64)
        self.replications = np.zeros(count, np.int64)
        self._paid = np.zeros(count)
        self.is_named = np.zeros((count, k), bool)
        """Of the best m, those that the agent has named itself."""

    def _scorer_for(self, problem: Problem) -> Scorer:
        return scorer_of(problem.aim)

    def _bind(self) -> None:
        """Make all that holds an address in this process: each row's `_worlds` and `_spans` at least."""
        self.model = build_model(self.problem)
        self._worlds = np.repeat(self.model.worlds, len(self.runs))
        self._spans = batch.spans_of(self.model.data, self.states)

    def _connect(self) -> None:
        self._bind()
        if self._future is not None:
            self._future.put_in(self._worlds)
            self._spans[:, :2] = batch.spans_of(self._future.shared_effects, np.zeros((1, 0)))[:, :2]
        self._rows = (self._worlds, self._spans, self.sizes, self.systems, self.arms, self.runs, self.observations)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in self._BOUND}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._connect()
        for row in np.flatnonzero(self.runs["table"]):  # These addresses were the original's.
            k = self.sizes[row]
            problem = self.problem_of(row)
            self.runs["table"][row] = self._spans[row, 2] + 8 * problem.num_outputs
            self.systems["further_truths"][row, :k] = further_truths_at(problem)[self.systems["index"][row, :k]]

    def seen(self, rows: Integers | None = None) -> Floats:
        """A copy of what agents see. With constraints or a trade-off, it has a row for each output."""
        if self.is_named.any():
            some = slice(None) if rows is None else rows
            return with_the_named_last(self.observations[some], self.is_named[some])
        if not self._shows_each_output:
            return self.observations.copy() if rows is None else self.observations[rows]
        remaining = self.observations[:, -1].copy()
        seen = observations_of(self.arms, self.runs, self.sizes, self.problem.num_outputs, remaining)
        return seen if rows is None else seen[rows]

    @property
    def drawn_from(self) -> Problem | Mixture:
        return self.problem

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
        return batch.step_row(*self._rows, 0, action)

    def step(self, actions: Integers, idle: Flags) -> Flags:
        """Step the rows that are not idle, and say which episodes ended."""
        ended = np.zeros(len(idle), bool)
        batch.step_each(*self._rows, actions, idle, ended)
        return ended

    def take(self, samples: Integers, idle: Flags) -> Flags:
        """As `step`, for `samples[row, i]` steps on each alternative i in turn."""
        ended = np.zeros(len(idle), bool)
        batch.take_samples(*self._rows, samples, idle, ended)
        return ended

    @property
    def is_imagined(self) -> bool:
        return self._future is not None

    def imagine(self, rng: np.random.Generator) -> None:
        """In a batch of one, replace the truth and all future outputs by draws from the belief."""
        problem = self.problem_of(0)
        if problem.num_outputs > 1:
            raise InputError("fork needs runs that give one output, and this problem's give several.")
        systems = self.systems[0, : self.sizes[0]]
        arms = self.arms[0, : self.sizes[0]]
        redraw(systems, self.posterior(0).draws(1, rng)[0, :, 0], arms["noise_variance"], rng)
        self._future = Future(problem.tracker.draw_shared_effects(problem, systems, arms, self._state_of(0), rng))
        # Both of these know the real truth.
        self.reference = None
        self._paid *= 1.0 if problem.reward.endswith("pcs") else self.cost_units
        self._connect()
        self.cost_units[:] = 1.0

    def posterior(self, row: int) -> Posterior:
        """What a row's belief says about its true means."""
        problem = self.problem_of(row)
        k = self.sizes[row]
        shown = Marginals(*Belief.from_observation(self.observations[row]).first(k)[:3])
        assert isinstance(problem.belief, CompiledBelief)
        return problem.belief.posterior_in(
            problem, shown, self.systems[row, :k], self.arms[row, :k], self._state_of(row)
        )

    def joint(self, row: int, counts: Floats) -> Joint:
        """What a joint rule sees, under a belief that offers it."""
        raise InputError(f"{self.problem_of(row).name} has no covariances to show. Make it with factors=True.")

    def _state_of(self, row: int) -> Floats:
        return np.asarray(self.states[row])

    def truths(self, row: int) -> Floats:
        """A row's true means, with shape (k, outputs). Those of the first output are multiplied by the sign."""
        systems = self.systems[row, : self.sizes[row]]
        source = self.problem_of(row).source
        further = [] if source is None or source.further_means is None else [source.further_means[systems["index"]]]
        return np.column_stack([systems["truth"], *further])

    def outputs_of(self, row: int, designs: Integers, numbers: Integers) -> Floats:
        """What these runs of a row give, whether they have been made or not. The shape is (runs, outputs)."""
        outputs = np.empty((len(designs), self.problem_of(row).num_outputs))
        _draw_each(
            self._worlds[row:], self._spans[row], self.systems[row, : self.sizes[row]], designs, numbers, outputs
        )
        return outputs

    def _choices(self, rows: Integers, actions: Integers | None) -> Integers:
        """The designs that these last actions name, with −1 where the aim selects."""
        if actions is None:
            return np.full(len(rows), -1)
        return np.where(actions < 0, actions, actions % self.sizes[rows])

    def _named_in(self, row: int) -> tuple[Integers, float]:
        """The several that the agent has named, the highest mean first, and their loss."""
        named = np.flatnonzero(self.is_named[row])
        loss = self.problem.aim.loss(self.truths(row)[None], self.is_named[row, : self.sizes[row]])[0]
        return named[np.argsort(-self.arms["mean"][row, named], kind="stable")], float(loss)

    def outcomes(self, rows: Integers, choices: Integers | None = None) -> dict[str, NDArray[Any]]:
        """What `info` reveals about these rows. Without `choices`, the aim selects."""
        selected, best, costs = self.scorer.score(self, rows, self._choices(rows, choices))
        for n in np.flatnonzero(self.is_named[rows].any(axis=1)):
            selected[n], costs[n] = self._named_in(rows[n])
        costs = costs / self.cost_units[rows]
        return {"is_success": costs == 0, "opportunity_cost": costs, "selected": selected, "best": best}

    def blank_outcomes(self) -> dict[str, NDArray[Any]]:
        """The keys of `finish` for one row, revealing nothing: −1 for a position, and otherwise 0 or False."""
        outcomes = self.outcomes(np.zeros(1, np.int64))
        if self.reference is not None:
            outcomes["reference_return"] = np.zeros(1)
        return {name: np.full_like(values, -1 if values.dtype.kind == "i" else 0) for name, values in outcomes.items()}

    def judgement(self, choices: Integers | None) -> Judgement:
        """What `evaluate` records of every row."""
        costs, on_best, near_misses, ranges = self.scorer.judge(self, self._choices(np.arange(len(self.runs)), choices))
        for row in np.flatnonzero(self.is_named.any(axis=1)).tolist():
            costs[row] = self._named_in(row)[1]
        return Judgement(costs / self.cost_units, on_best, near_misses / self.cost_units, ranges / self.cost_units)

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
        standing = self._posterior_reward(rows, self.scorer.selections(self, rows))
        instalment: Floats = standing - self._paid[rows]
        self._paid[rows] = standing
        return instalment

    def _posterior_reward(self, rows: Integers, selected: Integers) -> Floats:
        pcs, costs = self.scorer.assess(self, rows, selected)
        return pcs if self.problem.reward.endswith("pcs") else -costs / self.cost_units[rows]
