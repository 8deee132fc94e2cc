from collections import Counter

import numpy as np
import pytest
from scipy import stats

from rs_baselines import Selector, select
from told_results import selector_on


@pytest.mark.parametrize("settings", [{}, {"paired": True}, {"top": 2}, {"target_pcs": 1.0}])
def test_the_default_spreads_a_quarter_of_the_runs_and_a_named_policy_does_not(settings):
    def simulate(mean, rng):
        return mean + rng.spawn(5)[int(mean * 100) % 7 % 5].normal()

    designs = [-40, 0, 0.01, 0.02]
    assert select(simulate, designs, 800, **settings).counts[0] in (49, 50)
    assert select(simulate, designs, 800, policy="kg-m" if "top" in settings else "kg", **settings).counts[0] < 10


@pytest.mark.parametrize("paired", [False, True])
def test_without_a_budget_the_runs_go_to_the_comparison_that_is_in_doubt(paired):
    noise = np.random.default_rng(0).normal(size=(4, 40))
    noise -= noise.mean(axis=1, keepdims=True)
    selector = selector_on(noise + np.c_[[-3, 1, 0.8, -0.5]], paired=paired)
    asked = Counter(run.alternative if paired else run for run in selector.ask(60))
    assert asked.keys() == {1, 2}
    assert asked[1] == pytest.approx(30, abs=8)


@pytest.mark.usefixtures("classic_by_default")
def test_among_ties_the_choice_gets_no_more_runs_than_the_rest():
    noise = stats.norm.ppf((np.arange(50) + 0.5) / 50)
    assert max(Counter(selector_on([noise + 1e-6 * i for i in range(7)]).ask(70)).values()) <= 11


@pytest.mark.usefixtures("classic_by_default")
def test_two_close_designs_share_the_runs_as_their_deviations_do():
    noise = stats.norm.ppf((np.arange(50) + 0.5) / 50)
    asked = Counter(selector_on([0.1 + noise, 3 * noise]).ask(700))
    assert 50 + asked[1] == pytest.approx(3 * (50 + asked[0]), rel=0.02)


def test_a_tolerance_moves_the_runs_from_a_harmless_tie_to_a_real_threat():
    noise = stats.norm.ppf((np.arange(100) + 0.5) / 100)
    columns = [0.1 * noise, 0.1 * noise - 0.001, 3 * noise - 0.9]
    assert Counter(selector_on(columns).ask(20))[2] == 0
    assert Counter(selector_on(columns, tolerance=0.1).ask(20))[2] == 20


@pytest.mark.parametrize("paired", [False, True])
def test_a_selectors_result_says_when_runs_are_still_out(paired, cli, tmp_path):
    selector = selector_on(np.random.default_rng(0).normal(size=(3, 6)), paired=paired)
    first, *_ = selector.ask(4)
    selector.tell(first, 0.5)
    assert (selector.result().runs_out, "3 run(s) are still out" in repr(selector.result())) == (3, True)
    selector.cancel_all()
    assert "still out" not in repr(selector.result())
    (tmp_path / "runs.csv").write_text("a,b\n1.5,2.5\n1.7,2.9\n1.1,0.4\n")
    assert "still out" not in cli("next", "runs.csv")[1]


def test_a_saved_default_selector_goes_on_as_it_would_have(tmp_path):
    rng = np.random.default_rng(0)
    selector = Selector([0.0, 0.3, 0.4, -9], 900, target_pcs=0.9, tolerance=0.05)
    for _ in range(12):
        for design in selector.ask(7):
            selector.tell(design, rng.normal(design))
    selector.save(tmp_path / "selector.json")
    restored = Selector.load(tmp_path / "selector.json")
    assert restored.result().probability_within_tolerance == selector.result().probability_within_tolerance
    assert restored.ask(60) == selector.ask(60)
