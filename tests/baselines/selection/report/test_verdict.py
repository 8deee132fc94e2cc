"""One posterior gives the choice, its figures and the next runs."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rs_baselines import select
from told_results import selector_on

NOISES = {
    "normal": lambda rng, mean: rng.normal(mean),
    "skewed": lambda rng, mean: np.exp(rng.normal(mean, 1.3)),
    "two-valued": lambda rng, mean: float(rng.normal(mean) > 0.5),
    "rare gains": lambda rng, mean: rng.normal(mean) + 50 * (rng.random() < 0.04 * (mean > 0)),
}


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
@pytest.mark.usefixtures("classic_by_default")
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


def test_the_result_says_how_rare_an_outcome_it_could_have_missed(tmp_path):
    choice = select(lambda mean, rng: rng.normal(mean), [-50, 0, 0.1], 708, out=tmp_path)
    assert stats.binom.pmf(0, 59, choice.rarest_seen) == pytest.approx(0.05)
    assert "at least 59 runs, so an outcome that comes up in under 5% of" in repr(choice)
    assert "under 5% of" in (tmp_path / "index.html").read_text()
    assert json.loads((tmp_path / "decision.json").read_text())["rarest_seen"] == choice.rarest_seen
