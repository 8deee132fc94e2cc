"""A registered rule behind Stable-Baselines3's `predict`."""

import copy
import functools
import secrets
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rs_baselines.spec import NotApplicable, PolicySpec
from rs_baselines.toolkit import call_rule, open_episode
from rs_baselines.warm_up import WarmedUpSpec
from rs_gym import checks
from rs_gym.beliefs.independent.update import settle
from rs_gym.beliefs.model import Joint
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.jit import inline, is_compiled_yet, jit, lean
from rs_gym.engine.leaders import rank
from rs_gym.engine.pointers import address_of
from rs_gym.engine.records import ARM, RUN, Arms, Records, Run
from rs_gym.episodes.model import estimates_variance
from rs_gym.episodes.several import tables_from
from rs_gym.needs import Trait
from rs_gym.observation import Belief, count_alternatives
from rs_gym.problems.problem import Problem
from rs_gym.settings import DISTRIBUTIONS

State = tuple[Records, Records]
JointOf = Callable[[int, Floats], Joint]
"""Given a row of the batch, and the runs that its observation shows."""


class Policy:
    """A rule with its parameters. Make one with `make_policy`."""

    def __init__(
        self,
        spec: PolicySpec,
        parameters: Mapping[str, Any] | None = None,
        seed: int | None = None,
        problem: Problem | None = None,
    ) -> None:
        self.spec = spec
        self.problem = problem
        self.seed = None if seed is None else checks.integer("seed", seed, 0)
        self.parameters = {key: parameter.default for key, parameter in spec.parameters.items()}
        for key, value in (parameters or {}).items():
            checks.one_of(f"parameter of {spec.name}:", key, spec.parameters)
            self.parameters[key] = spec.parameters[key].check(f"{spec.name}'s {key}", value)
        self._choose_variant()
        self._stream_seed = secrets.randbits(63) if self.seed is None else self.seed
        self._episodes_begun = np.zeros(1, np.int64)
        self._state: State | None = None
        self._joint_of: JointOf | None = None
        if problem is None and not spec.needs_problem:
            self.spec.check(self.parameters)

    def _choose_variant(self) -> None:
        if self.spec.variant is not None:
            self.spec = self.spec.variant(**self.parameters)

    @property
    def name(self) -> str:
        """The name with the parameters that are not at their defaults, as `make_policy` reads it."""
        written = [
            f"{key}={list(value) if isinstance(value, tuple) else value}".replace(", ", ",")
            for key, value in self.parameters.items()
            if value != self.spec.parameters[key].default
        ]
        return ":".join([self.spec.name, ",".join(written)]) if written else self.spec.name

    @property
    def former_name(self) -> str:
        # What stored work from an earlier release may call it.
        return self.name.replace(self.spec.name, self.spec.former_name or self.spec.name, 1)

    def for_problem(self, problem: Problem) -> "Policy":
        """A copy that knows the problem's settings. Raises `NotApplicable` with the reason if it cannot run."""
        reason = self._misfit_with(problem)
        if reason is not None:
            raise NotApplicable(f"{self.name} does not apply to {problem.name}: {reason}.")
        return Policy(self.spec, self.parameters, self.seed, problem)

    def _misfit_with(self, problem: Problem) -> str | None:
        spec = self.spec
        if reason := problem.unmet(spec.needs_of_the_aim):
            return f"{reason}, and the problem asks for {problem.aim.name}"
        if reason := problem.unmet(spec.needs) or (spec.refuses and spec.refuses(problem, **self.parameters)):
            return reason
        if spec.uses_order and problem.shuffle:
            return "it relies on the order of the alternatives, so it needs shuffle=False"
        return None

    def simplest_on(self, problem: Problem) -> "Policy":
        """The plain rule, if this is its `+` form and the problem has no variances to estimate."""
        if isinstance(self.spec, WarmedUpSpec) and not estimates_variance(problem):
            return Policy(self.spec.plain, self.spec.split(self.parameters)[0], self.seed, self.problem)
        return self

    def starting_at(self, seed: int, replication: int) -> "Policy":
        """A copy whose next episodes take the random streams that `evaluate` gives to these replications."""
        started = Policy(self.spec, self.parameters, seed, self.problem)
        started._episodes_begun[0] = replication
        return started

    def seeing(self, joint_of: JointOf) -> "Policy":
        # A joint rule needs covariances, which an observation does not hold.
        if not self.spec.joint:
            return self
        informed = copy.copy(self)
        informed._joint_of = joint_of
        return informed

    def in_episodes(self, episodes: Any) -> "Policy":
        return self.seeing(episodes.joint)

    def copy_of_state(self) -> State | None:
        """What `predict` remembers from its last call."""
        return self._state and (self._state[0].copy(), self._state[1].copy())

    @functools.cached_property
    def params(self) -> Floats:
        return self.spec.pack(self.problem, self.parameters)

    @functools.cached_property
    def address(self) -> int:
        return address_of(self.spec.rule, self.spec.signature)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("address", "params")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._choose_variant()  # A spec travels by its name, which its variants share.

    def __repr__(self) -> str:
        return f"make_policy({self.name!r})"

    def predict(
        self,
        observation: Any,
        state: State | None = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, State]:
        """The action for one observation, or the actions for a batch, and the state to pass back in.

        Without `state` the policy goes on from its last call, and it starts afresh for an observation that
        cannot follow the last one. A randomised rule stays random under `deterministic`.
        """
        sizes, state = self.read(observation, state, episode_start)
        batch_shape = np.shape(observation)[: -2 if self._reads_each_output else -1]
        return self._act(observation, sizes, *state).reshape(batch_shape)[()], state

    @property
    def _reads_each_output(self) -> bool:
        return self.problem is not None and self.problem.question is not None

    def read(self, observation: Any, state: State | None, episode_start: Any) -> tuple[Integers, State]:
        """Bring the rule's records up to date with a batch. Returns each row's k, and the records."""
        if self.problem is None and self.spec.needs_problem:
            raise InputError(f"{self.name} needs the problem: make_policy({self.name!r}, problem=...).")
        try:
            given = np.asarray(observation, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"An observation is an array of numbers, not {checks.show(observation)}.") from None
        k = count_alternatives(given.shape)
        if self._reads_each_output:
            each_output = self._by_output(given)
            given = each_output[:, 0]
        elif self.problem is None and Trait.SEVERAL_OUTPUTS in self.spec.traits_needed:
            raise InputError(f"{self.name} needs the problem: make_policy({self.name!r}, problem=...).")
        batch = np.array(given.reshape(-1, 4 * k + 1), order="C", copy=None if given.flags.writeable else True)
        sizes = np.empty(len(batch), np.int64)
        _count_alternatives(batch, sizes)
        distinct = set(sizes.tolist())
        if 0 in distinct:
            raise InputError(
                "This is not a raw observation: it must be finite, with positive precisions and variances. "
                "Give classic policies the environment without observation wrappers."
            )
        if self.problem is not None and (other := distinct - {self.problem.num_alternatives}):
            raise InputError(f"This policy was made for {self.problem!r}, but the observation has k = {min(other)}.")
        state = self._state if state is None else state
        if state is None or state[0].shape != (len(batch), k):
            state = np.zeros((len(batch), k), ARM), np.zeros(len(batch), RUN)
        self._state = state
        starts = np.zeros(len(batch), bool)
        if episode_start is not None:
            starts[:] = np.ravel(episode_start)
        problem = self.problem
        family, sign = (DISTRIBUTIONS.index(problem.distribution), problem.sign) if problem else (0, 1.0)
        estimated = -1 if problem is None else int(estimates_variance(problem))
        stream = (self._stream_seed, self._episodes_begun)
        arms, runs = state
        _read_rows(batch, sizes, starts, arms, runs, *stream, family, sign, estimated)
        runs["top"] = problem.top if problem else 1
        runs["unshown_noise"] = problem.tracker.noise_left if problem else 1.0
        if problem is not None and self._reads_each_output:
            self._tables = tables_from(each_output, np.array(arms["position"], np.int64))  # The runs hold its address.
            runs["table"] = self._tables.ctypes.data + self._tables.strides[0] * np.arange(len(runs))
            runs["outputs"] = problem.num_outputs
            runs["objectives"] = problem.num_objectives
        return sizes, state

    def _by_output(self, given: Floats) -> Floats:
        assert self.problem is not None
        shape = (self.problem.num_outputs, given.shape[-1])
        if given.shape[-2:] != shape or not np.isfinite(given).all():
            raise InputError(
                f"An observation of {self.problem.name} has a row of finite numbers for each of {shape[0]} outputs, "
                f"and this has the shape {given.shape}."
            )
        return np.array(given.reshape(-1, *shape), order="C")

    def _act(self, observation: Any, sizes: Integers, arms: Records, runs: Records) -> Integers:
        if self.spec.compiled:
            if not is_compiled_yet(_decide_rows):  # Before any wait for a helper that has the rule in hand.
                _decide_rows(0, np.zeros(0), False, sizes, arms, runs[:0])
            return _decide_rows(self.address, self.params, self.spec.selects, sizes, arms, runs)
        batch = np.reshape(observation, (len(runs), *np.shape(observation)[-2 if self._reads_each_output else -1 :]))
        actions = arms["position"][np.arange(len(runs)), runs["best"]].tolist()
        for row in np.flatnonzero((runs["remaining"] > 0) | self.spec.selects):
            rng = np.random.default_rng([runs["stream"][row], np.uint64(runs["remaining"][row])])
            belief = Belief.from_observation(batch[row]).first(sizes[row])
            joint = {"joint": self._joint(int(row), belief)} if self.spec.joint else {}
            actions[row] = self.spec.rule(belief, self.problem, rng, **self.parameters, **joint)
        return np.array(actions)

    def _joint(self, row: int, belief: Belief) -> Joint | None:
        if self.problem is None or Trait.FACTORS not in self.problem.traits:
            return None
        if self._joint_of is None:
            raise InputError(
                f"{self.name} needs covariances, which an observation does not hold. Give it to evaluate or select, or "
                f'make the environment with expert="{self.name}".'
            )
        return self._joint_of(row, belief.counts)


