"""The probabilities, intervals and notes that a choice reports."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from rs_baselines import Choice, Selector, select
from rs_baselines.stopping.target.rule import ProbabilityTarget
from rs_gym import read_replications
from rs_gym.beliefs.independent.contest import hold_contest
from told_results import told

pytestmark = [
    pytest.mark.filterwarnings("ignore::rs_gym.tables.cells.TableWarning"),
    pytest.mark.usefixtures("classic_by_default"),
]


def by_quadrature(laws, x):
    """Each one's probability of being the largest, and the largest's mean."""
    below = laws.cdf(x[:, None])
    densities = laws.pdf(x[:, None]) * np.stack([np.delete(below, i, 1).prod(1) for i in range(below.shape[1])], 1)
    return integrate.trapezoid(densities, x, axis=0), integrate.trapezoid(x * densities.sum(axis=1), x)


def spiky(rng, count=30):
    runs = {f"spiky {i}": np.where(np.arange(count) == i, 50.0, rng.uniform(0.1, 0.3, count)) for i in range(15)}
    return runs | {"steady": rng.uniform(0.005, 0.015, count), "close": rng.uniform(0.005, 0.016, count)}


@given(st.integers(0, 1000))
def test_the_contest_agrees_with_trying_every_combination(seed):
    rng = np.random.default_rng(seed)
    points, weights = -np.sort(rng.normal(size=(3, 4))), rng.dirichlet(np.ones(4))
    values, chances = np.stack(np.meshgrid(*points)), np.prod(np.meshgrid(weights, weights, weights), axis=0)
    found = hold_contest([points[:1], points[1:]], weights, 3)
    assert found.chances == pytest.approx(np.bincount(values.argmax(0).ravel(), chances.ravel(), 3), abs=1e-8)
    assert found.expected_best == pytest.approx(np.sum(values.max(0) * chances), abs=1e-7)


@pytest.mark.parametrize("k", [4, 300])
def test_each_designs_probability_under_students_t(k):
    rng = np.random.default_rng(0)
    means, errors, counts = rng.normal(0, 0.5, k), rng.uniform(0.2, 0.6, k), rng.integers(6, 30, k)
    choice = Choice(list(range(k)), tuple(map(str, range(k))), means.argmax(), means, errors, counts, False)
    chances, largest = by_quadrature(stats.t(counts - 1, means, errors), np.sinh(np.linspace(-3, 5, 1500)))
    assert choice.probabilities == pytest.approx(chances, abs=1e-3)
    assert choice.opportunity_cost == pytest.approx(largest - means.max(), abs=1e-3)


@pytest.mark.parametrize("minimize", [False, True])
def test_zeros_and_ones_get_a_beta_posterior(minimize):
    hits, counts = np.array([5, 0, 9]), np.array([100, 10, 150])
    runs = {name: np.arange(n) < h for name, h, n in zip("abc", hits, counts, strict=True)}
    choice, laws = told(runs, minimize=minimize).result(), stats.beta(hits + 1, counts - hits + 1)
    mirrored = stats.beta(counts - hits + 1, hits + 1) if minimize else laws
    chances, largest = by_quadrature(mirrored, np.linspace(0, 1, 20_001))
    assert choice.probabilities == pytest.approx(chances, abs=1e-3)
    assert choice.opportunity_cost == pytest.approx(largest - mirrored.mean()[choice.best_index], abs=1e-4)
    assert choice.intervals[:, 1] == pytest.approx(laws.ppf(0.975))
    assert choice.intervals[1, 0] == 0


def test_a_constant_output_is_exact_unless_others_show_that_it_may_not_be():
    rng = np.random.default_rng(0)
    selector = told({"full": [100.0] * 10, "near": rng.normal(99, 1, 10), "poor": rng.normal(50, 12, 10)})
    choice = selector.result()
    assert choice.intervals[0].tolist() == [100, 100]
    assert choice.pcs == pytest.approx(stats.t.cdf((100 - choice.means[1]) / choice.standard_errors[1], 9), abs=1e-3)
    assert "'full' gave the same output" in choice.notes[0]
    assert "full" not in selector.ask(10)
    unlucky = told({"nothing yet": [0.0] * 10, "some": [0.0] * 8 + [3.0, 5.0]}).result()
    assert unlucky.intervals[0, 1] > 0.5
    assert unlucky.pcs < 0.9


def test_without_any_variation_no_probability_is_stated(cli, tmp_path):
    (tmp_path / "runs.csv").write_text("a,b\n" + "3.2,3.3\n" * 6)
    answer, text = json.loads(cli("next", "runs.csv", "--json")[1]), cli("next", "runs.csv")[1]
    assert (answer["best"], answer["pcs"], answer["intervals"], sum(answer["next"].values())) == ("b", None, None, 10)
    assert ("Is the seed fixed?" in text, "1.000" in text) == (True, False)
    assert not select(lambda design, rng: design, [1.5, 2.5], 40, target_pcs=0.9).stopped_early


def test_one_huge_output_makes_no_contender():
    selector = told(spiky(np.random.default_rng(0)), minimize=True)
    choice = selector.result()
    assert choice.shape == "skewed"
    assert choice.probabilities[-2:].sum() > 0.98
    assert choice.opportunity_cost < choice.means.min()
    assert choice.intervals.min() >= 0
    assert sum(name in ("steady", "close") for name in selector.ask(40)) >= 36


def test_with_many_results_the_bootstrap_is_a_slightly_wider_normal():
    runs = dict(zip("ab", np.random.default_rng(0).exponential([[1], [1.01]], (2, 20_000)), strict=True))
    selector = Selector(list(runs))
    selector.tell_table(read_replications(pd.DataFrame(runs)))
    choice = selector.result()
    errors = np.array([stats.sem(own) for own in runs.values()]) / 0.7**0.5
    assert choice.shape == "skewed"
    assert np.ptp(choice.intervals, axis=1) == pytest.approx(2 * 1.96 * errors, rel=0.06)
    assert choice.pcs == pytest.approx(stats.norm.cdf(np.ptp(choice.means) / np.hypot(*errors)), abs=0.02)


@pytest.mark.parametrize(("k", "count"), [(2, 4), (10, 5), (10, 20), (3, 200)])
def test_normal_outputs_seldom_pass_for_skewed(k, count):
    from rs_gym.beliefs.independent.outputs import Outputs, Shape

    rng, designs = np.random.default_rng(0), np.repeat(np.arange(k), count)

    def share_skewed(draw):
        return np.mean(
            [Outputs.of(designs, draw(size=k * count), np.ones(k * count), k).shape is Shape.SKEWED for _ in range(500)]
        )

    assert share_skewed(rng.normal) <= 0.003 + 4 * np.sqrt(0.003 / 500)
    assert count < 20 or share_skewed(rng.exponential) > 0.95


@pytest.mark.parametrize("kind", ["normal", "skewed", "two-valued"])
@pytest.mark.parametrize("unit", [1e-100, 1e-15, 1e12])
def test_the_answer_does_not_depend_on_the_unit(kind, unit):
    def simulate(mean, rng):
        return {"normal": rng.normal(mean), "skewed": rng.lognormal(mean), "two-valued": rng.random() < mean}[kind]

    designs = [0.2, 0.3, 0.5, 0.6]
    plain, scaled = (select(lambda *given, u=u: u * simulate(*given), designs, 120) for u in (1, unit))
    assert (scaled.shape, scaled.counts.tolist()) == (kind, plain.counts.tolist())
    assert scaled.probabilities == pytest.approx(plain.probabilities, abs=1e-6)
    assert scaled.opportunity_cost / unit == pytest.approx(plain.opportunity_cost, rel=1e-4)
    assert scaled.intervals / unit == pytest.approx(plain.intervals, rel=1e-4)


def test_a_table_tells_what_its_results_would_one_by_one():
    runs = spiky(np.random.default_rng(1))
    whole, single = Selector(list(runs), minimize=True), told(runs, minimize=True)
    whole.tell_table(read_replications(pd.DataFrame(runs), layout="wide"))
    assert whole.result().means == pytest.approx(single.result().means)
    assert whole.result().standard_errors == pytest.approx(single.result().standard_errors)
    assert whole.result().probabilities.tolist() == single.result().probabilities.tolist()


def test_skewed_outputs_do_not_make_it_overconfident():
    excess = []
    for seed in range(150):
        means = np.random.default_rng(seed).lognormal(0, 0.3, 6)
        choice = select(lambda mean, rng: mean * rng.lognormal(0, 1.2), means, 90, seed=seed)
        excess.append(choice.pcs - (choice.best == means.max()))
    assert np.mean(excess) < 2 * stats.sem(excess)


@pytest.mark.parametrize(("count", "is_rough"), [(20, True), (40, False)])
def test_few_skewed_results_get_a_warning(count, is_rough):
    choice = told(spiky(np.random.default_rng(0), count), minimize=True).result()
    assert ("take the figures as rough" in repr(choice)) == is_rough


@given(st.integers(0, 999), st.sampled_from([None, 0.2]))
def test_the_quick_check_of_a_target_never_rules_out_one_that_is_met(seed, tolerance):
    rng = np.random.default_rng(seed)
    choice = told({f"d{i}": rng.lognormal(rng.normal(0, 0.5), 1.5, 25) for i in range(4)}).result()
    sureness = choice.pcs if tolerance is None else choice.probability_within(tolerance)
    assert ProbabilityTarget(sureness, tolerance).is_reached_by(choice)
    if choice.shape == "skewed" and sureness < 0.7:
        assert choice.posterior.is_plainly_below(0.95, tolerance and tolerance / choice.outputs.unit)
