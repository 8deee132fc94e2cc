"""`as_policy` and `in_stages`."""

import gymnasium as gym
import numpy as np
import pytest

import rs_gym
from helpers import assert_lower, observation
from rs_baselines import PolicyError, as_policy, evaluate, in_stages, leaderboard, make_policy, published, select
from rs_gym import Belief, InputError, action_for, make_mixture, make_problem

STAGED = "RankingSelectionStaged-v0"
QUICK = {"replications": 40, "seed": 1, "curve_budgets": []}
SMALL = make_mixture("benchmark/train", max_alternatives=7, budget=50)


def close_and_fresh(rows):
    return rows[..., 3] - 0.4 * rows[..., 1]


def costs_in(env, act):
    costs = []
    for replication in range(QUICK["replications"]):
        seen = env.reset(seed=QUICK["seed"], options={"replication": replication})[0]
        is_over = False
        while not is_over:
            seen, _, is_over, _, info = env.step(act(seen))
        costs.append(info["opportunity_cost"])
    assert np.count_nonzero(costs) > 3
    return pytest.approx(costs)


def highest_present(rows):
    return np.where(rows[:, 3] > 0, close_and_fresh(rows), -np.inf).argmax()


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("problem", [make_problem(budget=30), SMALL, make_mixture(max_alternatives=7, budget=30)])
def test_a_network_plays_as_it_does_behind_the_view(problem, padded):
    def network(rows):
        assert rows.shape[2] == 9 + padded
        assert padded or rows[..., 3].all()
        return close_and_fresh(rows)

    env = rs_gym.RowView(gym.make("RankingSelection-v0", problem=problem))
    policy = as_policy(network, padded=padded)
    assert evaluate(policy, problem, **QUICK).opportunity_costs == costs_in(env, highest_present)


def test_each_view_and_each_kind_of_answer():
    seen = observation([0, 5, 3], [4, 4, 1])
    assert as_policy(lambda ranked: np.ones(len(ranked), int), "ranked").predict(seen)[0] == 2
    assert as_policy(lambda ranked: np.array([[1.0, 0, 0]]), "ranked").predict(seen)[0] == 1
    assert as_policy(lambda raw: -raw[:, :3], "raw").predict([seen, seen])[0].tolist() == [0, 0]
    assert as_policy(lambda free: free[:, :3, None], "scale_free").predict(seen)[0] == 1
    staged = as_policy(lambda ranked: np.array([[2, 0.5, -1]]), "ranked", stages=2)
    assert staged.predict(seen)[0].tolist() == [-1, 1, 0.5]


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (lambda rows: rows, "gave the shape"),
        (lambda rows: np.full(len(rows), 10), "from 0 to 9"),
        (lambda rows: rows[..., 0] * np.nan, "NaN"),
    ],
)
def test_a_bad_answer_is_named(network, message):
    with pytest.raises(PolicyError, match=message):
        evaluate(as_policy(network), **QUICK)


def test_bad_arguments_are_refused():
    with pytest.raises(InputError, match="Did you mean 'rows'"):
        as_policy(close_and_fresh, "row")
    with pytest.raises(InputError, match="function or a torch module"):
        as_policy("kg")
    with pytest.raises(InputError, match="in stages already"):
        in_stages(in_stages("kg"))


@pytest.mark.parametrize("selects", [False, True])
@pytest.mark.parametrize("problem", [make_problem(budget=70), SMALL])
def test_a_staged_network_plays_the_staged_environments_episodes_on_the_ordinary_board(problem, selects):
    selection = "agent" if selects else "posterior_mean"
    env = rs_gym.RowView(gym.make(STAGED, problem=problem, stages=5, selection=selection))
    policy = as_policy(close_and_fresh, stages=5, selects=selects)
    expected = costs_in(env, close_and_fresh)
    assert evaluate(policy, problem, **QUICK).opportunity_costs == expected
    if isinstance(problem, rs_gym.Problem):
        assert evaluate(policy, problem, **QUICK | {"curve_budgets": [3, 20, 69]}).opportunity_costs == expected


def test_select_follows_a_staged_policy_and_asks_once_a_stage():
    asked_at = []

    def last_two(raw):
        asked_at.append(int(raw[0, -1]))
        return action_for([[0, 1, 3]])

    policy = as_policy(last_two, "raw", stages=4)
    choice = select(lambda design, rng: rng.normal(design), [0, 1, 2], budget=96, policy=policy, initial_samples=8)
    assert choice.counts.tolist() == [8, 26, 62]
    assert asked_at == [72, 48, 24]


def test_a_policy_that_selects_keeps_its_selection_on_the_published_board_and_in_select():
    contrary = as_policy(lambda raw: -raw[:, : raw.shape[1] // 4], "raw", selects=True)
    board = leaderboard({"contrary": contrary}, "exact/equal-2", against=published())
    assert board["contrary", "exact/equal-2"].pcs < 0.5
    choice = select(lambda design, rng: rng.normal(10 * design), [0, 1, 2], budget=30, policy=contrary)
    assert choice.picks.by_policy == 0


@pytest.mark.parametrize("rule", ["ttts+", "sequential-halving"])
@pytest.mark.parametrize("problem", ["default", SMALL])
def test_a_rule_in_stages_of_one_sample_is_the_rule(rule, problem):
    results = (evaluate(each, problem, **QUICK) for each in (rule, in_stages(rule, 100)))
    assert np.array_equal(*(each.opportunity_costs for each in results))


def test_within_a_stage_the_rule_counts_the_samples_that_it_has_placed():
    seen = observation([0, 0, 0], [1, 4, 7], remaining=9)
    compiled = in_stages("equal", 1)
    written = in_stages(lambda each: Belief.from_observation(each).precisions.argmin(), 1)
    for policy in (compiled, written):
        assert policy.predict(seen)[0] == pytest.approx(action_for([6, 3, 0]))


def test_compiled_and_written_stages_agree():
    rule = make_policy("kg")
    written = in_stages(lambda seen: rule.predict(seen)[0], 4)
    problem = make_problem(prior_std=np.linspace(1, 2, 5), budget=24)
    assert np.array_equal(*(evaluate(each, problem, **QUICK).allocation for each in (in_stages("kg", 4), written)))


@pytest.mark.parametrize("rule", ["kg+", "eb-tci+", "ocba-d+", "ttts+", "learned"])
def test_classic_rules_in_stages_beat_equal_allocation(rule):
    settings = {"replications": 600, "curve_budgets": []}
    problem = make_problem(budget=160, known_variance=False, num_alternatives=16)
    assert_lower(evaluate(in_stages(rule), problem, **settings), evaluate("equal", problem, **settings))
