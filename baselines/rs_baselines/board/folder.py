"""A fixed-budget board's `--out` folder, with its guard against mixing different runs."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rs_baselines.board.checkpoints import CHECKPOINT, CheckpointFolder, read_checkpoint
from rs_baselines.board.leaderboard import Leaderboard
from rs_baselines.board.storage import load_leaderboard
from rs_baselines.board.writing import METADATA, make_room, save_to_new_folder, write_everything
from rs_baselines.evaluation.agents import Agent
from rs_baselines.evaluation.jobs import Job
from rs_baselines.registry import as_it_was
from rs_baselines.text import for_file_name
from rs_gym.checks import InputError
from rs_gym.files import locked, read_json, write_json

__all__ = ["CHECKPOINT", "RunFolder", "open_run_folder", "save_to_new_folder"]


class RunFolder(CheckpointFolder):
    """It refuses work that another version of a policy did."""

    def __init__(self, path: Path, metadata: dict[str, Any]) -> None:
        self.earlier = load_leaderboard(path) if (path / "summary.json").exists() else None
        if not (path / "metadata.json").exists():
            write_json(path / "metadata.json", *METADATA, metadata)
        super().__init__(path)
        earlier = self.earlier
        self._failed = {(each.policy, each.problem) for each in earlier.failures} if earlier else set()
        self._finished = {(each.policy, each.problem) for each in earlier.results} if earlier else set()
        self._borrowed = earlier.metadata["borrowed"] if earlier else []

    def _on_another_version(self, job: Job) -> None:
        name = job.agent.name
        if (name, job.problem.name) not in self._failed:  # The repair of a policy that failed may take its place.
            raise InputError(
                f"{self.path} holds results from another version of the policy {name}. Choose another "
                f"output folder, or give this version another label, as in --policy new={name}."
            )

    def _on_no_checkpoint(self, job: Job, path: Path) -> None:
        name = job.agent.name
        if (name, job.problem.name) in self._finished and name not in self._borrowed and not job.agent.training_seed:
            raise InputError(
                f"{self.path} holds results of {name} without their checkpoint {path.name}, so they "
                "cannot be checked against this version of it. Choose another output folder."
            )

    def finish(self, board: Leaderboard) -> None:
        write_everything(board, self.path)


def as_begun(agent: Agent, folder: Path) -> Agent:
    """The policy that made this agent's stored work, where its name has since passed to another."""
    if not (agent.spec and agent.spec.predecessor):
        return agent
    for path in (folder / "checkpoints").glob(f"{for_file_name(agent.name)}.*.npz"):
        header = read_checkpoint(path)[0]
        former = as_it_was(agent.actor, header.get("predecessor"))
        if header.get("policy") == agent.name and former is not agent.actor:
            message = f"{agent.name} in {folder} is the policy that is now called {former.name}, and goes on as that."
            warnings.warn(f"{message} For today's, use another folder or label.", stacklevel=2)
            return agent._replace(actor=former)
    return agent


@contextmanager
def open_run_folder(path: Path, metadata: dict[str, Any]) -> Iterator[RunFolder]:
    if (path / "metadata.json").exists():
        stored = read_json(path / "metadata.json", *METADATA)
        for setting in ("entrants", "seed", "replications", "problems", "stopping"):
            if stored.get(setting) != metadata.get(setting):
                difference = f"{setting} {stored.get(setting)}, not {metadata.get(setting)}"
                if setting == "problems":
                    difference = "other problems, budgets or data"
                if setting == "entrants":
                    difference = f"{stored.get(setting, 'policies')} as its entrants"
                raise InputError(f"{path} was made with {difference}. Use those, or choose another output folder.")
    else:
        make_room(path)
    with locked(path / ".lock", str(path)):
        yield RunFolder(path, metadata)
