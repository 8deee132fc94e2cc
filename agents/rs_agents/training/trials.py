"""The gradient of the cost, from whole episodes in the evaluation's own loop.

Each problem is played several times on the same outputs, with other draws from the sampler's shares. A trial that cost
less than the others makes its draws likelier, which is REINFORCE with a leave-one-out baseline. The selector needs no
trials: what every selection would have cost is known, so it learns to predict that.
"""

import math
from typing import NamedTuple

import numpy as np

from rs_agents.files import Arrays
from rs_agents.policy.acting import SELECTOR_START, has_a_prior, look_for_merits
from rs_agents.policy.skewness import after_a_sample
from rs_agents.training.exploring import GRADIENT, TURNED, TrialHeader, explore, exploring_params, gradients_in
from rs_agents.training.gradients import add_gradient
from rs_agents.training.problems import Batch
from rs_baselines.evaluation.compiled_loop import Lanes, Player, Stretch, play
from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.toolkit import RULE
from rs_gym.checks import Floats
from rs_gym.engine import variates
from rs_gym.engine.jit import inline, jit
from rs_gym.engine.pointers import address_of
from rs_gym.engine.records import ARM, RUN, SYSTEM, WORLD, Arms, Records, Run, Systems
from rs_gym.episodes.generated import set_up
from rs_gym.episodes.model import Model

# In standard errors of a lead: how soft a trial's selection is, how near the top an arm must be for the selector to
# care about it, and the largest miss that counts in full.
_BLUR = 0.15
_NEARNESS = 0.6
_LARGEST_MISS = 4.0
# In the problem's unit of cost. One freak would otherwise fill the optimiser's memory for a thousand updates.
_LARGEST_COST = 12.0
_LARGEST_ERROR = 3.0
_TRIALS_FOR_THE_SELECTOR = 2  # More end too much alike to teach it anything.
_TELLING_EXCESS = 0.25  # Times the root of the usual cost.


class Exploration(NamedTuple):
    trials: int
    looks: float
    draws: float


class Lesson(NamedTuple):
    gradients: Arrays
    costs: Floats
    """A row for each problem, and a column for each trial."""


def learn_from(batch: Batch, networks: Arrays, exploration: Exploration, weight: float, usual_cost: float) -> Lesson:
    """The sampler's gradient is that of `weight` times the log of the mean cost."""
    params = exploring_params(networks, exploration.looks, exploration.draws)
    player = Player(address_of(explore, RULE), params, False, batch.seed)
    costs = np.zeros((len(batch.drawn.sizes), exploration.trials))
    _play_trials(batch, player, weight / (len(costs) * usual_cost), _TELLING_EXCESS * math.sqrt(usual_cost), costs)
    return Lesson(gradients_in(params), costs)


@jit
def _softmax(scores: Floats) -> Floats:
    chances = np.exp(scores - scores.max())
    return np.asarray(chances / chances.sum())


@jit
def _weigh_the_selections(
    systems: Systems, arms: Arms, run: Run, params: Floats, unit: float, weight: float, merits: Floats, costs: Floats
) -> float:
    """Fill in each arm's merit and cost, and return the lead's error, in the unit. A `weight` teaches the selector."""
    after_a_sample(arms, run)
    view, units = look_for_merits(arms, run, params)
    error = view.field.lead_error * view.unit / unit
    best = -math.inf
    for system in systems:
        best = max(best, system.truth)
    for i, arm in enumerate(arms):
        merits[i] = arm.score * error
        costs[i] = min((best - systems[i].truth) / unit, _LARGEST_COST)
    if weight and not has_a_prior(view):
        # Least squares among the likely choices. Only differences matter, so their common miss is left out.
        nearness = _softmax(merits / (_NEARNESS * error))
        misses = (merits + costs) / error
        misses = np.clip(misses - np.sum(nearness * misses), -_LARGEST_MISS, _LARGEST_MISS)
        slopes = weight * min(error, _LARGEST_ERROR) * nearness * (misses - np.sum(nearness * misses))
        add_gradient(slopes, view.sheet, units, params[TURNED + SELECTOR_START :], params[GRADIENT + SELECTOR_START :])
    return float(error)


@inline
def _set_up(batch: Batch, row: int, worlds: Records, template: Records) -> None:
    set_up(batch.drawn, row, batch.blueprints, worlds, 0, template)
    worlds[0].initial_samples = max(worlds[0].initial_samples, batch.initial_samples[row])
    for i in range(batch.drawn.sizes[row] if worlds[0].draws_truth else 0):
        template[i].prior_mean = batch.priors[row, i, 0]
        template[i].prior_std = batch.priors[row, i, 1]
        template[i].prior_weight = batch.priors[row, i, 1] ** -2


@jit
def _play_trials(batch: Batch, player: Player, weight: float, telling_excess: float, soft_costs: Floats) -> None:
    """Fill in the trials' costs, and add `weight` times the gradient of each problem's mean to the player's params."""
    drawn = batch.drawn
    header = TrialHeader(player.params)
    trials = soft_costs.shape[1]
    width = drawn.means.shape[1]
    worlds = np.zeros(1, WORLD)
    template = np.zeros(width, SYSTEM)
    systems: Records = np.zeros(width, SYSTEM)
    arms: Records = np.zeros(width, ARM)
    runs = np.zeros(1, RUN)
    states = np.zeros((1, batch.state_size))
    unread = np.zeros((1, 1))
    outcomes = Outcomes(unread, unread, np.zeros((1, width)), unread[0], unread)
    merits = np.zeros((trials, width))
    costs = np.zeros(width)

    for row, k in enumerate(drawn.sizes):
        _set_up(batch, row, worlds, template)
        model = Model(worlds, template[:k], drawn.data[row])
        lanes = Lanes(systems[:k].reshape(1, k), arms[:k].reshape(1, k), runs, states)
        stretch = Stretch(batch.seed, row, drawn.budgets[row : row + 1], batch.judge)
        unit = drawn.cost_units[row]
        header.is_blind = batch.is_blind[row]
        header.excess_cost = 0.0

        # A soft selection makes the cost less noisy. Its blur is the same in all trials, so that none can shrink it.
        blur = 0.0
        for trial in range(trials):
            header.trial = trial
            play(player, model, lanes, stretch, outcomes)
            teaches = weight * (trial < _TRIALS_FOR_THE_SELECTOR)
            error = _weigh_the_selections(
                systems[:k], arms[:k], runs[0], player.params, unit, teaches, merits[trial, :k], costs[:k]
            )
            blur += _BLUR * error / trials
        for trial in range(trials):
            soft_costs[row, trial] = np.sum(_softmax(merits[trial, :k] / blur) * costs[:k])

        # Most trials cost about what the others did. Those are played again only now and then, and then count more.
        mean_cost = soft_costs[row].mean()
        for trial in range(trials):
            excess = (soft_costs[row, trial] - mean_cost) * trials / (trials - 1)
            chance = min(abs(excess) / telling_excess, 1.0)
            if variates.uniform(variates.root(batch.seed + 1, row, trial)) < chance:
                header.trial = trial
                header.excess_cost = weight * excess / (chance * trials)
                play(player, model, lanes, stretch, outcomes)
