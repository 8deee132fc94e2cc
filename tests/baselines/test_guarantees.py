import json
import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from rs_baselines import ConfidenceBoard, NotApplicable, confidence_board, evaluate_procedure, read_journal, select
from rs_baselines.guarantees import evidence
from rs_baselines.guarantees.constants import rinott, two_stream_threshold
from rs_baselines.stopping.evaluation import ProcedureJob
from rs_gym import Belief, InputError, Replay, Simulator, make_problem

DELTA = 0.25
PROCEDURES = ["rinott", "nsgs", "kn", "kn++", "knockout:group=2", "anytime"]


def slippage(k, **keywords):
    return make_problem(**{"means": [DELTA] + [0] * (k - 1), "noise_std": 1, "budget": 10**5} | keywords)


def falling(k):
    return slippage(k, means=-DELTA * np.arange(k))


def run(procedure, problem, replications=1000, tolerance=DELTA, **settings):
    return evaluate_procedure(procedure, problem, tolerance=tolerance, replications=replications, workers=1, **settings)


def assert_at_least(count, total, chance=0.95):
    assert count / total >= chance - 3 * math.sqrt(chance * (1 - chance) / total)


@pytest.mark.parametrize(
    ("confidence", "n0", "k", "published"),
    [
        (0.9, 5, 2, 2.291),
        (0.9, 20, 10, 3.437),
        (0.95, 5, 10, 5.797),
        (0.95, 10, 2, 2.614),
        (0.95, 10, 8, 4.106),
        (0.95, 20, 10, 3.875),
        (0.95, 50, 2, 2.373),
        (0.975, 10, 8, 4.635),
        (0.95, 200, 1000, 5.5619),
    ],
)
def test_rinotts_constant(confidence, n0, k, published):
    assert rinott(k, confidence, n0) == pytest.approx(published, abs=0.003)


def test_kn_takes_the_published_total():
    """Zhong, Liu, Luo and Hong's 1,000 runs, whose standard error is about 95."""
    result = run("kn:n0=50", slippage(100, means=[0.1] + [0] * 99, noise_std=0.5), 400, 0.1)
    assert result.samples == pytest.approx(23_304, abs=4 * math.hypot(result.samples_se, 95))


@pytest.mark.parametrize(
    ("procedure", "totals"),
    [
        ("rinott", [(2402, 4), (2402, 4)]),
        ("nsgs", [(2658, 8), (1101, 6)]),
        ("kn", [(1204, 5), (536, 2)]),
        ("kn++", [(1020, 4), (466, 1)]),
        ("anytime:n0=2,variances=known", [(1206, 8)]),
    ],
)
def test_totals_agree_with_a_separate_simulation(procedure, totals):
    """On falling means its anytime rule picks the challenger in another way, so that total is left out."""
    for problem, (total, error) in zip((slippage(10), falling(10)), totals, strict=False):
        result = run(procedure, problem)
        assert result.samples == pytest.approx(total, abs=4 * math.hypot(result.samples_se, error))


@pytest.mark.parametrize("procedure", [*PROCEDURES, "anytime on kg+"])
def test_the_promise_holds_with_the_best_in_each_position_and_at_negative_means(procedure):
    problems = [slippage(4, means=np.roll([DELTA, 0, 0, 0], at) - 1e6, noise_std=[0.2, 2, 0.5, 1]) for at in range(4)]
    for problem in (*problems, slippage(6), slippage(2, means=[-DELTA, 0], minimize=True)):
        result = run(procedure, problem, 150 if "kg" in procedure else 600)
        assert (result.covered, result.unfinished, result.kept) == (result.replications, 0, result.correct)
        assert_at_least(result.correct, result.replications)


@pytest.mark.parametrize("procedure", ["kn", "kn++", "anytime"])
@pytest.mark.parametrize("correlation", [-0.2, 0.9])
def test_the_promise_holds_when_paired_and_pairing_saves_samples(procedure, correlation):
    problem = slippage(5, noise_std=[2, 1.8, 2, 2.2, 2], paired=True, correlation=correlation)
    result = run(procedure, problem, 400 if correlation > 0 else 100, 2 * DELTA if correlation < 0 else DELTA)
    assert_at_least(result.good, result.replications)
    if correlation > 0:
        assert result.samples < 0.25 * run(procedure, problem.replace(paired=False, correlation=None), 30).samples


