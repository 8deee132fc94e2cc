"""Whatever users pass as a policy, brought to one form that turns observations into checked actions."""

import inspect
import os
from typing import Any, NamedTuple, Protocol

import numpy as np
from gymnasium.spaces import Box

from rs_baselines.evaluation.by_name import labelled_policy
from rs_baselines.evaluation.following import StageFollower
from rs_baselines.evaluation.models import Normalisation, has_stock_predict, normalisations_of
from rs_baselines.evaluation.networks import Network, from_tensor
from rs_baselines.evaluation.observation_adapter import ObservationAdapter, marks_of
from rs_baselines.serving import Policy
from rs_baselines.spec import NotApplicable, PolicySpec
from rs_gym import checks
from rs_gym.checks import Flags, Floats, InputError, Integers
from rs_gym.envs.rows import meant_by
from rs_gym.envs.views import by_alternative
from rs_gym.episodes.naming import highest_numbers, next_named
from rs_gym.moved import keep_former_names
from rs_gym.needs import Trait
from rs_gym.observation import first_output, with_the_named_last
from rs_gym.problems.problem import Problem
from rs_gym.runs import Runs
from rs_gym.stages import checked_stage_actions, named_by


class PolicyError(InputError):
    """A user's policy raised, or returned something that is no action."""


class Agent(NamedTuple):
    name: str
    actor: Any
    """A `Policy`, an object with `predict`, or a function from one observation to an action."""
    deterministic: bool = True
    normalisations: tuple[Normalisation, ...] = ()
    training_seed: int = 0
    """Where several share a name, as seeds of one method, which of them it is."""

    @property
    def spec(self) -> PolicySpec | None:
        return self.actor.spec if isinstance(self.actor, Policy) else None

    @property
    def knows_its_runs(self) -> bool:
        """Whether it is a network that sees or remembers them, and so would notice any departure from its training."""
        return bool(marks_of(self.actor).most_runs) or hasattr(getattr(self.actor, "policy", None), "lstm_actor")

    @property
    def initial_samples(self) -> int:
        """Those that it must begin with, or 0 for any."""
        return max(marks_of(self.actor).initial_samples, 2) if self.knows_its_runs else 0

    def selects_on(self, problem: Problem) -> bool:
        """Whether it names the choice itself. A model that was trained to does so wherever the best are sought."""
        if problem.selection == "agent":
            return True
        if self.spec is not None:
            return self.spec.selects
        return marks_of(self.actor).selects and Trait.HIGHEST_MEANS in problem.traits

    def names_its_selection(self, problem: Problem) -> bool:
        """Whether asking it gives the whole selection. A rule leaves the best m in its scores instead."""
        return self.selects_on(problem) and (self.spec is None or Trait.ONE_BEST in problem.traits)

    def names_one_by_one(self, problem: Problem) -> bool:
        return problem.top > 1 and self.names_its_selection(problem)


def as_agent(policy: Any, name: str | None = None, deterministic: bool = True) -> Agent:
    if isinstance(policy, str | os.PathLike):
        label, policy = labelled_policy(os.fspath(policy))
        name = name or label
    if isinstance(policy, PolicySpec):
        policy = Policy(policy)
    elif inspect.isclass(policy):
        raise InputError(f"{policy.__name__} is a class. Pass an instance of it: {policy.__name__}(...).")
    elif not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            f"A policy is a name, an object with predict, or a function of the observation; "
            f"{checks.show(policy)} is none of these."
        )
    own_name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    name = str(name or own_name)
    return Agent(name, policy, deterministic, normalisations_of(policy, name))


def check_model_fits(agent: Agent, problem: Problem, can_stop: bool = False) -> None:
    adapter = ObservationAdapter.of(agent.actor, problem.num_alternatives, problem.num_objectives)
    _check_the_outputs(agent, adapter, problem)
    if adapter.has_a_stop_action(agent.actor) and not can_stop:
        raise NotApplicable(
            f"{agent.name} has an action that stops, which a fixed budget lacks. Use evaluate_stopping."
        )
    if isinstance(getattr(agent.actor, "action_space", None), Box) and marks_of(agent.actor).stages is None:
        raise NotApplicable(
            f"{agent.name} gives a number for each alternative, and its observation space does not say for how many "
            "stages. Enter its network with as_policy(function, stages=...)."
        )
    if not adapter.fit:
        raise NotApplicable(
            f"{agent.name} does not apply to {problem.name}: it was built for observations of shape "
            f"{agent.actor.observation_space.shape}, and this problem has {problem.num_alternatives} alternatives."
        )


