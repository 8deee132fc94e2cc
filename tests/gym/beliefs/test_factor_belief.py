import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from rs_baselines.policies.correlated import log_gains_on_the_leader, log_knowledge_gradients
from rs_gym import Factors
from rs_gym.beliefs.factors.compression import Compression
from rs_gym.beliefs.factors.fitting import Misfit, Settings
from rs_gym.beliefs.factors.kriging import Kriging, Observed
from rs_gym.beliefs.factors.learner import Learner
from rs_gym.beliefs.factors.noise import Noise, noise_from
from rs_gym.beliefs.factors.paired_runs import nested_estimates
from rs_gym.beliefs.factors.posterior import FactorPosterior
from rs_gym.beliefs.factors.prior import FactorPrior
from rs_gym.beliefs.factors.runs import Runs
from rs_gym.beliefs.factors.surface import Surface

GRID = Factors(itertools.product(range(6), range(5)))


class SquaredExponential:
    variances = np.ones(5)

    def block(self, rows, columns):
        return np.exp(-(np.subtract.outer(rows, columns) ** 2) / 4.5)


def test_a_worked_posterior_and_its_knowledge_gradients():
    observed = Observed(np.array([0, 2, 4]), np.array([0.2, 1, 0.5]), 0.25 * np.eye(3))
    kriging = Kriging(SquaredExponential(), observed, level=0.0)
    means, variances = kriging.marginals()
    assert means == pytest.approx([0.225467, 0.567446, 0.803443, 0.730878, 0.464063], abs=1e-6)
    assert variances == pytest.approx([0.193418, 0.222697, 0.186588, 0.222697, 0.193418], abs=1e-6)
    logs = log_knowledge_gradients(means, kriging.covariance(np.arange(5)), np.array([1, 1, 2, 1, 0.5]))
    assert np.exp(logs) == pytest.approx([0.000347, 0.019504, 0.000589, 0.010778, 0.019541], abs=1e-6)


def some_runs(seed):
    rng = np.random.default_rng(seed)
    return Observed(rng.choice(len(GRID), 12, replace=False), rng.normal(3, 2, 12), np.diag(rng.uniform(0.1, 1, 12)))


@given(st.integers(0, 10**6))
def test_the_posterior_is_scikit_learns(seed):
    """A vast constant kernel stands for the unknown level, and a very short one for each design's own part."""
    observed, lengths = some_runs(seed), np.array([0.4, 1.3])
    kernel = 2.0 * kernels.Matern(lengths, nu=2.5) + 0.3 * kernels.RBF(1e-4) + 1e7
    theirs = GaussianProcessRegressor(kernel, alpha=np.diag(observed.errors), optimizer=None)
    means, covariance = theirs.fit(GRID.points[observed.designs], observed.values).predict(GRID.points, return_cov=True)
    ours = Kriging(FactorPrior(GRID.points / lengths, 2.0, 0.3), observed)
    assert np.array(ours.marginals()) == pytest.approx(np.array([means, np.diag(covariance)]), abs=1e-5)
    assert ours.covariance(np.arange(len(GRID))) == pytest.approx(covariance, abs=1e-5)


@given(st.integers(0, 10**6), st.floats(0.1, 0.9))
def test_the_misfits_gradient_is_its_slope(seed, power):
    misfit = Misfit(GRID, some_runs(seed), Compression(3.0, 0.7, 1.0))
    place = Settings(np.array([0.4, 1.3]), 2.0, 0.3, power).packed()
    slope = optimize.approx_fprime(place, lambda each: misfit(each)[0], 1e-7)
    assert misfit(place)[1] == pytest.approx(slope, rel=1e-3, abs=1e-3)


@given(st.floats(0.01, 1), st.floats(-1e4, 1e4))
def test_compression_can_be_undone_and_has_the_slope_that_it_states(power, value):
    scale, values = Compression(2.0, 0.5, power), np.array([value - 1e-5, value, value + 1e-5])
    assert scale.undone(scale.of(values)) == pytest.approx(values, rel=1e-9, abs=1e-9)
    assert scale.slopes(values)[1] == pytest.approx(np.ptp(scale.of(values)) / 2e-5, rel=1e-3)


