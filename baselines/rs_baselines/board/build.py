"""The leaderboard at a fixed budget: its arguments, and what the runner needs to know of it."""

import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from rs_baselines.board import provenance
from rs_baselines.board.effort import DEFAULT_MINUTES, MINUTES_IF_NAMED, refuse_if_too_slow
from rs_baselines.board.entrants import default_policies_for
from rs_baselines.board.folder import RunFolder, as_begun, open_run_folder
from rs_baselines.board.leaderboard import REFERENCE, BeliefBoard, Leaderboard, ProblemInfo, Remark
from rs_baselines.board.runner import Contest, Findings, run_board
from rs_baselines.board.stopped import Stopping, plan_stopped
from rs_baselines.board.writing import write_everything
from rs_baselines.evaluation.agents import Agent, as_agent
from rs_baselines.evaluation.executors import count_workers
from rs_baselines.evaluation.jobs import MAX_REPLICATIONS, Job, plan
from rs_baselines.evaluation.mixtures import plan_on_mixture
from rs_baselines.evaluation.result import Result
from rs_baselines.evaluation.runner import collect
from rs_baselines.evaluation.stating import as_entrant, plan_of_a_belief
from rs_baselines.stopping.rule import StoppingRule
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.files import pinned
from rs_gym.lists import first_few
from rs_gym.moved import keep_former_names
from rs_gym.problems.catalog import SPLITS, make_problem, suite, suite_names
from rs_gym.problems.mixture import Mixture, is_mixture, make_mixture
from rs_gym.problems.problem import Problem

DEFAULT_REPLICATIONS = 1000
AnyBoard = TypeVar("AnyBoard")


def leaderboard(
    policies: Iterable[Any] | Mapping[str, Any] | None = None,
    problems: Any = "quick",
    *,
    replications: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    client: Any = None,
    out: str | Path | None = None,
    against: Leaderboard | Iterable[Leaderboard] | None = None,
    progress: bool = False,
    deterministic: bool = True,
    command: str | None = None,
    max_minutes: float | None = None,
    stopping: StoppingRule | Mapping[str, float] | None = None,
    beliefs: Iterable[Any] | Mapping[str, Any] | None = None,
) -> Leaderboard:
    """Evaluate every policy on every problem, on common random numbers.

    A policy that does not fit a problem, or that fails, is listed on the board and does not stop the others.

    Args:
        policies: anything `evaluate` takes, or a mapping from labels to those. A label may have a list: the training
            seeds of one method, which make one row. By default, each rule in its strongest form, but for the slow ones.
        problems: names, `Problem`s, or a suite's name; "benchmark/test" or another split, whose families are scored
            apart; or any other distribution that the environments take, which counts as one problem.
        replications, seed: 1,000 and 0, or those of `against`.
        out: a folder for the results and the report. The same call resumes from what it holds.
        against: a board such as `published()`, or a list of boards, whose results join these without being run again.
        command: what the report gives as the way to reproduce it.
        max_minutes: a rule that would need more of one core for one problem is listed as too slow, and not run.
            It is 5, or 60 for policies that you name.
        stopping: a `StoppingRule`, or the keywords of `select` that end it, as in `{"target_pcs": 0.95}`. Each
            replication is then a call of `select`, the budget is its cap, and `Result.samples` says what it took.
        beliefs: enter these in place of policies, and get a `BeliefBoard` of how true their figures are. Each is a
            name, "tracker" for the environment's own, or a `RunsBelief`. Labels are as for `policies`.
    """
    if beliefs is not None and not (policies is None and stopping is None):
        raise InputError("A board of beliefs places its own runs. Leave the policies and the stopping rule out.")
    rule = Stopping.checked(stopping)
    places = distinct_problems(problems)
    against = _merged(boards_in(against, Leaderboard), places)
    seed = (0 if against is None else against.metadata["seed"]) if seed is None else seed
    out = pinned(out)
    count_workers(workers)
    usual_minutes = DEFAULT_MINUTES if policies is None else MINUTES_IF_NAMED
    minutes = usual_minutes if max_minutes is None else checks.real("max_minutes", max_minutes, 0)
    if policies is None and beliefs is None:
        policies = [] if against else default_policies_for(places)
    agents = _agents(policies, deterministic) if beliefs is None else _entrants(beliefs)
    kind = BudgetContest if beliefs is None else BeliefContest
    agents = agents if out is None else [as_begun(agent, Path(out)) for agent in agents]
    if against is not None:
        against = _matching_part(against, places, seed)
        if against.metadata.get("stopping") != (rule and rule.name):
            raise InputError("The results to compare with were run under another stopping rule. Leave them out.")
        if type(against) is not kind.kind_of_board:
            raise InputError("Beliefs and policies do not share a board. published(beliefs=True) has the beliefs.")
    if replications is None:
        replications = (
            min(each.replications for each in against.references.values()) if against else DEFAULT_REPLICATIONS
        )

    replications = checks.integer("replications", replications, 2, MAX_REPLICATIONS)
    seed = checks.integer("seed", seed, 0)
    contest = kind(agents, places, replications, seed, minutes, against, command, rule)
    return run_board(contest, workers=workers, client=client, out=out, progress=progress)


