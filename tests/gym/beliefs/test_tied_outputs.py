"""The learned posterior of several outputs, and the runs that follow it."""

import numpy as np
import pytest
from scipy import stats

from rs_baselines import Selector, select
from rs_gym import InputError, Runs, make_belief
from rs_gym.aims.outputs.doubts import HeldDoubts
from rs_gym.beliefs.learned.tied import correlations_in
from rs_gym.runs import Rows


def rows_of(table, paired):
    """`table` has the shape (designs, runs, outputs)."""
    designs, scenarios = np.indices(table.shape[:2]).reshape(2, -1)
    return Rows.of(designs, table[designs, scenarios], scenarios=scenarios if paired else None)


@pytest.mark.parametrize("paired", [False, True])
def test_with_many_runs_the_draws_have_the_covariance_of_the_sample_means(paired):
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(6, 6)) * (np.kron(np.eye(3), np.ones((2, 2))) + paired)
    table = (rng.normal(size=(20_000, 6)) @ mixing).reshape(-1, 3, 2).transpose(1, 0, 2)
    runs = Runs(3, num_outputs=2, paired=paired)
    runs.add_table(rows_of(table, paired))
    drawn = make_belief("learned").posterior(runs).draws(40_000, rng).reshape(-1, 6)
    expected = np.corrcoef(table.transpose(0, 2, 1).reshape(6, -1))
    assert np.abs(expected - np.eye(6)).max() > 0.5
    assert np.corrcoef(drawn.T) == pytest.approx(expected, abs=0.04)


def test_a_design_with_few_runs_borrows_the_others_correlation():
    first = np.random.default_rng(0).normal(size=2000)
    outputs = np.vstack([np.column_stack([first, -first]), [[0, 0], [1, 1]]])
    found = correlations_in(Rows.of(np.r_[np.zeros(2000, int), 1, 1], outputs), 2, False)
    assert found[:, 0, 1] == pytest.approx([-1, (1 - 15) / (1 + 15)], abs=0.005)


def test_a_limit_from_both_sides_is_one_event_and_not_two():
    values = stats.norm.ppf((np.arange(4000) + 0.5) / 4000) * 4000**0.5
    selector = Selector(["ab", "c"], objective="cost", constraints=["x >= -0.5", "x <= 0.5"])
    for value in values:
        selector.tell("ab", {"cost": 1, "x": value})
        selector.tell("c", {"cost": 2, "x": value + 50})
    # Taken as independent, the two would give 0.48.
    assert selector.result().feasibility[0] == pytest.approx(2 * stats.norm.cdf(0.5) - 1, abs=0.02)


def test_pairing_sharpens_a_limit_by_the_runs_of_another_design():
    rng = np.random.default_rng(0)
    days = rng.normal(size=400)
    widths = []
    for paired in (False, True):
        selector = Selector(["much run", "little run"], objective="cost", constraints="wait <= 5", paired=paired)
        for name, level, count in (("much run", 6, 400), ("little run", 4.8, 12)):
            for run in range(count):
                selector.tell(name, {"cost": 1, "wait": level + days[run] + rng.normal(0, 0.05)}, run + 1)
        low, high = selector.result().by_output.intervals[1, 1]
        widths.append(high - low)
    assert low < 4.8 < high
    assert widths[1] < 0.4 * widths[0]  # The standard errors are 0.054 and 0.29.


def test_the_designs_order_changes_no_figure():
    table = np.random.default_rng(0).lognormal(size=(5, 12, 2))
    chances = []
    for order in (np.arange(5), np.array([3, 0, 4, 1, 2])):
        selector = Selector(order.tolist(), pareto={"a": "min", "b": "min"})
        for design, run in np.ndindex(5, 12):
            selector.tell(design, dict(zip("ab", table[design, run], strict=True)))
        chances.append(selector.result().probabilities[np.argsort(order)])
    assert chances[0] == pytest.approx(chances[1], abs=1e-3)


def test_held_doubts_share_the_runs_as_the_rates_ask():
    means = np.array([[3.0, -0.1], [2.0, 0.2], [1.0, 9.0]])
    doubts = HeldDoubts(means, np.array([[0, 0.01]] * 3), np.full(3, 100), objectives=1)
    counts = np.full(3, 100)
    for _ in range(50_000):
        counts[doubts.next_run(counts)] += 1
    # Equal rates need runs in the inverse ratio of the squared distances from the limit.
    assert (counts[0] / counts[1], counts[2]) == (pytest.approx(4, rel=0.02), 100)


def skewed(design, rng):
    return {"gain": design, "wait": 2 * 2.5 ** (design / 5 + 0.1) * rng.lognormal(-1.125, 1.5)}


def test_few_runs_go_to_designs_that_the_reported_posterior_has_ruled_out():
    wasted = []
    for seed in range(4):
        selector, rng = Selector(range(10), 300, objective="gain", constraints="wait <= 5"), np.random.default_rng(seed)
        while designs := selector.ask(25):
            if selector.counts.sum() >= 100:
                choice = selector.result()
                wasted += [choice.feasibility[i] < 0.01 or i < choice.best_index - 2 for i in designs]
            for design in designs:
                selector.tell(design, skewed(design, rng))
    assert np.mean(wasted) < 0.2


def test_a_named_rule_is_shown_the_posterior_too():
    choice = select(skewed, range(10), 150, objective="gain", constraints="wait <= 5", policy="tt-rates+")
    classic = select(skewed, range(10), 150, objective="gain", constraints="wait <= 5", belief="classic")
    assert choice.counts.tolist() != classic.counts.tolist()


def test_too_many_designs_are_refused_before_any_run():
    with pytest.raises(InputError, match="the most is 20,000"):
        select(lambda *_: 1 / 0, range(20_001), 10**6, pareto={"a": "max", "b": "max"})
