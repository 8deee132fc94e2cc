import numpy as np
import pytest
from scipy import optimize

from helpers import assert_mean
from rs_baselines import evaluate
from rs_baselines.policies.gap_elimination import gaps_of
from rs_baselines.policies.several_outputs import mocba_weights, ocba_co_weights, score_weights
from rs_baselines.theory import several_outputs as theory
from rs_gym import make_problem

# Eleven designs on a line. Their cost rises as their load falls, and the seventh is the first with a load under 5.5.
PLACES = np.arange(1.0, 12)
LINE = np.column_stack([-PLACES, 5.5 - (12 - PLACES)])
TWOS = np.full_like(LINE, 2)
LINE_RATE = 0.0118525
with np.errstate(divide="ignore"):
    LINE_SHARES = 8 * LINE_RATE / np.where(PLACES <= 7, LINE[:, 1] ** 2, (PLACES - 7) ** 2 - 0.25)

# Problem (1, 1) of the three-objective test set of Applegate, Feldman, Hunter and Pasupathy, which is minimised.
THREE = -np.fromstring(
    """
    99.970210 94.134321 98.737892  96.150077 95.940517 97.832354  95.238104 99.240756 96.429580
    94.145581 98.848249 99.368141  97.613220 94.862563 98.022622  95.817467 98.714915 95.894519
    99.469294 94.869422 96.934788  98.776436 98.036318 94.464041  95.880510 95.984209 98.296117
    98.161611 95.662112 96.284754  100.612070 97.342385 103.638052  100.192942 98.966429 95.572935
    94.805740 101.282213 100.764634  99.287891 98.979782 105.265436  99.339423 101.743830 104.223510
    95.947470 101.279883 103.096631  98.575051 97.864778 96.505494  99.533734 100.468969 99.820867
    101.247864 95.259319 99.687283  102.885233 103.501894 97.185885
    """,
    sep=" ",
).reshape(20, 3)
THREE_SHARES = np.fromstring(
    """.026227 .156250 .033823 .026087 .018087 .033828 .017526 .013137 .156247 .233016
    .000973 .013112 .026019 .000584 .000361 .001874 .233015 .001026 .007995 .000814""",
    sep=" ",
)


def line_rates(shares):
    return theory.constrained_rates(LINE, TWOS, shares)


def table_with(means, variances):
    return np.stack([means, np.broadcast_to(variances, means.shape), np.zeros_like(means)], axis=2)


def test_the_optimal_shares_under_a_constraint_have_their_closed_form():
    shares = theory.optimal_shares(line_rates, 11)
    assert shares == pytest.approx(LINE_SHARES, abs=2e-6)
    assert line_rates(shares).min() == pytest.approx(LINE_RATE, rel=1e-5)
    assert line_rates(np.full(11, 1 / 11)).min() == pytest.approx(0.00284091, rel=1e-5)


@pytest.mark.parametrize(("runs", "pcs"), [(20, 0.716878), (50, 0.918876), (100, 0.987420)])
def test_equal_allocation_has_its_exact_pcs(runs, pcs):
    assert theory.plug_in_pcs(LINE, TWOS, np.full(11, runs)) == pytest.approx(pcs, abs=1e-6)
    problem = make_problem("constrained/line", budget=11 * runs, assurance=0.5)
    assert_mean(evaluate("equal", problem, replications=4000, curve_budgets=[]).opportunity_costs == 0, pcs)


def test_the_optimal_shares_of_a_front_are_the_published_ones():
    covariances = np.tile(np.where(np.eye(3), 1, 0.3225787334), (20, 1, 1))
    rates = theory.pareto_rates(THREE, covariances)
    assert len(theory.phantoms(THREE[:10])) == 21
    assert rates(np.full(20, 1 / 20)).min() == pytest.approx(0.00060908, rel=1e-4)
    shares = theory.optimal_shares(rates, 20)
    assert rates(shares).min() == pytest.approx(0.002839, abs=1e-6)
    assert shares == pytest.approx(THREE_SHARES, abs=2e-4)


def test_the_rate_to_close_a_gap_is_a_bounded_least_squares():
    rng = np.random.default_rng(0)
    for _ in range(20):
        root = rng.normal(size=(3, 3))
        gap = rng.normal(size=3)
        whitening = np.linalg.inv(root)
        nearest = optimize.lsq_linear(whitening, whitening @ gap, (-np.inf, 0), method="bvls")
        assert theory.rate_to_close(gap[None], (root @ root.T)[None])[0] == pytest.approx(nearest.cost, abs=1e-8)


def test_the_top_two_rule_tends_to_the_optimal_shares():
    problem = make_problem("constrained/line", budget=60_000)
    shares = evaluate("tt-rates:exploration=0", problem.replace(initial_samples=50), replications=12).allocation
    assert shares == pytest.approx(LINE_SHARES, abs=0.02)


def test_score_is_inverse_to_each_rivals_rate_with_the_best_share_for_the_best():
    rivals = np.where(PLACES < 7, LINE[:, 1], np.where(PLACES == 7, np.inf, PLACES - 7)) ** -2.0
    candidates = [(1 - share) * rivals / rivals.sum() + share * (PLACES == 7) for share in np.arange(0.2, 0.6, 1e-4)]
    best = max(candidates, key=lambda shares: line_rates(shares).min())
    assert score_weights(table_with(LINE, 4.0)) == pytest.approx(best, abs=3e-4)


def test_ocba_co_by_hand():
    """The rivals are infeasible by 2, worse by 1 and worse by 2. The best's slack is 3, and then 0.5."""
    means = np.array([[5.0, 3], [6, -2], [4, 9], [3, 9]])
    weights = [2 * np.sqrt(4**2 / 4 + 1**2 / 4), 1, 4, 1]
    assert ocba_co_weights(table_with(means, 4.0), np.full(4, 10.0)) == pytest.approx(weights)
    means[0, 1] = 0.5
    assert ocba_co_weights(table_with(means, 4.0), np.full(4, 10.0))[0] == pytest.approx(16)


def test_mocba_by_hand():
    """The last two lie behind the first by 1 and 2 at the least, and the second is far from all."""
    means = np.array([[10.0, 10], [0, 30], [9, 5], [4, 8]])
    weights = mocba_weights(table_with(means, 4.0), np.full(4, 10.0))
    assert weights[1:] == pytest.approx([4 / 400, 4, 1])
    assert weights[0] == pytest.approx(np.sqrt(4**2 + 1 + (4 / 400) ** 2))


def test_the_gaps_of_empirical_gap_elimination():
    means = np.array([(1, 5), (3, 4), (5, 1), (2, 2), (2.5, 3.8)])
    assert gaps_of(means)[0] == pytest.approx([1, 0.2, 2, 1, 0.2])
