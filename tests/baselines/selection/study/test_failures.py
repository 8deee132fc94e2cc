"""`select` on models with several outputs, integer seeds and faults, in this process."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from real_models import entries, noisy
from rs_baselines import Interrupted, read_journal, select
from rs_gym import InputError, SimulatorError

DESIGNS = [0.0, 0.5, 1.0, 1.2]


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
