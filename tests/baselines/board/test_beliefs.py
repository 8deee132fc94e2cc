import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rs_baselines import BeliefBoard, leaderboard, load_leaderboard, published
from rs_baselines.evaluation.stating import Case, unpicked
from rs_gym import (
    InputError,
    NormalOutputs,
    NormalPosterior,
    Runs,
    RunsBelief,
    make_belief,
    make_mixture,
    make_problem,
    suite,
)

DEFAULT = make_problem("default")


class Exact(RunsBelief):
    """The conjugate posterior of `default`, with its deviations times `factor`."""

    def __init__(self, factor=1.0):
        self.factor = factor

    def posterior(self, runs):
        weights = runs.counts / np.square(DEFAULT.noise_std)
        precisions = weights + np.array(DEFAULT.prior_std) ** -2.0
        return NormalPosterior(weights * runs.means[:, 0] / precisions, self.factor**2 / precisions)


@pytest.fixture(scope="module")
def board():
    beliefs = {"exact": Exact(), "halved": Exact(0.5), "tracker": "tracker"}
    return leaderboard(problems="default", beliefs=beliefs, replications=1350)


def misses(found, value):
    """In standard errors."""
    return abs(found.estimate - value) / ((found.high - found.low) / 4)


def test_the_exact_posterior_is_calibrated_and_one_with_halved_deviations_is_not(board):
    exact, halved = board.scores("exact"), board.scores("halved")
    assert max(misses(each.right, each.stated) for each in board.reliability("exact")) < 4
    assert max(misses(exact.cover, 0.95), misses(exact.stated_over_true_cost, 1)) < 4
    assert all(each.right.high < each.stated for each in board.reliability("halved")[-3:])
    assert misses(halved.cover, 2 * stats.norm.cdf(1.96 / 2) - 1) < 4
    assert halved.stated_over_true_cost.high < 0.5
    assert halved.relative_width.estimate == pytest.approx(exact.relative_width.estimate / 2)
    assert halved.relative_cost == exact.relative_cost
    assert board.compare("halved", "exact").low > 1.1
    assert board.ranking.set_index("belief")["rank"].to_dict() == {"exact": 1, "tracker": 1, "halved": 3}


def test_the_tracker_is_the_exact_posterior_there(board):
    assert board.compare("tracker", "exact").estimate == pytest.approx(1, abs=0.01)
    assert board.scores("tracker").cover == board.scores("exact").cover


def test_a_statement_is_what_a_hand_would_work_out():
    class Stubborn(RunsBelief):
        def posterior(self, runs):
            return NormalPosterior([0.0, 1.0], 0.5)

    case = Case.of(make_mixture([make_problem(means=[3.0, 2.5], shuffle=False)]), 0, 0)
    found = case.statement_of(Stubborn())
    unit = case.runs.outputs.std() / math.sqrt(5)
    assert found.pcs == pytest.approx(stats.norm.cdf(1), abs=0.015)
    assert found.log_loss == pytest.approx(-math.log(0.998 * (1 - found.pcs) + 0.001))
    assert found.stated_cost * unit == pytest.approx(stats.norm.pdf(1) - stats.norm.sf(1), abs=0.01)
    assert (found.cost * unit, found.width * unit) == pytest.approx((0.5, 2 * 1.96 * math.sqrt(0.5)), rel=1e-3)
    assert not found.covers


def test_the_budgets_are_set_without_the_truth_and_the_runs_come_from_several_samplers():
    mixture = unpicked(make_mixture("benchmark/transfer/queue"))
    cases = [Case.of(mixture, 0, replication) for replication in range(9)]
    assert [len(case.runs) / case.runs.num_designs for case in cases] == [5] * 3 + [15] * 3 + [50] * 3
    assert [np.ptp(case.runs.counts) > 0 for case in cases] == [False, True, True] * 3
    picked = make_mixture("benchmark/transfer/queue")
    assert any(mixture.problem(0, n).means != picked.problem(0, n).means for n in range(9))
    for case in cases:
        assert case.runs.means[:, 0] == pytest.approx(case.episodes.arms["mean"][0])


def test_the_plain_student_t_is_the_textbooks():
    runs = Runs(2)
    for design, value in [(0, 1.0), (0, 2.0), (0, 6.0), (1, 0.0), (1, 1.0)]:
        runs.add(design, value)
    posterior = make_belief("student").posterior(runs)
    law = stats.t(2, 3, stats.sem([1, 2, 6]))
    assert posterior.intervals[0] == pytest.approx(law.interval(0.95))
    assert stats.kstest(posterior.draws(2000, np.random.default_rng(0))[:, 0, 0], law.cdf).pvalue > 1e-4


