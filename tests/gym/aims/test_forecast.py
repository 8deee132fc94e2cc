import numpy as np
import pytest
from scipy import stats

from real_models import choice_of
from rs_baselines import Selector
from rs_gym.aims.best.forecast import _without_the_luck


def test_the_forecast_expects_closer_true_means_than_it_has_seen():
    # Sample means with a variance of 2.5 and errors of 1 suggest true means with a variance of 1.5.
    centres, spreads = _without_the_luck(np.arange(5.0), np.ones(5))
    assert centres == pytest.approx(2 + 0.6 * (np.arange(5) - 2))
    assert spreads == pytest.approx(0.6**0.5)


@pytest.mark.usefixtures("classic_by_default")
def test_the_forecast_starts_from_the_probability_that_is_stated_for_two_valued_outputs():
    selector = Selector(list("abcde"))
    for name, hits in zip("abcde", (20, 13, 12, 10, 10), strict=True):
        for n in range(40):
            selector.tell(name, float(n < hits))
    means, errors, _ = (choice := selector.result()).posterior.as_independent()
    draws = np.random.default_rng(0).normal(means, errors, (40_000, 5))
    assert np.mean(draws.argmax(axis=1) == 0) == pytest.approx(choice.pcs, abs=0.015)


def test_the_forecast_for_two_designs_agrees_with_a_random_walk():
    rng, steps = np.random.default_rng(1), np.arange(1, 4001) / 200  # In multiples of the results so far.
    totals = 0.8 + (0.8 + rng.normal(size=(2000, 1))) * steps + rng.normal(0, 200**-0.5, (2000, 4000)).cumsum(axis=1)
    is_sure = np.abs(totals) / np.sqrt(1 + steps) >= stats.norm.ppf(0.95)
    is_sure[:, np.arange(4000) % 8 != 7] = False  # `select` looks after every few per cent.
    expected = 2000 * np.median(np.where(is_sure.any(axis=1), steps[is_sure.argmax(axis=1)], np.inf))
    choice = choice_of([0, 0.8], [0.5**0.5] * 2, 1000)
    more = choice.further_replications()
    assert more.low < more.median == pytest.approx(expected, rel=0.25)  # Three standard errors of the two medians.
    assert f"About {more.median:,} more replications would reach a probability of 0.95" in choice.advice
    assert (choice.further_replications(0.7).median, choice_of([0, 9], [1, 1]).advice) == (0, "")
    assert "too close to be worth separating" in choice_of([0] * 20, [1] * 20, target_pcs=0.99999).advice