@pytest.mark.parametrize("procedure", ["rinott", "anytime"])
def test_good_selection_holds_whatever_the_means(procedure):
    result = run(procedure, slippage(7, means=[0, 0, -0.01, -DELTA, -DELTA, -DELTA, -DELTA]), 500)
    assert (result.covered, result.correct < 450) == (500, True)
    assert_at_least(result.good, 500)
    assert run("kn", slippage(3, means=[0, 0, -1]), 20).verdict.startswith("none here")


def test_the_anytime_rule_suits_outputs_of_two_values():
    problem = make_problem(means=[0.02, 0.07, 0.02], distribution="bernoulli")
    assert_at_least(run("anytime", problem, 150, 0.05).correct, 150)
    coins = Replay({"a": [3, 5, 5, 5], "b": [5, 3, 5, 3]})
    assert_at_least(run("anytime", make_problem(source=coins, paired=True, minimize=True), 60, 0.5).correct, 60)


@pytest.mark.parametrize("procedure", PROCEDURES)
def test_tied_and_constant_outputs_end(procedure):
    for means, noise in (([1, 1, 0], 1), ([1, 1, 1], 0), ([0, 2, 1], [1, 0, 0])):
        result = run(procedure, slippage(3, means=means, noise_std=noise), 30)
        assert (result.unfinished, result.good) == (0, 30)


def test_a_knockout_of_one_group_is_kn_and_of_many_keeps_a_clear_winner():
    assert run("knockout", slippage(10), 50).samples == run("kn", slippage(10), 50).samples
    for at in (0, 300, 400):
        assert run("knockout:n0=5,group=10", slippage(401, means=5 * np.eye(401)[at]), 10, 2).correct == 10


@pytest.mark.parametrize("n", [2, 5, 40])
def test_the_mixtures_have_mean_one(n):
    def weighted(t):  # With a spread of 1, the distance is t / √(n − 1).
        return stats.t.pdf(t, n - 1) * math.exp(evidence.log_t_mixture(t / math.sqrt(n - 1), 1.0, n))

    assert 2 * integrate.quad(weighted, 0, np.inf, limit=200)[0] == pytest.approx(1, abs=1e-6)
    terms = (stats.binom.pmf(hits, n, 0.3) * math.exp(evidence.log_beta_mixture(0.3, hits, n)) for hits in range(n + 1))
    assert sum(terms) == pytest.approx(1)
    assert [two_stream_threshold(0.05 / rivals) for rivals in (1, 9, 99)] == pytest.approx(
        [4.744, 7.310, 9.988], abs=1e-3
    )


@numba.njit
def is_shown(one, other, test):
    return evidence.is_shown(one, other, evidence.Test(test), 0.1)


@given(st.integers(0, 10**6), st.booleans())
def test_the_pairwise_test_agrees_with_a_fine_grid(seed, is_two_valued):
    rng = np.random.default_rng(seed)
    for _ in range(5):
        counts, test = np.rint(10 ** rng.uniform(0.8, 2.5, 2)), evidence.make_test(2 * is_two_valued, 5, 0.95, 0.1)
        if is_two_valued:
            hits = rng.binomial(counts.astype(int), [0.5, 0.3])
            means, spreads, grid = hits / counts, np.ones(2), np.linspace(1e-9, 0.9 - 1e-9, 801)
            logs = [
                evidence.log_beta_mixture(m, hits[0], counts[0])
                + evidence.log_beta_mixture(m + 0.1, hits[1], counts[1])
                for m in grid
            ]
        else:
            means, spreads = [rng.uniform(0, 2), 0], 10 ** rng.uniform(-1, 0.5, 2)
            parts = np.linspace(0, means[0] + 0.1, 801)
            logs = [
                evidence.log_t_mixture(x, spreads[0], counts[0])
                + evidence.log_t_mixture(parts[-1] - x, spreads[1], counts[1])
                for x in parts
            ]
        if abs(min(logs) - test[1]) > 0.05 and means[0] + 0.1 > means[1]:
            assert is_shown(*np.c_[means, spreads, counts], test) == (min(logs) > test[1])


