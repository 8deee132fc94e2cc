"""What an environment writes on its observation space, so that a model is later run as it was trained.

A Stable-Baselines3 model saves that space with it. The marks are plain data, so its file needs none of our classes.
"""

from typing import Any, NamedTuple, TypeVar

Holder = TypeVar("Holder")
_ATTRIBUTE = "rs_gym_marks"


class Marks(NamedTuple):
    answers: frozenset[str] = frozenset()
    """What could be learnt by heart there."""
    is_padded: bool = False
    selects: bool = False
    """Whether the last action names the choice."""
    stages: int | None = None
    """How many the budget is cut into, where an action shares one out."""
    objectives: int = 0
    """Where the observation has a row for each output, how many of them are objectives."""
    most_runs: int = 0
    """Under `RunsView`, how many of each design's runs are shown."""
    initial_samples: int = 0


def marks_on(holder: Any) -> Marks:
    written = getattr(holder, _ATTRIBUTE, {})
    marks = Marks(**{name: value for name, value in written.items() if name in Marks._fields})
    return marks._replace(answers=frozenset(marks.answers))


def marked(holder: Holder, marks: Marks) -> Holder:
    setattr(holder, _ATTRIBUTE, marks._asdict() | {"answers": sorted(marks.answers)})
    return holder
