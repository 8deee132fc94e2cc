"""Runs a leaderboard."""

import contextlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from rs_baselines.board import provenance
from rs_baselines.board.effort import DEFAULT_MINUTES, MINUTES_IF_NAMED, refuse_if_too_slow
from rs_baselines.board.entrants import default_policies
from rs_baselines.board.folder import as_begun, open_run_folder
from rs_baselines.board.leaderboard import REFERENCE, Leaderboard, Remark
from rs_baselines.evaluation.agents import Agent, as_agent
from rs_baselines.evaluation.executors import count_workers
from rs_baselines.evaluation.jobs import Job, plan
from rs_baselines.evaluation.result import Result
from rs_baselines.evaluation.runner import collect, run_jobs
from rs_baselines.evaluation.tally import Tally
from rs_baselines.files import pinned
from rs_baselines.progress import progress_bar
from rs_baselines.spec import NotApplicable
from rs_gym import checks
from rs_gym.catalog import make_problem, suite, suite_names
from rs_gym.checks import InputError
from rs_gym.problem import Problem

DEFAULT_REPLICATIONS = 1000


def leaderboard(
    policies: Iterable[Any] | Mapping[str, Any] | None = None,
    problems: Iterable[str | Problem] | str | Problem = "quick",
    *,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
    out: str | Path | None = None,
    against: Leaderboard | None = None,
    progress: bool = False,
    deterministic: bool = True,
    command: str | None = None,
    max_minutes: float | None = None,
) -> Leaderboard:
    """Evaluate every policy on every problem, on common random numbers.

    A policy that does not fit a problem, or that fails, is listed on the board and does not stop the others.

    Args:
        policies: anything `evaluate` takes, or a mapping from labels to those. By default, each rule in
            its strongest form, but for the slow ones.
        problems: names, `Problem`s, or a suite's name.
        replications, seed: 1,000 and 0, or those of `against`.
        out: a folder for the results and the report. The same call resumes from what it holds.
        against: a board, such as `published()`, whose results join these without being run again.
        command: what the report gives as the way to reproduce it.
        max_minutes: a rule that would need more of one core for one problem is listed as too slow, and not run.
            It is 5, or 60 for policies that you name.
    """
    seed = (0 if against is None else against.metadata["seed"]) if seed is None else seed
    out = pinned(out)
    count_workers(workers)
    usual_minutes = DEFAULT_MINUTES if policies is None else MINUTES_IF_NAMED
    minutes = usual_minutes if max_minutes is None else checks.real("max_minutes", max_minutes, 0)
    places = distinct_problems(problems)
    if policies is None:
        policies = [] if against else default_policies(any(problem.top > 1 for problem in places))
    agents = _agents(policies, deterministic)
    agents = agents if out is None else [as_begun(agent, Path(out)) for agent in agents]
    if against is not None:
        against = _matching_part(against, places, seed)
    if replications is None:
        replications = (
            min(each.replications for each in against.references.values()) if against else DEFAULT_REPLICATIONS
        )

    plans: dict[tuple[str, str], list[Job]] = {}
    not_applicable = []
    shows_reference = any(agent.name == REFERENCE for agent in agents)
    for problem in places:
        for agent in agents if shows_reference or against else [as_agent(REFERENCE), *agents]:
            try:
                planned = plan(agent, problem, replications, seed)
                if agent.name != REFERENCE:
                    refuse_if_too_slow(planned, minutes)
                plans[agent.name, problem.name] = planned
            except NotApplicable as error:
                if len(places) == 1 and len(agents) == 1:
                    raise
                not_applicable.append(Remark(agent.name, problem.name, str(error)))

    solves = any(agent.name == "dp" for agent in agents)
    infos = against.problems if against else {each.name: provenance.describe(each, solves) for each in places}
    metadata = {
        "seed": int(seed),
        "replications": int(replications),
        "problems": {name: info.fingerprint for name, info in infos.items()},
        "command": command or provenance.command(agents, places, replications, seed, against is not None),
        "versions": provenance.versions(),
        "borrowed": [] if against is None else sorted(set(against.policies) - {agent.name for agent in agents}),
    }
    jobs = [job for each in plans.values() for job in each]
    with contextlib.ExitStack() as stack:
        folder = None if out is None else stack.enter_context(open_run_folder(Path(out), metadata))
        tallies: dict[Job, Tally] = {} if folder is None else folder.resume(jobs)
        total = sum(job.replications * job.problem.budget for job in jobs)
        done = sum(tally.replications * job.problem.budget for job, tally in tallies.items())
        with progress_bar("Sampling", total, done, progress) as advance:
            save = folder.save if folder else None
            errors = run_jobs(jobs, tallies, workers=workers, client=client, save=save, advance=advance)

        failures = {(job.agent.name, job.problem.name): str(error) for job, error in errors.items()}
        results = {key: collect(each, tallies) for key, each in plans.items() if key not in failures}
        references = {name: result for (policy, name), result in results.items() if policy == REFERENCE}
        board = Leaderboard(
            [result for result in results.values() if shows_reference or result.policy != REFERENCE],
            references or (against.references if against else {}),
            infos,
            [Remark(*key, message) for key, message in failures.items()],
            not_applicable,
            metadata,
        )
        for other in (folder.earlier if folder else None, against):
            board = board if other is None else combine(board, other)
        if folder is not None:
            folder.finish(board)
    return board


