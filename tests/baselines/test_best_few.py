import json
import math

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from helpers import assert_lower, assert_mean, observation, play, random_observation
from rs_baselines import NotApplicable, Selector, evaluate, leaderboard, make_policy, read_journal, select
from rs_gym import Belief, InputError, make_mixture, make_problem
from rs_gym.compiled.best_few import assess_set

ID = "RankingSelection-v0"
MEANS, NOISE = np.array([0, 0.3, 0.5, 0.9, 1.0, 1.6]), np.array([1, 2, 1, 0.5, 2, 1])
SIX = make_problem(means=MEANS, noise_std=NOISE, budget=120, top=3, shuffle=True)
RULES = ["kg-m", "aoam", "ocba-m", "successive-accepts-rejects"]


def act(name, seen, top):
    problem = make_problem(num_alternatives=len(seen) // 4, top=top)
    return make_policy(name, problem=problem, seed=0).predict(seen)[0]


def test_equal_allocation_agrees_with_quadrature_and_a_plain_simulation():
    result, errors = evaluate("equal", SIX, replications=20_000), NOISE / 20**0.5
    x = np.linspace(-4, 5, 9001)
    highest_of_the_rest = stats.norm.cdf(x[:, None], MEANS[:3], errors[:3]).prod(axis=1)
    all_above = stats.norm.sf(x[:, None], MEANS[3:], errors[3:]).prod(axis=1)
    assert_mean(result.opportunity_costs == 0, integrate.trapezoid(all_above, highest_of_the_rest))
    costs = MEANS[3:].sum() - MEANS[np.argsort(np.random.default_rng(0).normal(MEANS, errors, (20_000, 6)))[:, 3:]].sum(
        axis=1
    )
    assert_mean(result.opportunity_costs - costs, 0)
    assert result.best_share == 0.5


@pytest.mark.parametrize(
    ("name", "single"), [("kg-m", "kg"), ("aoam", "aoap"), ("successive-accepts-rejects", "successive-rejects")]
)
@pytest.mark.parametrize("problem", ["default", "wu-zhou/slippage-a", "bernoulli/ascending-4"])
def test_for_one_best_they_act_as_the_rules_that_they_extend(name, single, problem):
    first, second = (evaluate(each, problem, replications=60, curve_budgets=[]) for each in (name, single))
    if "rejects" in name and "bernoulli" in problem:  # Which of two tied worst is dropped may differ.
        assert first.allocation == pytest.approx(second.allocation, abs=0.02)
    else:
        assert np.array_equal(first.allocation, second.allocation)


@given(st.integers(0, 10_000), st.integers(1, 5))
def test_each_rule_follows_its_definition(seed, m):
    seen = random_observation(seed, 6)
    means, precisions, noise, counts, _ = Belief.from_observation(seen)
    variances, order = 1 / precisions, np.argsort(-means)
    after, z = 1 / (precisions + 1 / noise), np.linspace(-40, 40, 16_001)

    def gain(i):
        moved = np.where(np.arange(6) == i, means + np.sqrt(variances[i] - after[i]) * z[:, None], means)
        held = moved[:, order[:m]].sum(axis=1)
        return integrate.trapezoid((np.sort(moved)[:, -m:].sum(axis=1) - held).clip(0).round(12) * stats.norm.pdf(z), z)

    def separation(i):
        own = np.where(np.arange(6) == i, after, variances)
        return min((means[a] - means[b]) ** 2 / (own[a] + own[b]) for a in order[:m] for b in order[m:])

    upper, lower = order[m - 1 : m + 1]
    shares = (
        noise
        / (means - (noise[lower] * means[upper] + noise[upper] * means[lower]) / (noise[upper] + noise[lower])) ** 2
    )
    gains = [gain(i) for i in range(6)]
    assert gains[act("kg-m", seen, m)] == pytest.approx(max(gains), rel=0.01)
    assert act("aoam", seen, m) == np.argmax([separation(i) for i in range(6)])
    assert act("ocba-m", seen, m) == np.argmax((counts.sum() + 1) * shares / shares.sum() - counts)


def test_accepts_and_rejects_on_a_hand_worked_case():
    """The widest gaps are 9, of 10 over 1, and then 6, of 2 over −4. The quotas are ⌈95 / (1.7833 · undecided)⌉."""
    problem = make_problem(means=[10, 2, 1, 0, -4], noise_std=1e-6, budget=100, top=2)
    result = evaluate("successive-accepts-rejects", problem, replications=5, curve_budgets=[])
    counts = np.rint(100 * result.allocation)
    assert (counts[[0, 4, 3]].tolist(), counts[1:3].sum(), result.pcs) == ([11, 14, 18], 57, 1)


@pytest.mark.parametrize("name", RULES)
def test_each_rule_beats_equal_allocation_and_copes_with_ties(name):
    problem = make_problem(means=np.arange(12) / 4, noise_std=1.5, budget=500, top=4, initial_samples=10)
    assert_lower(*(evaluate(each, problem, replications=3000, curve_budgets=[]) for each in (name, "equal")))
    for top in (1, 2, 4):
        assert evaluate(name, make_problem(means=[1] * 5, noise_std=0, budget=40, top=top), replications=9).pcs == 1
    assert 0 <= act(name, observation([1, 1, 1, 0], 5), 2) < 4


def test_a_policy_through_predict_scores_the_same():
    class Served:
        predict = make_policy("aoam", problem=SIX, seed=0).predict

    compiled, served = (evaluate(each, SIX, replications=200) for each in ("aoam", Served()))
    assert compiled.curves.to_numpy() == pytest.approx(served.curves.to_numpy())
    mixture = make_mixture([SIX, SIX.replace(budget=30)])
    assert evaluate("equal", mixture, replications=99).opportunity_cost == pytest.approx(
        evaluate(
            lambda seen: int(Belief.from_observation(seen).counts.argmin()), mixture, replications=99
        ).opportunity_cost
    )


@pytest.mark.parametrize(
    "keywords", [{"problem": SIX, "budget": 9}, {"problem": "mixed", "max_alternatives": 6, "budget": 18, "top": 3}]
)
def test_the_environments(keywords):
    check_env(gym.make(ID, **keywords), skip_render_check=True)
    native, plain = (gym.make_vec(ID, 2, mode, dense=True, **keywords) for mode in (None, "sync"))
    native.reset(seed=0), plain.reset(seed=0)
    assert all(data_equivalence(native.step([n % 4, 1]), plain.step([n % 4, 1]), exact=True) for n in range(24))


def test_the_last_info_and_reward():
    observations, rewards, info = play(gym.make(ID, problem=SIX, shuffle=False, budget=7, noise_std=50), seed=1)
    assert info["selected"].tolist() == np.argsort(-Belief.from_observation(observations[-1]).means)[:3].tolist()
    assert rewards[-1] == pytest.approx(MEANS[info["selected"]].sum() - 3.5)
    assert (sorted(info["best"]), rewards[-1] < 0, info["is_success"]) == ([3, 4, 5], True, False)
    _, _, info = play(gym.make(ID, means=[0.1, 0.7, 0.1, 0.2, 0], noise_std=1e-3, top=3, budget=9))
    assert (info["is_success"], info["opportunity_cost"]) == (True, 0)


@pytest.mark.parametrize("selected", [[5, 4, 3], [0, 5], [2], [0, 1, 2, 3, 5]])
def test_the_posterior_reward_agrees_with_drawing(selected):
    deviations, m = NOISE * [1, 0.01, 1, 1, 0.3, 1], len(selected)
    draws = np.random.default_rng(0).normal(MEANS, deviations, (200_000, 6))
    shortfalls = np.sort(draws)[:, -m:].sum(axis=1) - draws[:, selected].sum(axis=1)
    pcs, cost = assess_set(MEANS, deviations, np.array(selected))
    assert_mean(shortfalls < 1e-12, pcs)
    assert_mean(shortfalls, cost)


def test_rules_for_one_best_are_not_applicable_and_one_is_todays_problem(cli):
    board = leaderboard(None, SIX, replications=20)
    assert set(board.policies) == {"equal", "random", "kg-m+", "aoam+", "ocba-m+", "successive-accepts-rejects"}
    assert {"kg+", "learned"} <= {remark.policy for remark in board.not_applicable}
    assert make_problem(top=1).fingerprint() == make_problem().fingerprint() != make_problem(top=2).fingerprint()
    with pytest.raises(NotApplicable, match="looks for one best"):
        evaluate("kg", SIX)
    for keywords, message in [({"top": 10}, "at most 9"), ({"top": 2, "selection": "agent"}, "One action")]:
        with pytest.raises(InputError, match=message):
            make_problem(**keywords)
    rows = json.loads(cli("leaderboard", "--problem", "default", "--top", 3, "--policy", "kg-m", "--json")[1])[
        "results"
    ]
    assert rows[0]["pcs"] == evaluate("kg-m", make_problem(top=3)).pcs


@pytest.mark.parametrize("minimize", [False, True])
def test_select_gives_the_set_and_how_sure_it_is(minimize, tmp_path):
    choice = select(
        lambda mean, rng: rng.normal(mean, 2), MEANS, 150, top=3, minimize=minimize, out=tmp_path, tolerance=0.3
    )
    means = -choice.means if minimize else choice.means
    chosen = np.argsort(-means)[:3]
    draws = means + choice.standard_errors * np.random.default_rng(1).standard_t(choice.counts - 1, (100_000, 6))
    shortfalls = np.sort(draws)[:, 3:].sum(axis=1) - draws[:, chosen].sum(axis=1)
    assert (choice.top, choice.best) == (MEANS[chosen].tolist(), MEANS[chosen[0]])
    found = [choice.pcs, choice.probability_within_tolerance, choice.opportunity_cost, *choice.probabilities]
    ranks = np.argsort(np.argsort(-draws))
    assert found == pytest.approx(
        [np.mean(shortfalls < 1e-12), np.mean(shortfalls < 0.3), shortfalls.mean(), *np.mean(ranks < 3, axis=0)],
        abs=0.015,
    )
    assert json.loads((tmp_path / "decision.json").read_text())["top"] == [choice.names[i] for i in chosen]
    assert read_journal(tmp_path).pcs == pytest.approx(choice.pcs, abs=1e-3)


def test_a_paired_set_is_judged_on_the_differences(cli, tmp_path):
    rng, selector = np.random.default_rng(0), Selector(list("abc"), top=2, paired=True)
    table = 50 * rng.normal(size=(30, 1)) + rng.normal([9, 0.3, 0], 1, (30, 3))
    for (row, column), value in np.ndenumerate(table):
        selector.tell("abc"[column], value, row + 1)
    test = stats.ttest_rel(table[:, 1], table[:, 2])
    assert selector.result().pcs == pytest.approx(1 - test.pvalue / 2, abs=0.03)
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="a,b,c", comments="")
    assert f"Best 2: a; {'b' if test.statistic > 0 else 'c'}" in cli("next", "t.csv", "--top", 2, "--paired")[1]
    assert math.isclose(selector.result().probabilities.sum(), 2)
