"""The leaderboard at a fixed confidence: its arguments, and what the runner needs to know of it."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rs_baselines.board.build import boards_in, distinct_problems, refuse_clashes
from rs_baselines.board.checkpoints import CheckpointFolder
from rs_baselines.board.confidence import FILE_NAME, ConfidenceBoard, check_folder
from rs_baselines.board.runner import Cell, Contest, Findings, run_board
from rs_baselines.bounds import Bounds
from rs_baselines.evaluation.jobs import Job
from rs_baselines.stopping.evaluation import ProcedureJob
from rs_baselines.stopping.player import ProcedurePlayer
from rs_baselines.stopping.procedures import ANYTIME, KINDS, Accuracy, Procedure, make_procedure
from rs_baselines.stopping.result import ProcedureResult
from rs_baselines.versions import versions
from rs_gym import checks
from rs_gym.checks import InputError
from rs_gym.files import locked, pinned
from rs_gym.problems.mixture import Mixture
from rs_gym.problems.problem import Problem


def confidence_board(
    procedures: Iterable[Any] | Mapping[str, Any] | None = None,
    problems: Any = "quick",
    *,
    confidence: float = 0.95,
    tolerance: float | None = None,
    replications: int = 1000,
    seed: int = 0,
    workers: int | None = None,
    client: Any = None,
    max_samples: int | None = None,
    out: str | Path | None = None,
    progress: bool = False,
    command: str | None = None,
    against: ConfidenceBoard | Iterable[ConfidenceBoard] | None = None,
    bounds: tuple[float, float] | None = None,
) -> ConfidenceBoard:
    """As `leaderboard`, for what `make_procedure` takes; by default, every procedure.

    With `out`, the same call resumes. A sampling policy of your own that has changed is run again.
    The results of `against`, such as `published_guarantees()` or a list of boards, join these without being run again.
    With `bounds`, only `anytime` applies. It then holds for any distribution, and an output outside them is an error.
    """
    aim = Accuracy.checked(confidence, tolerance)
    places = [_one_problem(each) for each in distinct_problems(problems)]
    replications = checks.integer("replications", replications, 2, 10**8)
    seed = checks.integer("seed", seed, 0)
    boards = boards_in(against, ConfidenceBoard)
    procedures = [] if procedures is None and boards else procedures
    out = pinned(out)
    limits = Bounds.checked(bounds)
    if procedures is None:
        procedures = ANYTIME if limits else KINDS.keys()
    given = [procedures] if isinstance(procedures, str) else procedures
    made = [make_procedure(each) for each in (given.values() if isinstance(given, Mapping) else given)]
    entrants = dict(zip(given if isinstance(given, Mapping) else [each.name for each in made], made, strict=True))
    settings = aim._asdict() | {"replications": replications, "seed": seed, "max_samples": max_samples}
    settings["bounds"] = limits and list(limits)
    settings["problems"] = {problem.name: problem.fingerprint() for problem in places}
    compared = _results_to_compare(boards, settings)
    contest = ConfidenceContest(entrants, places, settings, limits, compared, command)
    return run_board(contest, workers=workers, client=client, out=out, progress=progress)


@dataclass
class ConfidenceContest(Contest[ConfidenceBoard, Problem]):
    """`settings` are those that all the results in one folder share. `compared` join the board without a run."""

    entrants: dict[str, Procedure]
    problems: list[Problem]
    settings: dict[str, Any]
    bounds: Bounds | None
    compared: list[ProcedureResult]
    command: str | None

    saves_each_result = True

    def __post_init__(self) -> None:
        self.labels = list(self.entrants)
        self._names = {label: procedure.name for label, procedure in self.entrants.items()}
        self._kept: list[ProcedureResult] = []

    def plan(self, label: str, problem: Problem) -> list[Job]:
        settings = self.settings
        aim = Accuracy(settings["confidence"], settings["tolerance"])
        player = ProcedurePlayer(self.entrants[label], problem, aim, settings["max_samples"], self.bounds)
        return [ProcedureJob.of(player, label, settings["replications"], settings["seed"])]

    @contextlib.contextmanager
    def open_folder(self, path: Path) -> Iterator[CheckpointFolder]:
        check_folder(path)
        path.mkdir(parents=True, exist_ok=True)
        with locked(path / ".lock", str(path)):
            if (path / FILE_NAME).exists():
                self._go_on_from(ConfidenceBoard.load(path), path)
            else:  # The settings guard the checkpoints, so they are written first.
                self.write(self.board(Findings({}, {}, [], [])), path)
            yield CheckpointFolder(path)

    def _go_on_from(self, earlier: ConfidenceBoard, path: Path) -> None:
        """A built-in procedure's result stands as it is. Others must pass the check of their checkpoints."""
        for name, value in self.settings.items():
            if earlier.metadata.get(name) != value:
                raise InputError(f"{path} was made with other {name}. Use the same, or choose another output folder.")
        known = earlier.metadata.get("procedures", {})
        doubtful = {
            label
            for label, procedure in self.entrants.items()
            if known.get(label) != procedure.name or not _is_built_in(procedure.sampler)
        }
        self._kept = [each for each in earlier.results if each.procedure not in doubtful]
        self._names = known | self._names

    def has_a_result(self, cell: Cell) -> bool:
        return any((each.procedure, each.problem) == cell for each in self._kept)

    def board(self, findings: Findings) -> ConfidenceBoard:
        taken = {*self.entrants, *(each.procedure for each in self._kept)}
        results = self._kept + [each for each in self.compared if each.procedure not in taken]
        for (job,) in findings.finished.values():
            assert isinstance(job, ProcedureJob)
            results.append(job.result(findings.tallies[job]))
        metadata = self.settings | {"command": self.command, "versions": versions(), "procedures": self._names}
        return ConfidenceBoard(results, findings.not_applicable, findings.failures, metadata)

    def write(self, board: ConfidenceBoard, path: Path) -> None:
        board.save(path)


def _one_problem(place: Problem | Mixture) -> Problem:
    if isinstance(place, Mixture):
        raise InputError(
            f"{place.name} draws problems on many scales, and a tolerance is for one. Name fixed problems."
        )
    return place


def _results_to_compare(boards: list[ConfidenceBoard], settings: dict[str, Any]) -> list[ProcedureResult]:
    """Each board may cover some of the problems."""
    results = []
    covered: dict[str, str] = {}
    for board in boards:
        for name in ("confidence", "tolerance", "seed", "replications", "bounds"):
            if board.metadata.get(name) != settings[name]:
                raise InputError(f"The results to compare with have {name} {board.metadata.get(name)}. Use that.")
        shared = dict(settings["problems"].items() & board.metadata["problems"].items())
        results += board.only(shared).results
        covered |= shared
    if boards and covered != settings["problems"]:
        listed = dict.fromkeys(name for board in boards for name in board.metadata["problems"])
        raise InputError(f"The results to compare with cover {', '.join(listed)}, unchanged.")
    refuse_clashes((each.procedure, each.problem, each.replications, each.samples) for each in results)
    return list({(each.procedure, each.problem): each for each in results}.values())


def _is_built_in(sampler: Any) -> bool:
    return sampler is None or (sampler.spec is not None and sampler.spec.is_built_in and "weights" not in sampler.name)
