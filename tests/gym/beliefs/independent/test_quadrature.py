import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from rs_gym.beliefs.independent.normal_quadrature import assess
from rs_gym.beliefs.independent.quadrature import assess_marginals


@given(st.integers(0, 1000), st.integers(2, 6))
def test_posterior_figures_agree_with_quadrature(seed, k):
    rng = np.random.default_rng(seed)
    means, std = rng.normal(size=k), np.exp(rng.uniform(-4, 1, k))
    x = np.unique((means + std * np.linspace(-9, 9, 4001)[:, None]).ravel())
    others_below = stats.norm.cdf(x[:, None], means[1:], std[1:]).prod(axis=1)
    pcs = integrate.trapezoid(stats.norm.pdf(x, means[0], std[0]) * others_below, x)
    cost = integrate.trapezoid(stats.norm.cdf(x, means[0], std[0]) * (1 - others_below), x)
    assert assess(means, std, 0) == pytest.approx((pcs, cost), abs=1e-5)
    assert assess_marginals(stats.norm(means, std), 0) == pytest.approx((pcs, cost), abs=1e-5)


def test_posterior_figures_for_two_uniform_beliefs():
    assert assess_marginals(stats.beta([1, 1], [1, 1]), 0) == pytest.approx((1 / 2, 1 / 6), abs=1e-6)
