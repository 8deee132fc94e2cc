"""The learned posterior must be safe to hand to an analyst."""

import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rs_baselines import leaderboard
from rs_gym import InputError, Known, Runs, make_belief, make_problem
from rs_gym.beliefs.learned import network
from rs_gym.beliefs.posterior import Draws
from rs_gym.files import write_arrays
from rs_gym.runs import Rows

LEARNED = make_belief("learned")
SHAPES = {
    "normal": lambda normals: normals,
    "skewed": lambda normals: -np.exp(1.5 * normals),
    "ratings": lambda normals: np.clip(np.rint(normals), -1, 2) + 3,
    "mostly zero": lambda normals: np.maximum(normals - 1, 0),
    "constant": lambda normals: 0 * normals + np.arange(len(normals))[:, None] // 2 + 2,
}


def runs_of(table, paired=False, known=None):
    """`table` has a row for each design, and NaN for a run that was not made."""
    designs, scenarios = np.nonzero(~np.isnan(table))
    runs = Runs(len(table), num_outputs=1, paired=paired, known=known)
    runs.add_table(Rows.of(designs, table[designs, scenarios][:, None], scenarios=scenarios if paired else None))
    return runs


def figures_of(table, paired=False, known=None):
    """Rows of the means, the intervals' ends, and the probabilities."""
    posterior = LEARNED.posterior(runs_of(table, paired, known))
    chances = posterior.compared_with(0, Draws.for_a_report(len(table))).chances
    return np.array([posterior.means, *posterior.intervals.T, chances])


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    k, n = draw(st.integers(2, 20)), draw(st.integers(3, 40))
    normals = 0.3 * rng.normal(size=(k, 1)) + 0.7 * rng.normal(size=n) + 0.7 * rng.normal(size=(k, n))
    table = SHAPES[draw(st.sampled_from(sorted(SHAPES)))](normals)
    table[:, 2:][rng.random((k, n - 2)) < draw(st.sampled_from([0, 0.3]))] = np.nan
    return table


@given(tables(), st.booleans(), st.sampled_from([1e-9, 0.3, 1e7]), st.sampled_from([0, -7.1, 1e4]))
def test_order_shift_and_scale_change_nothing(table, paired, scale, shift):
    order = np.random.default_rng(0).permutation(len(table))
    plain = figures_of(table, paired)[:, order]
    changed = figures_of(scale * (table[order] + shift), paired)
    changed[:3] = changed[:3] / scale - shift
    assert changed[:3] == pytest.approx(plain[:3], abs=1e-3 * np.ptp(plain[1:3]) + 1e-9)
    assert changed[3] == pytest.approx(plain[3], abs=2e-3)


@given(tables(), st.booleans())
def test_the_figures_are_finite_and_two_designs_with_the_same_runs_get_the_same(table, paired):
    leader = np.nanmean(table, axis=1).argmax()
    twin = table[leader] if paired else table[leader, ::-1]
    means, low, high, chances = figures = figures_of(np.vstack([table, twin]), paired)
    assert np.isfinite(figures).all()
    assert ((low <= means) & (means <= high)).all()
    assert chances.sum() == pytest.approx(1)
    assert figures[:, leader].tolist() == figures[:, -1].tolist()


def test_with_many_runs_it_is_the_normal_posterior():
    table = np.random.default_rng(0).normal([[0], [0.002], [0.004]], [[1], [2], [1]], (3, 333_334))
    means, errors = table.mean(axis=1), stats.sem(table, axis=1)
    figures = figures_of(table)
    assert figures[:3] == pytest.approx(np.array([means, means - 1.96 * errors, means + 1.96 * errors]), abs=1e-5)
    winners = np.random.default_rng(1).normal(means, errors, (100_000, 3)).argmax(axis=1)
    assert figures[3] == pytest.approx(np.bincount(winners) / 100_000, abs=0.02)


def test_with_many_paired_runs_it_has_their_covariance():
    rng = np.random.default_rng(0)
    covariance = np.array([[1, 0.99, 0.5], [0.99, 1, 0.45], [0.5, 0.45, 2]])
    table = rng.multivariate_normal(np.zeros(3), covariance, 20_000).T
    drawn = LEARNED.posterior(runs_of(table, paired=True)).draws(40_000, rng)[:, :, 0]
    contrasts = np.array([[1, 0, 0], [1, -1, 0], [0, 1, -1], [1, 0, -1]])
    assert (drawn @ contrasts.T).std(axis=0) == pytest.approx(stats.sem(contrasts @ table, axis=1), rel=0.03)


@pytest.mark.parametrize("paired", [False, True])
def test_among_ten_thousand_designs_it_allows_for_luck(paired):
    rng = np.random.default_rng(0)
    truths = rng.normal(0, 0.3, 10_000)
    table = truths[:, None] + rng.normal(size=(10_000, 10)) + paired * rng.normal(size=10)
    means, low, high, chances = figures_of(table, paired)
    errors = [np.std(estimates - truths) for estimates in (means, table.mean(axis=1))]
    assert errors[0] < 0.85 * errors[1]  # The exact posterior has 0.69.
    assert np.mean((low <= truths) & (truths <= high)) > 0.85
    assert chances.max() < 0.3  # The exact posterior has 0.08.


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("outlier", [-1e4, -1e15])
def test_one_wild_outlier_of_a_poor_design_leaves_the_plain_winner(outlier, paired):
    table = np.random.default_rng(0).normal([[0], [3], [1], [0]], 1, (4, 30))
    table[3, 5] = outlier
    means, low, high, chances = figures_of(table, paired)
    assert (means.argmax(), chances[1] > 0.75) == (1, True)
    assert low[1] < 3 < high[1] < 6