def test_a_board_of_beliefs_is_stored_reported_and_resumed_as_any_other(cli, tmp_path):
    command = ("leaderboard", "--belief", "tracker", "--belief", "t=student", "--replications", 18, "--out", "run")
    command += ("--problem", "benchmark/validation/tiny-budget")
    status, printed, _ = cli(*command)
    assert (status, "log loss" in printed, cli(*command)[1]) == (0, True, printed)
    stored = load_leaderboard(tmp_path / "run")
    assert isinstance(stored, BeliefBoard)
    pd.testing.assert_frame_equal(stored.ranking, pd.read_csv(tmp_path / "run/ranking.csv"), check_dtype=False)
    assert pd.read_csv(tmp_path / "run/reliability.csv").groupby("belief")["choices"].sum().tolist() == [18, 18]
    assert "reliability diagram" in (tmp_path / "run/index.html").read_text()
    assert "benchmark version 1" in (tmp_path / "run/tables.tex").read_text()
    assert cli("report", "run")[0] == 0
    assert (tmp_path / "run/figures/00-reliability.png").exists()
    assert json.loads(cli(*command, "--json")[1])["ranking"][0]["log_loss"] == stored.ranking["log_loss"][0]
    status, _, errors = cli("leaderboard", "--policy", "kg", *command[5:])
    assert (status, "beliefs as its entrants" in errors) == (2, True)


def test_a_folder_refuses_another_belief_under_the_same_label(tmp_path):
    leaderboard(problems="default", beliefs={"mine": Exact()}, replications=9, out=tmp_path)
    with pytest.raises(InputError, match="another version"):
        leaderboard(problems="default", beliefs={"mine": Exact(0.9)}, replications=9, out=tmp_path)


def test_a_belief_that_fails_or_does_not_fit_leaves_the_others_their_results():
    class Broken(RunsBelief):
        def posterior(self, runs):
            return 1 / 0

    problems = ["default", make_problem(top=2, name="two")]
    found = leaderboard(problems=problems, beliefs={"broken": Broken(), "student": "student"}, replications=9)
    assert [(each.policy, each.problem) for each in found.results] == [("student", "default")]
    assert "ZeroDivisionError" in found.failures[0].message
    assert {each.problem for each in found.not_applicable} == {"two"}
    assert "broken failed" in repr(found)
    with pytest.raises(InputError, match="places its own runs"):
        leaderboard(["kg"], beliefs=["classic"])
    with pytest.raises(InputError, match="do not share a board"):
        leaderboard(problems="benchmark/test", beliefs=["classic"], against=published())


@pytest.mark.parametrize("belief", published(beliefs=True).policies)
def test_the_published_scores_are_those_of_todays_code(belief):
    stored = published(beliefs=True)
    assert set(stored.problems) == {*suite("benchmark/real"), *suite("benchmark/test"), *suite("benchmark/transfer")}
    family = "benchmark/transfer/queue"
    mixture = unpicked(make_mixture(family))
    entrant = belief if belief == "tracker" else make_belief(belief)
    first_batch = range(0, stored[belief, family].replications, 50)
    losses = [Case.of(mixture, stored.metadata["seed"], n).statement_of(entrant).log_loss for n in first_batch]
    assert sum(losses) == pytest.approx(stored[belief, family].stated["log_loss"][0], rel=2e-3)


def test_claims_of_feasibility_and_of_a_front_are_what_a_hand_would_work_out():
    class Stubborn(RunsBelief):
        def posterior(self, runs):
            return NormalPosterior([[1.0, 0, 1], [0, 1, -9]], [[0, 0, 1], [0, 0, 0]])

    source = NormalOutputs({"a": [1, 0], "b": [0, 1], "c": [-1, 1]})
    problem = make_problem(source=source, pareto={"a": "max", "b": "max"}, constraints="c >= 0", shuffle=False)
    found = Case.of(make_mixture([problem]), 0, 0).statement_of(Stubborn())
    chance = pytest.approx(stats.norm.cdf(1), abs=0.015)
    assert [each.tolist() for each in found.claims["feasibility"]] == [[chance], [False]]
    assert [each.tolist() for each in found.claims["front"]] == [[chance, 1], [False, False]]
    assert found.log_loss == pytest.approx(-math.log(0.998 * (1 - found.pcs) + 0.001) - math.log(0.001))
    assert (found.pcs, found.cost) == (chance, 2)


def test_the_board_shows_that_a_plain_belief_is_too_sure_of_a_limit_on_rare_outputs_and_the_learned_one_not(tmp_path):
    problems = ["outputs/validation/rare-limit", "outputs/validation/correlated-front"]
    board = leaderboard(problems=problems, beliefs=["learned", "student"], replications=108, out=tmp_path)
    assert board.claims == ["pcs", "feasibility", "front"]
    learned, student = (board.reliability(belief, "feasibility") for belief in ("learned", "student"))
    assert student[-1].right.high < student[-1].stated - 0.1
    assert all(each.stated - 0.1 < each.right.high for each in learned)
    assert sum(each.choices for each in board.reliability("student", "front")) > 108 * 4
    assert set(pd.read_csv(tmp_path / "reliability.csv")["of"]) == set(board.claims)
    assert "a selected design is feasible" in (tmp_path / "index.html").read_text()


def test_surfaces_are_scored_for_the_beliefs_that_take_factors():
    board = leaderboard(problems="surfaces/validation/bowl", beliefs=["classic", "learned"], replications=6)
    assert [(each.policy, "factors" in each.message) for each in board.not_applicable] == [("learned", True)]
    assert board.profile("classic")["surfaces/validation/bowl"].estimate < 1
