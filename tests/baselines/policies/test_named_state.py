"""Rules with named parameters and state, and rules that number them by hand."""

import json

import numpy as np
import pytest

from rs_baselines import Parameter, evaluate, policy, policy_names, spec
from rs_baselines.toolkit import highest_score, least_sampled, state, warming_up
from rs_gym import InputError, make_problem

PROBLEM = make_problem(means=[0, 0.2, 0.5, 0.6], known_variance=False, budget=80)
RULE = """
from rs_baselines import Parameter, policy
@policy("stay", size=Parameter(0), width=Parameter(2.0))
def stay(arms, run, params):
    for i in range(len(arms)):
        if arms[i].position == params.size + params.width:
            return i
    return -1
def plain(observation):
    return 0
"""


@pytest.fixture(autouse=True)
def forget_declared_rules():
    policy_names()
    before = dict(spec.DECLARED)
    yield
    spec.DECLARED.clear()
    spec.DECLARED.update(before)


@state
class Streak:
    length: int
    is_rested: bool
    bonus: float


def test_names_and_numbers_are_the_same_rule():
    parameters = {"start": Parameter(3), "width": Parameter(2.0), "mood": Parameter("calm", choices=("calm", "bold"))}

    @policy("by-name", **parameters)
    def by_name(arms, run, params):
        if warming_up(arms, run, params.start):
            return least_sampled(arms)
        Streak(run).length += 1
        for arm in arms:
            Streak(arm).bonus += params.mood / Streak(run).length
            arm.score = arm.mean + (params.width + Streak(arm).bonus) * arm.variance
        return highest_score(arms)

    @policy("by-number", **parameters)
    def by_number(arms, run, params):
        start, width, mood = params
        if warming_up(arms, run, start):
            return least_sampled(arms)
        run.memory[0] += 1
        for arm in arms:
            arm.memory[4] += mood / run.memory[0]
            arm.score = arm.mean + (params[1:][0] + width - params[1] + arm.memory[4]) * arm.variance
        return highest_score(arms)

    seen = []
    for settings in ("", ":width=0.5", ":mood=bold", "+:start=9"):
        named, numbered = (evaluate(name + settings, PROBLEM, replications=50) for name in ("by-name", "by-number"))
        assert np.array_equal(named.allocation, numbered.allocation)
        seen.append(tuple(named.allocation))
    assert len(set(seen)) == 4


def test_a_misspelt_name_and_too_much_state_are_named():
    @policy("misspelt", width=Parameter(2.0))
    def misspelt(arms, run, params):
        return int(params.widht)

    with pytest.raises(InputError, match=r"widht.*width"):
        evaluate("misspelt", PROBLEM)
    with pytest.raises(InputError, match="5 at most"):
        state(type("Large", (), {"__annotations__": dict.fromkeys("abcdef", float)}))


def test_the_command_line_sets_a_parameter_of_a_rule_in_a_file(cli, tmp_path):
    (tmp_path / "own_rule.py").write_text(RULE)
    (tmp_path / "own_problem.py").write_text("import rs_gym\nfour = rs_gym.make_problem(means=[0, 0, 0, 9], budget=40)")
    arguments = ["leaderboard", "--problem", "own_problem:four", "--replications", 2, "--json", "--policy"]
    for text, share in (
        ("own_rule:stay", 1 / 40),
        ("own_rule:stay:width=3", 37 / 40),
        ("x=own_rule.py:stay+:size=1", 37 / 40),
    ):
        assert json.loads(cli(*arguments, text)[1])["results"][0]["best_share"] == share
    assert "Did you mean 'width'" in cli(*arguments, "own_rule:stay:widht=3")[2]
    assert "takes no parameters" in cli(*arguments, "own_rule:plain:width=3")[2]
