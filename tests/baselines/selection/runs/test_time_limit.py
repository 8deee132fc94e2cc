from collections import namedtuple

import pytest

from real_models import never, noisy
from rs_baselines import select
from rs_baselines.selection.runs import time_limit
from rs_gym import InputError

DESIGNS = [0.0, 0.5, 1.0, 1.2]


@pytest.fixture
def slow(monkeypatch):
    """A simulator that takes one second of a clock of its own."""
    now = [0.0]
    monkeypatch.setattr(time_limit, "time", namedtuple("clock", "monotonic")(lambda: now[0]))

    def simulate(design, rng):
        now[0] += 1
        return noisy(design, rng)

    return simulate


@pytest.mark.parametrize(("budget", "batch", "spent"), [(None, 1, 200), (None, 16, 200), (5000, 1, 200), (50, 1, 50)])
def test_a_time_limit_ends_the_run_and_the_policy_plans_for_it(slow, budget, batch, spent, tmp_path):
    settings = {"time_limit": 200, "batch": batch, "journal": tmp_path / "j"}
    choice = select(slow, [-30, 0, 0.2], budget, policy="sequential-halving", **settings)
    assert (choice.counts.sum(), choice.particulars.ran_out_of_time) == (spent, spent == 200)
    assert choice.counts[0] < spent / 4  # Halving drops it after a sixth of the budget that it plans for.
    assert select(slow, [-30, 0, 0.2], budget, **settings).counts.sum() == min(400, budget or 400)


def test_a_limit_that_is_too_short_is_finished_or_refused(slow):
    assert select(slow, range(10), time_limit=16).counts.tolist() == [2] * 10
    with pytest.raises(InputError, match="about 190 s more"):
        select(slow, range(100), time_limit=10)
    for settings, message in [
        ({}, "Say when to stop"),
        ({"time_limit": 0}, "time_limit"),
        ({"budget": 9, "tolerance": 0}, "above 0"),
    ]:
        with pytest.raises(InputError, match=message):
            select(never, DESIGNS, **settings)
