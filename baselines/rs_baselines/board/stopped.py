"""A policy under a stopping rule, on the board. Each replication is a call of `select`, with the budget as its cap."""

import time
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rs_baselines.evaluation.agents import Agent
from rs_baselines.evaluation.jobs import Job
from rs_baselines.evaluation.mixtures import MixtureJob, Played, plan_on_mixture
from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.selection.study.driver import select
from rs_baselines.spec import NotApplicable
from rs_baselines.stopping.rule import StoppingRule
from rs_gym import checks
from rs_gym.aims.aim import checked_loss
from rs_gym.checks import InputError
from rs_gym.episodes.making import make_episodes
from rs_gym.fingerprints import name_of_a_part
from rs_gym.problems.mixture import Mixture, make_mixture
from rs_gym.problems.problem import Problem, fingerprint_of_a_part

_KEYWORDS = ("target_pcs", "tolerance", "confidence")


class Replay:
    """One replication of a problem, as a simulator for `select`."""

    def __init__(self, problem: Problem, seed: int, replication: int) -> None:
        self.episodes = make_episodes(problem, 1)
        self.episodes.seeds[:] = seed
        self.episodes.replications[:] = replication
        self.episodes.begin(np.zeros(1, np.int64))
        self.counts = np.zeros(problem.num_alternatives, np.int64)

    def __call__(self, design: int, _: Any) -> float:
        self.counts[design] += 1
        return float(self.episodes.outputs_of(0, np.array([design]), self.counts[[design]] - 1)[0, 0])


class Stopping(NamedTuple):
    keywords: dict[str, Any]
    """Those of `select` that say when to end."""

    @classmethod
    def checked(cls, given: Any) -> "Stopping | None":
        if given is None:
            return None
        if isinstance(given, StoppingRule):
            return cls({"stopping": given})
        if not (isinstance(given, Mapping) and given.keys() & {"target_pcs", "confidence"}):
            wanted = 'a StoppingRule, or keywords of select such as {"target_pcs": 0.95}'
            raise InputError(f"stopping is {wanted}, not {checks.show(given)}.")
        for keyword in given:
            checks.known_keyword(keyword, _KEYWORDS)
        return cls({name: checks.real(name, value, 0) for name, value in sorted(given.items())})

    @property
    def name(self) -> str:
        """It changes with a rule's code, so that a folder never mixes two rules."""
        if rule := self.keywords.get("stopping"):
            return f"{name_of_a_part(rule)} ({fingerprint_of_a_part(rule)[:8]})"
        return ", ".join(f"{name}={value:g}" for name, value in self.keywords.items())


class _HasBegun(BaseException):
    """`select` has accepted its arguments. It would report an `Exception` as the simulator's."""


@dataclass(eq=False)
class StoppedJob(MixtureJob):
    stopping: Stopping

    @property
    def chunk_size(self) -> float:
        return 8

    def work(self) -> Hashable:
        return self

    def _select(self, problem: Problem, simulate: Any, replication: int) -> Any:
        return select(
            simulate,
            range(problem.num_alternatives),
            problem.budget,
            policy=self.agent.actor,
            deterministic=self.agent.deterministic,
            seed=int(np.random.default_rng([self.seed, replication]).integers(2**63)),
            paired=problem.paired,
            top=problem.top,
            **problem.own_parts,
            **self.stopping.keywords,
        )

    def check_fits(self, problem: Problem) -> None:
        def begin(*_: Any) -> None:
            raise _HasBegun

        try:
            if problem.question or problem.factors or problem.correlated_prior:
                raise InputError("a stopping rule is scored on one output, without factors or a correlated prior.")
            self._select(problem, begin, 0)
        except InputError as error:
            raise NotApplicable(f"{self.agent.name} does not apply to {problem.name}: {error}") from None
        except _HasBegun:
            return

    def _play(self, replications: range, outcomes: Outcomes) -> Played:
        began = time.perf_counter()
        problems = [self.mixture.problem(self.seed, replication) for replication in replications]
        for row, (problem, replication) in enumerate(zip(problems, replications, strict=True)):
            self._play_one(problem, replication, outcomes, row)
        samples = outcomes.counts.sum(axis=1).astype(np.int64)
        played = Played.of(problems, time.perf_counter() - began)
        sums = {"samples": float(samples.sum()), "samples_squared": float(np.square(samples).sum())}
        return played._replace(budgets=samples, decisions=int(samples.sum()), further_sums=sums)

    def _play_one(self, problem: Problem, replication: int, outcomes: Outcomes, row: int) -> None:
        simulate = Replay(problem, self.seed, replication)
        selected = self._select(problem, simulate, replication).selected_indices
        episodes = simulate.episodes
        counts = simulate.counts
        truths = episodes.truths(0)
        selection = np.isin(np.arange(len(counts)), selected)
        cost = checked_loss(problem.aim, truths[None], selection)[0] / problem.cost_unit
        outcomes.costs[row] = outcomes.near_misses[row] = cost
        outcomes.on_best[row] = counts[truths[:, 0] >= np.sort(truths[:, 0])[-problem.top]].sum()
        outcomes.ranges[row] = max(np.ptp(truths[:, 0]) / problem.cost_unit, cost)
        outcomes.counts[row, episodes.systems["index"][0]] = counts


def plan_stopped(agent: Agent, place: Problem | Mixture, replications: int, seed: int, stopping: Stopping) -> list[Job]:
    """Raises `NotApplicable` where `select` would refuse the policy."""
    mixture = make_mixture([place] if isinstance(place, Problem) else place)
    (plain,) = plan_on_mixture(agent, mixture, replications, seed)
    job = StoppedJob(agent, plain.problem, replications, seed, plain.checkpoints, mixture, stopping)
    job.trained_here = plain.trained_here
    for example in mixture.examples:
        job.check_fits(example)
    return [job]