def test_a_python_policy_can_carry_the_anytime_rule():
    def in_turn(seen):
        return int(Belief.from_observation(seen).counts.argmin())

    mine, equal = (run(policy, falling(3), 12, 0.6) for policy in (in_turn, "equal"))
    assert (mine.procedure, mine.good) == ("anytime on in_turn", 12)
    assert mine.samples == pytest.approx(equal.samples, rel=0.25)
    assert [run(policy, falling(4), 10, 0.5).unfinished for policy in ("learned", "sequential-halving")] == [0, 0]


@pytest.mark.parametrize(
    ("procedure", "problem", "reason"),
    [
        ("rinott", "paired/weak", "independent runs"),
        ("kn", "simulations/clicks", "two values"),
        ("kn", "bernoulli/ascending-4", "two values"),
        ("anytime", "exponential/ascending-4", "normal outputs"),
        ("kn", "large/slippage-10000", "Use knockout"),
        ("kn", make_problem(top=2), "one best"),
        ("anytime on dp", "exact/equal-2", "one budget"),
    ],
)
def test_a_procedure_is_refused_where_its_assumptions_fail(procedure, problem, reason):
    with pytest.raises(NotApplicable, match=reason):
        run(procedure, problem)


def test_the_board_ranks_by_samples_and_marks_a_broken_promise(tmp_path):
    # The best has a rare, large output, so that a first stage of three seldom shows its variance.
    rare = make_problem(
        source=Replay({"<b>": [0, 0.1, 20], "steady": [0.5, 0.6]}, {"<b>": [10, 9, 1], "steady": 1}), name="=rare"
    )
    entrants = {"hasty": "kn:n0=3", "careful": "kn:n0=150", "the same": "kn:n0=150", "two-stage": "rinott:n0=150"}
    board = confidence_board(entrants, [rare, falling(4)], tolerance=DELTA, replications=100, out=tmp_path)
    rows = {row.procedure: row for row in board.standings()}
    assert [rows[name].rank for name in entrants] == [None, 1, 1, 3]
    assert (board["hasty", "=rare"].verdict, rows["hasty"].remark) == ("BROKEN", "broke its promise on =rare")
    assert (
        rows["careful"].low
        < math.sqrt(board["careful", "=rare"].samples * board["careful", "custom"].samples)
        < rows["careful"].high
    )
    assert "'=rare" in (tmp_path / "guarantees.csv").read_text()
    again = confidence_board(
        {"careful": "kn:n0=150"}, [rare, falling(4)], tolerance=DELTA, replications=100, out=tmp_path
    )
    assert again.results == board.results == ConfidenceBoard.load(tmp_path).results
    with pytest.raises(InputError, match="other tolerance"):
        confidence_board(entrants, [rare, falling(4)], tolerance=1, replications=100, out=tmp_path)
    capped = confidence_board("kn", falling(4), tolerance=DELTA, replications=9, max_samples=90)
    assert capped.standings()[0].remark == "reached the cap on custom"


def test_the_leaderboard_command(cli):
    arguments = ["leaderboard", "--problem", "avci/slippage-5", "--replications", 30, "--confidence", 0.95]
    status, output, _ = cli(*arguments, "--tolerance", 0.3, "--out", "run")
    assert (status, all(word in output for word in ("rinott", "kn++", "anytime", "PGS", "kept"))) == (0, True)
    assert json.loads(cli("report", "run", "--json")[1])["ranking"][0]["procedure"] == "kn++"
    rows = json.loads(cli(*arguments, "--tolerance", 0.3, "--policy", "eb-tci+", "--policy", "x=kn:n0=9", "--json")[1])[
        "results"
    ]
    assert [row["procedure"] for row in rows] == ["anytime on eb-tci+", "x"]
    for more, message in [
        ([], "needs a tolerance"),
        (["--tolerance", 0], "above 0"),
        (["--tolerance", 1, "--policy", "rinot"], "Did you mean 'rinott'"),
    ]:
        assert message in cli(*arguments, *more)[2]
    assert "needs --confidence" in cli("leaderboard", "--policy", "kn")[2]


