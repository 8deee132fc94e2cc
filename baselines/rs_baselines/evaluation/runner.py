"""Runs jobs chunk by chunk, and adds the chunks up in order."""

import itertools
import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

from rs_baselines.ahead import compiling_ahead
from rs_baselines.evaluation.agents import PolicyError, as_agent
from rs_baselines.evaluation.executors import Cluster, Executor, Pending, Threads
from rs_baselines.evaluation.jobs import Job, plan
from rs_baselines.evaluation.mixtures import plan_on_mixture
from rs_baselines.evaluation.result import Result
from rs_baselines.evaluation.tally import Tally
from rs_baselines.spec import NotApplicable
from rs_gym.checks import InputError
from rs_gym.problems.catalog import make_problem
from rs_gym.problems.mixture import is_mixture, make_mixture

_SAVE_SECONDS = 1.0


def evaluate(
    policy: Any,
    problem: Any = "default",
    *,
    replications: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    curve_budgets: Sequence[int] | None = None,
    deterministic: bool = True,
) -> Result:
    """Estimate how a policy does on a problem, on random numbers common to all policies.

    Args:
        policy: a `Policy`, an object with `predict`, a function from an observation to an action, or text as the
            command line takes it: a name, a folder from `rs-gym train`, or `module:attribute`.
        problem: a name or a `Problem`, or a distribution of problems as the environments take it. Each replication
            then draws its own, and `Result.budget` is their mean.
        workers: threads; all cores by default. The result's bits do not depend on it.
        client: a `distributed.Client` to run on instead.
        curve_budgets: the budgets in `Result.curves`, besides the full one.
        deterministic: passed to `predict`.
    """
    agent = as_agent(policy, deterministic=deterministic)
    if is_mixture(problem):
        jobs = plan_on_mixture(agent, make_mixture(problem), replications, seed, curve_budgets)
    else:
        jobs = plan(agent, make_problem(problem), replications, seed, curve_budgets)
    tallies: dict[Job, Tally] = {}
    for error in run_jobs(jobs, tallies, workers=workers, client=client).values():
        raise error
    return collect(jobs, tallies)


def collect(jobs: Sequence[Job], tallies: Mapping[Job, Tally]) -> Result:
    """The result of the jobs that `plan` made, for each training seed in turn."""
    by_seed = itertools.groupby(jobs, lambda job: job.agent.training_seed)
    return Result.of_seeds([_result_of(list(own), tallies) for _, own in by_seed])


def _result_of(jobs: Sequence[Job], tallies: Mapping[Job, Tally]) -> Result:
    agent = jobs[-1].agent
    problem = jobs[-1].problem
    return Result.from_tallies(
        [(job.checkpoints, tallies[job]) for job in jobs],
        problem.budget - problem.initial_stage,
        policy=agent.name,
        problem=problem.name,
        seed=jobs[-1].seed,
        oracle=agent.spec is not None and agent.spec.oracle,
        truth_is_estimated=problem.truth_is_estimated or bool(tallies[jobs[-1]].sums.get("estimated_truths")),
        sees_order=jobs[-1].sees_order,
        trained_here=jobs[-1].trained_here,
        benchmark_version=jobs[-1].benchmark_version,
        separate_runs=agent.spec is not None and agent.spec.uses_horizon,
    )


def run_jobs(
    jobs: Sequence[Job],
    tallies: dict[Job, Tally],
    *,
    workers: int | None = None,
    client: Any = None,
    save: Callable[[Job, Tally], None] | None = None,
    advance: Callable[[int], None] = lambda samples: None,
) -> dict[Job, InputError]:
    """Bring `tallies` up to each job's replications, and return the jobs whose policy failed or did not fit.

    `save` is called when a job ends, every second while it runs, and on an interruption. Jobs that would compute the
    same are run once.
    """
    by_work: dict[Hashable, list[Job]] = defaultdict(list)
    for job in sorted(jobs, key=lambda job: -tallies[job].replications if job in tallies else 0):
        by_work[job.work()].append(job)
    twins = {furthest: others for furthest, *others in by_work.values()}

    def share(job: Job, tally: Tally) -> None:
        for twin in twins[job]:
            if (gained := tally.replications - (tallies[twin].replications if twin in tallies else 0)) > 0:
                tallies[twin] = tally
                advance(gained * twin.problem.budget)
                if save:
                    save(twin, tally)

    def save_and_share(job: Job, tally: Tally) -> None:
        if save:
            save(job, tally)
        share(job, tally)

    for job in twins.keys() & tallies.keys():
        share(job, tallies[job])
    executor: Executor = Threads(workers) if client is None else Cluster(client)
    with compiling_ahead((job.agent.spec for job in jobs if client is None), workers):
        failures = _run_each([job for job in jobs if job in twins], tallies, executor, save_and_share, advance)
    return failures | {twin: error for job, error in failures.items() for twin in twins[job]}


def _run_each(
    jobs: Sequence[Job],
    tallies: dict[Job, Tally],
    executor: Executor,
    save: Callable[[Job, Tally], None],
    advance: Callable[[int], None],
) -> dict[Job, InputError]:
    failures: dict[Job, InputError] = {}

    def submissions() -> Iterator[tuple[Job, Pending]]:
        for job in jobs:
            chunks = job.chunks(tallies[job].replications if job in tallies else 0)
            for at in range(0, len(chunks), executor.chunks_per_task):
                if job not in failures:
                    yield job, executor.submit(job, chunks[at : at + executor.chunks_per_task])

    upcoming = submissions()
    in_flight = deque[tuple[Job, Pending]]()
    unsaved = None
    last_saved = time.monotonic()
    try:
        while True:
            in_flight.extend(itertools.islice(upcoming, max(executor.tasks_in_flight - len(in_flight), 0)))
            if not in_flight:
                return failures
            job, wait = in_flight.popleft()
            try:
                finished = [] if job in failures else wait()
            except (PolicyError, NotApplicable) as error:  # A distribution may draw a misfit at any time.
                failures[job] = error
                finished = []
            for tally in finished:
                tallies[job] = tallies[job].plus(tally) if job in tallies else tally
                unsaved = job
                advance(tally.replications * job.problem.budget)
            if finished and tallies[job].replications == job.replications:
                job.release()
            due = time.monotonic() - last_saved > _SAVE_SECONDS
            if unsaved is job and (due or tallies[job].replications == job.replications):
                save(job, tallies[job])
                unsaved = None
                last_saved = time.monotonic()
    finally:
        executor.close()
        if unsaved is not None:
            save(unsaved, tallies[unsaved])
