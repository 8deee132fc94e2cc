"""What was stored while `learned` was the policy that is now `learned-v2` goes on as it would have.

The board and the checkpoint are from 3342318. The journal and the selector, with the even share, are from 48cd21a.
"""

import dataclasses
import pickle
import shutil

import numpy as np
import pytest

from helpers import ROOT, assert_same_bits
from rs_agents import SteeringRecipe, train
from rs_agents.files import read_checkpoint
from rs_agents.former.weights import SHIPPED_STEERED, load_weights
from rs_baselines import Selector, evaluate, leaderboard, load_leaderboard, make_policy, select
from rs_gym import make_problem

SAMPLES = ROOT / "tests/samples/learned-v2"
THREE = make_problem(means=[0, 0.5, 1], known_variance=False, budget=16, name="three")
DESIGNS = [0.0, 0.5, 1.0, 1.2]


def noisy(design, rng):
    return rng.normal(design, 2)


def test_its_weights_still_run_under_the_name_learned():
    stored = pickle.loads(pickle.dumps(make_policy("learned", weights=str(SHIPPED_STEERED))))
    first, second, todays = (evaluate(each, THREE, replications=300) for each in (stored, "learned-v2", "learned"))
    assert first.policy.startswith("learned:weights=")
    assert_same_bits(dataclasses.replace(first, policy="learned-v2"), second)
    assert todays.allocation.tolist() != second.allocation.tolist()


def test_a_board_goes_on_with_its_parameters(tmp_path):
    folder = shutil.copytree(SAMPLES / "board", tmp_path / "board")
    stored = load_leaderboard(folder).rows()
    for _ in range(2):
        with pytest.warns(UserWarning, match="now called learned-v2:looks=5"):
            assert leaderboard(["learned:looks=5"], THREE, replications=40, out=folder).rows() == stored


def test_a_journal_keeps_its_policy_and_its_even_share(tmp_path):
    lines = (SAMPLES / "even-share.jsonl").read_text().splitlines(keepends=True)
    path = tmp_path / "journal.jsonl"
    path.write_text("".join(lines[:40]))
    select(noisy, DESIGNS, 120, journal=path)
    assert path.read_text() == "".join(lines)


def test_a_journal_that_named_learned_goes_on_with_its_predecessor(tmp_path):
    def several(design, rng):
        return {"gain": noisy(design, rng), "cost": 3 * design}

    lines = (SAMPLES.parent / "second-release/decision/journal.jsonl").read_text().splitlines(keepends=True)
    path = tmp_path / "journal.jsonl"
    path.write_text("".join(lines[:35]))
    settings = {"budget": 120, "objective": "gain", "policy": "learned"}
    resumed = select(several, DESIGNS, journal=path, **settings)
    assert path.read_text() == "".join(lines)
    assert select(several, DESIGNS, **settings).counts.tolist() != resumed.counts.tolist()


def test_a_selector_asks_for_what_it_would_have_even_once_saved_again(tmp_path):
    Selector.load(SAMPLES / "selector.json").save(tmp_path / "again.json")
    as_it_was = "1.0 0.5 1.0 0.5 1.2 1.0 0.5 1.0 0.5 1.2 1.0 0.5 1.2 1.0 0.5 1.0 1.2 0.5 1.0 1.2"
    for path in (SAMPLES / "selector.json", tmp_path / "again.json"):
        assert Selector.load(path).ask(20) == list(map(float, as_it_was.split()))


def test_a_checkpoint_ends_with_the_weights_that_its_release_gave(tmp_path):
    folder = shutil.copytree(SAMPLES / "training", tmp_path / "run")
    header = read_checkpoint(folder / "checkpoint.npz")[0]
    train(SteeringRecipe(**header["recipe"]), folder)
    weights = load_weights(folder / "evolution.npz")
    assert (header["updates"], weights.recipe["updates"]) == (3, 17)
    assert np.abs(weights.arrays["steering"]).sum() == pytest.approx(1.878056, rel=1e-3)
