"""Ask and tell, for simulators that run anywhere."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from rs_baselines.evaluation.agents import Actor, as_agent, check_model_fits
from rs_baselines.selection.choice import Choice
from rs_baselines.serving import Policy
from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.compiled.episode import highest_mean
from rs_gym.compiled.jit import jit
from rs_gym.compiled.records import ARM, RUN, SYSTEM, Records
from rs_gym.compiled.update import record, refresh, update
from rs_gym.problem import Problem
from rs_gym.simulators.replication import is_output, name_alternatives

# `docs/your-simulator.md` gives the evidence for these.
DEFAULT_POLICY, DEFAULT_INITIAL_SAMPLES = "learned", 5


class Selector:
    """`ask` says what to simulate next, and `tell` takes the results, in any order and asked for or not.

    Work that was asked for and is still out counts as done, with the means held where they are, so a batch
    spreads over the alternatives. Without a `budget`, a policy that plans ahead assumes the total will double.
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
    ) -> None:
        self.alternatives, self.names = name_alternatives(alternatives)
        k, self.seed = len(self.names), checks.integer("seed", seed, 0)
        self.budget = None if budget is None else checks.integer("budget", budget, 1, checks.MAX_BUDGET)
        if initial_samples is None:
            initial_samples = max(min(DEFAULT_INITIAL_SAMPLES, (self.budget or checks.MAX_BUDGET) // (2 * k)), 2)
        self.problem = Problem(
            name="your alternatives",
            means=np.zeros(k),  # Unknown. A policy learns from this only that the prior is flat.
            known_variance=False,
            initial_samples=initial_samples,
            budget=self.budget or checks.MAX_BUDGET,
            minimize=minimize,
        )
        agent = as_agent(policy)
        self.policy_name = agent.name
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

        self._systems: Records = np.zeros(k, SYSTEM)
        self._arms: Records = np.zeros(k, ARM)
        self._runs: Records = np.zeros(1, RUN)
        self._systems["index"] = self._systems["slot"] = np.arange(k)
        self._runs["estimated_variance"], self._runs["sign"] = True, self.problem.sign
        self._pending, self._observation = np.zeros(k, np.int64), np.zeros((1, 4 * k + 1))
        self._committed, self._short_of_two = 0, k
        self._horizon = self.budget or 0
        self._by_identity = {id(alternative): i for i, alternative in enumerate(self.alternatives)}
        self._by_name = {name: i for i, name in enumerate(self.names)}

    @property
    def counts(self) -> Integers:
        """Results told so far."""
        return np.array(self._arms["count"])

    def ask(self, n: int = 1) -> list[Any]:
        """The next `n` alternatives to simulate, or fewer where the budget ends."""
        return [self.alternatives[i] for i in self.ask_indices(checks.integer("n", n, 0, 10**7))]

    def ask_indices(self, n: int) -> list[int]:
        if self.budget is not None:
            n = min(n, self.budget - self._committed)
        elif self._committed + n > self._horizon:
            self._horizon = 2 * (self._committed + n)
        chosen = []
        for _ in range(n):
            # Until every alternative has a variance, there is nothing to be clever with.
            floor = checks.MAX_BUDGET if self._short_of_two else self.problem.initial_samples
            i = _imagine(self._arms, self._pending, floor, self._horizon - self._committed, self._observation)
            if i < 0:
                i = int(self._decide(self._observation)[0])
            self._pending[i] += 1
            self._committed += 1
            chosen.append(i)
        return chosen

    def tell(self, alternative: Any, value: float) -> None:
        """Record one replication of an alternative, given as itself or by its name."""
        index = self._find(alternative)
        if not is_output(value):
            number = self._arms["count"][index] + 1
            raise InputError(
                f"The value for alternative {self.names[index]!r}, replication {number}, is {checks.show(value)}. "
                "It must be one finite number."
            )
        self.tell_index(index, float(value))

    def tell_index(self, index: int, value: float) -> None:
        state = (self._systems, self._arms, self._runs, self._pending)
        self._short_of_two, unasked = _learn(*state, self._short_of_two, index, self.problem.sign * value)
        self._committed += unasked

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
        """The choice on the results told so far: the best sample mean."""
        if not self.is_ready:
            name = self.names[int(np.argmin(self.counts))]
            raise InputError(f"A choice needs 2 results of every alternative, and {name!r} has fewer. Tell more.")
        best = highest_mean(self._systems, self._arms, self._runs[0], self.seed, 0)
        means, errors = self.problem.sign * self._arms["mean"] + 0.0, np.sqrt(self._arms["variance"])
        return Choice(self.alternatives, self.names, best, means, errors, self.counts, self.problem.minimize)


@jit
def _learn(
    systems: Records, arms: Records, runs: Records, pending: Integers, short_of_two: int, i: int, value: float
) -> tuple[int, bool]:
    """Returns how many alternatives still lack two results, and whether nobody had asked for this one."""
    unasked = pending[i] == 0
    pending[i] = max(pending[i] - 1, 0)
    if short_of_two == 0:
        update(systems, arms, runs[0], i, value)
        return 0, unasked
    record(systems[i], arms[i], value)
    short_of_two -= arms[i].count == 2
    if short_of_two == 0:
        refresh(systems, arms, runs[0])
    return short_of_two, unasked


@jit
def _imagine(arms: Records, pending: Integers, floor: int, remaining: int, batch: Floats) -> int:
    """An alternative with under `floor` samples, or else −1 and the observation with pending work counted."""
    k, fewest = len(arms), 0
    for i in range(k):
        if arms[i].count + pending[i] < arms[fewest].count + pending[fewest]:
            fewest = i
    if arms[fewest].count + pending[fewest] < floor:
        return fewest
    for i in range(k):
        arm = arms[i]
        batch[0, i], batch[0, k + i] = arm.mean, arm.precision + pending[i] / arm.noise_variance
        batch[0, 2 * k + i], batch[0, 3 * k + i] = arm.noise_variance, arm.count + pending[i]
    batch[0, 4 * k] = remaining
    return -1
