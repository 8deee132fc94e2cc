import dataclasses
import json
import random
from collections import defaultdict, namedtuple

import numpy as np
import pandas as pd
import pytest
from simopt.models.mm1queue import MM1Queue

from real_models import entries, never, noisy
from rs_baselines import read_journal, select
from rs_gym import InputError, Simulator, SimulatorError, WithSeed
from rs_gym.simulators.objective import Objective, flatten
from rs_gym.simulators.simopt import SimOptModel

DESIGNS = [0.0, 0.5, 1.0, 1.2]


def several(design, rng):
    return {"gain": noisy(design, rng), "cost": 3 * design, "note": "text", "queue": [design, 1], "odd": np.nan}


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


@pytest.mark.usefixtures("classic_by_default")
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