@lean
def _count_alternatives(batch: Floats, sizes: Integers) -> None:
    """Each row's alternatives without its padding, or 0 for a row that is no belief."""
    width = batch.shape[1] // 4
    for row in range(len(batch)):
        observation = batch[row]
        k = width
        while k > 2 and _is_padding(observation, k - 1, width):
            k -= 1
        is_belief = 0 <= observation[4 * width] < np.inf
        for i in range(k):
            is_belief &= abs(observation[i]) < np.inf and 0 <= observation[3 * width + i] < np.inf
            is_belief &= 0 < observation[width + i] < np.inf and 0 < observation[2 * width + i] < np.inf
        sizes[row] = k * is_belief


@inline
def _is_padding(observation: Floats, i: int, width: int) -> bool:
    return bool(
        observation[i] == observation[width + i] == observation[2 * width + i] == observation[3 * width + i] == 0
    )


@inline
def _follows(observation: Floats, arms: Arms, run: Run) -> bool:
    k = len(observation) // 4
    spent = 0.0
    for arm in arms:
        count = observation[3 * k + arm.position]
        if count < arm.count or arm.position >= len(arms):
            return False
        spent += count
    return bool(observation[4 * k] < run.remaining and spent + observation[4 * k] == run.budget)


@lean
def _read_rows(
    batch: Floats,
    sizes: Integers,
    starts: NDArray[np.bool_],
    all_arms: Records,
    runs: Records,
    seed: int,
    episodes_begun: Integers,
    family: int,
    sign: float,
    estimated: int,
) -> None:
    """Fill the records from the observations. `estimated` is −1 where no problem says."""
    for row in range(len(batch)):
        observation = batch[row]
        arms = all_arms[row][: sizes[row]]
        run = runs[row]
        k = all_arms.shape[1]
        fresh = starts[row] or not _follows(observation, arms, run)
        if fresh:
            open_episode(arms, run, seed, episodes_begun[0])
            episodes_begun[0] += 1
            run.family = family
            run.sign = sign
            run.estimated_variance = estimated > 0
        if estimated < 0 and not fresh:
            for arm in arms:
                run.estimated_variance |= observation[2 * k + arm.position] != arm.noise_variance
        read_observation(observation, arms, run)