@dataclass
class BudgetContest(Contest[Leaderboard, Problem | Mixture]):
    """Policies at a fixed budget. Equal allocation always runs, as the reference, unless `against` has it."""

    agents: list[Agent]
    problems: list[Problem | Mixture]
    replications: int
    seed: int
    minutes: float
    against: Leaderboard | None
    command: str | None
    stopping: Stopping | None = None

    kind_of_board: ClassVar[type[Leaderboard]] = Leaderboard

    def __post_init__(self) -> None:
        self._reference = self.kind_of_board.reference
        self._shows_reference = any(agent.name == self._reference for agent in self.agents)
        self._agents = self.agents if self._shows_reference or self.against else [self._reference_agent(), *self.agents]
        self.labels = list(dict.fromkeys(agent.name for agent in self._agents))
        self._earlier: Leaderboard | None = None

    def _reference_agent(self) -> Agent:
        return as_agent(self._reference)

    @property
    def is_one_result(self) -> bool:
        return len(self.problems) == len({agent.name for agent in self.agents}) == 1

    def plan(self, label: str, problem: Problem | Mixture) -> list[Job]:
        return [job for agent in self._agents if agent.name == label for job in self._jobs_of(agent, problem)]

    def _jobs_of(self, agent: Agent, problem: Problem | Mixture) -> list[Job]:
        planner: Any = plan if isinstance(problem, Problem) else plan_on_mixture
        if self.stopping is not None:
            planner = functools.partial(plan_stopped, stopping=self.stopping)
        jobs: list[Job] = planner(agent, problem, self.replications, self.seed)
        if agent.name != self._reference:
            refuse_if_too_slow(jobs, self.minutes)
        return jobs

    @functools.cached_property
    def _infos(self) -> dict[str, ProblemInfo]:
        if self.against is not None:
            return self.against.problems
        return {each.name: provenance.describe(each, solves="dp" in self.labels) for each in self.problems}

    @functools.cached_property
    def _metadata(self) -> dict[str, Any]:
        against = self.against
        run = (self.agents, self.problems, self.replications, self.seed)
        return {
            "seed": self.seed,
            "replications": self.replications,
            "problems": {name: info.fingerprint for name, info in self._infos.items()},
            "command": self.command or provenance.command(*run, joined=bool(against or self.stopping)),
            "versions": provenance.versions(),
            "borrowed": [] if against is None else sorted(set(against.policies) - set(self.labels)),
        } | ({"stopping": self.stopping.name} if self.stopping else {})

    @contextlib.contextmanager
    def open_folder(self, path: Path) -> Iterator[RunFolder]:
        with open_run_folder(path, self._metadata) as folder:
            self._earlier = folder.earlier
            yield folder

    def board(self, findings: Findings) -> Leaderboard:
        results = [collect(jobs, findings.tallies) for jobs in findings.finished.values()]
        references = {result.problem: result for result in results if result.policy == self._reference}
        board = self.kind_of_board(
            [result for result in results if self._shows_reference or result.policy != self._reference],
            references or (self.against.references if self.against else {}),
            self._infos,
            findings.failures,
            findings.not_applicable,
            self._metadata,
        )
        for other in (self._earlier, self.against):
            board = board if other is None else combine(board, other)
        return board

    def write(self, board: Leaderboard, path: Path) -> None:
        write_everything(board, path)


class BeliefContest(BudgetContest):
    """Beliefs on the same runs. The plain Student t is the reference."""

    kind_of_board = BeliefBoard

    def _reference_agent(self) -> Agent:
        return as_entrant(self._reference)

    def _jobs_of(self, agent: Agent, problem: Problem | Mixture) -> list[Job]:
        return plan_of_a_belief(agent, problem, self.replications, self.seed)

    @functools.cached_property
    def _metadata(self) -> dict[str, Any]:
        names = f"problems={[each.name for each in self.problems]}, beliefs={[each.name for each in self.agents]}"
        call = f"leaderboard({names}, replications={self.replications}, seed={self.seed})"
        return super()._metadata | {"entrants": "beliefs", "command": self.command or call}


def combine(board: Leaderboard, other: Leaderboard) -> Leaderboard:
    """`board`, joined by the policy–problem pairs that only `other` has."""
    own: list[Result | Remark] = [*board.results, *board.failures, *board.not_applicable]
    taken = {(row.policy, row.problem) for row in own}

    def new(rows: list[Any]) -> list[Any]:
        return [row for row in rows if (row.policy, row.problem) not in taken]

    # A solved optimum is kept, whichever run worked it out.
    known = {name: info for name, info in other.problems.items() if info.optimal_cost is not None}
    borrowed = set(board.metadata["borrowed"]) | set(other.metadata["borrowed"]) - set(board.policies)
    return type(board)(
        board.results + new(other.results),
        other.references | board.references,
        other.problems | board.problems | known,
        board.failures + new(other.failures),
        board.not_applicable + new(other.not_applicable),
        board.metadata | {"borrowed": sorted(borrowed)},
    )


