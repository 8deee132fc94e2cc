"""The anytime rule on a user's own results: what to run next, and when to end."""

import numpy as np

from rs_baselines.selection.ask_and_tell.selector import Selector
from rs_baselines.stopping.anytime.survey import Survey
from rs_baselines.stopping.anytime.turns import NONE, blocker, plan_a_batch, whose_turn
from rs_baselines.stopping.guarantee import GuaranteePlanner, GuaranteeRequest, in_turns, misfit_of
from rs_gym.beliefs.fit import runs_to_trust_a_constant


class Anytime(GuaranteePlanner):
    """It ends once the posterior's choice has passed the test, and any doubt about the runs' shape has had its runs."""

    def __init__(self, request: GuaranteeRequest, selector: Selector) -> None:
        super().__init__(request, selector)
        self._n0 = request.procedure.parameters["n0"]
        self._fewest = np.full(len(selector.names), self._n0)
        self._planned = 0

    def next_runs(self, count: int) -> list[int]:
        selector = self._selector
        counts = self._counts
        if (counts < self._fewest).any():
            return in_turns(counts, self._fewest, count)
        spent = int(counts.sum())
        by_mean = self._survey(None)
        has_a_policy = self._request.procedure.sampler is not None
        rival, horizon = whose_turn(*by_mean, spent, self._n0 * len(counts), has_a_policy)
        if horizon:
            if horizon != self._planned:
                selector.plan_for(horizon - spent)
            self._planned = horizon
            return selector.ask_indices(min(count, horizon - spent))
        if rival == NONE:
            return self._settle_the_disagreement(count)
        word = (selector.seed + spent * 0x9E3779B97F4A7C15) % 2**63
        return list(plan_a_batch(by_mean.figures, counts, by_mean.leader, by_mean.test, count, word).tolist())

    def _survey(self, leader: int | None) -> Survey:
        return Survey.of(self._selector, *self._request.aim, self._request.bounds, leader=leader)

    def _settle_the_disagreement(self, count: int) -> list[int]:
        """The best mean has passed, and the posterior may prefer another. Its prior counts most where runs are few."""
        survey = self._survey(self._selector.result(False).best_index)
        if survey.is_settled:
            return []
        counts = self._counts
        targets = counts.copy()
        pair = [survey.leader, blocker(*survey)]
        targets[pair] = counts[pair].max() + count
        return in_turns(counts, targets, count)

    def selection(self) -> int | None:
        counts = self._counts
        if (counts < self._fewest).any():
            return None
        # The posterior is slow, so it is asked for its choice only once the best mean has passed.
        if not self._survey(None).is_settled:
            return None
        survey = self._survey(self._selector.result(False).best_index)
        if not survey.is_settled:
            return None
        # A misfit in a few runs may be chance, or the first sign of a rare outcome. More runs tell which.
        choice = self._selector.result(False)
        if misfit := misfit_of(choice, self._selector, self._request.bounds):
            suspects = choice.the_fit.suspects(misfit, survey.leader)
            self._fewest[suspects] = max(runs_to_trust_a_constant(self._request.aim.confidence), self._n0)
        return None if (counts < self._fewest).any() else survey.leader
