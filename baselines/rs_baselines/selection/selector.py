"""Ask and tell, for simulators that run anywhere."""

import dataclasses
from array import array
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation.agents import Actor, as_agent, check_model_fits
from rs_baselines.selection.choice import Choice, Pairing, Picks
from rs_baselines.selection.outputs import Outputs, unit_for
from rs_baselines.selection.pairing import PairedResults, new_records
from rs_baselines.serving import Policy
from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.compiled.episode import highest_mean
from rs_gym.compiled.jit import jit
from rs_gym.compiled.records import Records
from rs_gym.compiled.update import MIN_VARIANCE, record, refresh, settle, update
from rs_gym.problem import Problem
from rs_gym.simulators.replication import is_output, name_alternatives
from rs_gym.tables.reading import Replications

# `docs/your-simulator.md` gives the evidence for these.
DEFAULT_POLICY, DEFAULT_INITIAL_SAMPLES = "learned", 5
# Below this the belief's floor on variances would come into play, so smaller outputs are rescaled.
_SMALLEST_PLAIN_OUTPUT = 2.0**-13
_RESULTS_TO_WRITE_OFF = 8
_MOST_RESULTS = 10**14


class Run(NamedTuple):
    """What a paired `Selector` asks for. Runs with the same `replication` must meet the same scenario."""

    alternative: Any
    replication: int
    """From 1. Seed the simulator with it, and with nothing that depends on the alternative."""