def _labelled(entrants: Any) -> list[tuple[Any, Any]]:
    """Each with its label, or None. One that is listed twice enters once."""
    if isinstance(entrants, Mapping):
        return list(entrants.items())
    listed = entrants if isinstance(entrants, Iterable) and not isinstance(entrants, str) else [entrants]
    once = {each if isinstance(each, str) else id(each): each for each in listed}
    return [(None, each) for each in once.values()]


def _agents(policies: Any, deterministic: bool) -> list[Agent]:
    rows = []
    for label, given in _labelled(policies):
        seeds = given if label is not None and isinstance(given, list | tuple) else [given]
        if not seeds:
            raise InputError(f"The list of {label} is empty. Give a policy for each of its training seeds.")
        rows.append([as_agent(policy, label, deterministic) for policy in seeds])
    # The ranking reads two names as the built-in policies, so nothing else may go by them.
    genuine = {own[0].name for own in rows if len(own) == 1 and own[0].spec and own[0].actor.name == own[0].name}
    names = _distinct([own[0].name for own in rows], {REFERENCE, "dp"} - genuine)
    return [
        agent._replace(name=name, training_seed=number)
        for own, name in zip(rows, names, strict=True)
        for number, agent in enumerate(own)
    ]


def _entrants(beliefs: Any) -> list[Agent]:
    entrants = [as_entrant(belief, label) for label, belief in _labelled(beliefs)]
    genuine = {each.name for each in entrants if each == as_entrant(BeliefBoard.reference)}
    names = _distinct([each.name for each in entrants], {BeliefBoard.reference} - genuine)
    return [entrant._replace(name=name) for entrant, name in zip(entrants, names, strict=True)]


def distinct_problems(problems: Any) -> list[Problem | Mixture]:
    """A suite gives its problems, and a split of the benchmark its families. Any other distribution is one place."""
    is_one = isinstance(problems, str | Problem | Mixture) or callable(problems)
    given = [member for each in ([problems] if is_one else problems) for member in _members_of(each)]
    made = list(dict.fromkeys(place_of(each) for each in dict.fromkeys(given)))
    if not made:
        raise InputError("problems is empty. Give at least one name or Problem.")
    names = _distinct([place.name for place in made], set())
    return [_renamed(place, name) for place, name in zip(made, names, strict=True)]


def place_of(given: Any, **keywords: Any) -> Problem | Mixture:
    return make_mixture(given, **keywords) if is_mixture(given) else make_problem(given, **keywords)


def _members_of(given: Any) -> list[Any]:
    if isinstance(given, str) and given in (*suite_names(), *SPLITS):
        return suite(given)
    return [tuple(given) if isinstance(given, list) else given]


def _renamed(place: Problem | Mixture, name: str) -> Problem | Mixture:
    if place.name == name:
        return place
    return place.replace(name=name) if isinstance(place, Problem) else dataclasses.replace(place, name=name)


def _distinct(names: list[str], taken: set[str]) -> list[str]:
    distinct: list[str] = []
    for name in names:
        candidates = (name if n == 1 else f"{name} ({n})" for n in range(1, len(names) + 3))
        distinct.append(next(each for each in candidates if each not in taken and each not in distinct))
    return distinct


def boards_in(against: Any, kind: type[AnyBoard]) -> list[AnyBoard]:
    boards = [] if against is None else list(against) if isinstance(against, list | tuple) else [against]
    for each in boards:
        if not isinstance(each, kind):
            raise InputError(f"against takes a {kind.__name__}, or a list of them, not {checks.show(each)}.")
    return boards


def refuse_clashes(figures: Iterable[tuple[str, str, int, float]]) -> None:
    """Each is a label, a problem, the replications and the score. One label must not stand for two policies."""
    scores: dict[tuple[str, str, int], float] = {}
    for label, problem, replications, score in figures:
        if not math.isclose(scores.setdefault((label, problem, replications), score), score, rel_tol=1e-3):
            raise InputError(
                f"The boards to compare with differ on {label} on {problem}, so they mean two things by that label. "
                "Leave one out, or run it again under another label."
            )


def _merged(boards: list[Leaderboard], places: list[Problem | Mixture]) -> Leaderboard | None:
    """Each may cover some of the problems."""
    if len(boards) < 2:
        return next(iter(boards), None)
    parts = []
    for board in boards:
        if not (shared := [place for place in places if place.name in board.problems]):
            raise InputError(f"One of the boards to compare with has only {first_few(board.problems)}. Leave it out.")
        if len(seeds := {each.metadata["seed"] for each in boards}) > 1:
            raise InputError(f"The boards to compare with used the seeds {sorted(seeds)}. Run them all with one.")
        parts.append(_matching_part(board, shared, board.metadata["seed"]))
    results = [each for part in parts for each in part.results]
    refuse_clashes((each.policy, each.problem, each.replications, each.opportunity_cost) for each in results)
    return functools.reduce(combine, parts)


def _matching_part(against: Leaderboard, places: list[Problem | Mixture], seed: int) -> Leaderboard:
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


keep_former_names(__name__)
