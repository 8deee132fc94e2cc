import mpmath
import numba
import numpy as np
import pytest
from scipy import stats

from rs_gym.engine import gaussian, variates

N = 400_000


@numba.njit
def draw(kind, parameter):
    values = np.empty(N)
    for n in range(N):
        word = variates.child(variates.root(1, n // 1000, 0), n % 1000)
        if kind == 0:
            values[n] = variates.normal(word)
        elif kind == 1:
            values[n] = variates.normal_above(word, parameter)
        elif kind == 2:
            values[n] = variates.gamma(word, parameter)
        else:
            values[n] = variates.poisson(word, parameter)
    return values


@pytest.mark.parametrize(
    ("kind", "parameter", "law"),
    [
        (0, 0.0, stats.norm()),
        *[(1, bound, stats.truncnorm(bound, np.inf)) for bound in (0.1, 3.65, 30.0)],
        *[(2, shape, stats.gamma(shape)) for shape in (0.3, 1.0, 50.0)],
        *[(3, mean, stats.poisson(mean)) for mean in (0.5, 11.9, 12.0, 1e4)],
    ],
)
def test_variates_follow_their_law_into_the_tails(kind, parameter, law):
    levels = np.concatenate([[5e-5, 3e-4, 2e-3], np.linspace(0.01, 0.99, 50), [0.998, 0.9997, 0.99995]])
    edges, values = np.unique(law.ppf(levels)), draw(kind, parameter)
    seen = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    assert stats.chisquare(seen, N * np.diff([0, *law.cdf(edges), 1])).pvalue > 1e-4
    for lag in (1, 1000):
        assert abs(np.corrcoef(values[lag:], values[:-lag])[0, 1]) < 4 / np.sqrt(N)


def test_log_f_and_log_cdf_keep_their_error_bound_over_the_whole_range():
    # An interpolation's error peaks at its cells' edges and middles, so every cell is visited at both.
    points = np.concatenate([2.0**octave * (1 + np.arange(128) / 128) - 1 for octave in range(30)] + [[3e9, 1e12]])
    with mpmath.workdps(80):
        for x in points:
            tail = mpmath.ncdf(-x)
            for ours, exact in ((gaussian.log_f(-x), mpmath.npdf(x) - x * tail), (gaussian.log_cdf(-x), tail)):
                assert abs(ours - mpmath.log(exact)) < 1e-9 + 4e-16 * x * x


@pytest.mark.parametrize("z", [0.0, 0.3, 2.0, 8.0, 50.0])
def test_positive_arguments(z):
    assert gaussian.log_f(z) == pytest.approx(np.log(z * stats.norm.cdf(z) + stats.norm.pdf(z)), abs=1e-9)
    assert gaussian.log_cdf(z) == pytest.approx(stats.norm.logcdf(z), abs=1e-9)
