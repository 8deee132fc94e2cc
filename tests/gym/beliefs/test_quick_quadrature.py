"""The quadrature behind dense rewards, against closed forms and the slower general methods."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rs_gym.beliefs.independent.conjugate_panels import assess_conjugate
from rs_gym.beliefs.independent.normal_grid import MOST_POINTS, assess_on_a_grid
from rs_gym.beliefs.independent.normal_quadrature import assess
from rs_gym.beliefs.independent.quadrature import assess_marginals
from rs_gym.engine.quick_log import quick_log
from rs_gym.engine.records import BERNOULLI, EXPONENTIAL, POISSON

ROOM = np.empty(MOST_POINTS)


@given(st.floats(-8, 8), st.floats(-7, 7))
def test_two_normal_beliefs_have_a_closed_form(gap, log_ratio):
    deviations = np.exp([0, log_ratio])
    spread = np.hypot(*deviations)
    pcs, cost = assess_on_a_grid(np.array([gap * spread, 0]), deviations, 0, ROOM)
    assert pcs == pytest.approx(stats.norm.cdf(gap), abs=1e-7)
    assert cost / spread == pytest.approx(stats.norm.pdf(gap) - gap * stats.norm.sf(gap), abs=1e-7)


@given(st.integers(0, 10**6), st.sampled_from([3, 10, 60, 500]), st.floats(0, 3), st.floats(0, 1))
def test_many_normal_beliefs_agree_with_the_panels(seed, k, spread, scatter):
    rng = np.random.default_rng(seed)
    case = (spread * rng.normal(size=k), np.exp(scatter * rng.normal(size=k)), int(rng.integers(k)))
    # Among 500 equal beliefs, the panels are themselves 4e-7 off.
    assert assess_on_a_grid(*case, ROOM) == pytest.approx(assess(*case), abs=1e-6 * max(case[1].max(), 1))


def marginals_of(family, totals, weights):
    if family == BERNOULLI:
        return stats.beta(totals, weights - totals)
    return stats.gamma(totals, scale=1 / weights) if family == POISSON else stats.invgamma(weights + 1, scale=totals)


def quick_figures(family, sign, totals, weights, selected):
    means = totals / weights
    noises = {BERNOULLI: means * (1 - means), POISSON: means, EXPONENTIAL: means**2}[family]
    precisions = 1 / marginals_of(family, totals, weights).var()
    return assess_conjugate(family, sign, np.array([sign * means, precisions, noises]), selected)


@pytest.mark.parametrize("k", [2, 10, 100])
def test_uniform_beliefs_have_a_closed_form(k):
    figures = quick_figures(BERNOULLI, 1.0, np.ones(k), np.full(k, 2.0), 0)
    assert figures == pytest.approx((1 / k, k / (k + 1) - 0.5), abs=1e-6)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("family", [BERNOULLI, POISSON, EXPONENTIAL])
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(2, 12), st.floats(0.5, 12), st.floats(0.01, 0.99))
def test_conjugate_beliefs_agree_with_scipys_distributions(family, sign, seed, k, log_most, mean):
    rng = np.random.default_rng(seed)
    weights = 1 + np.floor(np.exp(rng.uniform(0, log_most, k)))
    totals = {
        BERNOULLI: 1 + rng.binomial(weights.astype(int) - 2, mean),
        POISSON: 0.5 + rng.poisson(mean * weights),
        EXPONENTIAL: mean * rng.gamma(weights),
    }[family]
    marginals = marginals_of(family, totals, weights)
    selected = int(rng.integers(k))
    pcs, cost = assess_marginals(marginals, selected, sign < 0)
    quick = quick_figures(family, sign, totals, weights, selected)
    assert quick[0] == pytest.approx(pcs, abs=2e-6)
    assert quick[1] == pytest.approx(cost, abs=5e-6 * marginals.std().max())


@given(st.floats(-69, 69))
def test_the_quick_log_is_as_exact_as_float32(log):
    x = np.float32(np.exp(log))
    assert quick_log(x) == pytest.approx(np.log(float(x)), rel=3e-7, abs=1e-7)
