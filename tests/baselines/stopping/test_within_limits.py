"""A guarantee under constraints."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from rs_baselines import read_journal, select
from rs_baselines.selection.report.opening import opening
from rs_baselines.stopping.anytime import evidence
from rs_gym import InputError

ASKED = {"objective": "cost", "minimize": True, "constraints": "wait <= 5", "confidence": 0.95, "tolerance": 0.5}


def desk(design, rng):
    cost, wait = design
    return {"cost": cost, "wait": rng.normal(wait)}


@given(st.integers(20, 500), st.floats(0.05, 0.95), st.floats(1e-5, 0.1))
def test_an_interval_of_two_values_ends_where_the_uniform_mixture_reaches_its_threshold(n, share, error):
    hits = round(share * n)
    ends = evidence.intervals(np.array([[hits / n, 0, n]]), evidence.TWO_VALUED, error, 0.0, 1.0, 0)[:, 0]
    assert 1 / (n + 1) / stats.binom.pmf(hits, n, ends) == pytest.approx([1 / error] * 2, rel=1e-3)


@pytest.mark.parametrize("kind", [evidence.ESTIMATED, evidence.BOUNDED])
def test_an_interval_holds_at_all_times_and_narrows(kind):
    rng, counts = np.random.default_rng(0), np.arange(1.0, 201)
    paths = rng.normal(0.1, 1, (300, 200)) if kind == evidence.ESTIMATED else rng.beta(0.1, 0.9, (300, 200))
    means = paths.cumsum(axis=1) / counts
    figures = np.stack([means, (paths**2).cumsum(axis=1) / counts - means**2, 0 * means + counts], axis=2)[:, 3::7]
    low, high = evidence.intervals(figures.reshape(-1, 3), kind, 0.2, 0.0, 1.0, 0).reshape(2, 300, -1)
    assert np.mean(np.any((low > 0.1) | (high < 0.1), axis=1)) <= 0.2
    assert np.median(high - low, axis=0)[-1] < 8 * paths.std() / 200**0.5  # One fixed time takes 2.6.


@pytest.mark.parametrize("paired", [False, True])
def test_it_is_kept_where_a_cheaper_design_just_misses_and_a_dearer_one_just_fails_the_tolerance(paired):
    def noisy(design, rng):
        day = rng.normal()
        return {"cost": design[0] + day + rng.normal(size=9)[round(design[0])], "wait": rng.normal(design[1])}

    designs = [(0, 5.02), (1, 4.5), (1.51, 3), (4, 1)]
    choices = [select(noisy, designs, margin=0.5, paired=paired, seed=n, batch=500, **ASKED) for n in range(12)]
    assert {choice.best for choice in choices} == {(1, 4.5)}
    assert sum(choice.guarantee.holds for choice in choices) >= 11
    assert "Clearly means wait <= 4.5" in choices[0].guarantee.statement


def test_a_design_on_the_limit_does_not_keep_it_from_ending_and_is_not_chosen():
    choice = select(desk, [(1, 5), (2, 3), (3, 2)], batch=500, **ASKED)
    assert (choice.best, choice.guarantee.holds) == ((2, 3), True)
    assert 100 < choice.counts[0] < 30_000
    assert choice.counts[1:].max() < 60
    assert "Clearly means wait <= 4.9" in choice.guarantee.statement
    assert "cost has no noise, wait is normal" in choice.guarantee.statement


def test_the_choice_is_the_design_that_is_proved_even_if_the_posterior_would_risk_a_cheaper_one():
    turns = iter(range(10**6))

    def steady(design, rng):
        return {"cost": design[0], "wait": design[1] + stats.norm.ppf((next(turns) * 0.618034 + 0.3) % 1)}

    asked = ASKED | {"margin": 1.0, "batch": 500}
    choice = select(steady, [(1, 4.7), (2, 3)], **asked)
    assert (choice.best, choice.guarantee.holds, choice.feasibility[0] > 0.8) == ((2, 3), True, True)
    assert "No better design is shown to meet the limits" in opening(choice)[0]


def test_it_can_promise_that_nothing_is_clearly_feasible():
    choice = select(desk, [(1, 7), (2, 6)], **ASKED)
    assert (choice.best, choice.guarantee.holds) == (None, True)
    assert "no design clearly meets the limits" in choice.guarantee.statement


def rare(design, rng):
    return {"cost": design[0], "wait": 4 * rng.random() + 100 * (rng.random() < design[1])}


def test_skewed_outputs_need_bounds_and_with_them_a_rare_outcome_is_waited_for():
    designs = [(1, 0.05), (2, 0.0)]
    for seed in range(8):
        choice = select(rare, designs, bounds={"wait": (0, 104)}, seed=seed, batch=500, **ASKED)
        assert (choice.best, choice.guarantee.holds, choice.counts[1] > 100) == ((2, 0.0), True, True)
    without = select(rare, designs, initial_samples=200, batch=500, **ASKED).guarantee
    assert (without.holds, "--bounds-of wait=LOW:HIGH" in without.statement) == (False, True)
    with pytest.raises(InputError, match=r"For wait, alternative .* but the bounds are 0 and 50"):
        select(rare, designs, bounds={"wait": (0, 50)}, **ASKED)


def test_a_limit_on_how_often_needs_no_bounds_and_an_infinite_wait_settles_a_design():
    choice = select(rare, [(1, 0.3), (2, 0.02)], **ASKED | {"constraints": "P(wait > 50) <= 0.1"})
    assert (choice.best, choice.guarantee.holds, "normal" in choice.guarantee.statement) == ((2, 0.02), True, False)
    choice = select(desk, [(1, math.inf), (2, 3)], **ASKED)
    assert (choice.best, choice.guarantee.holds, choice.counts[0]) == ((2, 3), True, 10)


def test_a_cap_or_a_failed_run_leaves_no_guarantee_and_a_journal_carries_it_on(tmp_path):
    designs, path = [(1, 5.3), (2, 4.6)], tmp_path / "journal.jsonl"
    assert not select(desk, designs, 40, journal=path, **ASKED).guarantee.holds
    resumed = select(desk, designs, journal=path, **ASKED)
    assert (resumed.best, resumed.guarantee.holds) == ((2, 4.6), True)
    assert resumed.guarantee.statement == read_journal(path).guarantee.statement
    assert read_journal(path, constraints="wait <= 4").guarantee is None
    flaky = select(lambda d, rng: desk(d, rng) if rng.random() > 0.1 else 1 / 0, designs, on_error="skip", **ASKED)
    assert (flaky.guarantee.holds, "may hide unusual outputs" in flaky.guarantee.statement) == (False, True)


def test_next_says_whether_a_table_has_earned_it(cli):
    rng = np.random.default_rng(0)
    rows = [{"design": name, "cost": n, "wait": 7 - 3 * n + rng.random()} for n, name in enumerate("abc")]
    pd.DataFrame(row | {"wait": row["wait"] + rng.random()} for row in rows * 300).to_csv("runs.csv", index=False)
    asked = ("next", "runs.csv", "--objective", "cost", "--minimize", "--constraint", "wait <= 6.5", "--json")
    flags = ("--tolerance", 0.5, "--confidence", 0.9, "--bounds-of", "wait=0:10", "--margin", "wait=1")
    status, printed, errors = cli(*asked, *flags)
    assert status == 0, errors
    promise = json.loads(printed)["guarantee"]
    assert (promise["holds"], "'b' meets" in promise["statement"], "5.5" in promise["statement"]) == (True, True, True)
    assert json.loads(cli(*asked)[1])["guarantee"] is None
    assert "as in --bounds-of wait=0:120" in cli(*asked, "--bounds-of", "wait=3")[2]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"procedure": "kn"}, "places its own runs"),
        ({"policy": "tt-rates+"}, "places its own runs"),
        ({"margin": {"wiat": 1}}, "wait"),
        ({"margin": 0}, "The margin of wait"),
        ({"bounds": {"wait": 5}}, "bounds must be two numbers"),
        ({"confidence": None, "margin": 1, "budget": 50}, "A margin is for a confidence"),
        ({"confidence": None, "bounds": {"wait": (0, 1)}, "budget": 50}, "for a confidence under constraints"),
    ],
)
def test_what_does_not_go_with_it_is_refused_before_any_run(changes, cause):
    with pytest.raises(InputError, match=cause):
        select(lambda *_: 1 / 0, [1, 2], **ASKED | changes)


@pytest.mark.parametrize(("share", "holds"), [(0.99, False), (1.01, True)])
def test_each_design_and_output_gets_an_equal_part_of_the_error(cli, share, holds):
    """With 100 runs of variance 1, the manual's G reaches 1 / (0.05 / 6) at this distance. The sharp prior takes 5%."""

    def log_evidence(distance):
        return math.log(0.95 * (4 / 104) ** 0.5) + 50 * math.log((1 + distance**2) / (1 + distance**2 * 4 / 104))

    distance = optimize.brentq(lambda each: log_evidence(each) - math.log(6 / 0.05), 0, 9)
    noise = stats.zscore(stats.norm.ppf((np.arange(100) + 0.5) / 100))
    means = {"a": 5 - share * distance, "b": 0, "c": 0}
    rows = [{"design": name, "cost": n, "wait": means[name] + each} for n, name in enumerate(means) for each in noise]
    pd.DataFrame(rows).sample(frac=1, random_state=0).to_csv("runs.csv", index=False)
    asked = ("--objective", "cost", "--minimize", "--constraint", "wait <= 5", "--confidence", 0.95, "--tolerance", 0.5)
    assert json.loads(cli("next", "runs.csv", *asked, "--json")[1])["guarantee"]["holds"] == holds
