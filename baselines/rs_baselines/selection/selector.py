"""Ask and tell, for simulators that run anywhere."""

from array import array
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from rs_baselines.evaluation.agents import Actor, as_agent, check_model_fits
from rs_baselines.registry import make_policy
from rs_baselines.selection.assessment import amended
from rs_baselines.selection.choice import Choice, Pairing, Picks
from rs_baselines.selection.learning import imagine, learn, learn_many
from rs_baselines.selection.outputs import Outputs, unit_for
from rs_baselines.selection.pairing import PairedResults, new_records
from rs_baselines.selection.saving import Event, read_selector, write_selector
from rs_baselines.serving import Policy
from rs_gym import checks
from rs_gym.belief import Belief
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.compiled.episode import highest_mean
from rs_gym.compiled.records import Records
from rs_gym.compiled.update import refresh
from rs_gym.problem import Problem
from rs_gym.simulators.replication import is_output, name_alternatives
from rs_gym.tables.reading import Replications

# `docs/your-simulator.md` gives the evidence for these.
DEFAULT_POLICY, DEFAULT_POLICY_FOR_SEVERAL, DEFAULT_INITIAL_SAMPLES = "learned", "kg-m+", 5
# Below this the belief's floor on variances would come into play, so smaller outputs are rescaled.
_SMALLEST_PLAIN_OUTPUT = 2.0**-13
_RESULTS_TO_WRITE_OFF = 8
_MOST_RESULTS = 10**14


def default_policy(top: int) -> str:
    return DEFAULT_POLICY if top == 1 else DEFAULT_POLICY_FOR_SEVERAL


class Run(NamedTuple):
    """What a paired `Selector` asks for. Runs with the same `replication` must meet the same scenario."""

    alternative: Any
    replication: int
    """From 1. Seed the simulator with it, and with nothing that depends on the alternative."""


