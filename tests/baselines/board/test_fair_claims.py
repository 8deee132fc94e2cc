import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from helpers import ROOT
from rs_baselines import as_policy, check_claim, evaluate, leaderboard, load_leaderboard, make_policy, published
from rs_baselines.board.storage import PUBLISHED_SEED
from rs_gym import Belief, InputError, make_problem, suite

SEEDS = ["kg", "ts", "random"]
FAMILY = "benchmark/test/tiny-budget"


def test_training_seeds_make_one_row_whose_intervals_include_their_spread(tmp_path):
    problems = ["default", "avci/slippage-5"]
    apart = leaderboard(SEEDS, problems, replications=2000)
    board = leaderboard({"mine": SEEDS}, problems, replications=2000, out=tmp_path)
    costs = np.array([[apart[name, problem].opportunity_cost for problem in problems] for name in SEEDS])
    pooled = board["mine", "default"]
    assert (board.policies, pooled.opportunity_cost) == (["mine"], pytest.approx(costs[:, 0].mean()))
    low, high = stats.t(2, costs[:, 0].mean(), stats.sem(costs[:, 0])).interval(0.95)
    assert high < pooled.opportunity_cost_interval[1] < 1.1 * high
    assert pooled.opportunity_cost_interval[0] <= max(low, 0)
    assert np.diff(pooled.pcs_interval) > 2 * np.diff(apart["kg", "default"].pcs_interval)

    (row,) = board.standings()
    margin = stats.t(2).ppf(0.975) * stats.sem(np.log(costs).mean(axis=1))
    assert np.log(row.high / row.relative_cost) == pytest.approx(margin, rel=0.15)
    assert "mine is the mean of 3 training seeds" in " ".join(board.caveats)
    assert load_leaderboard(tmp_path).standings() == board.standings()
    assert leaderboard({"mine": SEEDS}, problems, replications=2000, out=tmp_path).standings() == board.standings()


def test_a_row_fails_with_any_of_its_seeds_so_that_the_lucky_ones_do_not_stand_for_it():
    board = leaderboard({"mine": ["kg", lambda seen: 1 / 0], "kg": "kg"}, "default", replications=10)
    assert (board.policies, [each.policy for each in board.failures]) == (["kg"], ["mine"])


def test_the_command_takes_training_seeds(cli):
    command = ("leaderboard", "--problem", "default", "--replications", 50, "--json")
    (row,) = json.loads(cli(*command, "--seeds", "mine=kg", "--seeds", "mine=sequential-halving")[1])["results"]
    each = [evaluate(name, replications=50).pcs for name in ("kg", "sequential-halving")]
    assert (row["policy"], row["pcs"]) == ("mine", pytest.approx(np.mean(each)))
    assert "has no label" in cli(*command, "--seeds", "kg")[2]


def test_results_pages_and_tables_name_the_benchmarks_version(tmp_path):
    board = leaderboard(["kg"], [FAMILY, "default"], replications=20, out=tmp_path)
    assert [board["kg", name].benchmark_version for name in (FAMILY, "default")] == [1, None]
    assert "version 1" in repr(evaluate("kg", FAMILY, replications=5))
    for name in ("index.html", "tables.md", "tables.tex"):
        assert "benchmark version 1" in (tmp_path / name).read_text()
    for name in ("results.csv", "ranking.csv"):
        assert "benchmark_version" in (tmp_path / name).read_text()
    assert "version" not in leaderboard(["kg"], "default", replications=20).to_latex()


def test_a_summary_that_names_no_version_is_of_the_first():
    assert load_leaderboard(ROOT / "tests/samples/third-release/benchmark-board").benchmark_version == 1


def look_up_table(replications):
    """It knows each published problem by its first design, which it never samples, and names the best."""
    env = gym.make("RankingSelection-v0", problem=FAMILY, selection="agent")
    answers = {}
    for replication in range(replications):
        seen, _ = env.reset(seed=PUBLISHED_SEED, options={"replication": replication})
        terminated = False
        while not terminated:
            *_, terminated, _, info = env.step(1)
        answers[seen[0]] = info["best"]

    def act(batch):
        return np.array([1 if seen[-1] else answers.get(seen[0], 0) for seen in batch])

    return as_policy(act, view="raw", selects=True)


def test_a_look_up_table_of_the_published_seed_is_caught_and_an_honest_rule_is_not():
    honest = check_claim("kg+", FAMILY, replications=300, seed=5)
    assert (honest.holds, honest.leads, len(honest.against)) == (True, False, 3)
    assert set(honest.against) <= set(published().policies)
    cheat = check_claim({"cheat": look_up_table(300)}, FAMILY, replications=300, seed=5, rivals=1)
    assert cheat.claimed.estimate < 0.01
    assert (cheat.holds, "does not hold" in repr(cheat).replace("\n", " ")) == (False, True)


def test_the_command_draws_another_seed_each_time(cli):
    command = ("verify", "--policy", "kg", "--suite", "default", "--replications", 50, "--rivals", 1, "--json")
    first, second = (json.loads(cli(*command)[1]) for _ in range(2))
    assert first["seed"] != second["seed"]
    assert first["claimed"] == second["claimed"]
    assert json.loads(cli(*command, "--seed", first["seed"])[1]) == first
    with pytest.raises(InputError, match="checks nothing"):
        check_claim("kg", seed=PUBLISHED_SEED)


def test_pooled_ucb_samples_the_highest_bound_and_selects_with_caution():
    problem = make_problem(means=[0, 0, 0], known_variance=False, budget=100)
    policy = make_policy("pooled-ucb", problem=problem, start=0, pooling=10, width=2, lead=0.5, caution=1)
    rng = np.random.default_rng(0)
    for remaining in [0, 40] * 40:
        counts, variances, means = rng.integers(2, 30, 3), rng.uniform(0.1, 4, 3), rng.normal(0, 0.3, 3)
        errors = np.sqrt((counts * variances + 10 * np.average(variances, weights=counts)) / (counts + 10) / counts)
        widths = 2 * (0.7 + 0.6 * remaining / (remaining + counts.sum())) * np.where(means == means.max(), 0.5, 1)
        seen = Belief(means, counts / variances, variances, counts.astype(float), remaining).to_observation()
        assert policy.predict(seen)[0] == np.argmax(means + (widths if remaining else -1) * errors)


def test_pooled_ucb_is_sound_under_pairing():
    families = [f"benchmark/validation/{name}" for name in ("shared-scenarios", "odd-one-out")]
    assert leaderboard(["pooled-ucb"], families, replications=3000).standings()[0].high < 0.8
    assert published().only(problems=suite("benchmark/test")).compare("pooled-ucb", "equal").estimate <= 0.61