def noisy(design, rng):
    return design + rng.normal(size=2) @ [0.8, 0.6 * (1 if design else -1)]


@pytest.mark.parametrize("procedure", [*PROCEDURES[:4], "knockout"])
def test_select_runs_a_procedure_as_the_leaderboard_does(procedure):
    designs = [0.0, 0.3, 0.5]
    problem = make_problem(source=Simulator(noisy, designs, means=designs), shuffle=False)
    both = [evaluate_procedure(procedure, problem, tolerance=0.4, replications=2, seed=seed) for seed in range(3)]
    for seed, result in enumerate(both):
        choice = select(
            noisy, designs, confidence=0.95, tolerance=0.4, procedure=procedure, seed=seed, batch=1 + 3 * seed
        )
        assert (choice.counts.sum(), choice.guarantee.holds) == (result.batch_samples[0], True)
        assert ("whatever the true means" if procedure == "rinott" else "provided that") in choice.guarantee.statement


@pytest.mark.parametrize("procedure", ["kn", "kn++"])
def test_select_runs_a_paired_procedure_as_the_leaderboard_does(procedure):
    designs, aim = [0.0, 0.3, 0.5], {"confidence": 0.95, "tolerance": 0.2}
    problem = make_problem(source=Simulator(noisy, designs, means=designs), shuffle=False, paired=True)
    result = evaluate_procedure(procedure, problem, replications=2, **aim)
    choice = select(noisy, designs, procedure=procedure, paired=True, **aim)
    assert choice.counts.sum() == result.batch_samples[0] > 60


@pytest.mark.parametrize(
    "settings", [{}, {"paired": True}, {"policy": "kg+"}, {"minimize": True}, {"procedure": "knockout:group=2"}]
)
def test_select_keeps_its_promise(settings):
    designs = [0.0, -0.6 if settings.get("minimize") else 0.6, 0.0]
    choices = [
        select(noisy, designs, confidence=0.9, tolerance=0.6, seed=seed, batch=8, **settings) for seed in range(60)
    ]
    assert_at_least(sum(choice.best_index == 1 for choice in choices), 60, 0.9)
    assert all(choice.guarantee.holds for choice in choices)
    assert "With probability at least 0.9," in repr(choices[0])


@pytest.mark.parametrize("settings", [{"paired": True, "on_error": "skip"}, {"procedure": "kn", "workers": 2}])
def test_a_capped_run_says_so_and_a_journal_carries_it_on(tmp_path, settings):
    def model(design, rng):
        return np.nan if "on_error" in settings and rng.random() < 0.05 else noisy(design, rng)

    settings = settings | {"confidence": 0.95, "tolerance": 0.3, "journal": tmp_path / "j"}
    capped = select(model, [-9, 0.0, 0.1], 66, **settings)
    assert (capped.guarantee.holds, sorted(capped.in_contention), capped.particulars.replications) == (
        False,
        [0, 0.1],
        66,
    )
    assert "no guarantee" in capped.guarantee.statement
    whole = select(model, [-9, 0.0, 0.1], **settings)
    assert (whole.guarantee.holds, read_journal(tmp_path / "j").guarantee) == (not whole.failures, whole.guarantee)
    assert bool(whole.failures) == ("on_error" in settings)
    assert select(lambda design, rng: 1 / 0, [-9, 0.0, 0.1], **settings).table.equals(whole.table)


