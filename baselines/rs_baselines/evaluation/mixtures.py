"""A job on a distribution of problems. Each replication plays the problem that it draws."""

import dataclasses
import functools
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.clock import stopwatch
from rs_baselines.evaluation.agents import Agent, check_model_fits
from rs_baselines.evaluation.compiled_loop import Player, Stretch, has_compiled_parts, judge_of
from rs_baselines.evaluation.generated import (
    DESIGNS_IN_A_CHUNK,
    drawn_once,
    play_drawn,
    suits_any_problem_of_a_family,
)
from rs_baselines.evaluation.jobs import MAX_REPLICATIONS, Job, blaming_the_policy, fitted_to, plan
from rs_baselines.evaluation.memorising import warn_if_trained_on
from rs_baselines.evaluation.models import warn_of_overlap
from rs_baselines.evaluation.observation_adapter import ObservationAdapter, marks_of
from rs_baselines.evaluation.playing import playing, record_outcomes
from rs_baselines.evaluation.tally import Outcomes, Tally
from rs_gym import checks
from rs_gym.checks import InputError, Integers
from rs_gym.engine.jit import is_compiled_yet
from rs_gym.episodes.compiled import Episodes
from rs_gym.episodes.generated import Blueprints
from rs_gym.episodes.making import make_episodes
from rs_gym.problems.benchmark import families
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem

_RULE_CHUNK = 64
_MODEL_CHUNK_ALTERNATIVES = 20_000


class Played(NamedTuple):
    """What a chunk's problems were like, and how long they took."""

    budgets: Integers
    decisions: int
    estimated_truths: int
    seconds: float
    further_sums: Mapping[str, Any] = {}
    """What another kind of job adds to its tally."""

    @classmethod
    def of(cls, problems: Sequence[Problem], seconds: float) -> "Played":
        return cls(
            budgets=np.array([problem.budget for problem in problems]),
            decisions=sum(problem.budget - problem.initial_stage for problem in problems),
            estimated_truths=sum(problem.truth_is_estimated for problem in problems),
            seconds=seconds,
        )


