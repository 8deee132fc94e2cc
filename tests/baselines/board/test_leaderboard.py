import json

import numpy as np
import pytest

from helpers import ROOT, assert_same_bits
from rs_baselines import evaluate, leaderboard, load_leaderboard, published
from rs_baselines.evaluation.jobs import Job
from rs_gym import InputError, make_mixture, make_problem, suite
from rs_gym.fingerprints import fingerprint_of

PROBLEMS = ["default", make_problem("avci/slippage-5", budget=200)]


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_the_ranking_is_a_geometric_mean_with_ties_and_outsiders():
    board = leaderboard(
        {"a": "kg", "b": "kg", "random": "random", "oracle": "glynn-juneja-oracle", "part": "two-phase"}, PROBLEMS
    )
    rows = {row.policy: row for row in board.standings()}
    ratios = [
        board["a", name].opportunity_cost / evaluate("equal", each).opportunity_cost
        for name, each in zip(board.problems, PROBLEMS, strict=True)
    ]
    assert rows["a"].relative_cost == pytest.approx(np.sqrt(np.prod(ratios)))
    assert [rows[name].rank for name in ("a", "b", "random", "part", "oracle")] == [1, 1, 3, None, None]
    assert (rows["part"].group, rows["oracle"].group) == ("fewer problems", "oracle")
    assert board.compare("a", "b") == (1, 1, 1)
    assert "flat prior" in board.not_applicable[-1].message


def test_the_paired_interval_covers_the_true_ratio():
    from rs_baselines.theory import static_opportunity_cost

    problem = make_problem(means=[0, 0.5], noise_std=[1, 3], budget=20)
    truth = static_opportunity_cost([5, 15], [0, 0.5], [1, 3]) / static_opportunity_cost(10, [0, 0.5], [1, 3])
    rows = [
        leaderboard(["static:fractions=[1,3]"], problem, replications=500, seed=seed, workers=1).standings()[0]
        for seed in range(200)
    ]
    assert np.mean([row.low < truth < row.high for row in rows]) == pytest.approx(
        0.95, abs=3 * np.sqrt(0.95 * 0.05 / 200)
    )


def test_cells_and_problems_without_errors():
    hard_for_equal = make_problem(means=[0] * 30 + [9, 10], noise_std=1, budget=130, name="some")
    trivial = make_problem(means=[0, 99], budget=10, name="none")
    board = leaderboard(["kg", "equal"], [hard_for_equal, trivial], replications=200)
    row = board.standings()[0]
    assert (board["kg", "some"].errors, row.without_errors) == (0, 1)
    assert row.relative_cost == pytest.approx(0.5 / board["equal", "some"].errors)
    assert leaderboard(["kg"], trivial).standings()[0].relative_cost is None


def test_a_stored_board_opens_whole(tmp_path):
    board = leaderboard(["kg", "ll1"], PROBLEMS, replications=100, out=tmp_path)
    stored = load_leaderboard(tmp_path)
    assert stored.rows() == board.rows()
    assert (stored.standings(), stored.not_applicable, stored.problems) == (
        board.standings(),
        board.not_applicable,
        board.problems,
    )
    assert stored["kg", "default"].curves.equals(board["kg", "default"].curves)


def test_adding_a_policy_computes_only_that_policy(tmp_path, monkeypatch):
    first = leaderboard(["kg"], PROBLEMS, replications=100, out=tmp_path)
    ran, original = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, chunk: ran.append((job.agent.name, len(chunk))) or original(job, chunk))
    both = leaderboard(["kg", "ts"], PROBLEMS, replications=100, out=tmp_path)
    assert {name for name, size in ran if size == 100} == {"ts"}
    assert_same_bits(first["kg", "default"], both["kg", "default"])
    assert sorted(leaderboard(["ei"], PROBLEMS, replications=100, out=tmp_path).policies) == ["ei", "kg", "ts"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seed": 1}, "seed 0, not 1"),
        ({"replications": 30}, "replications 20, not 30"),
        ({"problems": make_problem(budget=50)}, "other problems"),
        ({"policies": {"mine": lambda seen: 1, "k": "kg"}}, "another version of the policy mine"),
        ({"policies": {"k": "ttts"}}, "another version of the policy k"),
    ],
)
def test_another_run_is_neither_mixed_in_nor_overwritten(tmp_path, changes, message):
    settings = {
        "policies": {"mine": lambda seen: 0, "k": "kg"},
        "problems": "default",
        "replications": 20,
        "out": tmp_path,
    }
    leaderboard(**settings)
    before = snapshot(tmp_path)
    with pytest.raises(InputError, match=message):
        leaderboard(**(settings | changes))
    assert snapshot(tmp_path) == before