class Selector:
    """`ask` says what to simulate next, and `tell` takes the results, in any order and asked for or not.

    Work that was asked for and is still out counts as done, with the means held where they are, so a batch
    spreads over the alternatives. Without a `budget`, a policy that plans ahead assumes the total will double.

    With `paired`, `ask` gives a `Run` for each, and `tell` needs the replication's number back.
    """

    def __init__(
        self,
        alternatives: Iterable[Any],
        budget: int | None = None,
        *,
        policy: Any = DEFAULT_POLICY,
        initial_samples: int | None = None,
        minimize: bool = False,
        seed: int = 0,
        paired: bool = False,
    ) -> None:
        self.alternatives, self.names = name_alternatives(alternatives)
        k, self.seed = len(self.names), checks.integer("seed", seed, 0)
        self.budget = None if budget is None else checks.integer("budget", budget, 1, checks.MAX_BUDGET)
        if initial_samples is None and paired:
            initial_samples = 2
        elif initial_samples is None:
            initial_samples = max(min(DEFAULT_INITIAL_SAMPLES, (self.budget or checks.MAX_BUDGET) // (2 * k)), 2)
        self.problem = Problem(
            name="your alternatives",
            means=np.zeros(k),  # Unknown. A policy learns from this only that the prior is flat.
            known_variance=False,
            initial_samples=initial_samples,
            budget=self.budget or checks.MAX_BUDGET,
            minimize=minimize,
            paired=paired,
        )
        agent = as_agent(policy)
        self.policy_name, self.policy_spec = agent.name, agent.spec
        self._decide: Callable[[Floats], Any]
        if isinstance(agent.actor, Policy):
            if agent.actor.spec.oracle:
                raise InputError(f"{agent.name} is an oracle: it needs the true means. Choose another policy.")
            own_seed = self.seed if agent.actor.seed is None else agent.actor.seed
            predict = agent.actor.for_problem(self.problem).starting_at(own_seed, 0).predict
            self._decide = lambda batch: predict(batch)[0]
        else:
            check_model_fits(agent, self.problem)
            actor = Actor(agent, k)
            self._decide = lambda batch: actor(batch.copy())

        self._systems, self._arms, self._runs = records = new_records(k, self.problem.sign)
        self._paired = PairedResults(records, self.budget) if paired else None
        self._numbers: list[int] = []
        """Under pairing, the replications of the last batch, from 0."""
        self._pending, self._observation = np.zeros(k, np.int64), np.zeros((1, 4 * k + 1))
        self._committed, self._short_of_two = 0, k
        self._horizon = self.budget or 0
        # Every result's alternative, its value times the sign, and how often it came up.
        self._told: list[array[Any]] = [array("q"), array("d"), array("d")]
        self._largest, self._unit, self._is_summary = 0.0, 1.0, False
        self._choice: Choice | None = None
        self._noise_factors, self._next_review = np.ones(k), 0
        self._by_identity = {id(alternative): i for i, alternative in enumerate(self.alternatives)}
        self._by_name = {name: i for i, name in enumerate(self.names)}

    @property
    def counts(self) -> Integers:
        """Results told so far."""
        return np.array(self._arms["count"])

    def ask(self, n: int = 1) -> list[Any]:
        """The next `n` alternatives to simulate, or fewer where the budget ends."""
        n = checks.integer("n", n, 0, 10**7)
        if self._paired is not None:
            indices = self.ask_indices(n)
            return [Run(self.alternatives[i], number + 1) for i, number in zip(indices, self._numbers, strict=True)]
        if n and self.is_ready and len(self._told[0]) >= self._next_review:
            self._review_beliefs()
        return [self.alternatives[i] for i in self.ask_indices(n)]

    def _review_beliefs(self) -> None:
        """Show the policy the posterior's uncertainty wherever its own normal belief would mislead it."""
        choice, arms = self.result(), self._arms
        assert choice.outputs is not None
        deviations = choice.posterior.deviations_to_allocate_by() * (choice.outputs.unit / self._unit)
        factors = np.where(np.isnan(deviations), 1.0, deviations**2 / arms["variance"])
        if choice.varies and choice.outputs.two_values is None:
            quietest = arms["variance"][choice.outputs.varies].min()
            factors = np.where(choice.outputs.is_exact, np.minimum(1e-4 * quietest / arms["variance"], 1), factors)
        # With few results even the posterior may be wrong to write a design off.
        self._noise_factors = np.where((arms["count"] >= _RESULTS_TO_WRITE_OFF) | (factors > 1), factors, 1.0)
        self._next_review = int(1.1 * len(self._told[0])) + 1

    def ask_indices(self, n: int) -> list[int]:
        if self.budget is not None:
            n = min(n, self.budget - self._committed)
        elif self._committed + n > self._horizon:
            self._horizon = 2 * (self._committed + n)
        chosen, self._numbers = [], []
        for _ in range(n):
            # Until every alternative has a variance, there is nothing to be clever with.
            floor = checks.MAX_BUDGET if self._short_of_two else self.problem.initial_samples
            left = self._horizon - self._committed
            i = _imagine(self._arms, self._pending, self._noise_factors, floor, left, self._observation)
            if i < 0:
                i = int(self._decide(self._observation)[0])
            self._pending[i] += 1
            self._committed += 1
            chosen.append(i)
            if self._paired is not None:
                self._numbers.append(self._paired.reserve(i))
        return chosen

    def tell(self, alternative: Any, value: float, replication: int | None = None) -> None:
        """Record one replication of an alternative, given as itself, by its name, or as the `Run` that asked for it."""
        if isinstance(alternative, Run):
            alternative, replication = alternative
        index = self._find(alternative)
        if replication is not None:
            replication = checks.integer("replication", replication, 1)
        if not is_output(value):
            number = replication or self._arms["count"][index] + 1
            raise InputError(
                f"The value for alternative {self.names[index]!r}, replication {number}, is {checks.show(value)}. "
                "It must be one finite number."
            )
        self.tell_index(index, float(value), None if replication is None else replication - 1)

    def tell_index(self, index: int, value: float, number: int | None = None) -> None:
        """`number` is the replication's, from 0. Only pairing needs it."""
        value = self.problem.sign * value + 0.0
        if self._paired is not None:
            self._tell_paired(self._paired, index, value, number)
            return
        for column, entry in zip(self._told, (index, value, 1.0), strict=True):
            column.append(entry)
        if abs(value) > self._largest:
            self._rescale(abs(value))
        state = (self._systems, self._arms, self._runs, self._pending)
        self._short_of_two, unasked = _learn(*state, self._short_of_two, index, value / self._unit)
        self._committed += unasked
        self._choice = None

    def _tell_paired(self, paired: PairedResults, index: int, value: float, number: int | None) -> None:
        name = self.names[index]
        if number is None:
            raise InputError(f"Paired results are matched by number. Give the replication of this result of {name!r}.")
        if paired.has(index, number):
            raise InputError(f"Replication {number + 1} of {name!r} has been told already. Tell each one once.")
        if abs(value) > self._largest:
            self._rescale(abs(value))
        self._committed += paired.add(index, number, value, self._unit)
        self._pending[index], self._choice = paired.outstanding(index), None
        if self._short_of_two:
            self._short_of_two = int(np.sum(self._arms["count"] < 2))

    def _tell_paired_table(self, paired: PairedResults, table: Replications) -> None:
        if not table.is_aligned or self._committed:
            raise InputError("A paired Selector takes one table, before anything else. Read it with paired=True.")
        for name, runs in table.values.items():
            paired.columns[self._by_name[name]] = (self.problem.sign * runs + 0.0).tolist()
        self._rescale(max(float(np.abs(runs).max(initial=0)) for runs in table.values.values()))
        paired.relearn(self._unit)
        self._committed, self._short_of_two = int(self.counts.sum()), int(np.sum(self.counts < 2))

    def tell_table(self, table: Replications) -> None:
        """Record all the results that `read_replications` read. Its names must be among the alternatives'."""
        if unknown := table.values.keys() - self._by_name.keys():
            checks.one_of("alternative", min(unknown), self.names)
        if self._paired is not None:
            self._tell_paired_table(self._paired, table)
            return
        indices = np.array([self._by_name[name] for name in table.values], np.int64)
        designs = np.repeat(indices, [len(own) for own in table.values.values()])
        values = self.problem.sign * checks.finite_array("The results", np.concatenate([*table.values.values()])) + 0.0
        weights = np.ones(len(values))
        if table.weights is not None:
            weights = np.concatenate([table.weights[name] for name in table.values]).astype(float)
            designs, values, weights = designs[weights > 0], values[weights > 0], weights[weights > 0]
        checks.integer("The number of results", self._committed + weights.sum(), 0, _MOST_RESULTS)
        if not len(values):
            return
        self._is_summary |= table.is_summary
        self._rescale(max(float(np.abs(values).max()), self._largest))
        # In the order of the values, so that the answer does not depend on the table's layout.
        outputs = Outputs.of(designs, values, weights, len(self.names))
        designs, values = outputs.spread_out(np.arange(len(self.names))), outputs.values * outputs.unit
        for column, entries in zip(self._told, (designs, values, outputs.weights), strict=True):
            column.frombytes(entries.data.cast("B"))
        state = (self._systems, self._arms, self._runs, self._pending)
        self._committed += _learn_many(*state, designs, values / self._unit, outputs.weights)
        self._short_of_two, self._choice, self._next_review = int(np.sum(self._arms["count"] < 2)), None, 0

    def _rescale(self, largest: float) -> None:
        self._largest = largest
        unit = unit_for(largest) if largest < _SMALLEST_PLAIN_OUTPUT else 1.0
        if unit != self._unit and self._paired is not None:
            self._unit = unit
            self._paired.relearn(unit)
        elif unit != self._unit:
            for _ in range(2):  # The square of the ratio may overflow.
                self._systems["squares"] *= self._unit / unit
            self._systems["average"] *= self._unit / unit
            self._unit = unit
            if self.is_ready:
                refresh(self._systems, self._arms, self._runs[0])

    def _find(self, alternative: Any) -> int:
        if id(alternative) in self._by_identity:
            return self._by_identity[id(alternative)]
        for i, known in enumerate(self.alternatives):
            if np.array_equal(known, alternative) if isinstance(known, np.ndarray) else known == alternative:
                return i
        return self._by_name[checks.one_of("alternative", alternative, self.names)]

    @property
    def is_ready(self) -> bool:
        """Whether every alternative has the two results that `result` needs."""
        return not self._short_of_two

    def result(self) -> Choice:
        """The choice on the results told so far: the best sample mean, with any scenarios' luck taken out.

        Once the budget is spent, a policy that selects for itself is asked too. `learned` then has the last word.
        """
        if not self.is_ready:
            name = self.names[int(np.argmin(self.counts))]
            raise InputError(f"A choice needs 2 results of every alternative, and {name!r} has fewer. Tell more.")
        if self._choice is None:
            self._choice, spec = self._choose(None), self.policy_spec
            if spec is not None and spec.selects and self.budget is not None and self.counts.sum() >= self.budget:
                _imagine(self._arms, 0 * self._pending, np.ones(len(self.names)), 0, 0, self._observation)
                own, by_mean = int(self._decide(self._observation)[0]), self._choice.best_index
                choice = self._choose(own) if spec.chooses_for_users and own != by_mean else self._choice
                self._choice = dataclasses.replace(choice, picks=Picks(self.policy_name, own, by_mean))
        return self._choice

    def _choose(self, best: int | None) -> Choice:
        """None chooses the best mean."""
        counts, sign, about = self.counts, self.problem.sign, (self.alternatives, self.names)
        if self._paired is not None:
            posterior, unit = self._paired.posterior(self.seed, best)
            figures = (posterior.selected, sign * unit * posterior.means + 0.0, unit * posterior.errors)
            pairing = Pairing(posterior, unit, sum(map(len, self._paired.waiting)))
            return Choice(*about, *figures, counts, self.problem.minimize, pairing=pairing)
        best = highest_mean(self._systems, self._arms, self._runs[0], self.seed, 0) if best is None else best
        means = sign * self._unit * self._arms["mean"] + 0.0
        # Not the belief's variances, which borrow a scale for outputs that have not varied.
        errors = self._unit * np.sqrt(self._systems["squares"] / (counts - 1) / counts)
        designs, values, weights = (np.array(column) for column in self._told)
        outputs = Outputs.of(designs, values, weights, len(counts), self._is_summary)
        return Choice(*about, best, means, errors, counts, self.problem.minimize, outputs=outputs)


@jit
def _learn(
    systems: Records, arms: Records, runs: Records, pending: Integers, short_of_two: int, i: int, value: float
) -> tuple[int, bool]:
    """Returns how many alternatives still lack two results, and whether nobody had asked for this one."""
    unasked = pending[i] == 0
    pending[i] = max(pending[i] - 1, 0)
    if short_of_two == 0:
        update(systems, arms, runs[0], i, value)
        if runs[0].unsettled:
            settle(arms, runs[0])
        return 0, unasked
    record(systems[i], arms[i], value)
    short_of_two -= arms[i].count == 2
    if short_of_two == 0:
        refresh(systems, arms, runs[0])
    return short_of_two, unasked


@jit
def _learn_many(
    systems: Records, arms: Records, runs: Records, pending: Integers, designs: Integers, values: Floats, times: Floats
) -> int:
    """Welford's update with weights. Returns how many of the results nobody had asked for."""
    unasked = 0
    for n, i in enumerate(designs):
        system, awaited = systems[i], min(pending[i], int(times[n]))
        pending[i], unasked = pending[i] - awaited, unasked + int(times[n]) - awaited
        arms[i].count += int(times[n])
        deviation = values[n] - system.average
        system.average += deviation * (times[n] / arms[i].count)
        system.squares += times[n] * deviation * (values[n] - system.average)
    if np.all(arms["count"] >= 2):
        refresh(systems, arms, runs[0])
    return unasked


@jit
def _imagine(arms: Records, pending: Integers, noise_factors: Floats, floor: int, remaining: int, batch: Floats) -> int:
    """An alternative with under `floor` samples, or else −1 and the observation with pending work counted."""
    k, fewest = len(arms), 0
    for i in range(k):
        if arms[i].count + pending[i] < arms[fewest].count + pending[fewest]:
            fewest = i
    if arms[fewest].count + pending[fewest] < floor:
        return fewest
    for i in range(k):
        arm = arms[i]
        noise_variance = max(arm.noise_variance * noise_factors[i], MIN_VARIANCE)
        precision = arm.precision * (arm.noise_variance / noise_variance)
        batch[0, i], batch[0, k + i] = arm.mean, precision + pending[i] / noise_variance
        batch[0, 2 * k + i], batch[0, 3 * k + i] = noise_variance, arm.count + pending[i]
    batch[0, 4 * k] = remaining
    return -1
