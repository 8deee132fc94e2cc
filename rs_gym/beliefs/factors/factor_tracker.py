"""The factor tracker on a user's runs."""

from typing import Self

import numpy as np

from rs_gym.beliefs.factors.estimator import Estimator
from rs_gym.beliefs.factors.learner import Learner, learner_of
from rs_gym.beliefs.model import Joint
from rs_gym.beliefs.tracker import Tracker
from rs_gym.checks import Floats, Integers
from rs_gym.engine.records import ARM, Records
from rs_gym.runs import Runs


class FactorTracker(Tracker):
    """A fit is slow, so the learner stays on the whole grid when designs are set aside."""

    def __init__(self, runs: Runs, output: int, kind: type[Estimator]) -> None:
        super().__init__(runs, output)
        self._kind = kind
        self.learn_all()

    def learn(self, design: int, value: float, scenario: int | None) -> None:
        if self.unit != self.runs.units[self.output]:
            self.learn_all()
        else:
            self._learner.add(int(self._on_the_grid[design]), value / self.unit, scenario)

    def learn_all(self) -> None:
        self.unit = self.runs.units[self.output]
        self._learner = learner_of(self.runs, self.output, self._kind)
        self._on_the_grid = np.arange(self.runs.num_designs)
        self._arms = np.zeros(self.runs.num_designs, ARM)

    def among(self, runs: Runs, designs: Integers) -> Self:
        earlier = self.runs.rows
        if not np.array_equal(runs.rows.scenarios, earlier.scenarios[np.isin(earlier.designs, designs)]):
            return type(self)(runs, self.output, self._kind)  # Other scenarios count now.
        self._learner.set_aside(np.delete(self._on_the_grid, designs))
        self._on_the_grid = self._on_the_grid[designs]
        self._arms = self._arms[: len(designs)]
        self.runs = runs
        return self

    def arms(self, pending: Integers) -> Records:
        arms = self._arms_of(self._learner, self._on_the_grid)
        if self.runs.question is not None:  # Rules for several outputs divide the noise by the runs.
            precisions = arms["precision"] + pending / arms["noise_variance"]
            arms["noise_variance"] = np.maximum(arms["count"] + pending, 1) / precisions
        return arms

    def arms_afresh(self) -> Records:
        return self._arms_of(learner_of(self.runs, self.output, self._kind), np.arange(self.runs.num_designs))

    def _arms_of(self, learner: Learner, designs: Integers) -> Records:
        arms = self._arms
        arms["count"] = learner.estimator.tally.counts[designs]
        arms["mean"], arms["precision"], arms["noise_variance"] = (each[designs] for each in learner.marginals())
        return arms

    def joint(self, counts: Floats) -> Joint:
        size = len(self._learner.estimator.factors)
        pending = np.zeros(size)
        pending[self._on_the_grid] = counts - self.runs.counts
        joint = self._learner.joint(pending)
        places = np.full(size, -1)
        places[self._on_the_grid] = np.arange(len(counts))
        kept = np.flatnonzero(places[joint.designs] >= 0)
        return Joint(places[joint.designs[kept]], joint.covariance[np.ix_(kept, kept)])
