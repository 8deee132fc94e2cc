"""`select` on models with several outputs, integer seeds and faults, in this process."""

import dataclasses
import json
import random
from collections import Counter, defaultdict, namedtuple

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simopt.models.mm1queue import MM1Queue

from helpers import ROOT
from rs_baselines import Choice, Interrupted, Selector, read_journal, select
from rs_baselines.selection import assessment, pace
from rs_baselines.selection.forecast import _without_the_luck
from rs_gym import InputError, Simulator, SimulatorError, WithSeed, read_replications
from rs_gym.beliefs.independent.skewed import ResampledPosterior
from rs_gym.simulators.objective import Objective, flatten
from rs_gym.simulators.simopt import SimOptModel

DESIGNS = [0.0, 0.5, 1.0, 1.2]


def noisy(design, rng):
    return rng.normal(design, 2)


def several(design, rng):
    return {"gain": noisy(design, rng), "cost": 3 * design, "note": "text", "queue": [design, 1], "odd": np.nan}


def never(design, rng):
    raise AssertionError("Nothing should run.")


def entries(path):
    return [line for line in map(json.loads, path.read_text().splitlines()) if "replication" in line]


def test_outputs_are_flattened_by_name():
    point, summary = namedtuple("point", "x"), dataclasses.make_dataclass("summary", ["p"])
    outputs = {
        "a": True,
        "b": {"c": summary(point(2))},
        "v": np.array([[1, 2]]),
        "long": np.ones(99),
        "t": "x",
        "n": None,
    }
    expected = {"a": 1, "b.c.p.x": 2, "sum(v)": 3, "v[0,0]": 1, "v[0,1]": 2, "sum(long)": 99, "long[70]": 1, "n": None}
    assert flatten(outputs | {"s": pd.Series({"q": 4})}, ["long[70]"]) == expected | {"s.q": 4}
    assert Objective({"a": 2, "sum(v)": -1}).value(expected) == -1
    assert str(Objective({"a": 1, "b": -2.5})) == "a − 2.5 × b"


def test_an_objective_names_or_weighs_outputs():
    assert select(several, DESIGNS, 90, objective="gain").table.equals(select(noisy, DESIGNS, 90).table)
    choice = select(several, DESIGNS, 90, objective={"gain": 1, "cost": -2, "queue[1]": 1})
    outputs = choice.other_outputs
    assert choice.table["mean"].tolist() == pytest.approx((outputs["gain"] - 2 * outputs["cost"] + 1).tolist())
    assert (choice.best, outputs.loc["1.2", "sum(queue)"]) == (0, pytest.approx(2.2))
    assert select(lambda design, rng: {"only": noisy(design, rng)}, DESIGNS, 30).counts.sum() == 30
    assert Simulator(several, DESIGNS, objective="cost", pilot=2).means == pytest.approx([0, 1.5, 3, 3.6])


@pytest.mark.parametrize("on_error", ["stop", "skip"])
@pytest.mark.parametrize(
    ("objective", "message"), [(None, "gain, cost"), ("gian", "Did you mean 'gain'"), ("queue", r"sum\(queue\)")]
)
def test_a_misfit_objective_is_refused_at_the_first_run_which_is_kept(tmp_path, objective, message, on_error):
    with pytest.raises(InputError, match=message):
        select(several, DESIGNS, 30, objective=objective, journal=tmp_path / "j", on_error=on_error)
    assert len(entries(tmp_path / "j")) == 1
    assert select(several, DESIGNS, 30, objective="gain", journal=tmp_path / "j").failures == {}
    assert len(entries(tmp_path / "j")) == 30


def test_another_objective_reuses_the_runs(tmp_path):
    path = tmp_path / "journal.jsonl"
    first = select(several, DESIGNS, 60, objective="gain", journal=path)
    assert read_journal(path).table.equals(first.table)
    for second in (read_journal(path, objective="cost"), select(never, DESIGNS, 60, objective="cost", journal=path)):
        assert (second.means.tolist(), second.counts.tolist()) == (
            pytest.approx([0, 1.5, 3, 3.6]),
            first.counts.tolist(),
        )
    assert json.loads(path.read_text().partition("\n")[0])["format_version"] == 3
    select(noisy, DESIGNS, 20, journal=tmp_path / "plain")
    before = (tmp_path / "plain").read_text()
    with pytest.raises(InputError, match="do not fit"):
        select(several, DESIGNS, 60, objective="gain", journal=tmp_path / "plain")
    assert (tmp_path / "plain").read_text() == before