def test_a_users_policy_is_known_by_the_values_and_helpers_that_it_names():
    def with_weights(weights, scale=1):
        def helper():
            return scale

        return lambda seen: int(np.argmax(weights) * helper())

    prints = [fingerprint_of(each) for each in (with_weights([1, 2]), with_weights([2, 1]), with_weights([1, 2], 3))]
    assert len(set(prints)) == 3
    assert fingerprint_of(with_weights([1, 2])) == prints[0]


def test_a_failing_policy_fails_its_own_row_and_can_be_repaired(tmp_path):
    board = leaderboard({"mine": lambda seen: 1 / 0, "kg": "kg"}, "default", replications=20, out=tmp_path)
    assert board.policies == ["kg"]
    assert "mine raised ZeroDivisionError" in board.failures[0].message
    repaired = leaderboard({"mine": lambda seen: 0}, "default", replications=20, out=tmp_path)
    assert (sorted(repaired.policies), repaired.failures) == (["kg", "mine"], [])


def test_foreign_newer_and_damaged_folders_are_refused(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        leaderboard(["kg"], "default", out=tmp_path)
    folder = tmp_path / "run"
    leaderboard(["kg"], "default", replications=20, out=folder)
    checkpoint = next((folder / "checkpoints").glob("kg*"))
    checkpoint.write_bytes(checkpoint.read_bytes()[:500])
    with pytest.raises(InputError, match="damaged"):
        leaderboard(["kg"], "default", replications=20, out=folder)
    summary = json.loads((folder / "summary.json").read_text())
    (folder / "summary.json").write_text(json.dumps(summary | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        load_leaderboard(folder)


@pytest.mark.parametrize(
    ("name", "problem"),
    [
        ("kg", "default"),
        ("gcei", "avci/slippage-5"),
        ("ttts", "bernoulli/ascending-4"),
        ("ocba-r+", "wu-zhou/slippage-a"),
        ("learned", "avci/ascending-variance-5"),
        ("learned-v2", "wu-zhou/slippage-a"),
        ("ll1", "inventory/five"),
        ("dp", "exact/unequal-2"),
        ("eb-tci+", "simulations/staffing"),
        ("kg+", "simulations/maintenance"),
        ("two-phase", "avci/slippage-5"),
        ("tt-rates+", "constrained/line"),
        ("ege", "pareto/staircase"),
        ("kg+", "benchmark/test/odd-one-out"),
        ("sequential-halving", "benchmark/transfer/queue"),
    ],
)
def test_published_cells_are_not_stale(name, problem):
    stored = published()[name, problem]
    fresh = evaluate(name, problem, replications=stored.replications, seed=stored.seed, curve_budgets=[])
    # The network's float32 sums differ in their last bits between processors, and then its episodes part ways.
    tolerance = 4 * np.sqrt(2) * stored.opportunity_cost_se if "learned" in name else 1e-4 * stored.opportunity_cost
    if problem.startswith("benchmark/"):  # So do the logs and powers that draw these problems, in a few episodes.
        tolerance = stored.opportunity_cost_se / 4
    assert fresh.opportunity_cost == pytest.approx(stored.opportunity_cost, abs=tolerance)
    assert fresh.best_share == pytest.approx(
        stored.best_share, abs=6 * stored.best_share_se if "learned" in name else 1e-4
    )


def test_published_results_cover_todays_problems_and_stay_small():
    board = published()
    suites = ("papers", "simulations", "exact", "distributions", "inventory", "paired", "large", "best-m")
    suites += ("constrained", "pareto", "factors")
    fixed = ["default", *(name for each in suites for name in suite(each))]
    families = suite("benchmark/test") + suite("benchmark/transfer") + suite("benchmark/real")
    todays = {name: make_problem(name) for name in fixed} | {name: make_mixture(name) for name in families}
    stored = {name: info.fingerprint for name, info in board.problems.items()}
    assert stored == {name: problem.fingerprint() for name, problem in todays.items()}
    assert sum(path.stat().st_size for path in (ROOT / "baselines/results").rglob("*.json*")) < 2_500_000


def test_a_new_policy_joins_the_published_ones_on_the_same_random_numbers():
    board = leaderboard({"mine": "kg"}, "exact/equal-2", against=published())
    assert board.compare("mine", "kg") == pytest.approx((1, 1, 1), abs=1e-3)
    assert len(board.policies) > 20
    with pytest.raises(InputError, match="do not cover"):
        leaderboard(["kg"], make_problem(budget=7), against=published())