def combine(board: Leaderboard, other: Leaderboard) -> Leaderboard:
    """`board`, joined by the policy–problem pairs that only `other` has."""
    own: list[Result | Remark] = [*board.results, *board.failures, *board.not_applicable]
    taken = {(row.policy, row.problem) for row in own}

    def new(rows: list[Any]) -> list[Any]:
        return [row for row in rows if (row.policy, row.problem) not in taken]

    # A solved optimum is kept, whichever run worked it out.
    known = {name: info for name, info in other.problems.items() if info.optimal_cost is not None}
    borrowed = set(board.metadata["borrowed"]) | set(other.metadata["borrowed"]) - set(board.policies)
    return Leaderboard(
        board.results + new(other.results),
        other.references | board.references,
        other.problems | board.problems | known,
        board.failures + new(other.failures),
        board.not_applicable + new(other.not_applicable),
        board.metadata | {"borrowed": sorted(borrowed)},
    )


def _agents(policies: Any, deterministic: bool) -> list[Agent]:
    if isinstance(policies, Mapping):
        agents = [as_agent(policy, label, deterministic) for label, policy in policies.items()]
    else:
        listed = policies if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]
        once = {policy if isinstance(policy, str) else id(policy): policy for policy in listed}
        agents = [as_agent(policy, None, deterministic) for policy in once.values()]
    # The ranking reads two names as the built-in policies, so nothing else may go by them.
    impostors = {each.name for each in agents if each.name in (REFERENCE, "dp")} - {
        each.name for each in agents if each.spec is not None and each.actor.name == each.name
    }
    names = _distinct([agent.name for agent in agents], impostors)
    return [agent._replace(name=name) for agent, name in zip(agents, names, strict=True)]


def distinct_problems(problems: Any) -> list[Problem]:
    listed = [problems] if isinstance(problems, str | Problem) else list(problems)
    expanded = [name for each in listed for name in (suite(each) if each in suite_names() else [each])]
    made = list(dict.fromkeys(make_problem(each) for each in expanded))
    if not made:
        raise InputError("problems is empty. Give at least one name or Problem.")
    names = _distinct([problem.name for problem in made], set())
    return [each if each.name == name else each.replace(name=name) for each, name in zip(made, names, strict=True)]


def _distinct(names: list[str], taken: set[str]) -> list[str]:
    distinct: list[str] = []
    for name in names:
        candidates = (name if n == 1 else f"{name} ({n})" for n in range(1, len(names) + 3))
        distinct.append(next(each for each in candidates if each not in taken and each not in distinct))
    return distinct


def _matching_part(against: Leaderboard, places: list[Problem], seed: int) -> Leaderboard:
    if seed != against.metadata["seed"]:
        raise InputError(f"The results to compare with used seed {against.metadata['seed']}. Leave the seed out.")
    for problem in places:
        info = against.problems.get(problem.name)
        if info is None or info.fingerprint != problem.fingerprint():
            raise InputError(
                f"The results to compare with do not cover {problem.name} at these settings. "
                "Choose one of their problems, unchanged."
            )
    return against.only(problems=[problem.name for problem in places])
