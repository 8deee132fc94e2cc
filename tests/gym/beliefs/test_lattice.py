import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import assert_mean, play
from rs_gym import Belief, CorrelatedBelief, LatticePrior, MatrixPrior, fit_lattice_prior, make_problem
from rs_gym.beliefs.lattice.update import covariance_from_counts


@given(st.integers(0, 1000), st.integers(1, 5), st.integers(1, 40))
def test_recursive_updates_agree_with_the_batch_formula(seed, rank, samples):
    rng = np.random.default_rng(seed)
    root, mean, noise = rng.normal(size=(5, rank)), rng.normal(size=5), rng.uniform(0.5, 2, 5)
    prior, xs, ys = MatrixPrior(root @ root.T, mean), rng.integers(5, size=samples), rng.normal(size=samples)
    belief = CorrelatedBelief(prior, noise)
    for x, y in zip(xs, ys, strict=True):
        belief.update(x, y)
    sigma = root @ root.T
    gain = sigma[:, xs] @ np.linalg.inv(sigma[np.ix_(xs, xs)] + np.diag(noise[xs]))
    expected = sigma - gain @ sigma[xs]
    assert belief.means == pytest.approx(mean + gain @ (ys - mean[xs]), abs=1e-9)
    assert belief.covariance() == pytest.approx(expected, abs=1e-9)
    assert belief.variances == pytest.approx(np.diag(expected), abs=1e-9)
    assert covariance_from_counts(prior, noise, np.bincount(xs, minlength=5), np.arange(5)) == pytest.approx(
        expected, abs=1e-9
    )


def test_the_lattice_prior_by_hand():
    keywords = {"decay": [0.1, 0.3], "power": 1.5, "basis": [lambda x: x[:, 1]], "coefficients": [0.5]}
    prior = make_problem("lattice", lattice=(2, 3), prior_std=2, prior_mean=1, **keywords).correlated_prior
    assert prior.mean == pytest.approx([1, 1.5, 2, 1, 1.5, 2])
    assert prior.block(np.array([0]), np.array([5])).item() == pytest.approx(4 * np.exp(-0.1 - 0.3 * 2**1.5))


@pytest.mark.parametrize("shape", [(4, 5), (2100,), (2, 2100)])
def test_truths_are_drawn_with_the_priors_covariance(shape):
    prior, rng = LatticePrior(shape, std=2, decay=0.2, power=1.5), np.random.default_rng(0)
    draws = np.array([prior.draw(rng) for _ in range(2000)])
    for other in (0, 2, len(prior) // 2, len(prior) - 1):
        assert_mean(draws[:, 0] * draws[:, other], prior.block(np.array([0]), np.array([other])).item())


def test_a_diagonal_covariance_gives_the_independent_environment():
    shared = {"means": [0, 1, 2], "noise_std": [1, 2, 3], "budget": 12, "initial_samples": 1, "minimize": True}
    correlated = gym.make("RankingSelectionCorrelated-v0", covariance=np.diag([1, 4, 9]), prior_mean=1, **shared)
    independent = gym.make("RankingSelection-v0", prior_std=[1, 2, 3], prior_mean=1, **shared)
    assert play(correlated)[0] == pytest.approx(play(independent)[0])


def test_noiseless_samples_of_a_singular_prior_stay_finite():
    observations, _, info = play(gym.make("RankingSelectionCorrelated-v0", covariance=np.ones((3, 3)), noise_std=0))
    assert np.isfinite(observations).all()
    assert np.ptp(Belief.from_observation(observations[-1]).means) < 1e-6
    assert info["is_success"]


def test_the_fit_maximises_the_likelihood_and_recovers_the_noise():
    rng, basis = np.random.default_rng(0), [lambda x: x[:, 0]]
    truth = LatticePrior((25, 25), std=2, decay=[0.05, 0.02], mean=10, basis=basis, coefficients=[0.3])
    points = rng.integers(len(truth), size=150)
    values = truth.draw(rng)[points] + 0.5 * rng.standard_normal(150)
    fit = fit_lattice_prior((25, 25), points, values, basis=basis)

    def log_likelihood(prior, noise_std):
        covariance = prior.block(points, points) + noise_std**2 * np.eye(150)
        return stats.multivariate_normal(prior.mean[points], covariance).logpdf(values)

    assert fit.log_likelihood == pytest.approx(log_likelihood(fit.prior, fit.noise_std), abs=1e-4)
    # Twice the gain over the truth is about chi-square on the six fitted parameters.
    assert 0 <= 2 * (fit.log_likelihood - log_likelihood(truth, 0.5)) < stats.chi2(6).ppf(0.9999)
    assert fit.noise_std == pytest.approx(0.5, abs=4 * 0.5 / np.sqrt(2 * 100))