def _check_the_outputs(agent: Agent, adapter: ObservationAdapter, problem: Problem) -> None:
    """A view of several outputs suits any number of them. A plain function is trusted to know what it is given."""
    actor = agent.actor
    shape = getattr(getattr(actor, "observation_space", None), "shape", None)
    objectives = marks_of(actor).objectives
    if adapter.view is not None:
        fits = bool(objectives) == bool(problem.num_objectives)
    elif shape is not None and problem.question is not None:
        fits = objectives in (0, problem.num_objectives) and shape[:-1] == (problem.num_outputs,)
    else:
        fits = objectives == problem.num_objectives or not (objectives or isinstance(actor, Network))
    if not fits:
        raise NotApplicable(
            f"{agent.name} does not apply to {problem.name}: it was built for other numbers of objectives and "
            "constraints. A network of your own takes them as as_policy(..., objectives=...)."
        )


class RunsSoFar(Protocol):
    """Where an actor that sees the runs gets them. `History` documents it."""

    def table(self, most: int) -> Floats: ...
    def runs(self, rows: Integers) -> list[Runs]: ...


def takes_runs(actor: Any) -> bool:
    """Whether its function, or its `predict`, has a parameter called `runs`."""
    try:
        return "runs" in inspect.signature(getattr(actor, "predict", actor)).parameters
    except (TypeError, ValueError):  # Some built-in callables have no signature.
        return False


