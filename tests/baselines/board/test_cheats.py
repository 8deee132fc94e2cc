"""Nothing but the samples says which design is best. Each cheat is shown to work where it has something to find."""

import math

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier

from rs_baselines import Parameter, Policy, evaluate, leaderboard
from rs_baselines.spec import PolicySpec
from rs_baselines.toolkit import next_in_turn
from rs_gym import Belief, RankingSelectionVectorEnv, make_mixture, make_problem, suite
from rs_gym.engine.jit import inline, lean
from rs_gym.problems.mixed import draw_mixed

FAMILIES = suite("benchmark/test") + suite("benchmark/transfer")
HONEST, LAST, FIRST, NOISIEST, QUIETEST, NEAR_ZERO, UNIT_PRIOR, BY_THE_BUDGET = range(8)


@inline
def hint(cheat, arm, arms, run):
    """What to add to an arm's mean: mostly two standard errors, for the arm that the cheat believes in."""
    bonus = 2 * math.sqrt(arm.variance)
    loudest = quietest = True
    for other in arms:
        loudest &= other.noise_variance < arm.noise_variance or other.position == arm.position
        quietest &= other.noise_variance > arm.noise_variance or other.position == arm.position
    is_told = not run.estimated_variance
    if cheat == LAST:
        return bonus * (arm.position == len(arms) - 1)
    if cheat == FIRST:
        return bonus * (arm.position == 0)
    if cheat == NOISIEST:
        return bonus * (is_told and loudest)
    if cheat == QUIETEST:
        return bonus * (is_told and quietest)
    if cheat == NEAR_ZERO:  # The log odds of a mean of 0 against one of −1.
        return (arm.mean + 0.5) / arm.variance - arm.mean
    if cheat == UNIT_PRIOR:
        return -arm.mean * arm.variance / (1 + arm.variance)
    return bonus * (cheat == BY_THE_BUDGET and arm.position == run.budget % len(arms))


@lean
def equal_with_a_hint(arms, run, params):
    if run.remaining:
        return next_in_turn(arms, run)
    chosen = 0
    for i in range(len(arms)):
        arms[i].score = arms[i].mean + hint(int(params[0]), arms[i], arms, run)
        chosen = i if arms[i].score > arms[chosen].score else chosen
    return chosen


def cheating(cheat):
    spec = PolicySpec("cheat", equal_with_a_hint, {"cheat": Parameter(0)}, selects=True, uses_order=True)
    return Policy(spec, {"cheat": cheat})


def saving_of(cheat, problem, replications):
    """What the cheat takes off the honest rule's cost, in paired standard errors."""
    honest, cheated = (
        evaluate(cheating(each), problem, replications=replications, curve_budgets=[]) for each in (HONEST, cheat)
    )
    savings = honest.opportunity_costs - cheated.opportunity_costs
    return savings.mean() / (savings.std(ddof=1) / math.sqrt(replications) or 1)


def with_the_best_by_the_budget(rng):
    budget = int(rng.integers(20, 40))
    return make_problem(means=0.4 * (np.arange(4) == budget % 4), noise_std=1, budget=budget)


def normal_ones_of_mixed(rng):
    while (problem := draw_mixed(rng, num_alternatives=10, known_variance=True)).name != "mixed/normal":
        pass
    return problem


LEAKS = {
    LAST: "wu-zhou/equal-variances",
    FIRST: "mixed",
    NOISIEST: "avci/ascending-variance-10",
    QUIETEST: "avci/descending-variance-10",
    NEAR_ZERO: normal_ones_of_mixed,
    UNIT_PRIOR: make_problem(means=[0.5, 0, 0, 0], noise_std=[1, 9, 9, 9], budget=20, shuffle=True),
    BY_THE_BUDGET: with_the_best_by_the_budget,
}


@pytest.mark.parametrize("cheat", LEAKS)
def test_a_cheat_that_works_elsewhere_gains_in_no_family(cheat):
    assert saving_of(cheat, LEAKS[cheat], 1500) > 3
    # 3.7 standard errors leave a chance of 2% that any of the 154 comparisons fails by luck.
    savings = {family: saving_of(cheat, family, 300) for family in FAMILIES}
    assert max(savings.values()) < 3.7, savings


def test_a_policy_that_saw_the_order_is_set_apart():
    board = leaderboard({"last": cheating(LAST), "kg": "kg"}, "avci/slippage-5", replications=200)
    kg, last = board.standings()
    assert (kg.rank, last.rank, last.group) == (1, None, "saw the order")
    assert last.relative_cost < kg.relative_cost
    assert "saw the alternatives unshuffled" in repr(board)


def visible_before_any_sample(problem, count):
    """A row of features for each design of each episode, the episode that it is from, and whether it is the best."""
    envs = RankingSelectionVectorEnv(count, make_mixture(problem, shuffle=False))
    belief = Belief.from_observation(envs.reset(seed=0)[0])
    episodes = envs.episodes
    rows, places = np.nonzero(belief.present)
    is_told = ~episodes.runs["estimated_variance"][:, None]
    variances = np.where(is_told & belief.present, belief.noise_variances, 0)
    sizes = episodes.sizes[rows]
    budgets = episodes.runs["budget"][rows]
    own = variances[rows, places]
    features = [places, sizes - places, places / sizes, sizes, budgets, budgets % sizes - places, own]
    features += [(variances[rows] > own[:, None]).sum(axis=1), own / (variances.sum(axis=1)[rows] + 1e-300) * sizes]
    truths = np.where(belief.present, episodes.systems["truth"], -np.inf)
    return np.column_stack(features), rows, truths.argmax(axis=1)[rows] == places


def excess_over_chance(problem, count):
    """How much more often than chance a classifier finds the best of episodes that it has not seen, in errors."""
    features, rows, is_best = visible_before_any_sample(problem, count)
    is_new = rows >= count // 2
    classifier = HistGradientBoostingClassifier(max_iter=15, learning_rate=0.2, early_stopping=False, random_state=0)
    scores = classifier.fit(features[~is_new], is_best[~is_new]).decision_function(features[is_new])
    starts = np.flatnonzero(np.diff(rows[is_new], prepend=-1))
    hits = [
        own[score.argmax()]
        for own, score in zip(*(np.split(each, starts[1:]) for each in (is_best[is_new], scores)), strict=True)
    ]
    chances = 1 / np.diff([*starts, len(scores)])
    return (sum(hits) - chances.sum()) / np.sqrt(chances @ (1 - chances))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_classifier_finds_the_best_no_more_often_than_chance(family):
    assert excess_over_chance(family, 1000 if family.endswith("hundreds") else 3000) < 3.3


@pytest.mark.parametrize("leaky", ["avci", with_the_best_by_the_budget])
def test_the_classifier_finds_a_leak(leaky):
    assert excess_over_chance(leaky, 400) > 8
