"""What a tracker of a user's runs must offer. It keeps one output's marginals up to date, for the rules to read."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from rs_gym.checks import Floats, Integers
from rs_gym.engine.records import ARM, RUN, SYSTEM, Records
from rs_gym.runs import Runs


class Tracked(NamedTuple):
    """A tracker's figures as compiled code reads them."""

    systems: Records
    arms: Records
    run: Records
    """An array of one."""
    state: Floats
    """What it keeps beside the records."""

    @classmethod
    def empty(cls, k: int, state: Floats | None = None) -> Self:
        systems = np.zeros(k, SYSTEM)
        run = np.zeros(1, RUN)
        systems["index"] = systems["slot"] = np.arange(k)
        run["estimated_variance"] = True
        return cls(systems, np.zeros(k, ARM), run, np.zeros(0) if state is None else state)


class Tracker(ABC):
    """Its figures are in `unit`s. Each run is in `runs` already when it learns of it."""

    def __init__(self, runs: Runs, output: int) -> None:
        self.runs = runs
        self.output = output
        self.unit = runs.units[output]

    @abstractmethod
    def learn(self, design: int, value: float, scenario: int | None) -> None:
        """From the latest run."""

    @abstractmethod
    def learn_all(self) -> None:
        """From all the runs at once, as after a table."""

    @abstractmethod
    def among(self, runs: Runs, designs: Integers) -> Self:
        """For these of its designs, whose runs are given."""

    @abstractmethod
    def arms(self, pending: Integers) -> Records:
        """Once there are the runs that a choice needs."""

    @abstractmethod
    def arms_afresh(self) -> Records:
        """In a way that does not depend on the order in which the runs came."""

    def in_order(self) -> tuple[Tracked, float]:
        """The sample statistics that a guarantee reads, and their unit. They leave out any run beyond a gap."""
        raise NotImplementedError