@inline
def read_observation(observation: Floats, arms: Arms, run: Run) -> None:
    """Into the records of an episode that is open."""
    k = len(observation) // 4
    run.budget = run.remaining = int(observation[4 * k])
    for arm in arms:
        arm.mean = observation[arm.position]
        arm.precision = observation[k + arm.position]
        arm.noise_variance = observation[2 * k + arm.position]
        arm.count = int(observation[3 * k + arm.position])
        arm.variance = 1.0 / arm.precision
        run.budget += arm.count
    run.changed_start = 0
    run.changed_stop = len(arms)
    rank(arms, run)


@inline
def decide(rule: int, params: Floats, arms: Arms, run: Run) -> int:
    if run.unsettled and not run.ignores_variances:
        settle(arms, run)
    chosen = call_rule(rule, arms, run, params)
    if not 0 <= chosen < len(arms):
        raise ValueError("The rule returned an index outside 0, ..., len(arms) - 1.")
    return int(chosen)


@jit
def _decide_rows(
    rule: int, params: Floats, selects: bool, sizes: Integers, all_arms: Records, runs: Records
) -> Integers:
    actions = np.empty(len(runs), np.int64)
    for row in range(len(runs)):
        arms = all_arms[row][: sizes[row]]
        run = runs[row]
        chosen = decide(rule, params, arms, run) if run.remaining or selects else run.best
        actions[row] = arms[chosen].position
    return actions
