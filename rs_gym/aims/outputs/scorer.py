"""These aims in episodes, whose belief takes each output's mean as normal."""

import math

import numpy as np

from rs_gym.aims.outputs.fronts import cost_of, range_of, selection_from, true_front
from rs_gym.aims.scoring import Batch, CompiledScorer, Scorer, Selections
from rs_gym.checks import Flags, Floats, Integers
from rs_gym.engine.jit import jit
from rs_gym.engine.output_table import MEAN, table_of, variance_of_the_mean
from rs_gym.engine.pointers import floats_at
from rs_gym.engine.records import Arms, Records, Run, Systems


@jit
def _selection(arms: Arms, run: Run) -> Flags:
    table = table_of(len(arms), run)
    feasibility = np.ones(len(arms))
    for i, arm in enumerate(arms):
        feasibility[i] = arm.count > 0  # A design that has never been run is not chosen.
        for output in range(run.objectives, run.outputs):
            slack = table[i, output, MEAN]
            variance = variance_of_the_mean(table, i, output, max(arm.count, 1))
            feasibility[i] *= 0.5 * math.erfc(-slack / math.sqrt(2 * variance)) if variance else slack >= 0
    return selection_from(table[:, :, MEAN].copy(), run.objectives, feasibility, run.assurance)


@jit
def _truths(systems: Systems, run: Run) -> Floats:
    truths = np.empty((len(systems), run.outputs))
    for i, system in enumerate(systems):
        truths[i, 0] = system.truth
        further = floats_at(system.further_truths, run.outputs - 1)
        for output in range(1, run.outputs):
            truths[i, output] = further[output - 1]
    return truths


@jit
def judge(
    systems: Systems, arms: Arms, run: Run, seed: int, replication: int, choice: int, has_scores: bool
) -> tuple[float, float, float, float]:
    """The aims' `JUDGE`. The costliest error that it allows for is an infeasible choice."""
    truths = _truths(systems, run)
    cost = cost_of(truths, run.objectives, _selection(arms, run))
    on_the_front = 0
    for i in true_front(truths, run.objectives):
        on_the_front += arms[i].count
    widest = range_of(truths, 0) if run.objectives == 1 else 1.0
    return cost, float(on_the_front), cost, max(widest, cost)


@jit
def _score_rows(
    systems: Records, arms: Records, runs: Records, sizes: Integers, rows: Integers
) -> tuple[Flags, Flags, Floats]:
    selected = np.zeros((len(rows), arms.shape[1]), np.bool_)
    correct = np.zeros_like(selected)
    costs = np.empty(len(rows))
    for n, row in enumerate(rows):
        run = runs[row]
        truths = _truths(systems[row][: sizes[row]], run)
        own = _selection(arms[row][: sizes[row]], run)
        for i in range(len(own)):
            selected[n, i] = own[i]
        for i in true_front(truths, run.objectives):
            correct[n, i] = True
        costs[n] = cost_of(truths, run.objectives, own)
    return selected, correct, costs


class OutputsScorer(CompiledScorer):
    """A selection is a boolean row."""

    kernel = staticmethod(judge)

    def score(self, batch: Batch, rows: Integers, choices: Integers) -> tuple[Selections, Selections, Floats]:
        if not batch.runs["table"][rows].all():  # No episode has begun, and `info` needs only the form.
            blank = np.zeros((len(rows), batch.width), bool)
            return blank, blank, np.zeros(len(rows))
        return _score_rows(batch.systems, batch.arms, batch.runs, batch.sizes, rows)

    def assess(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        return Scorer.assess(self, batch, rows, selected)

    def selections(self, batch: Batch, rows: Integers) -> Selections:
        return self.score(batch, rows, rows)[0]
