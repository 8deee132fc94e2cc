import numpy as np
import pytest
from scipy import stats

from helpers import assert_mean
from rs_gym.beliefs.independent.outputs import Outputs
from rs_gym.beliefs.independent.pooling import pool_means, pool_noise
from rs_gym.beliefs.independent.resampling import Resampler
from told_results import selector_on


def assert_covers(flags, chance=0.95):
    assert np.mean(flags) >= chance - 3 * np.sqrt(chance * (1 - chance) / len(flags))


def test_among_many_designs_pooling_finds_the_normal_priors_closed_form():
    rng = np.random.default_rng(0)
    errors = rng.uniform(1, 2, 4000)
    seen = 1e9 + rng.normal(0, 1.5, 4000) + errors * rng.normal(size=4000)
    trust = 1.5**2 / (1.5**2 + errors**2)
    centres, spreads = pool_means(seen, errors)
    is_usual = np.abs(seen - 1e9) < 4
    assert (centres - 1e9)[is_usual] == pytest.approx((trust * (seen - 1e9))[is_usual], abs=0.35)
    assert spreads[is_usual] == pytest.approx((errors * np.sqrt(trust))[is_usual], rel=0.15)


def test_pooling_leaves_an_exact_design_and_one_that_is_far_from_the_rest():
    seen = np.r_[np.random.default_rng(0).normal(size=40), 30, 2]
    centres, spreads = pool_means(seen, np.r_[np.ones(41), 0])
    assert centres[-2:] == pytest.approx([30, 2], abs=0.1)
    assert spreads[-2:] == pytest.approx([1, 0], abs=0.05)
    assert centres[:40].std() < 0.5 * seen[:40].std()


def test_pooled_variances_are_those_of_the_inverse_chi_square_prior():
    rng = np.random.default_rng(0)
    variances = 9 * 6 / rng.chisquare(6, 20_000) * rng.chisquare(4, 20_000) / 4
    variances[0] = 1e6
    errors, degrees = pool_noise(np.sqrt(variances / 5), np.full(20_000, 5.0))
    assert (5 * errors[0] ** 2, degrees[0]) == pytest.approx((1e6, 4))
    assert np.median(degrees) == pytest.approx(10, abs=0.5)
    assert np.median(5 * errors**2 / ((4 * variances + 6 * 9) / 10)) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("paired", [False, True])
def test_the_winners_interval_allows_for_its_having_been_picked(paired):
    covered, plainly = [], []
    for seed in range(120):
        rng = np.random.default_rng(seed)
        means = rng.normal(0, 0.2, 60)
        columns = means[:, None] + rng.normal(size=(60, 10))
        choice = selector_on(columns, paired=paired).result()
        low, high = choice.intervals[choice.best]
        covered.append(low <= means[choice.best] <= high)
        plainly.append(stats.ttest_1samp(columns[choice.best_by_mean], means[choice.best_by_mean]).pvalue > 0.05)
    assert_covers(covered)
    assert np.mean(plainly) < 0.75


def test_the_bootstraps_mean_is_that_of_its_draws():
    rng = np.random.default_rng(0)
    columns = [rng.lognormal(0, 1, 12), rng.lognormal(1, 1, 30), np.r_[np.zeros(15), 4, 9], np.zeros(9)]
    values = np.concatenate(columns)
    outputs = Outputs.of(np.repeat(np.arange(4), list(map(len, columns))), values, np.ones(len(values)), 4)
    resampler = Resampler.of(outputs)
    for mean, draws in zip(resampler.moments(outputs)[0], resampler.draws(np.arange(4), 5000), strict=True):
        assert_mean(draws, mean)