class Actor:
    """Turns a batch of observations into checked actions, and keeps `predict`'s state."""

    history: RunsSoFar
    """Whoever plays it sets this, if it `sees_runs`."""

    def __init__(
        self, agent: Agent, k: int, rng: np.random.Generator | None = None, can_stop: bool = False, objectives: int = 0
    ) -> None:
        self.agent = agent
        self.adapter = ObservationAdapter.of(agent.actor, k, objectives)
        self.state = None
        self.started = False
        can_stop &= not hasattr(agent.actor, "action_space") or self.adapter.has_a_stop_action(agent.actor)
        self.k = self.adapter.width + can_stop
        self._stop = k
        # DQN's own `predict` tosses one coin for a whole batch, which would tie the replications together.
        explores = not agent.deterministic and has_stock_predict(agent.actor)
        self.exploration = float(getattr(agent.actor, "exploration_rate", 0)) if explores else 0.0
        self.rng = rng or np.random.default_rng(0)
        stages = marks_of(agent.actor).stages
        self.follower = None if stages is None else StageFollower(self._stage_actions, stages)
        self._takes_runs = takes_runs(agent.actor)
        self._most_runs = marks_of(agent.actor).most_runs
        self.sees_runs = self._takes_runs or bool(self._most_runs)
        self.keywords = {"state", "episode_start", "deterministic"}
        if hasattr(agent.actor, "predict"):
            accepted = inspect.signature(agent.actor.predict).parameters
            if not any(each.kind is each.VAR_KEYWORD for each in accepted.values()):
                self.keywords &= accepted.keys()
            self.keywords |= accepted.keys() & {"action_masks", "runs", "outputs"}

    def __call__(self, observations: Floats, needed: Flags | None = None, is_named: Flags | None = None) -> Integers:
        """An actor that can have no memory is asked about the `needed` rows only."""
        if self.follower is not None:
            return self._next_in_the_stage(self.follower, observations)
        if needed is not None and not needed.all() and self._has_no_memory():
            actions = np.zeros(len(observations), np.int64)
            actions[needed] = self(observations[needed])
            return actions
        chosen, meanings = self._answer(observations, is_named)
        if np.isscalar(chosen) or chosen is None or len(chosen) != len(observations):
            raise PolicyError(
                f"{self.agent.name}.predict returned {checks.show(chosen)} for a batch of {len(observations)} "
                "observations. It must return one action for each."
            )
        if isinstance(chosen, np.ndarray) and chosen.dtype.kind in "iu" and chosen.size == len(observations):
            suspects = chosen[(chosen < 0) | (chosen >= self.k)]
        else:
            suspects = chosen
        for action in suspects:
            whole = isinstance(action, int | np.integer | np.ndarray) and np.asarray(action).dtype.kind in "iu"
            if not (whole and np.ndim(action) == 0 and 0 <= action < self.k):
                hint = " One that stops needs evaluate_stopping." * (isinstance(self.agent.actor, Network))
                raise PolicyError(
                    f"{self.agent.name} returned the action {checks.show(action)}. "
                    f"An action is a whole number from 0 to {self.k - 1}.{hint}"
                )
        actions = np.asarray(chosen, np.int64).ravel()
        if self.exploration:
            explores = self.rng.random(len(actions)) < self.exploration
            actions = np.where(explores, self.rng.integers(self.k, size=len(actions)), actions)
        return np.where(actions == self.adapter.width, self._stop, meant_by(actions, meanings))

    def _answer(self, observations: Floats, is_named: Flags | None = None) -> tuple[Any, Integers]:
        """What the actor says, unchecked, and the alternative that each of its places stands for."""
        outputs = self.history.table(self._most_runs) if self._most_runs else None
        shown, masks, meanings = self.adapter(observations, outputs)
        if is_named is not None:
            masks[:, : is_named.shape[1]] &= ~np.take_along_axis(is_named, meanings[:, : is_named.shape[1]], axis=1)
        for normalise in self.agent.normalisations:
            shown = normalise(shown)
        if self.k > masks.shape[1]:
            masks = np.pad(masks, ((0, 0), (0, 1)), constant_values=True)
        try:
            return self._ask(shown, masks, outputs), meanings
        except Exception as error:
            raise PolicyError(f"{self.agent.name} raised {type(error).__name__}: {error}") from error

    def _stage_actions(self, observations: Floats) -> Floats:
        answer, meanings = self._answer(observations.copy())
        try:
            by_place = checked_stage_actions(answer, meanings.shape)
        except InputError as error:
            raise PolicyError(f"{self.agent.name} gave no action of a stage. {error}") from None
        return np.ascontiguousarray(by_alternative(by_place, meanings)[:, : observations.shape[-1] // 4])

    def _next_in_the_stage(self, follower: StageFollower, observations: Floats) -> Integers:
        """Once the budget is spent, that is its selection, or the highest mean if it makes none."""
        actions = (follower.rest_of_the_stage(observations) > 0).argmax(axis=1)
        flat = first_output(observations)
        if (is_spent := flat[:, -1] == 0).any():
            means = flat[:, : flat.shape[1] // 4]
            scores = self._stage_actions(observations) if marks_of(self.agent.actor).selects else means
            actions[is_spent] = named_by(flat, scores)[is_spent]
        return np.asarray(actions)

    def names(self, observations: Floats, top: int) -> Flags:
        """Its own selection of the best `top`, as it makes it in the environment."""
        if self.follower is not None:
            return highest_numbers(observations, self._stage_actions(observations), top)
        is_named = np.zeros((len(observations), observations.shape[1] // 4), bool)
        for _ in range(top):
            actions = self(with_the_named_last(observations, is_named), is_named=is_named)
            is_named[np.arange(len(actions)), next_named(observations, is_named, actions)] = True
        return is_named

    def _has_no_memory(self) -> bool:
        return self.started and self.state is None and not self.sees_runs and has_stock_predict(self.agent.actor)

    def _ask(self, observations: Any, masks: Flags, outputs: Floats | None) -> Any:
        runs = self.history.runs(np.arange(len(observations))) if self._takes_runs else []
        if runs and not hasattr(self.agent.actor, "predict"):
            return [_one_action(self.agent.actor(each, runs=own)) for each, own in zip(observations, runs, strict=True)]
        if not hasattr(self.agent.actor, "predict"):
            return [_one_action(self.agent.actor(observation)) for observation in observations]
        offered = {
            "state": self.state,
            "runs": runs,
            "outputs": outputs,
            "action_masks": masks,
            "episode_start": np.full(len(observations), not self.started),
            "deterministic": self.agent.deterministic or self.exploration > 0,
        }
        answer = self.agent.actor.predict(observations, **{name: offered[name] for name in self.keywords})
        self.started = True
        if isinstance(answer, tuple):
            answer, self.state = answer
        if isinstance(answer, list):
            return [_one_action(each) for each in answer]
        answer = from_tensor(answer)
        return answer[()] if isinstance(answer, np.ndarray) else answer


def _one_action(answer: Any) -> Any:
    answer = from_tensor(answer)
    return answer.ravel()[0] if isinstance(answer, np.ndarray) and answer.size == 1 else answer


keep_former_names(__name__)
