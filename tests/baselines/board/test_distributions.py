"""The leaderboard on the benchmark, and on other distributions of problems."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import assert_same_bits
from rs_baselines import confidence_board, evaluate, leaderboard, load_leaderboard, make_policy
from rs_baselines.evaluation import mixtures
from rs_baselines.evaluation.agents import as_agent
from rs_baselines.evaluation.mixtures import BenchmarkJob, plan_on_mixture
from rs_baselines.scores.ranking import ratio
from rs_gym import Belief, InputError, make_mixture, make_problem, suite

TWO = ["benchmark/validation/tiny-budget", "benchmark/validation/shared-scenarios"]


def fewest(seen):
    belief = Belief.from_observation(seen)
    assert belief.present.all()
    return int(belief.counts.argmin())


@pytest.mark.parametrize("split", ["train", "transfer"])
@pytest.mark.parametrize("policy", ["kg+", "learned", "ttts+", "sequential-halving"])
def test_the_bulk_loop_plays_each_problem_as_evaluate_would(policy, split, monkeypatch):
    bulk = evaluate(policy, f"benchmark/{split}", replications=60, seed=4)
    monkeypatch.setattr(mixtures, "suits_any_problem_of_a_family", lambda spec: False)
    assert_same_bits(bulk, evaluate(policy, f"benchmark/{split}", replications=60, seed=4))
    assert bulk.errors > 5


def test_a_function_sees_no_padding_and_meets_the_same_problems():
    even = make_mixture("benchmark/train/unequal-noise", budget=120, max_alternatives=6)  # Every k divides 120.
    costs = [evaluate(policy, even, replications=50).opportunity_costs for policy in (fewest, "equal")]
    assert costs[0].any()
    assert costs[0] == pytest.approx(costs[1])


def test_a_job_travels_to_a_worker_and_workers_change_no_bits():
    (job,) = plan_on_mixture(as_agent(make_policy("ts+")), make_mixture(TWO[1]), 600, 0)
    here = job.run(range(20))
    assert np.array_equal(pickle.loads(pickle.dumps(job)).run(range(20)).final_costs, here.final_costs)
    assert_same_bits(*(evaluate("ts+", TWO[1], replications=600, workers=workers) for workers in (1, 3)))


def test_the_score_is_the_geometric_mean_over_families_and_comes_with_the_worst():
    board = leaderboard(["kg+", "two-phase"], TWO, replications=300)
    costs = {
        name: [evaluate(each, name, replications=300).opportunity_cost for each in ("kg+", "equal")] for name in TWO
    }
    ratios = {name: mine / equal for name, (mine, equal) in costs.items()}
    ranked, apart = board.standings()
    assert ranked.relative_cost == pytest.approx(np.sqrt(np.prod(list(ratios.values()))))
    assert {name: found.estimate for name, found in board.profile("kg+").items()} == pytest.approx(ratios)
    assert board.worst("kg+")[0] == max(ratios, key=ratios.get)
    assert (apart.group, board.not_applicable[0].problem) == ("fewer problems", TWO[1])
    assert list(board.figures()) == ["ranking", "heat map", "profiles"]
    assert board.caveats == []


def test_it_resumes_and_keeps_other_settings_out(tmp_path, monkeypatch):
    unbroken = leaderboard(["kg+"], TWO, replications=500)
    original = BenchmarkJob.run

    def interrupted(job, chunk):
        if job.agent.name == "kg+" and chunk.start > 200:
            raise KeyboardInterrupt
        return original(job, chunk)

    monkeypatch.setattr(BenchmarkJob, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        leaderboard(["kg+"], TWO, replications=500, out=tmp_path, workers=1)
    ran = []
    monkeypatch.setattr(BenchmarkJob, "run", lambda job, chunk: ran.append((job, chunk)) or original(job, chunk))
    assert leaderboard(["kg+"], TWO, replications=500, out=tmp_path).rows() == unbroken.rows()
    assert min(c.start for job, c in ran if len(c) > 8 and (job.agent.name, job.problem.name) == ("kg+", TWO[0])) > 200
    assert load_leaderboard(tmp_path).rows() == unbroken.rows()
    with pytest.raises(InputError, match="other problems"):
        leaderboard(["kg+"], [make_mixture(name, budget=90) for name in TWO], replications=500, out=tmp_path)


def test_any_distribution_is_one_problem_and_a_late_misfit_is_listed():
    def rarely_with_a_prior(rng):
        prior = {"prior_std": 1} if rng.random() < 0.004 else {}
        return make_problem(means=rng.normal(size=3), budget=30, **prior)

    assert all(each.prior_std is None for each in make_mixture(rarely_with_a_prior).examples)
    board = leaderboard(["kg", "two-phase"], rarely_with_a_prior, replications=1000)
    assert (list(board.problems), board.policies, board.failures) == (["rarely_with_a_prior"], ["kg"], [])
    assert "flat prior" in board.not_applicable[0].message
    mixed = leaderboard(["kg+"], "mixed", replications=20)
    assert_same_bits(mixed["kg+", "mixed"], evaluate("kg+", "mixed", replications=20))
    with pytest.raises(InputError, match="many scales"):
        confidence_board("kn", "benchmark/test", tolerance=1)


@given(st.floats(1e-6, 3), st.floats(0, 3))
def test_a_costlier_run_never_scores_better(cost, more):
    reference = evaluate("equal", "default", replications=100)

    def score(total):
        points = reference.points | {"errors": np.full(20, float(total > 0)), "cost": np.full(20, total / 100)}
        result = dataclasses.replace(reference, batch_costs=np.r_[total, np.zeros(49)], points=points)
        return ratio([(result, reference)], {"default": reference}).estimate

    assert score(0) <= score(cost) * (1 + 1e-12) <= score(cost + more) * (1 + 1e-9)


def test_the_command_ranks_a_split_within_eighty_columns_and_writes_profiles(cli, tmp_path):
    arguments = [
        "leaderboard",
        "--suite",
        "benchmark/validation",
        "--policy",
        "kg-lookahead+:reach=4",
        "--replications",
        20,
    ]
    status, output, _ = cli(*arguments, "--out", "run")
    (row,) = [line for line in output.splitlines() if "kg-lookahead+" in line]
    assert (status, "±" in row, len(row) <= 80) == (0, True, True)
    assert 'id="profiles"' in (tmp_path / "run/index.html").read_text()
    stored = json.loads(cli("report", "run", "--json")[1])
    assert stored["ranking"][0]["worst"]["family"] in suite("benchmark/validation")
    assert (tmp_path / "run/figures/02-profiles.png").exists()
    assert "can be memorised" in cli("leaderboard", "--published", "--suite", "papers")[1]
