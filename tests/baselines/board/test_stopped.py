import numpy as np
import pytest

import rs_gym
from rs_baselines import StoppingRule, leaderboard, load_leaderboard, published

PROBLEM = rs_gym.make_problem(means=[0, 0.4, 1], noise_std=1, budget=300, known_variance=False, name="three")


class After(StoppingRule):
    def __init__(self, runs):
        self.runs = runs

    def is_reached_by(self, choice):
        return choice.counts.sum() >= self.runs


def test_a_rule_that_stops_at_a_count_scores_as_that_budget_does():
    stopped = leaderboard(["equal"], PROBLEM, stopping=After(18), replications=60)["equal", "three"]
    fixed = leaderboard(["equal"], PROBLEM.replace(budget=18, belief="learned"), replications=60)["equal", "three"]
    assert (stopped.samples, stopped.samples_se) == (18, 0)
    assert fixed.errors
    assert np.array_equal(stopped.opportunity_costs, fixed.opportunity_costs)


def test_a_target_is_shown_stored_and_guarded(tmp_path):
    asked = {"policies": ["kg", "dp"], "problems": PROBLEM, "replications": 16, "out": tmp_path}
    board = leaderboard(**asked, stopping={"target_pcs": 0.9})
    result = board["kg", "three"]
    assert 15 < result.samples < 200
    assert 0 < result.samples_se < result.samples / 2
    assert [each.policy for each in board.not_applicable] == ["dp"]
    assert "samples relative to equal" in board.to_markdown()
    stored = load_leaderboard(tmp_path)
    assert (stored["kg", "three"].samples, stored.caveats) == (result.samples, board.caveats)
    assert "target_pcs=0.9" in board.caveats[0]
    for other in (None, {"target_pcs": 0.95}):
        with pytest.raises(rs_gym.InputError, match="was made with stopping"):
            leaderboard(**asked, stopping=other)
    with pytest.raises(rs_gym.InputError, match="another stopping rule"):
        leaderboard(["kg"], "default", against=published(), stopping={"target_pcs": 0.9})


@pytest.mark.parametrize("stopping", [0.9, {"tolerance": 1}, {"target_pcs": 0.9, "budget": 5}, {"target_pcs": "x"}])
def test_a_bad_rule_is_refused(stopping):
    with pytest.raises(rs_gym.InputError):
        leaderboard(["kg"], PROBLEM, stopping=stopping)


def test_the_command_takes_a_target(cli):
    status, out, _ = cli(
        "leaderboard", "--policy", "kg", "--problem", "default", "--target-pcs", 0.5, "--replications", 4
    )
    assert status == 0
    assert "target_pcs=0.5" in out
