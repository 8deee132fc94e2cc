import math

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from procedure_cases import DELTA, assert_at_least, falling, run, slippage
from rs_baselines import NotApplicable
from rs_baselines.stopping.anytime import evidence
from rs_baselines.stopping.constants import rinott, two_stream_threshold
from rs_gym import Belief, Replay, make_problem

PROCEDURES = ["rinott", "nsgs", "kn", "kn++", "knockout:group=2", "anytime"]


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
