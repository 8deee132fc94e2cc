"""An aim applied to a batch of episodes. `Scorer` serves any aim, and an aim with kernels has a quicker one."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from rs_gym.aims.aim import Aim, Decision, checked_loss, checked_selection
from rs_gym.beliefs.posterior import Draws, Posterior, certain_of
from rs_gym.checks import Floats, Integers
from rs_gym.engine import variates
from rs_gym.engine.jit import jit
from rs_gym.engine.pointers import address_of
from rs_gym.engine.records import NORMAL, Records
from rs_gym.engine.signatures import JUDGE, call_judge

Selections = NDArray[Any]
"""One for each episode, in the form that `info` shows."""

_DRAWS_FOR_A_REWARD = 1024


class Batch(Protocol):
    """What a scorer reads of `Episodes`, which documents it."""

    systems: Records
    arms: Records
    runs: Records
    observations: Floats
    sizes: Integers
    seeds: Integers
    replications: Integers
    width: int
    shows_whole_posteriors: bool

    def posterior(self, row: int) -> Posterior: ...
    def truths(self, row: int) -> Floats: ...


class Judgement(NamedTuple):
    """What `evaluate` records of each episode."""

    costs: Floats
    on_best: Floats
    """The samples of the designs that belong in the selection."""
    near_misses: Floats
    """The costliest error that nearly happened, discounted by how far off it was."""
    ranges: Floats
    """The cost of a very poor selection, which bounds an error that was not seen."""


class Scorer:
    """Its selections are boolean rows. `choices` are the policy's own selections, or −1; only one best takes them."""

    kernel: Any = None
    """The aim's `JUDGE`, with which the compiled loop can play it."""

    def __init__(self, aim: Aim) -> None:
        self.aim = aim

    def score(self, batch: Batch, rows: Integers, choices: Integers) -> tuple[Selections, Selections, Floats]:
        """The selection, a correct one, and the loss."""
        selected = self.selections(batch, rows)
        correct = np.zeros_like(selected)
        costs = np.zeros(len(rows))
        for n, row in enumerate(rows.tolist()):
            truths = batch.truths(row)
            k = len(truths)
            correct[n, :k] = checked_selection(self.aim, certain_of(truths))
            costs[n] = checked_loss(self.aim, truths[None], selected[n, :k])[0]
        return selected, correct, costs

    def selections(self, batch: Batch, rows: Integers) -> Selections:
        """What the aim would select as things stand."""
        selected = np.zeros((len(rows), batch.width), bool)
        for n, row in enumerate(rows.tolist()):
            selected[n, : batch.sizes[row]] = checked_selection(self.aim, batch.posterior(row))
        return selected

    def designs_in(self, selection: Any) -> list[int]:
        return list(np.flatnonzero(selection))

    def selection_of(self, designs: list[int], width: int) -> Any:
        """These designs, in the form that `info` shows."""
        return np.isin(np.arange(width), designs)

    def assess(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        """The posterior PCS and expected loss. Any draws stay the same through an episode."""
        pcs = np.zeros(len(rows))
        costs = np.zeros(len(rows))
        for n, row in enumerate(rows.tolist()):
            verdict = self.aim.assess(batch.posterior(row), self.designs_in(selected[n]), _draws_for(batch, row))
            pcs[n] = verdict.pcs
            costs[n] = verdict.cost
        return pcs, costs

    def judge(self, batch: Batch, choices: Integers) -> Judgement:
        """Judge every episode as it stands."""
        rows = np.arange(len(batch.runs))
        _, correct, costs = self.score(batch, rows, choices)
        ranges = np.maximum([self._cost_of_the_opposite(batch.truths(row)) for row in rows.tolist()], costs)
        on_best = [batch.arms["count"][row, self.designs_in(correct[row])].sum() for row in rows.tolist()]
        return Judgement(costs, np.array(on_best, float), costs, ranges)

    def _cost_of_the_opposite(self, truths: Floats) -> float:
        """The cost of the selection that would be right if the designs' order were turned upside down."""
        mirrored = truths.max(axis=0) + truths.min(axis=0) - truths
        return float(checked_loss(self.aim, truths[None], checked_selection(self.aim, certain_of(mirrored)))[0])


def _draws_for(batch: Batch, row: int) -> Draws:
    return Draws(_DRAWS_FOR_A_REWARD, [batch.seeds[row], batch.replications[row], variates.TIES])


class DecidingScorer(Scorer):
    """For episodes that select as `select` does. `decision_of` gives a row's, or None before it has begun."""

    def __init__(self, aim: Aim, decision_of: Callable[[int], Decision | None]) -> None:
        super().__init__(aim)
        self._decision_of = decision_of
        self._form = scorer_of(aim)

    def designs_in(self, selection: Any) -> list[int]:
        return self._form.designs_in(selection)

    def _correct(self, truths: Floats) -> list[int]:
        return self.aim.selected_among(np.argsort(-truths[:, 0], kind="stable").tolist(), certain_of(truths))

    def _selected(self, batch: Batch, row: int) -> list[int]:
        decision = self._decision_of(row)
        return self._correct(batch.truths(row)) if decision is None else decision.selected

    def selections(self, batch: Batch, rows: Integers) -> Selections:
        return np.array([self._form.selection_of(self._selected(batch, row), batch.width) for row in rows.tolist()])

    def score(self, batch: Batch, rows: Integers, choices: Integers) -> tuple[Selections, Selections, Floats]:
        scores = []
        for row, choice in zip(rows.tolist(), choices.tolist(), strict=True):
            truths = batch.truths(row)
            selected = [choice] if choice >= 0 else self._selected(batch, row)
            cost = checked_loss(self.aim, truths[None], np.isin(np.arange(len(truths)), selected))[0]
            forms = (self._form.selection_of(each, batch.width) for each in (selected, self._correct(truths)))
            scores.append((*forms, cost))
        selections, correct, costs = map(np.array, zip(*scores, strict=True))
        return selections, correct, costs

    def assess(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        figures = np.zeros((2, len(rows)))
        for n, row in enumerate(rows.tolist()):
            decision = self._decision_of(row)
            assert decision is not None
            asked = (decision.posterior, self.designs_in(selected[n]), _draws_for(batch, row))
            verdict = self.aim.assess(*asked)
            # Student's t from two runs has no mean, and a reward must be finite.
            cost = verdict.cost if np.isfinite(verdict.cost) else Aim.assess(self.aim, *asked).cost
            figures[:, n] = verdict.pcs, cost * decision.unit
        return figures[0], figures[1]


class CompiledScorer(Scorer):
    """For an aim with a `kernel`, and with quadrature for normal posteriors."""

    def assess_normal_rows(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        """`assess`, for rows whose observation is their whole posterior."""
        return super().assess(batch, rows, selected)

    def assess_conjugate_rows(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        """`assess`, for rows whose posterior is beta, gamma or inverse gamma."""
        return super().assess(batch, rows, selected)

    def assess(self, batch: Batch, rows: Integers, selected: Selections) -> tuple[Floats, Floats]:
        if not batch.shows_whole_posteriors:
            return super().assess(batch, rows, selected)
        is_normal = batch.runs["family"][rows] == NORMAL
        if is_normal.all():
            return self.assess_normal_rows(batch, rows, selected)
        figures = np.zeros((2, len(rows)))
        figures[:, ~is_normal] = self.assess_conjugate_rows(batch, rows[~is_normal], selected[~is_normal])
        if is_normal.any():
            figures[:, is_normal] = self.assess_normal_rows(batch, rows[is_normal], selected[is_normal])
        return figures[0], figures[1]

    def judge(self, batch: Batch, choices: Integers) -> Judgement:
        records = (batch.systems, batch.arms, batch.runs)
        address = address_of(self.kernel, JUDGE)
        return Judgement(*_judge_rows(address, *records, batch.sizes, batch.seeds, batch.replications, choices))


def scorer_of(aim: Aim) -> Scorer:
    scorer: Scorer = aim.compiled_scorer() or Scorer(aim)
    return scorer


@jit
def _judge_rows(
    judge: int,
    systems: Records,
    arms: Records,
    runs: Records,
    sizes: Integers,
    seeds: Integers,
    replications: Integers,
    choices: Integers,
) -> Floats:
    figures = np.empty((4, len(runs)))
    for row in range(len(runs)):
        k = sizes[row]
        own_systems = systems[row][:k]
        own_arms = arms[row][:k]
        own = call_judge(judge, own_systems, own_arms, runs[row], seeds[row], replications[row], choices[row], False)
        for place in range(4):
            figures[place, row] = own[place]
    return figures