def test_a_million_runs_with_a_handful_of_events_say_what_the_events_say():
    runs = Runs(3, num_outputs=1)
    times = np.array([2, 1e6, 30, 1e6, 1e6])
    runs.add_table(Rows.of(np.array([0, 0, 1, 1, 2]), np.array([[1.0], [0], [1], [0], [0]]), times))
    posterior = LEARNED.posterior(runs)
    assert posterior.compared_with(1, Draws(4000)).pcs > 0.95
    assert 1e6 * posterior.intervals[1] == pytest.approx(stats.gamma(30).interval(0.95), rel=0.3)


@given(tables(), st.booleans(), st.sampled_from([1, -1]))
def test_it_never_draws_outside_a_range_that_it_was_told_or_that_the_outputs_imply(table, paired, sign):
    rng = np.random.default_rng(0)
    bounds = (np.nanmin(table), np.nanmax(table) + 0.1)
    drawn = LEARNED.posterior(runs_of(table, paired, Known(bounds=bounds))).draws(500, rng)
    assert bounds[0] <= drawn.min() <= drawn.max() <= bounds[1]
    events = np.where(np.isnan(table), np.nan, table >= np.nanmedian(table))
    drawn = sign * LEARNED.posterior(runs_of(sign * events, paired)).draws(500, rng)
    assert 0 <= drawn.min() <= drawn.max() <= 1


def test_told_the_variances_and_the_prior_it_is_nearly_the_exact_posterior():
    board = leaderboard(problems="default", beliefs=["learned", "tracker"], replications=450)
    assert board.compare("learned", "tracker").estimate < 1.03


def test_the_environment_tells_it_what_the_problem_knows_in_the_shuffled_order_and_the_sign():
    keywords = {"prior_mean": [0, 5, 9], "prior_std": [1, 2, 0.1], "noise_std": [3, 1, 2], "minimize": True}
    keywords |= {"initial_samples": 4, "shuffle": True, "budget": 20}
    exact, learned = (gym.make("RankingSelection-v0", **keywords, **more) for more in ({}, {"belief": "learned"}))
    for seed in range(4):
        expected, seen = exact.reset(seed=seed)[0], learned.reset(seed=seed)[0]
        assert np.abs((seen[:3] - expected[:3]) * np.sqrt(expected[3:6])).max() < 0.4
        assert seen[3:] == pytest.approx(expected[3:], rel=0.4)


@pytest.mark.parametrize("family", ["skewed-down", "shared-scenarios"])
def test_its_interval_and_its_cost_come_true_on_problems_that_it_never_met(family):
    scores = leaderboard(problems=f"benchmark/validation/{family}", beliefs=["learned"], replications=270).scores(
        "learned"
    )
    assert scores.cover.high > 0.93
    assert 0.5 < scores.stated_over_true_cost.estimate < 2


def test_each_of_several_outputs_has_its_own_posterior():
    rng = np.random.default_rng(0)
    table = rng.normal([[0], [1], [2]], 1, (3, 20))
    runs = Runs(3)
    for design, value in np.ndenumerate(table):
        runs.add(design[0], [value, -100 * value])
    first, second = LEARNED.posterior(runs).outputs
    assert first.means == pytest.approx(figures_of(table)[0])
    assert second.means == pytest.approx(100 * figures_of(-table)[0], rel=1e-4)


def test_it_runs_without_torch_and_without_compiling_anything_of_its_own():
    code = (
        "import sys; sys.modules['torch'] = None; import rs_gym; from rs_gym.beliefs.posterior import Draws\n"
        "runs = rs_gym.Runs(2)\n"
        "for n in range(8): runs.add(n % 2, n)\n"
        "print(rs_gym.make_belief('learned').posterior(runs).compared_with(1, Draws(100)).pcs)\n"
        "assert not [name for name in sys.modules if name.endswith(('.student', '.skewed', 'scipy.stats'))]"
    )
    assert 0.5 < float(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout) < 1


def test_what_it_cannot_read_is_refused_with_the_cause(tmp_path):
    with pytest.raises(InputError, match="2 runs of each"):
        LEARNED.posterior(runs_of(np.array([[1.0, 2], [1, np.nan]])))
    with pytest.raises(InputError, match="factors"):
        gym.make("RankingSelection-v0", problem=make_problem("factors/kiln", belief="learned")).reset()
    arrays = network.shipped().arrays
    write_arrays(tmp_path / "weights.npz", *network.FORMAT, {}, arrays | {"answer.bias": arrays["answer.bias"][:2]})
    with pytest.raises(InputError, match=r"damaged: answer\.bias"):
        make_belief("learned", weights=tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        make_belief("learned", weights=tmp_path / "none.npz")
