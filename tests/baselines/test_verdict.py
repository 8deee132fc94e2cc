"""One posterior gives the choice, its figures and the next runs."""

import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import assert_mean
from rs_baselines import Selector, select
from rs_baselines.selection.outputs import Outputs
from rs_baselines.selection.paired_posterior import _lead_by_regression
from rs_baselines.selection.pooling import pool_means, pool_noise
from rs_baselines.selection.resampling import Resampler
from rs_gym.tables.reading import Replications

NOISES = {
    "normal": lambda rng, mean: rng.normal(mean),
    "skewed": lambda rng, mean: np.exp(rng.normal(mean, 1.3)),
    "two-valued": lambda rng, mean: float(rng.normal(mean) > 0.5),
    "rare gains": lambda rng, mean: rng.normal(mean) + 50 * (rng.random() < 0.04 * (mean > 0)),
}


def selector_on(columns, **keywords):
    selector = Selector(range(len(columns)), **keywords)
    table = Replications(dict(zip(selector.names, map(np.asarray, columns), strict=True)))
    table.is_aligned = True
    selector.tell_table(table)
    return selector


def assert_covers(flags, chance=0.95):
    assert np.mean(flags) >= chance - 3 * np.sqrt(chance * (1 - chance) / len(flags))


@given(
    st.integers(0, 10**6),
    st.sampled_from(list(NOISES)),
    st.integers(2, 12),
    st.booleans(),
    st.booleans(),
    st.sampled_from([None, "learned", "sequential-halving", "kg"]),
)
def test_no_choice_is_beaten_in_its_own_table(seed, noise, k, paired, minimize, policy):
    means = np.random.default_rng(seed).normal(0, 0.3, k)

    def simulate(i, rng):
        return paired * 3 * rng.normal() * (i > 0) + NOISES[noise](rng.spawn(k)[i], means[i])

    choice = select(simulate, range(k), 9 * k, seed=seed, paired=paired, minimize=minimize, policy=policy)
    table = choice.table
    scores = table["mean"].to_numpy() * (-1 if minimize else 1)
    assert table["alternative"].iloc[0] == str(choice.best)
    assert scores[0] >= scores.max() - 1e-12
    assert ((table["low"] <= table["mean"]) & (table["mean"] <= table["high"])).all()
    if table["probability_best"].max() > choice.pcs + 0.02:
        assert "only because less is known" in repr(choice)
    if choice.best_by_mean != choice.best:
        assert "Once luck is allowed for" in repr(choice)


@pytest.mark.parametrize("noise", ["normal", "skewed", "two-valued"])
def test_the_choice_has_the_least_expected_cost_of_all_designs(noise):
    rng = np.random.default_rng(3)
    selector = selector_on([[NOISES[noise](rng, 0.1 * i) for _ in range(6 + 9 * (i % 3))] for i in range(10)])
    choice = selector.result()
    costs = np.array([selector.choice_of(i).opportunity_cost for i in range(10)])
    assert choice.shape == noise
    # The bootstrap's costs come from 4,000 draws of a design's mean and of the choice's.
    errors = np.ptp(choice.intervals, axis=1) / 3.92 / np.sqrt(4000)
    assert (abs(costs - choice.opportunity_cost + choice.differences) < 4 * np.hypot(errors, errors[choice.best])).all()
    assert costs.argmin() == choice.best


def test_a_lucky_start_does_not_beat_a_long_record():
    noise = stats.norm.ppf((np.arange(200) + 0.5) / 200)
    columns = [0.5 + noise, 0.6 + noise[20::40], *(0.02 * i + noise[::5] for i in range(10))]
    choice = selector_on(columns).result()
    assert (choice.best, choice.best_by_mean) == (0, 1)
    assert choice.sample_means == pytest.approx([column.mean() for column in columns])
    assert choice.table["sample_mean"].tolist() == pytest.approx(choice.sample_means[choice.order])
    assert "The best sample mean is that of '1'" in choice.notes[0]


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


@pytest.mark.parametrize("settings", [{}, {"paired": True}, {"top": 2}, {"target_pcs": 1.0}])
def test_the_default_spreads_a_quarter_of_the_runs_and_a_named_policy_does_not(settings):
    def simulate(mean, rng):
        return mean + rng.spawn(5)[int(mean * 100) % 7 % 5].normal()

    designs = [-40, 0, 0.01, 0.02]
    assert select(simulate, designs, 800, **settings).counts[0] in (49, 50)
    assert select(simulate, designs, 800, policy="kg-m" if "top" in settings else "kg", **settings).counts[0] < 10


@pytest.mark.parametrize("paired", [False, True])
def test_without_a_budget_the_runs_go_to_the_comparison_that_is_in_doubt(paired):
    noise = np.random.default_rng(0).normal(size=(4, 40))
    noise -= noise.mean(axis=1, keepdims=True)
    selector = selector_on(noise + np.c_[[-3, 1, 0.8, -0.5]], paired=paired)
    asked = Counter(run.alternative if paired else run for run in selector.ask(60))
    assert asked.keys() == {1, 2}
    assert asked[1] == pytest.approx(30, abs=8)


def test_among_ties_the_choice_gets_no_more_runs_than_the_rest():
    noise = stats.norm.ppf((np.arange(50) + 0.5) / 50)
    assert max(Counter(selector_on([noise + 1e-6 * i for i in range(7)]).ask(70)).values()) <= 11