class Selector:
    """`ask` says what to simulate next, and `tell` takes the results, in any order and asked for or not.

    Work that was asked for and is still out counts as done, with the means held where they are, so a batch
    spreads over the alternatives. Without a `budget`, a policy that plans ahead assumes the total will double.

    The default policy is `learned`, or `kg-m+` for the best `top`.
    With `paired`, `ask` gives a `Run` for each, and `tell` needs the replication's number back.
    """

    def __init__(
        self,
        alternatives: Iterable[Any],
        budget: int | None = None,
        *,
        policy: Any = None,
        initial_samples: int | None = None,
        minimize: bool = False,
        seed: int = 0,
        paired: bool = False,
        names: Sequence[str] | None = None,
        top: int = 1,
    ) -> None:
        self.alternatives, self.names = name_alternatives(alternatives)
        if names is not None:
            if not len(names) == len(set(names)) == len(self.names):
                raise InputError(f"names must be {len(self.names):,} different names, one for each alternative.")
            self.names = tuple(map(str, names))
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
            top=top,
        )
        agent = as_agent(default_policy(top) if policy is None else policy)
        self.policy_name, self.policy_spec = agent.name, agent.spec
        self._decide: Callable[[Floats], Any]
        self._policy: Policy | None = None
        if isinstance(agent.actor, Policy):
            if agent.actor.spec.oracle:
                raise InputError(f"{agent.name} is an oracle: it needs the true means. Choose another policy.")
            own_seed = self.seed if agent.actor.seed is None else agent.actor.seed
            self._policy = agent.actor.for_problem(self.problem).starting_at(own_seed, 0)
            predict = self._policy.predict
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
        self._events: list[Event] = []
        self._seen: set[float] = set()
        self._columns: list[list[float]] = []
        self._in_columns = 0
        self._is_replanned = False
        self._policy_seed = agent.actor.seed if agent.spec else None
        self._noise_factors, self._is_exact, self._next_review = np.ones(k), np.zeros(k, bool), 0
        self._by_identity = {id(alternative): i for i, alternative in enumerate(self.alternatives)}
        self._by_name = {name: i for i, name in enumerate(self.names)}

    @property
    def counts(self) -> Integers:
        """Results told so far."""
        return np.array(self._arms["count"])

    @property
    def two_values(self) -> tuple[float, float] | None:
        """The worse and the better, times the sign, if no result has a third value and some design gave both."""
        return (min(self._seen), max(self._seen)) if len(self._seen) == 2 and self._systems["squares"].any() else None

    def columns(self) -> list[list[float]]:
        """Each alternative's results that were told one by one, times the sign, in the order that they count in."""
        if self._paired is not None:
            return self._paired.columns
        self._columns = self._columns or [[] for _ in self.names]
        for index, value in zip(self._told[0][self._in_columns :], self._told[1][self._in_columns :], strict=True):
            self._columns[index].append(value)
        self._in_columns = len(self._told[0])
        return self._columns

    def records(self) -> tuple[Records, Records, Floats, int, float]:
        """The belief as compiled code reads it: systems, arms, the paired state, the leader, and the unit."""
        state = np.zeros(0) if self._paired is None else self._paired.state
        return self._systems, self._arms, state, int(self._runs["best"][0]), self._unit

    def ask(self, n: int = 1) -> list[Any]:
        """The next `n` alternatives to simulate, or fewer where the budget ends."""
        n = checks.integer("n", n, 0, 10**7)
        if self._paired is not None:
            indices = self.ask_indices(n)
            return [Run(self.alternatives[i], number + 1) for i, number in zip(indices, self._numbers, strict=True)]
        if n and len(self._told[0]) >= self._next_review:
            self.review_beliefs()
        return [self.alternatives[i] for i in self.ask_indices(n)]

    def review_beliefs(self) -> None:
        """Show the policy the posterior's uncertainty wherever its own normal belief would mislead it."""
        if self._paired is not None or not self.is_ready:
            return
        self._events.append(("review",))
        choice, arms = self.result(False), self._arms
        assert choice.outputs is not None
        deviations = choice.posterior.deviations_to_allocate_by() * (choice.outputs.unit / self._unit)
        factors = np.where(np.isnan(deviations), 1.0, deviations**2 / arms["variance"])
        self._is_exact[:] = False
        if choice.varies and choice.outputs.two_values is None:
            self._is_exact[:] = choice.outputs.is_exact & (arms["count"] >= _RESULTS_TO_WRITE_OFF)
            quietest = arms["variance"][choice.outputs.varies].min()
            factors = np.where(choice.outputs.is_exact, np.minimum(1e-4 * quietest / arms["variance"], 1), factors)
        # With few results even the posterior may be wrong to write a design off.
        self._noise_factors = np.where((arms["count"] >= _RESULTS_TO_WRITE_OFF) | (factors > 1), factors, 1.0)
        self._next_review = int(1.1 * len(self._told[0])) + 1

    def plan_for(self, more: int) -> None:
        """Let the policy plan for this many further replications, within the budget, as a time limit may require."""
        self._events.append(("plan", more))
        self._horizon = min(self._committed + checks.integer("more", more, 0), self.budget or checks.MAX_BUDGET)
        self._is_replanned = True

    def ask_indices(self, n: int, answers: Sequence[int] | None = None) -> list[int]:
        """`answers` are those given before a save. They hold, even if the policy would now answer otherwise."""
        if self.budget is not None:
            n = min(n, self.budget - self._committed)
        if self._committed + n > self._horizon:
            self._horizon = (1 if self._is_replanned else 2) * (self._committed + n)
        chosen, self._numbers = list[int](), []
        self._events.append(("ask", chosen))
        for place in range(n):
            # Until every alternative has a variance, there is nothing to be clever with.
            floor = checks.MAX_BUDGET if self._short_of_two else self.problem.initial_samples
            left = self._horizon - self._committed
            i = imagine(self._arms, self._pending, self._noise_factors, floor, left, self._observation)
            if i < 0:
                i = self._unless_exact(int(self._decide(self._observation)[0]))
            i = i if answers is None else answers[place]
            self._pending[i] += 1
            self._committed += 1
            chosen.append(i)
            if self._paired is not None:
                self._numbers.append(self._paired.reserve(i))
        return chosen

    def _unless_exact(self, i: int) -> int:
        """`learned` pools variances, and so doubts even an exact design. Its closest rival is run instead."""
        if not (self._is_exact[i] and self.policy_spec and self.policy_spec.chooses_for_users):
            return i
        belief = Belief.from_observation(self._observation)
        distances = np.abs(belief.means - belief.means[i]) * np.sqrt(belief.precisions)
        return int(np.argmin(np.where(self._is_exact, np.inf, distances)))

    def cancel(self, alternative: Any, replication: int | None = None) -> None:
        """Take back one run that was asked for and will not come, so that its part of the budget is free again."""
        if isinstance(alternative, Run):
            alternative, replication = alternative
        number = None if replication is None else checks.integer("replication", replication, 1) - 1
        self._cancel_index(self._find(alternative), number)

    def cancel_all(self) -> None:
        """Take back every run that is still out, as after a crash."""
        for run in self.outstanding:
            self.cancel(run)

    @property
    def outstanding(self) -> list[Any]:
        """What has been asked for, and neither told nor cancelled, in the form that `ask` gave it."""
        if self._paired is None:
            return [self.alternatives[i] for i in np.repeat(np.arange(len(self.names)), self._pending)]
        asked = enumerate(self._paired.asked)
        return [Run(self.alternatives[i], number + 1) for i, numbers in asked for number in sorted(numbers)]

    def _cancel_index(self, index: int, number: int | None) -> None:
        if self._paired is not None and number is None:
            raise InputError(
                f"Paired runs are matched by number. Say which replication of {self.names[index]!r} is lost."
            )
        if not (self._pending[index] if self._paired is None else number in self._paired.asked[index]):
            raise InputError(f"No such run of {self.names[index]!r} is out. `outstanding` lists those that are.")
        if self._paired is not None and number is not None:
            self._paired.release(index, number)
        self._pending[index] -= 1
        self._committed -= 1
        self._events.append(("cancel", index, number))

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
        event, value = ("tell", index, value, number), self.problem.sign * value + 0.0
        if self._paired is not None:
            self._tell_paired(self._paired, index, value, number)
        else:
            self._tell_independent(index, value)
        self._events.append(event)
        if len(self._seen) < 3:
            self._seen.add(value)

    def _tell_independent(self, index: int, value: float) -> None:
        for column, entry in zip(self._told, (index, value, 1.0), strict=True):
            column.append(entry)
        if abs(value) > self._largest:
            self._rescale(abs(value))
        state = (self._systems, self._arms, self._runs, self._pending)
        self._short_of_two, unasked = learn(*state, self._short_of_two, index, value / self._unit)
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
        else:
            self._tell_independent_table(table)
        self._events.append(("table", table))
        for own in table.values.values() if not table.is_summary else [np.arange(3)]:
            if len(self._seen) < 3:
                self._seen.update((self.problem.sign * np.unique(own)[:3] + 0.0).tolist())

    def _tell_independent_table(self, table: Replications) -> None:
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
        self._committed += learn_many(*state, designs, values / self._unit, outputs.weights)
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

    def result(self, is_final: bool | None = None) -> Choice:
        """The choice on the results told so far: the best sample mean, with any scenarios' luck taken out.

        Once the budget is spent, or if `is_final` says so, a policy that selects for itself is asked too.
        `learned` then has the last word.
        """
        if not self.is_ready:
            name = self.names[int(np.argmin(self.counts))]
            raise InputError(f"A choice needs 2 results of every alternative, and {name!r} has fewer. Tell more.")
        if self._choice is None:
            self._choice = self.choice_of(None)
        if is_final is None:
            is_final = self.budget is not None and self.counts.sum() >= self.budget
        if not (is_final and (spec := self.policy_spec) is not None and spec.selects and self.problem.top == 1):
            return self._choice
        own, by_mean = self._policys_selection(), self._choice.best_index
        choice = self.choice_of(own) if spec.chooses_for_users and own != by_mean else self._choice
        return amended(choice, picks=Picks(self.policy_name, own, by_mean))

    def _policys_selection(self) -> int:
        """On a belief that is worked out afresh, so that the order in which results came does not matter."""
        if self._paired is None:
            systems, arms, runs = (records.copy() for records in (self._systems, self._arms, self._runs))
            refresh(systems, arms, runs[0])
        else:
            arms = self._paired.afresh()[0][1]
        observation, no_work = np.zeros_like(self._observation), np.zeros_like(self._pending)
        imagine(arms, no_work, np.ones(len(arms)), 0, 0, observation)
        assert self._policy is not None
        # On a copy of its memory, so that asking changes nothing.
        state = self._policy.copy_of_state()
        return int(self._policy.starting_at(self.seed, 0).predict(observation, state)[0][0])

    def choice_of(self, best: int | None) -> Choice:
        """The figures with this alternative as the choice. None chooses the best mean."""
        counts, sign, about = self.counts, self.problem.sign, (self.alternatives, self.names)
        if self._paired is not None:
            posterior, unit = self._paired.posterior(self.seed, best)
            means, errors = sign * unit * posterior.means + 0.0, unit * posterior.errors
            pairing = Pairing(posterior, unit, sum(map(len, self._paired.waiting)))
            return Choice(
                *about,
                posterior.selected,
                means,
                errors,
                counts,
                self.problem.minimize,
                pairing=pairing,
                size=self.problem.top,
            )
        best = highest_mean(self._systems, self._arms, self._runs[0], self.seed, 0) if best is None else best
        means = sign * self._unit * self._arms["mean"] + 0.0
        # Not the belief's variances, which borrow a scale for outputs that have not varied.
        errors = self._unit * np.sqrt(self._systems["squares"] / (counts - 1) / counts)
        designs, values, weights = (np.array(column) for column in self._told)
        outputs = Outputs.of(designs, values, weights, len(counts), self._is_summary)
        return Choice(
            *about, best, means, errors, counts, self.problem.minimize, outputs=outputs, size=self.problem.top
        )

    def save(self, path: str | Path) -> None:
        """Write all that it has been asked and told, as JSON. `Selector.load` goes on from just here."""
        settings = {
            "budget": self.budget,
            "policy": self._policy and self._policy.name,
            "policy_seed": self._policy_seed,
            "initial_samples": self.problem.initial_samples,
            "minimize": self.problem.minimize,
            "seed": self.seed,
            "paired": self.problem.paired,
            "names": self.names,
            "top": self.problem.top,
        }
        write_selector(Path(path), self.alternatives, settings, self._events)

    @classmethod
    def load(cls, path: str | Path, alternatives: Iterable[Any] | None = None, *, policy: Any = None) -> Self:
        """Give `alternatives` if they are not plain data, and `policy` if it is not a registered one."""
        try:
            stored, settings, events = read_selector(Path(path))
            name, policy_seed = settings.pop("policy"), settings.pop("policy_seed")
            for what, is_missing in (
                ("alternatives", alternatives is stored is None),
                ("policy", policy is name is None),
            ):
                if is_missing:
                    raise InputError(f"{path} could not hold its {what} as plain data. Give {what}= as well.")
            listed, names = name_alternatives(stored if alternatives is None else alternatives)  # type: ignore[arg-type]
            if alternatives is not None and list(names) != settings["names"] and repr(listed) != repr(stored):
                raise InputError(f"{path} was saved with other alternatives, or in another order. Give the same ones.")
            selector = cls(listed, policy=make_policy(name, seed=policy_seed) if policy is None else policy, **settings)
            for kind, *arguments in events:
                selector._repeat(kind, *arguments)
        except InputError:
            raise
        except (KeyError, IndexError, TypeError, ValueError, SyntaxError, AttributeError) as error:
            raise InputError(f"{path} is damaged ({error!r}). Use an earlier copy.") from None
        return selector

    def _repeat(self, kind: str, *arguments: Any) -> None:
        indices = arguments[0] if kind == "ask" else arguments[:1] if kind in ("tell", "cancel") else ()
        if not all(0 <= index < len(self.names) for index in indices) or (
            kind == "tell" and not is_output(arguments[1])
        ):
            raise ValueError(kind)
        actions: dict[str, Callable[..., Any]] = {
            "ask": lambda answers: self.ask_indices(len(answers), answers),
            "tell": self.tell_index,
            "table": self.tell_table,
            "cancel": self._cancel_index,
            "review": self.review_beliefs,
            "plan": self.plan_for,
        }
        actions[kind](*arguments)
