import numpy as np
import pytest
from scipy import stats

from rs_gym.beliefs.paired.posterior import PairedPosterior, _lead_by_regression
from told_results import selector_on


def test_a_leads_error_includes_that_of_its_slope():
    """With a flat prior on the slope, the variance is the regression's own, as HC3 gives it."""
    rng = np.random.default_rng(0)
    long = np.exp(rng.normal(size=100_000))
    short = long[:8] + 0.2 * long[:8] * rng.normal(size=8)
    design = np.column_stack([np.ones(8), long[:8] - long.mean()])
    solver = np.linalg.pinv(design)
    level, slope = solver @ short
    residuals = (short - design @ [level, slope]) / (1 - np.diag(design @ solver))
    lead, terms = _lead_by_regression(long, short, slope, 1 / (8 * long[:8].var()))
    assert lead == pytest.approx(long.mean() - level)
    assert np.linalg.norm(terms) == pytest.approx(np.linalg.norm(solver[0] * residuals) * (7 / 8) ** 0.5, rel=0.01)


def test_paired_differences_are_covered_where_scenarios_multiply_the_outputs():
    means = 1 + np.linspace(0, 0.1, 5)
    shares = []
    for seed in range(150):
        rng = np.random.default_rng(seed)
        table = np.exp(rng.normal(size=60)) * (means[:, None] + 0.2 * rng.normal(size=(5, 60)))
        choice = selector_on([row[:n] for row, n in zip(table, (5, 7, 9, 40, 60), strict=True)], paired=True).result()
        truths = np.exp(0.5) * (means - means[choice.best])
        lows, highs = choice.difference_intervals.T
        shares.append(np.delete((lows <= truths) & (truths <= highs), choice.best).mean())
    assert np.mean(shares) > 0.95 - 3 * stats.sem(shares)


@pytest.mark.usefixtures("classic_by_default")
def test_with_equal_counts_pooling_keeps_the_order_of_paired_designs():
    """Here the noise grows with the mean, and neighbours move together, as in most queues."""
    for seed in range(20):
        rng = np.random.default_rng(seed)
        columns = np.linspace(1, 4, 12)[:, None] * rng.exponential(size=8) ** 2 + rng.normal(0, 0.3, (12, 8))
        choice = selector_on(columns, paired=True, minimize=True).result()
        assert choice.order == np.argsort(columns.mean(axis=1)).tolist()


@pytest.mark.usefixtures("classic_by_default")
def test_noisy_designs_neither_move_a_sharp_paired_comparison_nor_inflate_the_forecast():
    noise = stats.zscore(np.random.default_rng(0).normal(size=(10, 90)), axis=1)
    sharp = [10 * noise[0], 10 * noise[0] - 0.6 + noise[1]]
    noisy = [10 * noise[0, :6] - 16 + 15 * stats.zscore(row[:6]) for row in noise[2:]]
    choice = selector_on([sharp[0], sharp[1][:35], *noisy], paired=True).result()
    assert choice.differences[1] == pytest.approx(choice.sample_means[1] - choice.sample_means[0], abs=0.05)
    assert 0 < choice.further_replications(0.97).median < 100


def test_its_draws_have_its_intervals_and_the_scenarios_correlation():
    rng = np.random.default_rng(0)
    columns = list(rng.normal(size=6) + rng.normal(0, 0.5, (2, 6)))
    posterior = PairedPosterior(columns, anchor=0, slopes=np.ones(2))
    draws = posterior.draws(100_000, rng)[:, :, 0]
    low, high = posterior.intervals.T
    assert np.mean((low < draws) & (draws < high), axis=0) == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 1e5))
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(np.corrcoef(columns)[0, 1], abs=0.02)