def test_simopt_vectors_are_indexed_or_summed():
    class Stations(MM1Queue):
        def replicate(self):
            responses, gradients = super().replicate()
            return responses | {"waits": np.array([responses["avg_waiting_time"], 2.0])}, gradients

    def run(response):
        return SimOptModel(Stations, response, {"warmup": 2, "people": 5})({}, np.random.default_rng(1))

    assert (
        run("waits[0]")
        == run("avg_waiting_time")
        == run(None)["avg_waiting_time"]
        == pytest.approx(run("sum(waits)") - 2)
    )
    with pytest.raises(InputError, match="is a vector"):
        run("waits")


@pytest.mark.parametrize(
    "model",
    [
        lambda design, s: random.Random(s).random(),
        lambda design, s: np.random.RandomState(s).rand(),
        lambda design, s: np.random.default_rng(s + 1).random(),
        lambda design, seed: np.random.default_rng(range(10**10)[seed]).random(),
    ],
)
def test_a_model_that_wants_a_seed_is_pointed_to_the_adapter(model):
    with pytest.raises(SimulatorError, match=r"rs_gym\.WithSeed.*--seed-argument"):
        select(model, DESIGNS, 20)
    assert select(WithSeed(model), DESIGNS, 20).varies


@pytest.mark.parametrize("paired", [False, True])
def test_the_adapter_gives_seeds_and_factors(paired):
    seeds = defaultdict(list)

    def model(stream, agents, lines=1):
        seeds[agents].append(stream)
        return agents + random.Random(stream).random()

    select(WithSeed(model, "stream"), [{"name": "a", "agents": 1}, {"agents": 2, "lines": 3}], 20, paired=paired)
    assert all(type(seed) is int and 0 < seed < 2**31 - 1 for seed in seeds[1])
    assert (seeds[1][:2] == seeds[2][:2], len(set(seeds[1]))) == (paired, len(seeds[1]))
    with pytest.raises(InputError, match="Did you mean 'stream'"):
        WithSeed(model, "streams")


def fragile(design, rng):
    """Fails on some seeds, in three ways; the design 9 fails on all."""
    luck = rng.random()
    if design == 9 or luck < 0.05:
        raise ZeroDivisionError("no callers")
    if luck < 0.1:
        raise SystemExit(0)
    return np.nan if luck < 0.15 else noisy(design, rng)


def test_the_default_stops_and_names_the_option():
    with pytest.raises(SimulatorError, match=r'sys.exit\(0\) on alternative.*\n.*on_error="skip"'):
        select(lambda design, rng: exit(0), DESIGNS, 100)


@given(st.integers(0, 99), st.sampled_from([1, 7]), st.booleans(), st.integers(1, 110))
def test_skipping_counts_failures_and_resumes_as_an_unbroken_run(tmp_path_factory, seed, batch, paired, stop):
    path, calls = tmp_path_factory.mktemp("run") / "journal.jsonl", []
    settings = {"on_error": "skip", "seed": seed, "batch": batch, "paired": paired, "policy": "kg"}

    def counted(design, rng):
        calls.append(design)
        if len(calls) == stop:
            raise KeyboardInterrupt
        return fragile(design, rng)

    whole = select(fragile, [*DESIGNS, 9], 110, **settings)
    with pytest.raises(Interrupted, match="same call or command resumes"):
        select(counted, [*DESIGNS, 9], 110, journal=path, **settings)
    resumed = select(counted, [*DESIGNS, 9], 110, journal=path, **settings)
    failed = Counter(str([*DESIGNS, 9][each["alternative"]]) for each in entries(path) if "failed" in each)
    assert resumed.table.equals(whole.table)
    assert resumed.failures == whole.failures == failed == read_journal(path).failures
    assert len(calls) - 1 == len(entries(path)) == 110 + failed.total()
    assert (resumed.set_aside, resumed.alternatives) == (["9"], DESIGNS)
    assert ("no callers" in resumed.notes[-2 - paired], "biased" in resumed.notes[-1 - paired]) == (True, True)


def test_a_failed_scenario_is_left_out_for_every_design():
    def model(shift, rng):
        scenario = rng.normal()
        return np.nan if shift == 1 and scenario > 0.5 else shift + 10 * scenario

    choice = select(model, [0, 1, 3], 60, paired=True, on_error="skip", policy="equal")
    assert choice.differences == pytest.approx([-3, -2, 0], abs=1e-9)
    assert choice.particulars.lost_scenarios == choice.failures["1"] > 0


def test_when_pairing_loses_every_scenario_the_error_says_so():
    def model(design, rng):
        return np.nan if rng.integers(8) == design else rng.normal()

    with pytest.raises(InputError, match=r"scenario\(s\) that failed under one design.*without pairing"):
        select(model, range(8), 40, paired=True, on_error="skip")
    assert select(model, range(8), 40, on_error="skip").counts.sum() == 40
    with pytest.raises(SimulatorError, match="Only 2 designs are left"):
        select(fragile, [0, 1, 9], 40, on_error="skip", top=2)


