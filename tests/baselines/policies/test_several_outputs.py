"""The promises of `test_contract.py`, for the rules that need constraints or a trade-off."""

import pickle

import numpy as np
import pytest

from helpers import assert_lower, assert_same_bits, play
from rs_baselines import NotApplicable, as_policy, evaluate, leaderboard, make_policy, policy_names
from rs_baselines.registry import policy_spec
from rs_gym import (
    InputError,
    NormalOutputs,
    RankingSelectionEnv,
    RankingSelectionStagedEnv,
    RowView,
    Trait,
    make_problem,
)

RULES = [name for name in policy_names() if Trait.SEVERAL_OUTPUTS in policy_spec(name).traits_needed]
QUESTIONS = (
    {"objective": "a", "minimize": True, "constraints": ["b >= 0.4", "P(b > 2) <= 0.3"]},
    {"objective": "a", "constraints": "b >= 90"},
    {"pareto": {"a": "min", "b": "max"}},
    {"pareto": {"a": "min", "b": "max"}, "constraints": "a <= 0.7"},
)
MEANS = {"a": np.array([0, 0.3, 0.3, 0.5, 1]), "b": np.array([0, 0.5, 0.2, 0.5, 1])}
NOISES = (1, {"a": 0, "b": 1}, {"a": 1, "b": [1, 0, 1, 1, 1]}, 0)


class ThroughPredict:
    def __init__(self, policy):
        self.predict = policy.predict
        self.name = policy.name


def fitting_problems(name, noise):
    problems = [make_problem(source=NormalOutputs(MEANS, noise), budget=60, **question) for question in QUESTIONS]
    return [problem for problem in problems if not problem.unmet(policy_spec(name).needs)]


@pytest.mark.parametrize("name", [*RULES, "ege:schedule=halving", "equal"])
def test_it_spends_the_budget_and_acts_the_same_through_predict(name):
    problems = [problem for noise in NOISES for problem in fitting_problems(name.partition(":")[0], noise)]
    assert problems
    for problem in problems:
        policy = pickle.loads(pickle.dumps(make_policy(name, problem=problem, seed=3)))
        settings = {"replications": 6, "seed": 3, "curve_budgets": [], "workers": 1}
        compiled, served = (evaluate(each, problem, **settings) for each in (name, ThroughPredict(policy)))
        assert compiled.allocation.sum() == pytest.approx(1)
        assert np.array_equal(compiled.allocation, served.allocation)
        assert np.array_equal(compiled.opportunity_costs, served.opportunity_costs)


@pytest.mark.parametrize("name", [name for name in RULES if name.endswith("+") or name == "ege"])
def test_it_beats_equal_allocation_on_any_number_of_workers(name):
    is_for_a_front = Trait.TRADE_OFF in policy_spec(name).traits_needed
    problem = make_problem("pareto/mocba" if is_for_a_front else "constrained/line")
    one, three = (evaluate(name, problem, replications=300, curve_budgets=[], workers=n) for n in (1, 3))
    assert_same_bits(one, three)
    assert_lower(one, evaluate("equal", problem, replications=300, curve_budgets=[]))


def test_rules_are_refused_where_they_do_not_fit():
    for name, problem, message in [
        ("kg", "constrained/line", "looks for one best"),
        ("tt-rates", "default", "constraints or a trade-off"),
        ("score", "pareto/mocba", "one objective"),
        ("ege", "pareto/limited", "without constraints"),
        (as_policy(lambda rows: rows[..., 0]), "pareto/mocba", "objectives="),
    ]:
        with pytest.raises(NotApplicable, match=message):
            evaluate(name, problem)
    with pytest.raises(InputError, match="needs the problem"):
        make_policy("tt-rates").predict(np.ones((2, 9)))


@pytest.mark.parametrize("stages", [None, 5])
def test_a_network_is_played_as_in_the_environment(stages):
    def closest(rows):
        return 1 - rows[..., 2] - 0.3 * rows[..., 6]

    problem = make_problem("pareto/limited", budget=60)
    env = RowView(RankingSelectionStagedEnv(problem, stages=stages) if stages else RankingSelectionEnv(problem))
    act = closest if stages else lambda rows: closest(rows).argmax()
    costs = [play(env, act, seed)[2]["opportunity_cost"] for seed in (2, None, None)]
    result = evaluate(as_policy(closest, objectives=2, stages=stages), problem, replications=3, seed=2)
    assert result.opportunity_costs.tolist() == costs
    assert len(set(costs)) > 1


def test_the_default_board_holds_the_rules_for_the_question():
    board = leaderboard(None, ["constrained/line", "pareto/staircase"], replications=10)
    assert {"equal", "tt-rates+", "score+", "ocba-co+", "mocba+", "ege"} <= set(board.policies)
    assert not board.failures
