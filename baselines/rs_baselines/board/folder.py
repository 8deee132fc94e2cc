"""The `--out` folder: checkpoints as the run goes, and a guard against mixing different runs."""

import hashlib
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rs_baselines.board.leaderboard import Leaderboard
from rs_baselines.board.recognition import Marks, Verdict, recognise
from rs_baselines.board.storage import load_leaderboard
from rs_baselines.board.writing import METADATA, make_room, save_to_new_folder, write_everything
from rs_baselines.evaluation.agents import Agent
from rs_baselines.evaluation.jobs import Job
from rs_baselines.evaluation.tally import Tally
from rs_baselines.files import locked, read_arrays, read_json, write_arrays, write_json
from rs_baselines.registry import make_policy
from rs_baselines.text import for_file_name
from rs_gym.checks import InputError

__all__ = ["CHECKPOINT", "RunFolder", "open_run_folder", "save_to_new_folder"]

CHECKPOINT = ("rs-gym leaderboard checkpoint", 2)
_WHY_AGAIN = {
    Verdict.CORRECTED: "has been corrected since its stored results were made",
    Verdict.UNREPEATABLE: "does not repeat its actions, so its stored results cannot be checked (seed it to resume)",
}


class RunFolder:
    def __init__(self, path: Path, metadata: dict[str, Any]) -> None:
        self.path = path
        self._marks = dict[Job, Marks]()
        self.earlier = load_leaderboard(path) if (path / "summary.json").exists() else None
        if not (path / "metadata.json").exists():
            write_json(path / "metadata.json", *METADATA, metadata)
        (path / "checkpoints").mkdir(exist_ok=True)

    def _checkpoint(self, job: Job) -> Path:
        key = repr((job.agent.name, job.problem.name, job.problem.budget)).encode()
        name = f"{for_file_name(job.agent.name)}.{hashlib.sha256(key).hexdigest()[:16]}.npz"
        return self.path / "checkpoints" / name

    def resume(self, jobs: Sequence[Job]) -> dict[Job, Tally]:
        """The work that is done already. Refuses work that another version of a policy did."""
        earlier = self.earlier
        tallies = {}
        replayed = []
        failed = {(each.policy, each.problem) for each in earlier.failures} if earlier else set()
        finished = {(each.policy, each.problem) for each in earlier.results} if earlier else set()
        borrowed = earlier.metadata["borrowed"] if earlier else []
        for job in jobs:
            path = self._checkpoint(job)
            key = (job.agent.name, job.problem.name)
            self._marks[job] = Marks.of(job)
            if path.exists():
                header, arrays = _read_checkpoint(path)
                verdict, stored = recognise(job, self._marks[job], header, Tally.from_arrays(arrays))
                if verdict is Verdict.SAME:
                    tallies[job] = stored
                    if header.get("appearance") != self._marks[job].appearance:
                        replayed.append(job)
                elif verdict in _WHY_AGAIN:
                    warnings.warn(f"{key[0]} {_WHY_AGAIN[verdict]}. It is run again.", stacklevel=2)
                elif key not in failed:  # The repair of a policy that failed may take its place.
                    raise InputError(
                        f"{self.path} holds results from another version of the policy {key[0]}. Choose another "
                        f"output folder, or give this version another label, as in --policy new={key[0]}."
                    )
            elif key in finished and key[0] not in borrowed:
                raise InputError(
                    f"{self.path} holds results of {key[0]} without their checkpoint {path.name}, so they "
                    "cannot be checked against this version of it. Choose another output folder."
                )
        for job in replayed:  # Only now that nothing is refused. It spares the next run the replay.
            self.save(job, tallies[job])
        return tallies

    def save(self, job: Job, tally: Tally) -> None:
        header = {"policy": job.agent.name, "problem": job.problem.name} | self._marks[job]._asdict()
        header |= {"predecessor": job.agent.spec.predecessor} if job.agent.spec else {}
        write_arrays(self._checkpoint(job), *CHECKPOINT, header, tally.to_arrays() | {"budgets": job.checkpoints})

    def finish(self, board: Leaderboard) -> None:
        write_everything(board, self.path)


def as_begun(agent: Agent, folder: Path) -> Agent:
    """The policy that made this agent's stored work, where its name has since passed to another."""
    predecessor = agent.spec.predecessor if agent.spec and agent.actor.name == agent.spec.name else None
    for path in (folder / "checkpoints").glob(f"{for_file_name(agent.name)}.*.npz") if predecessor else ():
        header = _read_checkpoint(path)[0]
        if header.get("policy") == agent.name and header.get("predecessor") is None:
            message = f"{agent.name} in {folder} is the policy that is now called {predecessor}, and goes on as that."
            warnings.warn(f"{message} For today's, use another folder or label.", stacklevel=2)
            return agent._replace(actor=make_policy(str(predecessor), seed=agent.actor.seed))
    return agent


def _read_checkpoint(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        return read_arrays(path, *CHECKPOINT)
    except InputError as error:
        raise InputError(f"{error} To compute that part again, delete the file and summary.json.") from None


@contextmanager
def open_run_folder(path: Path, metadata: dict[str, Any]) -> Iterator[RunFolder]:
    if (path / "metadata.json").exists():
        stored = read_json(path / "metadata.json", *METADATA)
        for setting in ("seed", "replications", "problems"):
            if stored.get(setting) != metadata[setting]:
                difference = f"{setting} {stored.get(setting)}, not {metadata[setting]}"
                if setting == "problems":
                    difference = "other problems, budgets or data"
                raise InputError(f"{path} was made with {difference}. Use those, or choose another output folder.")
    else:
        make_room(path)
    with locked(path / ".lock", str(path)):
        yield RunFolder(path, metadata)
