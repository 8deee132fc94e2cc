"""`in_stages`: any policy, for the staged environment."""

from typing import Any

import numpy as np

from rs_baselines.evaluation.agents import Actor, as_agent
from rs_baselines.evaluation.expert import Expert
from rs_baselines.evaluation.observation_adapter import marks_of
from rs_baselines.evaluation.staging import compiled_stages, stages_in_python
from rs_baselines.serving import Policy
from rs_gym.checks import Floats, InputError
from rs_gym.episodes.compiled import Episodes
from rs_gym.marks import Marks, marked, marks_on
from rs_gym.observation import count_alternatives
from rs_gym.stages import DEFAULT_STAGES, action_for, checked_stages


class InStages:
    """Make one with `in_stages`."""

    def __init__(self, policy: Any, stages: int) -> None:
        agent = as_agent(policy)
        if marks_of(agent.actor).stages is not None:
            raise InputError(f"{agent.name} acts in stages already. Use it as it is.")
        self.name = f"{agent.name} in {stages} stages"
        self.stages = stages
        self._policy = agent.actor
        self._agent = agent._replace(actor=agent.actor.starting_at(agent.actor.seed or 0, 0)) if agent.spec else agent
        marked(self, Marks(selects=agent.spec.selects if agent.spec else marks_of(agent.actor).selects, stages=stages))

    def __repr__(self) -> str:
        return self.name

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True, **_: Any
    ) -> tuple[Any, Any]:
        given = np.asarray(observation, np.float64)
        k = count_alternatives(given.shape)
        policy = self._agent.actor
        if isinstance(policy, Policy) and policy.spec.compiled:
            sizes, state = policy.read(given, state, episode_start)
            rule = (policy.address, policy.params, policy.spec.selects)
            samples = compiled_stages(*rule, np.arange(len(sizes)), sizes, state[0], state[1], self.stages)
        else:
            actor = Actor(self._agent._replace(deterministic=deterministic), k)
            samples = stages_in_python(actor, given.reshape(-1, 4 * k + 1), self.stages)
        is_by_output = isinstance(policy, Policy) and policy.problem is not None and policy.problem.question is not None
        return action_for(samples).reshape(*given.shape[: -1 - is_by_output], k), state

    def in_episodes(self, episodes: Episodes) -> Any:
        """In an evaluation, a rule knows each episode's public settings, and takes its own random numbers there."""
        if self._agent.spec is None:
            return self
        return marked(_InEpisodes(Expert(self._policy, episodes), self.stages), marks_on(self))


class _InEpisodes:
    def __init__(self, expert: Expert, stages: int) -> None:
        self._expert = expert
        self._stages = stages

    def predict(self, observations: Floats, episode_start: Any) -> Any:
        rows = np.arange(len(observations))
        self._expert.begin(rows[episode_start])
        return action_for(self._expert.samples(observations, rows, self._stages))


def in_stages(policy: Any, stages: int = DEFAULT_STAGES) -> InStages:
    """Any policy that `evaluate` takes, as one for `RankingSelectionStaged-v0`. `evaluate` takes the result too."""
    return InStages(policy, checked_stages(stages))
