"""The forecast of further runs, for any aim and any belief."""

import numpy as np
import pytest
from scipy import stats

from rs_baselines import select
from rs_gym import NormalPosterior
from rs_gym.aims.best.aim import Best
from rs_gym.aims.outputs.aim import OutputsAim
from rs_gym.aims.plays import forecast_by_draws
from rs_gym.beliefs.posterior import Draws
from rs_gym.question import question_of


def by_a_random_walk(lead):
    """The median of the runs until a lead, in today's errors, is 95% sure either way. In multiples of those so far."""
    rng, steps = np.random.default_rng(1), np.arange(1, 4001) / 200
    totals = lead + (lead + rng.normal(size=(2000, 1))) * steps + rng.normal(0, 200**-0.5, (2000, 4000)).cumsum(axis=1)
    is_sure = np.abs(totals) / np.sqrt(1 + steps) >= stats.norm.ppf(0.95)
    is_sure[:, np.arange(4000) % 8 != 7] = False
    return np.median(np.where(is_sure.any(axis=1), steps[is_sure.argmax(axis=1)], np.inf))


def forecast(aim, posterior, selected, counts):
    verdict = aim.assess(posterior, selected, Draws(4000))
    return forecast_by_draws(aim, posterior, np.array(counts), verdict, 0.95, 0.0)


@pytest.mark.parametrize("common_variance", [0, 50])
def test_for_two_designs_it_agrees_with_a_random_walk_whatever_luck_they_share(common_variance):
    found = forecast(Best(), NormalPosterior([0, 0.8], 0.5, common_variance), [1], [1000, 1000])
    assert found.low < found.median
    assert 0.55 < found.median / (2000 * by_a_random_walk(0.8)) < 1.8  # Three standard errors of a median of 80.


def test_under_a_limit_the_runs_go_to_the_one_design_in_doubt(monkeypatch):
    monkeypatch.setattr("rs_gym.aims.plays._LUCK", 1.0)  # The random walk takes all of the errors as real.
    aim = OutputsAim(question_of({"gain": 1}, False, "slack >= 0"))
    posterior = NormalPosterior([[9, -50], [2, 0.9], [1, 50], [0, 50]], [[0, 1]] * 4)
    found = forecast(aim, posterior, [1], [1000] * 4)
    assert 0.55 < found.median / (1000 * by_a_random_walk(0.9)) < 2.2  # An equal share would take four times as many.


def test_exact_ties_among_many_are_too_close():
    aim = OutputsAim(question_of({}, False, None, {"a": "max", "b": "max"}))
    assert forecast(aim, NormalPosterior(np.zeros((40, 2)), 1.0), [0], [10] * 40).median is None


def shop(design, rng):
    return {"gain": rng.normal(design / 4), "wait": rng.normal(design / 4)}


@pytest.mark.parametrize("belief", ["learned", "classic", "student"])
@pytest.mark.parametrize(
    "asked",
    [
        {"objective": "gain"},
        {"objective": "gain", "top": 2},
        {"objective": "gain", "constraints": "wait <= 0.4"},
        {"pareto": {"gain": "max", "wait": "min"}},
    ],
    ids=str,
)
def test_every_aim_and_belief_has_one(asked, belief):
    choice = select(shop, range(4), 16, belief=belief, **asked)
    more = choice.further_replications((1 + choice.pcs) / 2)
    assert 0 < more.low <= (more.median or np.inf)
    assert choice.further_replications(0.01).median == 0


def test_factors_have_one():
    choice = select(lambda x, rng: rng.normal(-((x - 20) ** 2) / 20, 0.3), range(40), 60, factors=True, tolerance=0.1)
    assert f"{choice.further_replications().median:,} more" in choice.advice
