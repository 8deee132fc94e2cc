"""Every result that a paired `Selector` is told counts, whatever is still missing."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import assert_mean
from rs_baselines import Selector, select
from rs_baselines.stopping.vouching import guarantee_so_far

GRID = [{"x": x, "y": y} for x in range(3) for y in range(3)]


def outputs_of(means, correlation, scenarios, rng):
    own = rng.normal(size=(len(means), scenarios))
    return np.array(means)[:, None] + correlation**0.5 * rng.normal(size=scenarios) + (1 - correlation) ** 0.5 * own


def told(outputs, is_in, alternatives=None, **settings):
    selector = Selector(alternatives or range(len(outputs)), paired=True, **settings)
    for design, scenario in np.argwhere(is_in).tolist():
        selector.tell(selector.names[design], outputs[design, scenario], scenario + 1)
    return selector


@pytest.mark.parametrize("settings", [{}, {"factors": True}, {"objective": "gain", "constraints": ["load <= 9"]}])
def test_one_late_result_holds_up_no_other(settings):
    outputs = outputs_of([0, 0, 0, 0, 1.5, 0, 0, 0, 0], 0.5, 400, np.random.default_rng(0))
    selector = Selector(GRID, 300, paired=True, **settings)
    late = None
    while runs := selector.ask(30):
        for run in runs:
            value = outputs[GRID.index(run.alternative), run.replication]
            if late is None and run.alternative == GRID[4]:
                late = run
            else:
                selector.tell(run, {"gain": value, "load": value} if "constraints" in settings else value)
    choice = selector.result()
    assert (choice.counts.sum(), selector.outstanding, choice.best) == (299, [late], GRID[4])


@pytest.mark.usefixtures("classic_by_default")
def test_designs_that_share_no_scenario_are_compared_by_their_means():
    outputs = np.random.default_rng(0).normal(size=(2, 60))
    is_in = np.array([np.arange(60) < 30, np.arange(60) >= 30])
    choice = told(outputs, is_in).result()
    first, second = outputs[0, :30], outputs[1, 30:]
    assert choice.sample_means == pytest.approx([first.mean(), second.mean()])
    margin = stats.t.ppf(0.975, 29) * np.hypot(stats.sem(first), stats.sem(second))
    assert np.ptp(choice.difference_intervals[1 - choice.best]) == pytest.approx(2 * margin)


@pytest.mark.usefixtures("classic_by_default")
def test_the_same_gaps_in_both_leave_the_paired_t_test():
    outputs = outputs_of([0, 0.3], 0.9, 40, np.random.default_rng(0))
    is_in = np.arange(40) % 3 > 0
    choice = told(outputs, [is_in, is_in]).result()
    interval = stats.ttest_rel(*outputs[:, is_in][[1 - choice.best, choice.best]]).confidence_interval()
    assert choice.difference_intervals[1 - choice.best] == pytest.approx(interval)


@pytest.mark.parametrize("correlation", [0.0, 0.5, 0.95])
@pytest.mark.parametrize("share_in", [0.5, 0.9])
@pytest.mark.usefixtures("classic_by_default")
def test_intervals_cover_and_are_nearly_as_narrow_as_least_squares_with_the_true_correlation(correlation, share_in):
    rng = np.random.default_rng(1)
    covers, errors, best_errors = [], [], []
    for _ in range(400):
        is_in = rng.random((2, 40)) < share_in
        choice = told(outputs_of([0, 0], correlation, 40, rng), is_in).result()
        low, high = choice.difference_intervals[1 - choice.best]
        covers.append(low <= 0 <= high)
        errors.append(np.diff(choice.sample_means)[0] ** 2)
        both = is_in.all(axis=0).sum()
        information = both * np.linalg.inv([[1, correlation], [correlation, 1]]) + np.diag(is_in.sum(axis=1) - both)
        best_errors.append([1, -1] @ np.linalg.inv(information) @ [1, -1])
    assert np.mean(covers) > 0.95 - 3 * (0.95 * 0.05 / 400) ** 0.5
    assert_mean(np.divide(errors, best_errors), 1)


@given(st.randoms(), st.booleans())
def test_the_answer_does_not_depend_on_the_order_of_arrival_and_survives_a_save(tmp_path_factory, random, minimize):
    rng = np.random.default_rng(random.randrange(1000))
    outputs = outputs_of(np.arange(4) / 3, 0.5, 12, rng)
    is_in = (rng.random(outputs.shape) < 0.6) | (np.arange(12) % 5 == 3)
    shuffled = Selector(range(4), paired=True, minimize=minimize)
    for design, scenario in random.sample(np.argwhere(is_in).tolist(), int(is_in.sum())):
        shuffled.tell(design, outputs[design, scenario], scenario + 1)
    assert shuffled.result().table.equals(told(outputs, is_in, minimize=minimize).result().table)
    shuffled.save(path := tmp_path_factory.mktemp("late") / "selector.json")
    assert Selector.load(path).ask(9) == shuffled.ask(9)


def test_with_factors_a_gap_takes_the_scenarios_luck_out():
    """The middle design has missed the worst scenarios, which flatters its plain mean by more than the lead."""
    outputs = outputs_of([0, 0, 0, 0, 0, 0, 0, 0, 0.3], 0.99, 30, np.random.default_rng(0))
    is_in = np.ones(outputs.shape, bool)
    is_in[4] = outputs.mean(axis=0) > np.median(outputs)
    choice = told(outputs, is_in, GRID, factors=True).result()
    assert choice.counts.sum() == is_in.sum()
    assert outputs[4, is_in[4]].mean() > outputs[8].mean()
    assert choice.sample_means[8] - choice.sample_means[4] == pytest.approx(0.3, abs=4 * 0.1 * (2 / 15) ** 0.5)


def test_pairing_is_said_to_harm_only_where_the_correlation_is_negative():
    def harms(selector):
        return any("Pairing does harm" in note for note in selector.result().notes)

    rng = np.random.default_rng(0)
    for _ in range(60):
        scores = (outputs_of(rng.normal(0.8, 0.4, 12), 0.75, 40, rng) > 0).astype(float)
        assert not harms(told(scores, np.arange(40) < rng.choice([2, 3, 5, 40], (12, 1))))
    luck = rng.normal(size=40)
    assert harms(told(np.array([luck, -luck]) + rng.normal(0, 0.5, (2, 40)), np.ones((2, 40), bool)))


def test_a_guarantee_takes_the_runs_up_to_the_first_gap():
    outputs = outputs_of([0, 1], 0.5, 60, np.random.default_rng(0))
    for missing, is_earned in ((3, False), (55, True)):
        selector = told(outputs, [np.ones(60, bool), np.arange(60) != missing])
        assert guarantee_so_far(selector.result(), selector, 0.95, 0.1).holds == is_earned
        assert selector.columns()[1] == outputs[1, :missing].tolist()
        selector.tell(1, outputs[1, missing], missing + 1)
        assert selector.columns() == outputs.tolist()


@pytest.mark.parametrize("missing", [1, 25])
def test_next_reads_a_paired_journal_with_a_gap(cli, tmp_path, missing):
    def model(design, rng):
        return design + rng.normal() + 0.1 * rng.normal(size=3)[design]

    select(model, range(3), 90, policy="equal", paired=True, journal=tmp_path / "j")
    lines = (tmp_path / "j").read_text().splitlines(keepends=True)
    (tmp_path / "j").write_text("".join(line for line in lines if f'1, "replication": {missing},' not in line))
    said = json.loads(cli("next", "j", "--json")[1])
    assert (said["best"], sum(said["counts"].values())) == ("2", 89)
    assert sorted(said["guarantee"]["contenders"]) == (["0", "1", "2"] if missing == 1 else ["2"])
