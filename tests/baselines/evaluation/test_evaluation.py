import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import assert_same_bits
from rs_baselines import Parameter, PolicyError, evaluate, leaderboard, make_policy, policy, spec, theory
from rs_baselines.evaluation.intervals import cost_interval
from rs_baselines.toolkit import highest_score
from rs_gym import Belief, InputError, make_problem

SMALL = make_problem("avci/ascending-variance-5", budget=60)


def round_robin(observation):
    return int(np.argmin(Belief.from_observation(observation).counts))


def test_a_function_meets_the_same_random_numbers_as_a_compiled_rule():
    mine, builtin = (evaluate(each, SMALL, replications=100, seed=4) for each in (round_robin, "equal"))
    assert mine.errors > 0
    assert np.array_equal(mine.opportunity_costs, builtin.opportunity_costs)


def test_the_environments_episodes_are_the_evaluations_replications():
    env, costs = gym.make("RankingSelection-v0", budget=20), []
    for episode in range(10):
        seen, done = env.reset(seed=None if episode else 7)[0], False
        while not done:
            seen, _, done, _, info = env.step(round_robin(seen))
        costs.append(info["opportunity_cost"])
    assert costs == evaluate("equal", make_problem(budget=20), replications=10, seed=7).opportunity_costs.tolist()


def test_more_replications_extend_the_same_ones_and_another_seed_does_not():
    few, many, other = (evaluate("ttts", replications=n, seed=seed) for n, seed in ((50, 0), (900, 0), (50, 1)))
    assert np.array_equal(few.opportunity_costs, many.opportunity_costs[:50])
    assert not np.array_equal(few.opportunity_costs, other.opportunity_costs)


def test_summaries_are_those_of_the_replications():
    result = evaluate("kg", replications=5000)
    costs = result.opportunity_costs
    assert (result.pcs, result.opportunity_cost) == pytest.approx((np.mean(costs == 0), costs.mean()))
    assert (result.opportunity_cost_std, result.opportunity_cost_se) == pytest.approx(
        (costs.std(ddof=1), stats.sem(costs))
    )
    assert result.pcs_interval == pytest.approx(tuple(stats.binomtest(5000 - result.errors, 5000).proportion_ci()))


@pytest.mark.parametrize("name", ["gcei", "ocba-d+"])
def test_a_point_on_a_curve_is_a_run_at_that_budget(name):
    curves = evaluate(name, SMALL.replace(budget=200), replications=300).curves.set_index("budget")
    direct = evaluate(name, SMALL.replace(budget=100), replications=300)
    assert curves.loc[100, ["opportunity_cost", "best_share"]].tolist() == pytest.approx(
        [direct.opportunity_cost, direct.best_share]
    )


def test_intervals_stay_open_when_no_error_was_seen():
    result = evaluate("equal", make_problem(means=[0, 50, 100], budget=30), replications=100)
    assert result.pcs_interval == pytest.approx((0.025 ** (1 / 100), 1))
    assert result.opportunity_cost_interval == pytest.approx((0, -np.log(0.025)))


@pytest.mark.parametrize("expected_errors", [0.5, 3, 30])
def test_the_cost_interval_covers_with_rare_errors(expected_errors):
    rng, n = np.random.default_rng(0), 300
    costs = (rng.random((2000, n)) < expected_errors / n) * rng.choice([1.0, 3.0], (2000, n))
    low, high = cost_interval(costs.mean(axis=1), stats.sem(costs, axis=1), 3 / n)
    assert np.mean((low <= 2 * expected_errors / n) & (2 * expected_errors / n <= high)) > 0.95 - 4 * np.sqrt(
        0.95 * 0.05 / 2000
    )


def coverage(policy, problem, exact, replications, runs=200):
    settings = {"replications": replications, "workers": 1, "curve_budgets": []}
    low, high = np.array(
        [evaluate(policy, problem, seed=n, **settings).opportunity_cost_interval for n in range(runs)]
    ).T
    return np.mean((low <= exact) & (exact <= high))


@pytest.mark.parametrize("means", [[0, 0.99, 1], [-0.2, 0.999, 1], [0, 0.5, 1]])
@pytest.mark.parametrize("policy", ["equal", round_robin])
def test_the_reported_interval_covers_when_cheap_errors_hide_costly_ones(policy, means):
    exact, runs = theory.static_opportunity_cost(10, means, 1), 200 if policy == "equal" else 30
    assert coverage(policy, make_problem(means=means, noise_std=1, budget=30), exact, 100, runs) >= 0.93


@pytest.mark.parametrize("problem", ["default", "avci/ascending-mean-10", "wu-zhou/equal-variances"])
def test_an_ordinary_interval_stays_near_the_usual_one(problem):
    result = evaluate("equal", problem)
    assert np.ptp(result.opportunity_cost_interval) < 1.15 * 2 * 1.96 * result.opportunity_cost_se


def test_a_comparison_covers_when_cheap_errors_hide_costly_ones():
    means, names = [0, 0.99, 1], ["static:fractions=[5,5,20]", "equal"]
    exact = theory.static_opportunity_cost([5, 5, 20], means, 1) / theory.static_opportunity_cost(10, means, 1)
    problem = make_problem(means=means, noise_std=1, budget=30)
    found = [leaderboard(names, problem, replications=100, seed=n, workers=1).compare(*names) for n in range(150)]
    assert np.mean([each.low <= exact <= each.high for each in found]) >= 0.93


@pytest.mark.parametrize("action", [5, -1, 1.5, None, "0", True, [0, 1], np.nan])
def test_a_bad_action_is_named(action):
    with pytest.raises(PolicyError, match="whole number from 0 to 4"):
        evaluate(lambda observation: action, SMALL, replications=3)


def test_a_predict_with_fewer_arguments_works():
    class Minimal:
        def predict(self, observations):
            return Belief.from_observation(observations).counts.argmin(axis=1)

    assert evaluate(Minimal(), SMALL, replications=10).allocation == pytest.approx([0.2] * 5)


def test_one_decorated_function_is_a_whole_policy(monkeypatch):
    make_policy("kg")
    monkeypatch.setitem(spec.DECLARED, "widest", None)
    del spec.DECLARED["widest"]

    @policy("widest", offset=Parameter(0))
    def widest(arms, run, params):
        for arm in arms:
            arm.score = arm.variance
        return highest_score(arms) + int(params[0])

    board = leaderboard(["widest", "equal", "widest:offset=99"], "default", replications=50)
    assert np.array_equal(board["widest", "default"].opportunity_costs, board["equal", "default"].opportunity_costs)
    assert "index outside" in board.failures[0].message


def test_an_entry_point_plugs_a_policy_in():
    from importlib.metadata import entry_points

    assert entry_points(group="rs_gym.policies")["learned"].load() is make_policy("learned").spec


def test_a_leaderboards_cell_is_the_same_as_evaluate():
    assert_same_bits(
        leaderboard(["ts", "kg"], [SMALL], replications=3000)["ts", SMALL.name],
        evaluate("ts", SMALL, replications=3000),
    )


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"replications": 1}, "replications"), ({"seed": -1}, "seed"), ({"workers": 0}, "workers")],
)
def test_bad_settings_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        evaluate("kg", **keywords)