def test_select_ends_on_ties_constants_and_rare_events():
    settings = {"confidence": 0.95, "tolerance": 0.3, "batch": 16}
    assert select(noisy, [1, 1, 1], **settings).guarantee.holds
    constant = select(lambda design, rng: design, [2, 5, 5], **settings)
    assert (constant.best, constant.guarantee.holds, "No output varied" in constant.guarantee.statement) == (
        5,
        True,
        True,
    )
    assert constant.counts.tolist() == [99] * 3  # 0.97⁹⁹ is the first power below 0.05.
    assert "two values" in select(lambda chance, rng: rng.random() < chance, [0.1, 0.5], **settings).guarantee.statement
    with pytest.raises(InputError, match="Use the procedure anytime"):
        select(lambda chance, rng: rng.random() < chance, [0.1, 0.5], procedure="kn", **settings)
    for changes, message in [
        ({"tolerance": None}, "needs a tolerance. It is the largest distance"),
        ({"tolerance": -1}, "above 0. It is the largest distance"),
        ({"confidence": 95}, "such as 0.95"),
        ({"confidence": None, "procedure": "kn"}, "works to a confidence"),
        ({"procedure": "kn", "policy": "kg"}, "by itself"),
        ({"top": 2}, "one best"),
    ]:
        with pytest.raises(InputError, match=message):
            select(noisy, [0, 1, 2], **settings | changes)


def test_the_subset_holds_the_best_even_for_someone_who_waits_for_it_to_fall_out():
    from rs_baselines.guarantees.anytime import in_contention

    rng, test, dropped = np.random.default_rng(0), evidence.make_test(evidence.ESTIMATED, 3, 0.8, 0.0), 0
    counts, by_a_t_test = np.arange(1, 301), 0
    for outputs in rng.normal(size=(300, 3, 300)) * [[[1], [3], [0.3]]]:
        means = outputs.cumsum(axis=1) / counts
        spreads = (outputs**2).cumsum(axis=1) / counts - means**2
        looks = (np.c_[means[:, n], spreads[:, n], [n + 1] * 3] for n in range(2, 300, 4))
        dropped += any(not in_contention(figures, 1, test)[0] for figures in looks)
        errors = np.sqrt((spreads[0] + spreads[1:])[:, 2:] / counts[1:-1])
        by_a_t_test += ((means[1:] - means[0])[:, 2:] > stats.t.ppf(0.9, counts[1:-1]) * errors).any()
    assert dropped < 0.2 * 300 < by_a_t_test


def test_next_reports_the_subset(cli, tmp_path):
    rows = np.random.default_rng(0).normal([0, 0.1, -3], 1, (40, 3))
    np.savetxt(tmp_path / "t.csv", rows, delimiter=",", header="a,b,c", comments="")
    promise = json.loads(cli("next", "t.csv", "--json")[1])["guarantee"]
    assert (promise["contenders"], promise["holds"], promise["confidence"]) == (["a", "b"], False, 0.95)
    assert "the best is one of these 2" in cli("next", "t.csv")[1]
    assert json.loads(cli("next", "t.csv", "--json", "--tolerance", 2, "--minimize")[1])["guarantee"]["holds"]


def test_the_board_resumes_within_a_result_and_notices_a_changed_policy(tmp_path, monkeypatch):
    def fewest(seen):
        return int(np.argmin(seen[12:16]))

    def run(sampler=fewest, out=tmp_path):
        entrants = {"kn": "kn", "mine": sampler}
        settings = {"tolerance": 2.0, "replications": 130, "workers": 1}
        return [each.batch_samples for each in confidence_board(entrants, falling(4), out=out, **settings).results]

    def interrupted(job, chunk):
        if job.agent.name == "mine" and chunk.start == 100:
            raise KeyboardInterrupt
        return original(job, chunk)

    unbroken = run(out=None)
    original = ProcedureJob.run
    monkeypatch.setattr(ProcedureJob, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert [each.procedure for each in ConfidenceBoard.load(tmp_path).results] == ["kn"]

    ran = []
    monkeypatch.setattr(ProcedureJob, "run", lambda job, chunk: ran.append(chunk) or original(job, chunk))
    assert run() == unbroken
    assert ran == [range(4), range(100, 130)]  # The first tells that it is the same policy.
    changed = run(lambda seen: int(np.argmax(seen[:4])))
    assert changed == run(lambda seen: int(np.argmax(seen[:4])), out=None) != unbroken
