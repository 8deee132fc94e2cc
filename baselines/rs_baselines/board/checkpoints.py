"""A board's checkpoints: saved as the run goes, and recognised when it resumes."""

import hashlib
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from rs_baselines.board.recognition import PolicyMarks, Verdict, recognise
from rs_baselines.evaluation.jobs import Job
from rs_baselines.evaluation.tally import Tally
from rs_baselines.text import for_file_name
from rs_gym.checks import InputError
from rs_gym.files import read_arrays, write_arrays

CHECKPOINT = ("rs-gym leaderboard checkpoint", 2)
_WHY_AGAIN = {
    Verdict.CORRECTED: "has been corrected since its stored results were made",
    Verdict.UNREPEATABLE: "does not repeat its actions, so its stored results cannot be checked (seed it to resume)",
}


class CheckpointFolder:
    """Work that is missing, or that another version of a policy did, is done again. A subclass may refuse instead."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._marks = dict[Job, PolicyMarks]()
        (path / "checkpoints").mkdir(exist_ok=True)

    def _checkpoint(self, job: Job) -> Path:
        later_seed = [job.agent.training_seed] if job.agent.training_seed else []
        key = repr((job.agent.name, job.problem.name, job.problem.budget, *later_seed)).encode()
        name = f"{for_file_name(job.agent.name)}.{hashlib.sha256(key).hexdigest()[:16]}.npz"
        return self.path / "checkpoints" / name

    def _on_another_version(self, job: Job) -> None:
        """The stored work is not this policy's."""

    def _on_no_checkpoint(self, job: Job, path: Path) -> None:
        """There is no stored work to go on from."""

    def resume(self, jobs: Sequence[Job]) -> dict[Job, Tally]:
        """The work that is done already."""
        tallies = {}
        replayed = []
        for job in jobs:
            path = self._checkpoint(job)
            self._marks[job] = PolicyMarks.of(job)
            if not path.exists():
                self._on_no_checkpoint(job, path)
                continue
            header, arrays = read_checkpoint(path)
            verdict, stored = recognise(job, self._marks[job], header, Tally.from_arrays(arrays))
            if verdict is Verdict.SAME:
                tallies[job] = stored
                if header.get("appearance") != self._marks[job].appearance:
                    replayed.append(job)
            elif verdict in _WHY_AGAIN:
                warnings.warn(f"{job.agent.name} {_WHY_AGAIN[verdict]}. It is run again.", stacklevel=2)
            else:
                self._on_another_version(job)
        for job in replayed:  # Only now that nothing is refused. It spares the next run the replay.
            self.save(job, tallies[job])
        return tallies

    def save(self, job: Job, tally: Tally) -> None:
        header = {"policy": job.agent.name, "problem": job.problem.name} | self._marks[job]._asdict()
        header |= {"predecessor": job.agent.spec.predecessor} if job.agent.spec else {}
        write_arrays(self._checkpoint(job), *CHECKPOINT, header, tally.to_arrays() | {"budgets": job.checkpoints})


def read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        return read_arrays(path, *CHECKPOINT)
    except InputError as error:
        raise InputError(
            f"{error} To compute that part again, delete the file, and summary.json if there is one."
        ) from None
