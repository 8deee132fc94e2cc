"""The one runner of boards: it plans every entrant on every problem, resumes, runs, and writes the report."""

import contextlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from rs_baselines.board.checkpoints import CheckpointFolder
from rs_baselines.evaluation.jobs import Job
from rs_baselines.evaluation.runner import run_jobs
from rs_baselines.evaluation.tally import Tally
from rs_baselines.scores.scoreboard import Remark
from rs_baselines.spec import NotApplicable
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem
from rs_gym.progress import progress_bar

Board = TypeVar("Board")
Place = TypeVar("Place", bound=Problem | Mixture)
Cell = tuple[str, str]
"""An entrant's label and a problem's name."""


class Findings(NamedTuple):
    """What a run has found so far."""

    finished: dict[Cell, list[Job]]
    tallies: Mapping[Job, Tally]
    failures: list[Remark]
    not_applicable: list[Remark]


class Contest(ABC, Generic[Board, Place]):
    """What one kind of board runs, and what it makes of the results."""

    labels: Sequence[str]
    problems: Sequence[Place]
    saves_each_result = False
    """Whether the report is written anew as each result ends, and not only at the end."""

    @abstractmethod
    def plan(self, label: str, problem: Place) -> list[Job]:
        """The jobs behind one result. Raises `NotApplicable` for a misfit."""

    @abstractmethod
    def open_folder(self, path: Path) -> AbstractContextManager[CheckpointFolder]:
        """Lock the folder and read what it holds. Refuses one that other settings made."""

    @abstractmethod
    def board(self, findings: Findings) -> Board:
        """With any results that the folder held, or that were given to compare with."""

    @abstractmethod
    def write(self, board: Board, path: Path) -> None:
        """The results and the report."""

    def has_a_result(self, cell: Cell) -> bool:
        """Whether the folder holds a result that needs no run and no check."""
        return False

    @property
    def is_one_result(self) -> bool:
        """Whether a misfit would leave nothing to show, so that it is an error."""
        return False


def run_board(
    contest: Contest[Board, Any], *, workers: int | None, client: Any, out: Path | None, progress: bool
) -> Board:
    """An entrant that does not fit a problem, or that fails, is listed on the board and does not stop the others."""
    plans, not_applicable = _plan_all(contest)  # Before the folder is made, so that a refusal leaves nothing behind.
    with contextlib.nullcontext() if out is None else contest.open_folder(out) as folder:
        plans = {cell: own for cell, own in plans.items() if not contest.has_a_result(cell)}
        jobs = [job for own in plans.values() for job in own]
        tallies: dict[Job, Tally] = {} if folder is None else folder.resume(jobs)

        def is_finished(job: Job) -> bool:
            return job in tallies and tallies[job].replications == job.replications

        def board_so_far(failures: list[Remark]) -> Board:
            finished = {cell: own for cell, own in plans.items() if all(map(is_finished, own))}
            return contest.board(Findings(finished, tallies, failures, not_applicable))

        def save(job: Job, tally: Tally) -> None:
            if folder is not None:
                folder.save(job, tally)
                if contest.saves_each_result and is_finished(job):
                    contest.write(board_so_far([]), folder.path)

        total = sum(job.replications * job.problem.budget for job in jobs)
        done = sum(tally.replications * job.problem.budget for job, tally in tallies.items())
        with progress_bar("Sampling", total, done, progress) as advance:
            errors = run_jobs(jobs, tallies, workers=workers, client=client, save=save, advance=advance)
        failures = list[Remark]()
        for cell, error in {(job.agent.name, job.problem.name): error for job, error in errors.items()}.items():
            (not_applicable if isinstance(error, NotApplicable) else failures).append(Remark(*cell, str(error)))
        board = board_so_far(failures)
        if folder is not None:
            contest.write(board, folder.path)
    return board


def _plan_all(contest: Contest[Any, Any]) -> tuple[dict[Cell, list[Job]], list[Remark]]:
    plans = {}
    not_applicable = []
    for problem in contest.problems:
        for label in contest.labels:
            try:
                plans[label, problem.name] = contest.plan(label, problem)
            except NotApplicable as error:
                if contest.is_one_result:
                    raise
                not_applicable.append(Remark(label, problem.name, str(error)))
    return plans, not_applicable