@pytest.mark.parametrize("objective", [None, "gain"])
def test_a_missing_objective_stops_the_run_or_is_skipped(objective):
    def model(design, rng):
        return {"gain": np.nan if rng.random() < 0.2 else noisy(design, rng)}

    with pytest.raises(SimulatorError, match=r'no finite value.*\n.*on_error="skip"'):
        select(model, DESIGNS, 60, objective=objective)
    choice = select(model, DESIGNS, 60, objective=objective, on_error="skip")
    assert (choice.counts.sum(), sum(choice.failures.values()) > 0) == (60, True)


def test_a_repaired_model_runs_its_failures_again_and_a_broken_one_ends(tmp_path):
    select(fragile, [*DESIGNS, 9], 40, on_error="skip", journal=tmp_path / "j")
    repaired = select(noisy, [*DESIGNS, 9], 70, journal=tmp_path / "j")
    assert (repaired.best, repaired.failures) == (9, {})
    with pytest.raises(SimulatorError, match=r"Only '0' is left.*no callers"):
        select(fragile, [0, 9], 40, on_error="skip")


def test_ctrl_c_gives_the_choice_so_far():
    calls = []

    def model(design, rng):
        if len(calls) == 33:
            raise KeyboardInterrupt
        calls.append(design)
        return noisy(design, rng)

    with pytest.raises(KeyboardInterrupt, match="not stored") as stop:
        select(model, DESIGNS, 100, batch=10)
    assert stop.value.choice.counts.tolist() == [calls.count(design) for design in DESIGNS]


@pytest.fixture
def slow(monkeypatch):
    """A simulator that takes one second of a clock of its own."""
    now = [0.0]
    monkeypatch.setattr(pace, "time", namedtuple("clock", "monotonic")(lambda: now[0]))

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


def choice_of(means, errors, count=10**6, **keywords):
    names, counts = tuple(map(str, range(len(means)))), np.full(len(means), count)
    return Choice(
        list(names),
        names,
        int(np.argmax(means)),
        np.array(means, float),
        np.array(errors, float),
        counts,
        False,
        **keywords,
    )


def test_the_probability_within_a_tolerance():
    assert choice_of([0, 0.3], [0.3, 0.4], tolerance=0.2).probability_within_tolerance == pytest.approx(
        stats.norm.cdf(1), abs=1e-4
    )
    assert choice_of([0, 0.3], [0.5, 0]).probability_within(0.2) == pytest.approx(stats.norm.cdf(1), abs=2e-3)
    coins = select(lambda p, rng: rng.random() < p, [0.4, 0.45], 60, tolerance=0.1)
    hits, rng = np.rint(coins.means * coins.counts), np.random.default_rng(0)
    draws = rng.beta(hits + 1, coins.counts - hits + 1, (200_000, 2))
    assert coins.probability_within_tolerance == pytest.approx(
        np.mean(draws.max(1) - draws[:, coins.best_index] <= 0.1), abs=0.005
    )
    paired = select(
        lambda d, rng: d + rng.normal(size=2) @ [1, d], [0, 0.2], 40, paired=True, policy="equal", tolerance=0.01
    )
    lead, error = abs(paired.differences).max(), np.diff(paired.difference_intervals).max() / 2 / stats.t.ppf(0.975, 19)
    assert paired.probability_within_tolerance == pytest.approx(stats.t.cdf((lead + 0.01) / error, 19), abs=0.015)


def test_with_a_tolerance_tied_designs_reach_the_target():
    choice = select(noisy, [0, 1, 1], 5000, target_pcs=0.95, tolerance=0.5)
    assert (choice.stopped_early, choice.pcs < 0.95 <= choice.probability_within_tolerance) == (True, True)


def test_under_a_target_a_higher_cap_changes_nothing():
    runs = [
        select(lambda mean, rng: rng.normal(mean), np.linspace(0, 1, 8), cap, target_pcs=0.9) for cap in (10**4, 10**6)
    ]
    assert runs[0].stopped_early
    assert runs[0].counts.tolist() == runs[1].counts.tolist()
    assert runs[0].counts.sum() > 8 * 5


def test_the_forecast_expects_closer_true_means_than_it_has_seen():
    # Sample means with a variance of 2.5 and errors of 1 suggest true means with a variance of 1.5.
    centres, spreads = _without_the_luck(np.arange(5.0), np.ones(5))
    assert centres == pytest.approx(2 + 0.6 * (np.arange(5) - 2))
    assert spreads == pytest.approx(0.6**0.5)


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


def test_the_plot_is_not_squeezed_by_hopeless_designs():
    axes = choice_of([1, 1.1, 1.05, -500, -900], [0.1, 0.1, 50, 1, 1]).plot().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == ["1", "2", "0"]
    assert np.ptp(axes.get_xlim()) < 5


