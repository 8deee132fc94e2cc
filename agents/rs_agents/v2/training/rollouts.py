"""Episodes of the steered policy in the evaluation's own loop, and what training reads off them."""

import math

import numpy as np

from rs_agents.v2.settings import FIRST_FINAL, STEERING_SHAPE
from rs_agents.v2.sheet import SCORE
from rs_agents.v2.steering import look
from rs_baselines.evaluation.compiled_loop import Lanes, Player, Stretch, judge_of, play
from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.registry import make_policy
from rs_baselines.serving import Policy
from rs_gym.checks import Floats
from rs_gym.engine.jit import jit
from rs_gym.engine.leaders import extremes
from rs_gym.engine.records import Records
from rs_gym.episodes.compiled import Episodes
from rs_gym.problems.problem import Problem

_BLUR = 0.1  # How soft the final selection is, in standard errors of the lead.
_SITUATIONS, _SETTINGS = STEERING_SHAPE


class Rollouts:
    """`count` replications of one problem, side by side."""

    def __init__(self, problem: Problem, count: int) -> None:
        self.episodes = Episodes(problem, count)
        self._rule = make_policy("learned-v2").address
        self._outcomes = Outcomes.empty(count, 1, problem.num_alternatives)
        self._whole = (problem.budget, count)

    def _play(self, rule: int, params: Floats, seed: int, spent: int, count: int) -> tuple[Records, Records, Records]:
        own = self.episodes
        lanes = Lanes.of(own, count)
        stretch = Stretch(seed, 0, np.array([spent]), judge_of(own.problem))
        play(Player(rule, params, False, seed), own.model, lanes, stretch, self._outcomes.first(count))
        return lanes.systems, lanes.arms, lanes.runs

    def situations(self, params: Floats, seed: int, share: float, count: int) -> Floats:
        """The situations of the first `count` replications, once this share of their decisions is made."""
        problem = self.episodes.problem
        spent = problem.initial_stage + int(share * (problem.budget - problem.initial_stage))
        return _situations(*self._play(self._rule, params, seed, spent, count)[1:], params)

    def cost(self, params: Floats, seed: int) -> tuple[float, Floats]:
        """The total under a slightly soft selection, and its gradient in that selection's weights."""
        return _soft_cost(*self._play(self._rule, params, seed, *self._whole), params)

    def rivals_cost(self, rival: Policy, seed: int) -> float:
        self._play(rival.address, rival.params, seed, *self._whole)
        return float(self._outcomes.costs.sum())


@jit
def _situations(arms: Records, runs: Records, params: Floats) -> Floats:
    situations = np.empty((len(runs), _SITUATIONS))
    for row in range(len(runs)):
        situations[row] = look(arms[row], runs[row], params)[1]
    return situations


@jit
def _soft_cost(systems: Records, arms: Records, runs: Records, params: Floats) -> tuple[float, Floats]:
    total = 0.0
    gradient = np.zeros((_SITUATIONS, _SETTINGS))
    k = arms.shape[1]
    chances = np.empty(k)
    costs = np.empty(k)
    for row in range(len(runs)):
        sheet, situation = look(arms[row], runs[row], params)
        top = sheet[:, SCORE].max()
        best = systems[row, extremes(systems[row])[0]].truth
        for i in range(k):
            chances[i] = math.exp((arms[row, i].score - top) / _BLUR)
            costs[i] = best - systems[row, i].truth
        chances /= chances.sum()
        expected = np.sum(chances * costs)
        total += expected
        for column in range(_SETTINGS - FIRST_FINAL):
            slope = 0.0
            for i in range(k):
                slope -= chances[i] * (costs[i] - expected) * sheet[i >> 3, column, i & 7] / _BLUR
            for n, figure in enumerate(situation):
                gradient[n, FIRST_FINAL + column] += slope * figure
    return total, gradient
