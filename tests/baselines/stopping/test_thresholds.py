"""Each threshold keeps the error that it is named for, under the worst dependence that its test allows."""

import numpy as np
import pytest
from scipy import stats

from rs_baselines.stopping.anytime import evidence

K = 5
CONFIDENCE = 0.9
ERROR = (1 - CONFIDENCE) / (K - 1)


def threshold(kind, paired):
    return evidence.make_test(kind, K, CONFIDENCE, 0.1, paired=paired)[1]


@pytest.mark.parametrize("kind", [evidence.PAIRED, evidence.BOUNDED_PAIRS, evidence.BOUNDED, evidence.KNOWN])
def test_one_martingale(kind):
    """By Ville's inequality, its highest log is at worst a unit exponential."""
    assert stats.expon.sf(threshold(kind, kind == evidence.PAIRED)) == pytest.approx(ERROR)


@pytest.mark.parametrize("kind", [evidence.ESTIMATED, evidence.TWO_VALUED])
def test_two_independent_martingales(kind):
    assert stats.gamma(2).sf(threshold(kind, False)) == pytest.approx(ERROR)


def test_two_martingales_on_shared_scenarios():
    """The worst coupling pairs the top of one's upper tail with the bottom of the other's, so the sum stays level."""
    tail = np.linspace(0, ERROR, 1001)[1:-1]
    least_sum = np.min(stats.expon.isf(tail) + stats.expon.isf(ERROR - tail))
    assert threshold(evidence.TWO_VALUED, True) == pytest.approx(least_sum)
