"""The `+` forms, and the default leaderboard that holds them."""

import json

import numpy as np
import pytest

from helpers import assert_lower, assert_same_bits
from rs_baselines import Parameter, evaluate, leaderboard, make_policy, policy, policy_names, spec
from rs_baselines.board.entrants import default_policies
from rs_baselines.evaluation.jobs import Job
from rs_gym import make_problem

UNKNOWN = make_problem(means=[0, 0.2, 0.5, 0.6], noise_std=[1, 2, 1, 3], known_variance=False, budget=400)
RULE = """
from rs_baselines import policy
@policy("first-arm")
def first(arms, run, params):
    return 0
def plain(observation):
    return 0
"""


@pytest.fixture(autouse=True)
def forget_declared_rules(monkeypatch):
    policy_names()
    before = dict(spec.DECLARED)
    yield
    spec.DECLARED.clear()
    spec.DECLARED.update(before)


@pytest.mark.parametrize("name", ["kg", "kg-lookahead", "gcei", "ei", "aomap", "ttts", "eb-tci", "ll1", "llb", "daa"])
def test_it_is_the_plain_rule_after_that_many_initial_samples(name):
    # 1.5 √(400 / 4) = 15.
    warmed = evaluate(f"{name}+:warm_up=1.5", UNKNOWN, replications=200)
    started = evaluate(name, UNKNOWN.replace(initial_samples=15), replications=200)
    assert np.array_equal(warmed.allocation, started.allocation)
    assert np.array_equal(warmed.opportunity_costs, started.opportunity_costs)


@pytest.mark.parametrize(("budget", "warm_up", "fewest"), [(200, 2, 20), (20_000, 2, 200), (21, 9, 10)])
def test_the_warm_up_grows_with_the_budget_and_fits_in_it(budget, warm_up, fewest):
    problem = make_problem(means=[0, 1e6], noise_std=1, known_variance=False, budget=budget)
    result = evaluate(make_policy("ts+", warm_up=warm_up), problem, replications=3, curve_budgets=[])
    assert result.allocation[0] * budget == pytest.approx(fewest, abs=0.99 * (budget % 2))


def test_it_mends_the_plain_rule():
    assert_lower(*(evaluate(name, "wu-zhou/ten-designs-b", replications=2000) for name in ("kg+", "kg")))


def test_with_known_variances_it_is_the_plain_rule_and_is_computed_once(tmp_path, monkeypatch):
    ran, original = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, chunk: ran.append((job.agent.name, len(chunk))) or original(job, chunk))
    board = leaderboard(["ttts", "ttts+"], "default", replications=100, out=tmp_path)
    later = leaderboard(["ttts+:warm_up=3.0", "ttts+"], "default", replications=100, out=tmp_path)
    assert [name for name, size in ran if size == 100] == ["equal", "ttts"]
    for result in (board["ttts+", "default"], later["ttts+:warm_up=3.0", "default"]):
        assert result.to_json() | {"policy": "ttts"} == board["ttts", "default"].to_json()
    assert_same_bits(board["ttts+", "default"], evaluate("ttts+", replications=100))


@pytest.mark.parametrize("compiled", [True, False])
def test_a_users_rule_gets_its_form_and_its_rows(compiled):
    def in_compiled_code(arms, run, params):
        for i in range(len(arms)):
            if arms[i].position == params[0]:
                return i
        return -1

    def in_python(belief, problem, rng, warm_up):
        return warm_up

    # The rule's own parameter has the name that the warm-up would take.
    policy("stubborn", warm_up=Parameter(0), compiled=compiled)(in_compiled_code if compiled else in_python)
    result = evaluate("stubborn+:warm_up=1,extra_warm_up=2", UNKNOWN, replications=3, curve_budgets=[])
    assert result.allocation * 400 == pytest.approx([20, 340, 20, 20])
    assert {"stubborn", "stubborn+"} <= set(default_policies())


def test_the_command_line_gives_the_form_of_a_rule_in_a_file(cli, tmp_path):
    (tmp_path / "plus_rule.py").write_text(RULE)
    arguments = ["leaderboard", "--problem", "wu-zhou/slippage-a", "--replications", 200, "--json", "--policy"]
    plain, warmed = (json.loads(cli(*arguments, f"plus_rule:first{end}")[1])["results"][0] for end in ("", "+"))
    # The rule sticks to one alternative, after 2 samples of each of the five, or after ⌊1.25 √200⌋ = 17.
    on_the_best = (1000 * plain["best_share"] - 2) / 990
    assert 1000 * warmed["best_share"] == pytest.approx(17 + 915 * on_the_best)
    assert "Decorate it with @policy" in cli(*arguments, "plus_rule:plain+")[2]


def test_the_default_board_holds_each_rule_once_in_its_tuned_form():
    names = default_policies()
    rules = [name.partition(":")[0].removesuffix("+") for name in names]
    assert len(set(rules)) == len(rules)
    assert {"kg+", "eb-tci+", "learned", "equal", "ttts+:coin=information"} <= set(names)
    assert {"faa", "daa", "llb", "ocba", "two-phase"} <= set(rules)
    assert make_policy("llb").parameters == {"n0": 10, "stages": 1}