def test_nested_estimates_are_generalised_least_squares():
    rng, counts = np.random.default_rng(0), [7, 7, 4, 2, 1]
    columns = [rng.normal(size=count) for count in counts]
    covariance = np.cov(rng.normal(size=(5, 9)))
    sizes = [sum(count > scenario for count in counts) for scenario in range(7)]
    weights = linalg.block_diag(*(np.linalg.inv(covariance[:size, :size]) for size in sizes))
    design = np.vstack([np.eye(5)[:size] for size in sizes])
    outputs = [columns[i][scenario] for scenario, size in enumerate(sizes) for i in range(size)]
    errors = np.linalg.inv(design.T @ weights @ design)
    estimates, stated = nested_estimates(columns, covariance)
    assert estimates == pytest.approx(errors @ design.T @ weights @ outputs)
    assert stated == pytest.approx(errors)


def test_the_lookaheads_gain_for_two_designs_is_the_knowledge_gradient():
    means, covariance, noise = np.array([0.3, 0.0]), np.array([[0.5, 0.2], [0.2, 0.9]]), np.array([1.0, 2.0])
    gains = log_gains_on_the_leader(means, covariance, noise, np.array([1]))
    assert gains == pytest.approx(log_knowledge_gradients(means, covariance, noise))


def test_a_design_borrows_the_noise_of_its_own_region():
    factors, rng = Factors(range(200)), np.random.default_rng(0)
    degrees = 6.0 * (np.arange(200) % 2)
    squares = np.where(np.arange(200) < 100, 1, 100) * rng.chisquare(6, 200) * (degrees > 0)
    borrowed = noise_from(factors, squares, degrees).borrowed
    assert np.log10(borrowed[[10, 190]]) == pytest.approx([0, 2], abs=0.5)  # One variance for all is 1 off.


def posterior_after(means, runs_each, noise, left_out=()):
    runs, rng = Runs(Factors(range(len(means)))), np.random.default_rng(0)
    for design in sorted({*range(len(means))} - {*left_out}) * runs_each:
        runs.add(design, rng.normal(means[design], noise))
    return FactorPosterior(Learner(runs)), runs.tally.means


def test_where_the_factors_mean_nothing_a_design_goes_by_its_own_runs():
    means = np.random.default_rng(1).normal(size=60)
    posterior, sample_means = posterior_after(means, 4, 0.1, left_out=[30])
    assert np.delete(posterior.means - sample_means, 30) == pytest.approx(np.zeros(59), abs=0.03)
    assert np.ptp(posterior.intervals[30]) > 2.5


def test_hopeless_designs_do_not_spoil_the_fit_near_the_best():
    places = np.linspace(-1, 1, 60)
    means = -(places**2) - np.exp(-14 * places - 5)  # It falls to −8,000.
    posterior, _ = posterior_after(means, 2, 0.1, left_out=[30])
    low, high = posterior.intervals[30]
    assert -0.5 < low < means[30] < high < 0.5


def test_borrowed_noise_counts_as_so_many_runs_beside_a_designs_own():
    # (4 × 2 + 30) / (4 + 6)
    assert Noise(np.array([2.0]), degrees=4).given(np.array([30.0]), np.array([6.0])) == pytest.approx([3.8])


def surface_of(means, runs_each):
    runs, rng = Runs(Factors(range(len(means)))), np.random.default_rng(0)
    for design in [*range(len(means))] * runs_each:
        runs.add(design, rng.normal(means[design], 0.3))
    return Surface(runs, np.inf, None, 20), runs


def test_a_design_beyond_the_limit_adds_its_own_precision_to_its_neighbours(monkeypatch):
    monkeypatch.setattr("rs_gym.beliefs.factors.surface.MOST_CONDITIONED", 10)
    surface, runs = surface_of(np.sin(np.arange(30) / 4), 3)
    from_neighbours = surface.kriging.marginals()[1]
    beyond = np.flatnonzero(surface.variances < from_neighbours)
    own = runs.noise_variances(beyond) / 3 * surface.compression.slopes(runs.estimates[beyond]) ** 2
    assert len(beyond) == 20
    assert 1 / surface.variances[beyond] == pytest.approx(1 / from_neighbours[beyond] + 1 / own)


def test_smaller_variances_keep_the_fits_correlations():
    surface, _ = surface_of(np.sin(np.arange(30) / 4), 2)
    among = np.array([4, 5, 6])
    fitted = surface.kriging.covariance(among)
    shrunk = np.array([1, 0.5, 0.1])
    assert surface.covariance(among, np.diag(fitted) * shrunk**2) == pytest.approx(fitted * np.outer(shrunk, shrunk))


def test_between_fits_a_design_off_the_shortlist_gets_the_conjugate_update():
    learner = Learner.__new__(Learner)
    vars(learner).update(means=np.array([1.0]), variances=np.array([3.0]), _places={})
    learner._update(0, 5.0, 1.0)
    assert (learner.means[0], learner.variances[0]) == pytest.approx((4.0, 0.75))
