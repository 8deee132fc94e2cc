"""Whatever users pass as a policy, brought to one form, and stepped through the vector environment."""

import inspect
import sys
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.registry import make_policy
from rs_baselines.serving import Policy
from rs_baselines.spec import NotApplicable, PolicySpec
from rs_gym import checks
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.problem import Problem
from rs_gym.vector_env import RankingSelectionVectorEnv
from rs_gym.wrappers import scale_free, scale_free_space


class PolicyError(InputError):
    """A user's policy raised, or returned something that is no action."""


class Agent(NamedTuple):
    name: str
    actor: Any
    """A `Policy`, an object with `predict`, or a function from one observation to an action."""
    deterministic: bool = True

    @property
    def spec(self) -> PolicySpec | None:
        return self.actor.spec if isinstance(self.actor, Policy) else None


def as_agent(policy: Any, name: str | None = None, deterministic: bool = True) -> Agent:
    if isinstance(policy, str):
        policy = make_policy(policy)
    elif isinstance(policy, PolicySpec):
        policy = Policy(policy)
    elif inspect.isclass(policy):
        raise InputError(f"{policy.__name__} is a class. Pass an instance of it: {policy.__name__}(...).")
    elif not (hasattr(policy, "predict") or callable(policy)):
        raise InputError(
            f"A policy is a name, an object with predict, or a function of the observation; "
            f"{checks.show(policy)} is none of these."
        )
    own_name = getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)
    return Agent(str(name or own_name), policy, deterministic)


def check_model_fits(agent: Agent, problem: Problem) -> None:
    shape = getattr(getattr(agent.actor, "observation_space", None), "shape", None)
    if shape is not None and shape != (4 * problem.num_alternatives + 1,):
        raise NotApplicable(
            f"{agent.name} does not apply to {problem.name}: it was built for observations of shape {shape}, "
            f"and this problem has {problem.num_alternatives} alternatives."
        )


class Actor:
    """Turns a batch of observations into checked actions, and keeps `predict`'s state."""

    def __init__(self, agent: Agent, k: int) -> None:
        self.agent, self.k, self.state, self.started = agent, k, None, False
        self.normalises = getattr(agent.actor, "observation_space", None) == scale_free_space(k)
        self.keywords = {"state", "episode_start", "deterministic"}
        if hasattr(agent.actor, "predict"):
            accepted = inspect.signature(agent.actor.predict).parameters
            if not any(each.kind is each.VAR_KEYWORD for each in accepted.values()):
                self.keywords &= accepted.keys()

    def __call__(self, observations: Floats) -> Integers:
        try:
            chosen = self._ask(scale_free(observations) if self.normalises else observations)
        except Exception as error:
            raise PolicyError(f"{self.agent.name} raised {type(error).__name__}: {error}") from error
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
                raise PolicyError(
                    f"{self.agent.name} returned the action {checks.show(action)}. "
                    f"An action is a whole number from 0 to {self.k - 1}."
                )
        return np.asarray(chosen, np.int64).ravel()

    def _ask(self, observations: Any) -> Any:
        if not hasattr(self.agent.actor, "predict"):
            return [self.agent.actor(observation) for observation in observations]
        offered = {
            "state": self.state,
            "episode_start": np.full(len(observations), not self.started),
            "deterministic": self.agent.deterministic,
        }
        answer = self.agent.actor.predict(observations, **{name: offered[name] for name in self.keywords})
        self.started = True
        if isinstance(answer, tuple):
            answer, self.state = answer
        return answer[()] if isinstance(answer, np.ndarray) else answer


def play_in_environment(
    agent: Agent, problem: Problem, seed: int, replications: range, checkpoints: Integers, outcomes: Outcomes
) -> None:
    """The same episodes as the compiled loop plays, for a policy or a belief that lives in Python."""
    n, act = len(replications), Actor(agent, problem.num_alternatives)
    if not agent.deterministic and (torch := sys.modules.get("torch")):  # SB3 draws from torch's global generator.
        torch.manual_seed(int(np.random.default_rng([seed, replications.start]).integers(2**63)))
    env = RankingSelectionVectorEnv(n, problem, reward="pcs", dense=False, autoreset_mode="Disabled")
    observations, _ = env.reset(seed=[seed] * n, options={"replication": np.array(replications)})
    episodes, rows, spent = env.episodes, np.arange(n), problem.initial_stage
    truths = episodes.systems["truth"]
    is_best = truths == truths.max(axis=1, keepdims=True)
    agent_selects = problem.selection == "agent" or (agent.spec is not None and agent.spec.selects)
    for column, checkpoint in enumerate(checkpoints):
        for _ in range(checkpoint - spent):
            observations = env.step(act(observations))[0]
        spent = checkpoint
        choices = act(observations) if agent_selects and spent == problem.budget else None
        outcomes.costs[:, column] = episodes.outcomes(rows, choices)["opportunity_cost"]
        outcomes.on_best[:, column] = (episodes.arms["count"] * is_best).sum(axis=1)
    outcomes.counts[rows[:, None], episodes.systems["index"]] = episodes.arms["count"]
    outcomes.ranges[:] = np.ptp(truths, axis=1)
