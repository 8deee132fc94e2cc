"""How many samples a procedure takes on a problem, and whether it keeps its promise there."""

import hashlib
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rs_baselines.bounds import Bounds
from rs_baselines.evaluation.agents import Agent
from rs_baselines.evaluation.jobs import Job
from rs_baselines.evaluation.result import BATCHES
from rs_baselines.evaluation.runner import run_jobs
from rs_baselines.evaluation.tally import Tally
from rs_baselines.stopping.player import ProcedurePlayer
from rs_baselines.stopping.procedures import Accuracy, make_procedure
from rs_baselines.stopping.result import ProcedureResult
from rs_gym import checks
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.problem import Problem

_ROUNDING = 1e-9  # A gap that is the tolerance but for rounding counts as the tolerance.
_PROBE_REPLICATIONS = 4


@dataclass(eq=False)
class ProcedureJob(Job):
    """What a replication costs here is its samples. The problem's budget is the cap."""

    player: ProcedurePlayer

    @classmethod
    def of(cls, player: ProcedurePlayer, label: str, replications: int, seed: int) -> Self:
        sampler = player.procedure.sampler
        agent = Agent(label, player.procedure) if sampler is None else sampler._replace(name=label)
        return cls(agent, player.problem, replications, seed, np.array([player.problem.budget]), player)

    @property
    def is_thread_safe(self) -> bool:
        source = self.problem.source
        return self.player.is_compiled and (source is None or source.thread_safe)

    @property
    def chunk_size(self) -> float:
        return min(2000 // self.problem.num_alternatives, 100)

    def run(self, replications: range) -> Tally:
        outcomes, seconds = self.player.run(self.seed, replications)
        samples, costs, leads, unfinished = outcomes.T
        tolerance = self.player.aim.tolerance * (1 - _ROUNDING)
        is_covered = (leads >= tolerance) | self.player.procedure.kind.is_good_selection
        terms = {
            "counts": samples,
            "counts_squared": samples**2,
            "errors": costs != 0,
            "good": costs < tolerance,
            "covered": is_covered,
            "kept": is_covered & (costs < tolerance),
            "unfinished": unfinished,
            "seconds": np.array([seconds]),
        }
        sums = {name: np.sum(values, dtype=float, keepdims=True) for name, values in terms.items()}
        return Tally(len(samples), [samples.copy()], sums, {})

    def identity(self) -> str:
        """A digest of the procedure's name, and of the samples that its first replications take."""
        samples = self.run(range(min(_PROBE_REPLICATIONS, self.replications))).final_costs[0].tolist()
        spec = self.agent.spec
        version = spec and (spec.version, spec.identify and spec.identify(**self.agent.actor.parameters))
        return hashlib.sha256(repr([self.player.procedure.name, version, samples]).encode()).hexdigest()[:16]

    def work(self) -> Hashable:
        return self

    def result(self, tally: Tally) -> ProcedureResult:
        samples = np.concatenate(tally.final_costs)
        total = {name: float(value[0]) for name, value in tally.sums.items()}
        return ProcedureResult(
            self.agent.name,
            self.problem.name,
            self.player.procedure.promise,
            *self.player.aim,
            self.replications,
            samples=float(samples.mean()),
            samples_se=float(samples.std(ddof=1) / math.sqrt(len(samples))),
            correct=len(samples) - int(total["errors"]),
            good=int(total["good"]),
            covered=int(total["covered"]),
            kept=int(total["kept"]),
            unfinished=int(total["unfinished"]),
            batch_samples=np.bincount(np.arange(len(samples)) % BATCHES, samples, BATCHES).astype(float).tolist(),
            seconds_per_sample=total["seconds"] / total["counts"],
        )


def run_trial(
    trial: ProcedurePlayer,
    replications: int,
    seed: int,
    workers: int | None,
    client: Any,
    advance: Callable[[float], None],
) -> ProcedureResult:
    """`advance` is told of the replications as they end."""
    job = ProcedureJob.of(trial, trial.procedure.name, replications, seed)
    tallies: dict[Job, Tally] = {}
    cap = job.problem.budget
    errors = run_jobs([job], tallies, workers=workers, client=client, advance=lambda work: advance(work / cap))
    if errors:
        raise errors[job]
    return job.result(tallies[job])


def evaluate_procedure(
    procedure: Any,
    problem: str | Problem,
    *,
    confidence: float = 0.95,
    tolerance: float | None = None,
    replications: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    max_samples: int | None = None,
    bounds: tuple[float, float] | None = None,
) -> ProcedureResult:
    """As `evaluate`, for what `make_procedure` takes. The problem's budget and initial samples play no part.

    A run ends unfinished at `max_samples`: a million, or 5,000 for each alternative if that is more.
    With `bounds`, the anytime rule holds for any distribution, and an output outside them is an error.
    """
    aim = Accuracy.checked(confidence, tolerance)
    trial = ProcedurePlayer(make_procedure(procedure), make_problem(problem), aim, max_samples, Bounds.checked(bounds))
    replications = checks.integer("replications", replications, 2, 10**8)
    seed = checks.integer("seed", seed, 0)
    return run_trial(trial, replications, seed, workers, client, lambda amount: None)
