"""A training run from top to bottom, whatever it trains: its phases, validations and checkpoints."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from rs_agents.files import WEIGHTS_NAME
from rs_agents.training.curves import Curves, Score
from rs_gym.files import write_atomically
from rs_gym.progress import progress_bar

_CHECKPOINT_SECONDS = 5


class Learner(Protocol):
    """What is trained, and how. It has resumed from its checkpoint already."""

    out: Path
    curves: Curves
    planned: dict[str, int]
    """The steps of each phase, in the order that they run in."""

    @property
    def steps(self) -> dict[str, int]:
        """The steps that each phase has taken."""

    def update(self, phase: str) -> None:
        """Take one update of this phase, and count its steps."""

    def save_checkpoint(self) -> None:
        """Write all that it takes to resume."""

    def export(self, path: Path, stage: str) -> None:
        """Write the weights as a policy reads them."""


class Snapshot(NamedTuple):
    """The weights at the start or after a phase, and their score on the validation problems."""

    path: Path
    score: Score


def run_training(learner: Learner, validations: int, progress: bool) -> str:
    """Train to the end, leave the weights that are kept in the folder, and return a summary."""
    with progress_bar("Training", sum(learner.planned.values()), _steps_in_all(learner), progress) as advance:
        kept = _snapshot(learner, "start")
        for phase, planned in learner.planned.items():
            if not planned:
                continue
            _train_phase(learner, phase, validations, advance)
            latest = _snapshot(learner, phase)
            # Validation is noisy, so the later weights win unless they are clearly worse.
            if not latest.score.is_clearly_worse_than(kept.score):
                kept = latest
    write_atomically(learner.out / WEIGHTS_NAME, kept.path.read_bytes())
    return learner.curves.summary(kept.path.stem, kept.score)


def _train_phase(learner: Learner, phase: str, validations: int, advance: Callable[[float], None]) -> None:
    planned = learner.planned[phase]
    last_saved = time.monotonic()
    while (before := learner.steps[phase]) < planned:
        learner.update(phase)
        after = learner.steps[phase]
        advance(after - before)

        # The last validation is the phase's snapshot.
        is_validation_due = before * validations // planned < after * validations // planned < validations
        if is_validation_due or time.monotonic() - last_saved > _CHECKPOINT_SECONDS:
            learner.save_checkpoint()
            last_saved = time.monotonic()
        if is_validation_due:
            learner.export(learner.out / WEIGHTS_NAME, phase)
            learner.curves.add(learner.out / WEIGHTS_NAME, _steps_in_all(learner))
    learner.save_checkpoint()


def _snapshot(learner: Learner, stage: str) -> Snapshot:
    """One that an earlier run made is scored again, but is on the curves already."""
    path = learner.out / f"{stage}.npz"
    is_new = not path.exists()
    if is_new:
        learner.export(path, stage)
    return Snapshot(path, learner.curves.add(path, _steps_in_all(learner), record=is_new))


def _steps_in_all(learner: Learner) -> int:
    return sum(learner.steps.values())