def test_two_close_designs_share_the_runs_as_their_deviations_do():
    noise = stats.norm.ppf((np.arange(50) + 0.5) / 50)
    asked = Counter(selector_on([0.1 + noise, 3 * noise]).ask(700))
    assert 50 + asked[1] == pytest.approx(3 * (50 + asked[0]), rel=0.02)


def test_a_tolerance_moves_the_runs_from_a_harmless_tie_to_a_real_threat():
    noise = stats.norm.ppf((np.arange(100) + 0.5) / 100)
    columns = [0.1 * noise, 0.1 * noise - 0.001, 3 * noise - 0.9]
    assert Counter(selector_on(columns).ask(20))[2] == 0
    assert Counter(selector_on(columns, tolerance=0.1).ask(20))[2] == 20


@pytest.mark.parametrize("paired", [False, True])
def test_the_default_reaches_a_target_in_fewer_runs_than_equal_allocation(paired):
    means = [0, 1, 1.5, 2, 2.2, 2.6]

    def runs(policy, seed):
        def simulate(i, rng):
            return means[i] + rng.normal(size=6)[i]

        return select(simulate, range(6), 4000, policy=policy, target_pcs=0.95, paired=paired, seed=seed).counts.sum()

    savings = [np.log(runs("equal", seed) / runs(None, seed)) for seed in range(30)]
    assert np.mean(savings) > 2 * stats.sem(savings)


@pytest.mark.parametrize("policy", [None, "kg"])
def test_a_target_is_not_reached_on_a_few_equal_differences(policy):
    def simulate(i, rng):
        return rng.normal() + i

    choice = select(simulate, [0, 1], 1000, paired=True, target_pcs=0.95, policy=policy)
    assert choice.stopped_early
    assert 99 <= choice.counts.min() <= choice.counts.max() < 250
    assert select(simulate, [0, 1], 60, paired=True, target_pcs=0.95, policy=policy).reached_target is False


def test_under_a_target_a_constant_design_gets_the_runs_that_a_policy_would_deny_it():
    choice = select(lambda i, rng: rng.normal(i) if i else -50.0, range(3), 1000, target_pcs=0.95, policy="kg")
    assert (choice.stopped_early, choice.counts[0] >= 99) == (True, True)


def test_the_result_says_how_rare_an_outcome_it_could_have_missed(tmp_path):
    choice = select(lambda mean, rng: rng.normal(mean), [-50, 0, 0.1], 708, out=tmp_path)
    assert stats.binom.pmf(0, 59, choice.rarest_seen) == pytest.approx(0.05)
    assert "at least 59 runs, so an outcome that comes up in under 5% of" in repr(choice)
    assert "under 5% of" in (tmp_path / "index.html").read_text()
    assert json.loads((tmp_path / "decision.json").read_text())["rarest_seen"] == choice.rarest_seen


@pytest.mark.parametrize("paired", [False, True])
def test_a_selectors_result_says_when_runs_are_still_out(paired, cli, tmp_path):
    selector = selector_on(np.random.default_rng(0).normal(size=(3, 6)), paired=paired)
    first, *_ = selector.ask(4)
    selector.tell(first, 0.5)
    assert (selector.result().runs_out, "3 run(s) are still out" in repr(selector.result())) == (3, True)
    selector.cancel_all()
    assert "still out" not in repr(selector.result())
    (tmp_path / "runs.csv").write_text("a,b\n1.5,2.5\n1.7,2.9\n1.1,0.4\n")
    assert "still out" not in cli("next", "runs.csv")[1]


def test_a_saved_default_selector_goes_on_as_it_would_have(tmp_path):
    rng = np.random.default_rng(0)
    selector = Selector([0.0, 0.3, 0.4, -9], 900, target_pcs=0.9, tolerance=0.05)
    for _ in range(12):
        for design in selector.ask(7):
            selector.tell(design, rng.normal(design))
    selector.save(tmp_path / "selector.json")
    restored = Selector.load(tmp_path / "selector.json")
    assert restored.result().probability_within_tolerance == selector.result().probability_within_tolerance
    assert restored.ask(60) == selector.ask(60)


def test_with_equal_counts_pooling_keeps_the_order_of_paired_designs():
    """Here the noise grows with the mean, and neighbours move together, as in most queues."""
    for seed in range(20):
        rng = np.random.default_rng(seed)
        columns = np.linspace(1, 4, 12)[:, None] * rng.exponential(size=8) ** 2 + rng.normal(0, 0.3, (12, 8))
        choice = selector_on(columns, paired=True, minimize=True).result()
        assert choice.order == np.argsort(columns.mean(axis=1)).tolist()


def test_noisy_designs_neither_move_a_sharp_paired_comparison_nor_inflate_the_forecast():
    noise = stats.zscore(np.random.default_rng(0).normal(size=(10, 90)), axis=1)
    sharp = [10 * noise[0], 10 * noise[0] - 0.6 + noise[1]]
    noisy = [10 * noise[0, :6] - 16 + 15 * stats.zscore(row[:6]) for row in noise[2:]]
    choice = selector_on([sharp[0], sharp[1][:35], *noisy], paired=True).result()
    assert choice.differences[1] == pytest.approx(choice.sample_means[1] - choice.sample_means[0], abs=0.05)
    assert 0 < choice.further_replications(0.97).median < 100
