"""What another policy would do on each observation of a batch. Environments load this for `expert=`."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rs_baselines.evaluation.agents import Actor, Agent, as_agent, check_model_fits
from rs_baselines.evaluation.generated import suits_any_problem_of_a_family
from rs_baselines.evaluation.observation_adapter import marks_of
from rs_baselines.evaluation.staging import compiled_stages, stages_in_python
from rs_baselines.serving import Policy, read_observation
from rs_baselines.toolkit import open_episode
from rs_gym.beliefs.model import Joint
from rs_gym.checks import Floats, InputError, Integers
from rs_gym.engine.jit import lean
from rs_gym.engine.records import Records
from rs_gym.episodes.compiled import Episodes
from rs_gym.observation import Belief
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem
from rs_gym.stages import action_for

_A_STAGE_FOR_EACH_SAMPLE = 2**31


class Expert:
    """An agent that follows it plays the episodes of `evaluate`. A policy that does not fit is refused at once."""

    def __init__(self, policy: Any, episodes: Episodes) -> None:
        self._agent = as_agent(policy)
        self._episodes = episodes
        if marks_of(self._agent.actor).stages is not None:
            raise InputError(f"An expert picks one sample at a time, and {self._agent.name} acts in stages.")
        problems = episodes.drawn_from
        examples = problems.examples if isinstance(problems, Mixture) else [problems]
        fitted = [self._fitted_to(example) for example in examples]
        # The compiled path reads flat observations only.
        spec = self._agent.spec if episodes.problem.question is None else None
        self._rule: Policy | None = None
        if spec is not None and spec.compiled and isinstance(problems, Problem):
            self._rule = fitted[0].actor
        elif spec is not None and suits_any_problem_of_a_family(spec):
            self._rule = self._agent.actor
        self._arms = np.zeros_like(episodes.arms)
        self._runs = np.zeros_like(episodes.runs)
        self._actors: dict[int, Actor] = {}

    def _fitted_to(self, problem: Problem) -> Agent:
        actor = self._agent.actor
        if not isinstance(actor, Policy):
            check_model_fits(self._agent, problem)
            return self._agent
        return self._agent._replace(actor=actor.for_problem(problem).simplest_on(problem))

    def begin(self, rows: Integers) -> None:
        episodes = self._episodes
        own_seed = self._agent.actor.seed if self._agent.spec else None
        seeds = episodes.seeds if own_seed is None else np.full_like(episodes.seeds, own_seed)
        if self._rule is not None:
            _open_rows(rows, episodes.sizes, episodes.runs, seeds, episodes.replications, self._arms, self._runs)
            return
        for row in rows.tolist():
            agent = self._fitted_to(episodes.problem_of(row))
            if agent.spec is not None:
                policy = agent.actor.starting_at(int(seeds[row]), int(episodes.replications[row]))
                agent = agent._replace(actor=policy.seeing(functools.partial(self._joint_in, row)))
            self._actors[row] = Actor(agent, int(episodes.sizes[row]), objectives=episodes.problem.num_objectives)

    def _joint_in(self, row: int, _: int, counts: Floats) -> Joint:
        """Each row has an actor of its own, to which it is the only one."""
        return self._episodes.joint(row, counts)

    def actions(self, rows: Integers, stages: int | None) -> NDArray[Any]:
        samples = self.samples(self._episodes.seen(), rows, stages or _A_STAGE_FOR_EACH_SAMPLE)
        return samples.argmax(axis=1) if stages is None else action_for(samples)

    def samples(self, observations: Floats, rows: Integers, stages: int) -> Integers:
        """The samples of the next stage in these rows."""
        episodes = self._episodes
        if (rule := self._rule) is not None:
            records = (episodes.sizes, self._arms, self._runs)
            _read_rows(observations, rows, *records)
            return compiled_stages(rule.address, rule.params, rule.spec.selects, rows, *records, stages)
        samples = np.zeros((len(rows), episodes.width), np.int64)
        for n, row in enumerate(rows.tolist()):
            k = episodes.sizes[row]
            shown = Belief.from_observation(observations[row]).first(k).to_observation()
            samples[n, :k] = stages_in_python(self._actors[row], shown[None], stages)
        return samples


@lean
def _open_rows(
    rows: Integers,
    sizes: Integers,
    public: Records,
    seeds: Integers,
    replications: Integers,
    arms: Records,
    runs: Records,
) -> None:
    for row in rows:
        run = runs[row]
        open_episode(arms[row][: sizes[row]], run, seeds[row], replications[row])
        run.family = public[row].family
        run.sign = public[row].sign
        run.top = public[row].top
        run.estimated_variance = public[row].estimated_variance


@lean
def _read_rows(observations: Floats, rows: Integers, sizes: Integers, arms: Records, runs: Records) -> None:
    for row in rows:
        read_observation(observations[row], arms[row][: sizes[row]], runs[row])