@pytest.mark.parametrize("paired", [False, True])
def test_cancelled_work_returns_to_the_budget(paired):
    selector = Selector(DESIGNS, 12, paired=paired)
    runs = selector.ask(12)
    for run in runs[3:]:
        selector.tell(run, 1.0)
    assert (selector.ask(1), Counter(selector.outstanding)) == ([], Counter(runs[:3]))
    selector.cancel(runs[0])
    with pytest.raises(InputError, match="No such run"):
        selector.cancel(runs[0])
    selector.cancel_all()
    assert (selector.outstanding, Counter(selector.ask(9))) == ([], Counter(runs[:3]))


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("policy", ["learned", "ttts:beta=0.3", "sequential-halving"])
def test_a_saved_selector_goes_on_as_it_would_have(tmp_path, paired, policy):
    designs, rng = (
        [{"name": name, "x": (x, 1)} for name, x in zip("abc", (0, 0.2, 0.4), strict=True)],
        np.random.default_rng(0),
    )
    (tmp_path / "t.csv").write_text("a,b,c\n1.5,2.5,0.1\n0.2,1.1,3.3\n2.2,0.4,0.9\n")
    selector = Selector(designs, 120, policy=policy, paired=paired, minimize=True, seed=5)
    selector.tell_table(read_replications(tmp_path / "t.csv", paired=paired))
    for _ in range(5):
        lost, late, *done = selector.ask(9)
        selector.cancel(lost)
        for run in done:
            selector.tell(run, rng.lognormal())
    selector.save(tmp_path / "s.json")
    restored = Selector.load(tmp_path / "s.json")
    assert (restored.outstanding, restored.ask(40)) == (selector.outstanding, selector.ask(40))
    assert late in restored.outstanding
    assert restored.result().table.equals(selector.result().table)


def test_what_a_saved_selector_cannot_hold_is_asked_for(tmp_path):
    path, designs = tmp_path / "s.json", [np.zeros(2), np.ones(2)]
    selector = Selector(designs, policy=lambda seen: 0)
    selector.tell(selector.ask(2)[0], 1.0)
    selector.save(path)
    for given_too, message in [
        ({}, "alternatives="),
        ({"alternatives": designs}, "policy="),
        ({"alternatives": designs[::-1], "policy": "kg"}, "other alternatives"),
    ]:
        with pytest.raises(InputError, match=message):
            Selector.load(path, **given_too)
    assert Selector.load(path, designs, policy="kg").counts.tolist() == [1, 0]
    path.write_text(path.read_text().replace('"tell",0', '"tell",7'))
    with pytest.raises(InputError, match="damaged"):
        Selector.load(path, designs, policy="kg")


@pytest.mark.parametrize("name", ["journal-v1.jsonl", "learned-journal-v1.jsonl"])
def test_journals_of_the_first_format_are_read_whole(name):
    runs, choice = entries(ROOT / "tests/samples" / name), read_journal(ROOT / "tests/samples" / name)
    assert choice.means == pytest.approx(pd.DataFrame(runs).groupby("alternative")["value"].mean().tolist())
    assert choice.counts.sum() == len(runs)


def test_next_draws_a_skewed_posterior_once(cli, tmp_path, monkeypatch):
    drawn = []
    one_pass = ResampledPosterior._one_pass
    monkeypatch.setattr(ResampledPosterior, "_one_pass", lambda *given: drawn.append(given) or one_pass(*given))
    pd.DataFrame(np.random.default_rng(0).lognormal(0, 1.5, (40, 4)), columns=list("abcd")).to_csv("r.csv", index=False)
    status, printed, _ = cli("next", "r.csv", "--tolerance", 0.1)
    assert (status, "skewed" in printed, len(drawn)) == (0, True, 1)


def test_amending_a_choice_keeps_only_the_figures_that_still_hold():
    choice = select(lambda mean, rng: rng.normal(mean), [0, 0.2, 0.4], 60, tolerance=0.1)
    narrow = choice.probability_within_tolerance
    assert assessment.amended(choice, tolerance=0.5).probability_within_tolerance > narrow
    other = choice.order[1]
    assert assessment.amended(choice, best_index=other).pcs == pytest.approx(choice.probabilities[other], abs=0.01)


def test_a_journal_is_recognised_with_its_keys_in_any_order(cli, tmp_path):
    choice = select(lambda mean, rng: rng.normal(mean), range(9), 40, policy="equal", journal=tmp_path / "j.jsonl")
    lines = (json.dumps(json.loads(line), sort_keys=True) for line in (tmp_path / "j.jsonl").read_text().splitlines())
    (tmp_path / "sorted.jsonl").write_text("\n".join(lines) + "\n")
    assert json.loads(cli("next", "sorted.jsonl", "--json")[1])["pcs"] == pytest.approx(choice.pcs)
