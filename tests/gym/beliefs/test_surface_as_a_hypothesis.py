"""The surface over the factors is checked on runs that it has not seen, and a design's own runs outrank it."""

import itertools
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rs_baselines import Selector, make_policy, select
from rs_gym import Factors
from rs_gym.beliefs.factors.estimator import Estimator
from rs_gym.beliefs.factors.factor_posterior import FactorPosterior
from rs_gym.beliefs.factors.hypothesis import HeldOut
from rs_gym.beliefs.factors.kriging import Kriging, Observed
from rs_gym.beliefs.factors.learner import Learner
from rs_gym.beliefs.factors.prior import FactorPrior

GRID = list(itertools.product(range(12), repeat=2))


@given(st.integers(0, 10**6))
def test_the_held_out_misses_are_those_of_kriging_without_each_design(seed):
    rng = np.random.default_rng(seed)
    prior, designs = FactorPrior(rng.random((8, 2)), 2.0, rng.uniform(0.1, 1, 8)), np.arange(8)
    observed = Observed(designs, rng.normal(5, 2, 8), np.diag(rng.uniform(0.1, 1, 8)))
    misses, variances = HeldOut.of(prior.block(designs, designs) + observed.errors, observed.values)
    for i in designs:
        kriging = Kriging(prior, observed.taking(np.delete(designs, i)))
        means, unexplained = kriging.marginals()
        assert kriging.means_of(designs) == pytest.approx(means)
        expected = observed.values[i] - means[i], unexplained[i] + observed.errors[i, i]
        assert (misses[i], variances[i]) == pytest.approx(expected)


def told(means, runs, noise, seed=0):
    selector, rng = Selector(GRID, factors=True), np.random.default_rng(seed)
    for design in GRID:
        for _ in range(runs(design)):
            selector.tell(design, rng.normal(means(*design), noise))
    return selector.result()


def bowl(x, y):
    return -((x - 6) ** 2 + (y - 6) ** 2) / 40


@pytest.mark.parametrize("departure", [-1.0, 1.0])
def test_a_designs_own_runs_outrank_a_surface_that_fits_all_the_others(departure):
    odd = (5, 6)
    choice = told(lambda *at: bowl(*at) + departure * (at == odd), lambda at: 8 if at == odd else 4, 0.4)
    i = GRID.index(odd)
    assert choice.means[i] == pytest.approx(choice.sample_means[i], abs=0.2)
    assert choice.means[GRID.index((6, 6))] == pytest.approx(0, abs=0.2)


def test_the_designs_beside_a_cliff_are_not_dragged_down():
    choice = told(lambda x, y: x / 6 - (y - 6) ** 2 / 40 if x < 8 else -3, lambda at: 2, 0.4)
    edge = [GRID.index((7, y)) for y in range(3, 10)]
    errors = choice.means[edge] - [7 / 6 - (y - 6) ** 2 / 40 for y in range(3, 10)]
    assert (abs(errors.mean()) < 0.2, errors.std() < 0.15) == (True, True)  # The sample means' is 0.28.
    assert any("worsens too steeply" in note for note in choice.notes)


def test_a_surface_that_predicts_no_better_than_none_is_dropped_with_a_note():
    heights = dict(zip(GRID, np.random.default_rng(3).normal(size=len(GRID)), strict=True))
    assert "failed to predict" in " ".join(told(lambda *at: heights[at], lambda at: 2, 0.4).notes)
    assert "factors say little" not in " ".join(told(bowl, lambda at: 2, 0.4).notes)


def test_the_doubt_about_the_length_scales_widens_the_posterior_where_runs_are_few():
    estimator, rng = Estimator(Factors(range(40))), np.random.default_rng(0)
    for design in [0, 3, 6, 9, 12, 15, 18] * 2:
        estimator.add(design, rng.normal(np.sin(design / 8), 0.03))
    posterior = FactorPosterior(learner := Learner(estimator))
    growth = posterior._variances / learner.variances
    assert growth.min() >= 1
    assert growth.max() > 1.05
    compressed = learner.surface.compression.of(posterior.draws(20_000, rng)[:, :, 0])
    assert compressed.var(axis=0) == pytest.approx(posterior._variances, rel=0.06)


def test_the_end_of_the_budget_goes_to_the_shortlist():
    def new_designs_at_the_end(confirm):
        policy = make_policy("ckg-lookahead", confirm=confirm)
        selector, rng, asked = Selector(GRID, 100, factors=True, policy=policy), np.random.default_rng(0), []
        while designs := selector.ask():
            asked += designs
            selector.tell(designs[0], rng.normal(bowl(*designs[0]), 1))
        return len(set(asked[60:]) - set(asked[:60]))

    assert new_designs_at_the_end(0.4) <= 1 < new_designs_at_the_end(0.0)  # A leader without runs gets one.


def test_outputs_that_are_taken_as_exact_are_not_run_again():
    choice = select(lambda design, rng: bowl(*design), GRID, 80, factors=True)
    assert (choice.best, choice.counts.max(), choice.pcs > 0.9) == ((6, 6), 2, True)


def test_an_output_without_noise_does_not_overflow():
    learner = Learner(Estimator(Factors(GRID)))
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(action="error"):
        for step, design in enumerate(rng.integers(len(GRID), size=1000).tolist()):
            learner.add(design, -130.0 * GRID[design][0] - 480 * GRID[design][1])
            means = learner.marginals().means if step > 20 else None
    assert means == pytest.approx(np.array(GRID) @ [-130, -480], abs=30)


def test_a_lucky_leader_is_not_taken_for_a_departure():
    """Its 12 runs lie 2.4 standard errors above a surface that is flat at the top."""
    lucky = (5, 6)
    selector = Selector(GRID, factors=True)
    for design, sign in itertools.product(GRID, [-1, 1] * 6):
        selector.tell(design, bowl(*design) + 0.4 * sign + 0.29 * (design == lucky))
    choice = selector.result()
    assert choice.means[GRID.index(lucky)] < bowl(*lucky) + 0.29 / 2
    assert choice.pcs < 0.6
