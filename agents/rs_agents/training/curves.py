"""Validation scores, and their curves in TensorBoard."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.utils.tensorboard import SummaryWriter

from rs_baselines.registry import make_policy
from rs_gym.checks import Floats


class Score(NamedTuple):
    costs: list[Floats]
    """The cost of each replication of each problem, over the problem's typical cost."""

    @property
    def what(self) -> str:
        return "opportunity cost"

    def mean_and_error(self, transform: Any = np.asarray) -> tuple[float, float]:
        values = [transform(costs) for costs in self.costs]
        error = np.sqrt(sum(each.var(ddof=1) / len(each) for each in values)) / len(values)
        return float(np.mean([each.mean() for each in values])), float(error)

    def scalars(self) -> dict[str, float]:
        names = ("opportunity_cost", "opportunity_cost_se", "pcs", "pcs_se")
        return dict(zip(names, (*self.mean_and_error(), *self.mean_and_error(lambda costs: costs == 0)), strict=True))

    def is_clearly_worse_than(self, other: "Score") -> bool:
        excess, error = Score(
            [mine - theirs for mine, theirs in zip(self.costs, other.costs, strict=True)]
        ).mean_and_error()
        return excess > error


class Validation(Protocol):
    def score(self, policy: Any) -> Score:
        """Every policy meets the same random numbers."""


def _last_steps_in(folder: Path) -> dict[str, int]:
    if not folder.is_dir():
        return {}
    events = EventAccumulator(str(folder), size_guidance={"scalars": 0}).Reload()
    return {tag: max(each.step for each in events.Scalars(tag)) for tag in events.Tags()["scalars"]}


class Curves:
    """Validation scores in TensorBoard, beside those of some classic rules."""

    def __init__(
        self,
        validation: Validation,
        rules: Sequence[str],
        out: Path,
        stack: contextlib.ExitStack,
        load: Callable[[str], Any] = lambda weights: make_policy("learned", weights=weights),
    ) -> None:
        self._load = load
        self.validation = validation
        self.baselines = {name: validation.score(name) for name in rules}
        self._last_steps = {name: _last_steps_in(out / "tensorboard" / name) for name in ("learned", *rules)}
        self.writers = {
            name: stack.enter_context(SummaryWriter(out / "tensorboard" / name)) for name in ("learned", *rules)
        }

    def record(self, name: str, tag: str, value: float, step: int) -> None:
        """A resumed run goes back to its checkpoint, and the steps since then are on the curves already."""
        if step > self._last_steps[name].get(tag, -1):
            self._last_steps[name][tag] = step
            self.writers[name].add_scalar(tag, value, step)

    def add(self, weights: Path, step: int, record: bool = True) -> Score:
        score = self.validation.score(self._load(str(weights)))
        for name, each in ({"learned": score} | self.baselines if record else {}).items():
            for tag, value in each.scalars().items():
                self.record(name, f"validation/{tag}", value, step)
            self.writers[name].flush()
        return score

    def summary(self, stage: str, score: Score) -> str:
        lines = [f"Kept the network from: {stage}. Validation {score.what}, ± one standard error:"]
        width = max(8, *map(len, self.baselines))
        for name, each in ({"learned": score} | self.baselines).items():
            lines.append("  {:{}} {:.4g} ± {:.2g}".format(name, width, *each.mean_and_error()))
        return "\n".join(lines)