@dataclass(eq=False)
class MixtureJob(Job):
    """`problem` only stands in. Its budget is 1, so that counts are shares of each replication's own budget."""

    mixture: Mixture

    @property
    def examples(self) -> Sequence[Problem]:
        return self.mixture.examples

    @property
    def benchmark_version(self) -> int | None:
        return None if self.mixture.generator is None else families.VERSION

    @property
    def is_thread_safe(self) -> bool:
        return False  # The drawing is Python's, and may be a user's.

    @property
    def chunk_size(self) -> float:
        return _RULE_CHUNK if self.agent.spec else min(_MODEL_CHUNK_ALTERNATIVES // self.problem.num_alternatives, 512)

    def run(self, replications: range) -> Tally:
        outcomes = Outcomes.empty(len(replications), 1, self.problem.num_alternatives)
        played = self._play(replications, outcomes)
        outcomes.counts[:] = outcomes.counts / played.budgets[:, None]
        outcomes.on_best[:] = outcomes.on_best / played.budgets[:, None]
        tally = Tally.of(outcomes, played.seconds)
        totals = {
            "budgets": float(played.budgets.sum()),
            "decisions": played.decisions,
            "estimated_truths": played.estimated_truths,
            **played.further_sums,
        }
        return dataclasses.replace(tally, sums=tally.sums | {name: np.array(total) for name, total in totals.items()})

    def _play(self, replications: range, outcomes: Outcomes) -> Played:
        return (self._play_a_rule if self.agent.spec else self._play_a_model)(replications, outcomes)

    def _play_a_rule(self, replications: range, outcomes: Outcomes) -> Played:
        problems = [self.mixture.problem(self.seed, replication) for replication in replications]
        seconds = 0.0
        jobs: dict[int, Job] = {}
        for row, (problem, replication) in enumerate(zip(problems, replications, strict=True)):
            if id(problem) not in jobs:
                (jobs[id(problem)],) = plan(self.agent, problem, self.replications, self.seed, [])
            own = Outcomes.empty(1, 1, problem.num_alternatives)
            seconds += jobs[id(problem)].play(range(replication, replication + 1), own)
            outcomes.put(np.array([row]), own)
        return Played.of(problems, seconds)

    def _play_a_model(self, replications: range, outcomes: Outcomes) -> Played:
        episodes = make_episodes(self.mixture, len(replications))
        seconds = self._play_in(episodes, replications, outcomes)
        return Played.of([episodes.problem_of(row) for row in range(len(replications))], seconds)

    def _play_in(self, episodes: Episodes, replications: Sequence[int], outcomes: Outcomes) -> float:
        with playing(self.agent, episodes, self.seed, replications) as play:
            began = time.perf_counter()
            play.finish()
            has_named = episodes.problem.selection == "agent" and not self.agent.names_one_by_one(episodes.problem)
            choices = play.last_actions if has_named else play.own_selections()
        record_outcomes(episodes, choices, outcomes, column=0)
        return time.perf_counter() - began


@dataclass(eq=False)
class BenchmarkJob(MixtureJob):
    """On problems that are drawn in compiled code."""

    @functools.cached_property
    def is_compiled(self) -> bool:
        spec = self.agent.spec
        return spec is not None and suits_any_problem_of_a_family(spec) and has_compiled_parts(self.mixture.example)

    @property
    def is_thread_safe(self) -> bool:
        return self.is_compiled

    @property
    def chunk_size(self) -> float:
        return min(DESIGNS_IN_A_CHUNK // self.problem.num_alternatives, 256) if self.agent.spec else super().chunk_size

    @functools.cached_property
    def _blueprints(self) -> Blueprints:
        blueprints = Blueprints.of(self.mixture)
        if self.sees_order:
            blueprints = blueprints._replace(worlds=blueprints.worlds.copy())
            blueprints.worlds["shuffle"] = False
        return blueprints

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in super().__getstate__().items() if name != "_blueprints"}

    def _played(self, replications: range, seconds: float) -> Played:
        drawn = drawn_once(self.mixture.generator, self.seed, replications)
        initial_stages = drawn.sizes * self._blueprints.worlds["initial_samples"][drawn.families]
        return Played(drawn.budgets, int(np.sum(drawn.budgets - initial_stages)), 0, seconds)

    def _play_a_rule(self, replications: range, outcomes: Outcomes) -> Played:
        if not self.is_compiled:
            return super()._play_a_rule(replications, outcomes)
        policy = self.agent.actor
        drawn = drawn_once(self.mixture.generator, self.seed, replications)
        stretch = Stretch(self.seed, replications.start, self.checkpoints, judge_of(self.mixture.example))
        with blaming_the_policy(self.agent):
            player = Player(policy.address, policy.params, policy.spec.selects, self._policy_seed)
            if not is_compiled_yet(play_drawn):  # Keeps compilation out of the timing.
                play_drawn(player, *self._blueprints, drawn._replace(sizes=drawn.sizes[:0]), stretch, outcomes)
            seconds = stopwatch()
            play_drawn(player, *self._blueprints, drawn, stretch, outcomes)
        return self._played(replications, seconds())

    def _play_a_model(self, replications: range, outcomes: Outcomes) -> Played:
        """A model takes padding. Anything else is shown none, unless it says that it expects some."""
        sizes = drawn_once(self.mixture.generator, self.seed, replications).sizes
        actor = self.agent.actor
        if hasattr(actor, "observation_space") or marks_of(actor).is_padded:
            is_flexible = ObservationAdapter.of(actor, int(sizes.max())).fit
            sizes = np.full_like(sizes, sizes.max() if is_flexible else self.mixture.max_alternatives)
        seconds = 0.0
        for k in np.unique(sizes).tolist():
            rows = np.flatnonzero(sizes == k)
            own = Outcomes.empty(len(rows), 1, k)
            episodes = make_episodes(self.mixture, len(rows), k)
            seconds += self._play_in(episodes, (replications.start + rows).tolist(), own)
            outcomes.put(rows, own)
        return self._played(replications, seconds)


def plan_on_mixture(agent: Agent, mixture: Mixture, replications: int, seed: int, budgets: object = None) -> list[Job]:
    """Raises `NotApplicable` if the policy does not fit one of the mixture's examples."""
    if budgets is not None and np.size(budgets):  # type: ignore[arg-type]
        raise InputError(f"The budget differs from one problem of {mixture.name} to the next. Leave curve_budgets out.")
    replications = checks.integer("replications", replications, 2, MAX_REPLICATIONS)
    seed = checks.integer("seed", seed, 0)
    stand_in = Problem(name=mixture.name, num_alternatives=mixture.max_alternatives, budget=1)
    if agent.spec is None:
        check_model_fits(agent, stand_in if mixture.example.question is None else mixture.example)
        warn_of_overlap(agent.actor, agent.name, seed)
    else:
        for example in mixture.examples:
            fitted_to(agent, example)
    if mixture.generator is not None:
        mixture.generator.fetch_its_data()
    kind = MixtureJob if mixture.generator is None else BenchmarkJob
    job = kind(agent, stand_in, replications, seed, np.ones(1, np.int64), mixture)
    job.sees_order = bool(agent.spec and agent.spec.uses_order) and any(each.shuffle for each in mixture.examples)
    job.trained_here = warn_if_trained_on(agent, mixture)
    return [job]
