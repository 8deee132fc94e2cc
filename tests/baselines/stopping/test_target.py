import numpy as np
import pytest
from scipy import stats

from real_models import choice_of, noisy
from rs_baselines import select


def test_the_probability_within_a_tolerance():
    assert choice_of([0, 0.3], [0.3, 0.4], tolerance=0.2).probability_within_tolerance == pytest.approx(
        stats.norm.cdf(1), abs=1e-4
    )
    assert choice_of([0, 0.3], [0.5, 0]).probability_within(0.2) == pytest.approx(stats.norm.cdf(1), abs=2e-3)
    coins = select(lambda p, rng: rng.random() < p, [0.4, 0.45], 60, tolerance=0.1)
    hits, rng = np.rint(coins.means * coins.counts), np.random.default_rng(0)
    draws = rng.beta(hits + 1, coins.counts - hits + 1, (200_000, 2))
    assert coins.probability_within_tolerance == pytest.approx(
        np.mean(draws.max(1) - draws[:, coins.best_index] <= 0.1), abs=0.005
    )
    paired = select(
        lambda d, rng: d + rng.normal(size=2) @ [1, d], [0, 0.2], 40, paired=True, policy="equal", tolerance=0.01
    )
    lead, error = abs(paired.differences).max(), np.diff(paired.difference_intervals).max() / 2 / stats.t.ppf(0.975, 19)
    assert paired.probability_within_tolerance == pytest.approx(stats.t.cdf((lead + 0.01) / error, 19), abs=0.015)


def test_with_a_tolerance_tied_designs_reach_the_target():
    choice = select(noisy, [0, 1, 1], 5000, target_pcs=0.95, tolerance=0.5)
    assert (choice.stopped_early, choice.pcs < 0.95 <= choice.probability_within_tolerance) == (True, True)


def test_under_a_target_a_higher_cap_changes_nothing():
    runs = [
        select(lambda mean, rng: rng.normal(mean), np.linspace(0, 1, 8), cap, target_pcs=0.9) for cap in (10**4, 10**6)
    ]
    assert runs[0].stopped_early
    assert runs[0].counts.tolist() == runs[1].counts.tolist()
    assert runs[0].counts.sum() > 8 * 5
