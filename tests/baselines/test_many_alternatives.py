"""Among many alternatives the engine takes short cuts. They must change nothing."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import ROOT, assert_mean
from rs_baselines import evaluate, leaderboard, make_policy
from rs_baselines.scores import scoreboard
from rs_gym import Belief, RankingSelectionEnv, Replay, make_problem, suite
from rs_gym.compiled import tournament
from rs_gym.compiled.records import ARM
from rs_gym.simulators.long_flow_line import DESIGNS
from seeded_runs import PROBLEMS, digest

RELEASED = json.loads((ROOT / "tests/samples/seeded-runs.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_policy_samples_as_it_did_in_the_first_release(name):
    assert {label: digest(name, PROBLEMS[label]) for label in RELEASED[name]} == RELEASED[name]


@pytest.mark.parametrize(
    "name", ["learned", "kg+", "kg-lookahead+", "eb-tci+", "ll1+", "daa+", "llb:stages=30", "fbkt:seeding=0.2", "efg"]
)
@pytest.mark.parametrize("label", ["scattered", "mostly zero"])
def test_the_short_cuts_agree_with_working_everything_out_at_each_step(name, label):
    class Afresh:
        predict = make_policy(name, problem=PROBLEMS[label], seed=0).predict

    problem, settings = PROBLEMS[label].replace(selection="agent"), {"replications": 2, "curve_budgets": []}
    compiled, served = evaluate(name, problem, **settings), evaluate(Afresh(), problem, **settings)
    assert np.array_equal(compiled.allocation, served.allocation)
    assert np.array_equal(compiled.opportunity_costs, served.opportunity_costs)


def test_learned_samples_whoever_is_owed_most():
    problem = make_problem(num_alternatives=300, budget=3000)
    env, policy, credits = RankingSelectionEnv(problem), make_policy("learned-v1", problem=problem), np.zeros(300)
    seen = env.reset(seed=0)[0]
    for remaining in range(3000, 0, -1):
        action, (arms, _) = policy.predict(seen)
        credits *= max(1 - (6 / remaining) ** 2, 0)
        credits[arms["position"][0]] += arms["memory"][0, :, 1]
        assert credits[action] > credits.max() - 1e-9
        credits[action] -= 1
        seen = env.step(action)[0]


@given(st.integers(0, 1000), st.integers(2, 70))
def test_a_tournament_knows_the_first_two_through_any_changes(seed, k):
    rng, arms = np.random.default_rng(seed), np.zeros(k, ARM)
    arms["score"] = rng.integers(5, size=k)
    tournament.build(arms, tournament.BY_SCORE)
    for i in rng.integers(k, size=30):
        arms["score"][i] = rng.integers(7)
        tournament.replay(arms, tournament.BY_SCORE, i)
        found = tournament.entrant(arms, tournament.BY_SCORE, 1)[0], tournament.runner_up(arms, tournament.BY_SCORE)
        assert list(found) == np.argsort(-arms["score"], kind="stable")[:2].tolist()


def test_constant_outputs_borrow_the_mean_variance_of_the_others():
    source = Replay({i: [0, 1e6 if i == 0 else 1 + i] for i in range(60)}, dict.fromkeys(range(60), (5, 1)))
    env, rng = RankingSelectionEnv(make_problem(source=source, budget=700)), np.random.default_rng(0)
    seen, checked = env.reset(seed=0)[0], 0
    for action in rng.integers(60, size=500):
        was_constant = Belief.from_observation(seen).means[action] == 0
        belief = Belief.from_observation(seen := env.step(action)[0])
        if was_constant:
            constant = env._episodes.systems["squares"][0] == 0
            borrowed = belief.noise_variances[~constant].mean() / belief.counts[constant]
            assert belief.noise_variances[constant] == pytest.approx(borrowed, rel=1e-12)
            checked += 1
    assert checked > 100


def test_the_suite_large_and_the_flow_lines_exact_rates():
    assert sorted(make_problem(name).num_alternatives for name in suite("large")) == [1000, 1000, 3249, 10_000, 10_000]
    rates = np.sort(make_problem("large/flow-line").means)[::-1]
    assert rates[0] == rates[1]
    assert rates[1:3] == pytest.approx([5.77612, 5.77149], abs=5e-6)


@pytest.mark.parametrize("design", [(6, 7, 7, 12, 8), (9, 3, 8, 1, 19), (4, 12, 4, 18, 2)])
def test_the_flow_lines_outputs_are_those_of_the_usual_model(design):
    from rs_gym.compiled.records import SYSTEM

    rng, runs, (*rates, second_room, third_room) = np.random.default_rng(0), 2000, design
    leaves = np.zeros((1070, 4, runs))
    for job in range(20, 1070):
        arrived = 0
        for station, room in enumerate((second_room, third_room, 1)):
            done = np.maximum(arrived, leaves[job - 1, station]) + rng.exponential(1 / rates[station], runs)
            arrived = leaves[job, station] = np.maximum(done, leaves[job - room, station + 1])
    usual = 50 / (leaves[-1, 2] - leaves[-51, 2])

    source, system = make_problem("large/flow-line").source, np.zeros(1, SYSTEM)
    (sample, data), system["index"] = source.sampler(), DESIGNS.index(design)
    ours = np.array([sample(system[0], number, data) for number in range(runs)])
    assert_mean(ours - usual, 0)
    assert_mean((ours - ours.mean()) ** 2 - (usual - usual.mean()) ** 2, 0)
    assert_mean(1 / ours, 1 / source.means[DESIGNS.index(design)])


def test_a_policy_that_is_too_slow_is_listed_and_not_run(cli):
    arguments = ["leaderboard", "--problem", "large/random-10000", "--policy", "ttps", "--policy", "efg"]
    answer = json.loads(cli(*arguments, "--replications", 5, "--json")[1])
    assert [row["policy"] for row in answer["results"]] == ["efg"]
    assert "ttps is too slow" in answer["not_applicable"][0]["message"]
    limited = leaderboard(["gcei", "equal"], "large/random-1000", replications=2, max_minutes=0)
    assert limited.policies == ["equal"]
    assert "--max-minutes" in limited.not_applicable[0].message


def test_a_report_works_out_the_standings_once_and_they_never_go_stale(tmp_path, monkeypatch):
    calls, original = [], scoreboard.standings
    monkeypatch.setattr(scoreboard, "standings", lambda *given: calls.append(1) or original(*given))
    board = leaderboard(["kg", "ts"], "default", replications=50, out=tmp_path)
    assert len(calls) == 1
    board.results.pop()
    assert [row.policy for row in board.standings()] == ["kg"]
