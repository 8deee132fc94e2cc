"""What commit bf577d5 stored opens whole, and goes on as it would have."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

import third_release as made
from helpers import ROOT
from rs_baselines import ConfidenceBoard, Selector, evaluate, load_leaderboard, make_policy, read_journal, select
from rs_baselines.experiments import reproduce
from rs_gym import InputError
from seeded_parts import shop

SAMPLES = ROOT / "tests/samples/third-release"
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())


def runs_in(path):
    entries = map(json.loads, path.read_text().splitlines())
    return [
        {key: value for key, value in each.items() if key != "seconds"} for each in entries if "replication" in each
    ]


@pytest.mark.parametrize("name", made.STUDIES)
def test_a_journal_ends_as_it_would_have(tmp_path, name):
    stored = SAMPLES / name / "journal.jsonl"
    (path := tmp_path / "journal.jsonl").write_text("".join(stored.read_text().splitlines(keepends=True)[:30]))
    made.study(name, journal=path)
    same = slice(28 if name == "factors" else None)  # That release's surface was too sure, so its next runs differ.
    assert (runs_in(path)[same], len(runs_in(path))) == (runs_in(stored)[same], 48)


@pytest.mark.parametrize("name", made.STUDIES)
def test_a_decision_is_written_again_with_all_that_it_had(cli, tmp_path, name):
    folder = shutil.copytree(SAMPLES / name, tmp_path / name)
    before = json.loads((folder / "decision.json").read_text())
    assert cli("report", folder)[0] == 0
    after = json.loads((folder / "decision.json").read_text())
    assert before.keys() <= after.keys()
    if name == "factors":  # That release's surface was too sure. The new one moves no mean by as much as its error.
        assert after["best"] == before["best"]
        assert after["sample_means"] == pytest.approx(before["sample_means"])
        for design, (low, high) in before["intervals"].items():
            assert after["means"][design] == pytest.approx(before["means"][design], abs=(high - low) / 3.92)
    else:
        assert after["means"] == pytest.approx(before["means"], rel=1e-5)
    assert (after["counts"], after["outputs"]) == (before["counts"], before["outputs"])


def test_a_journal_whose_designs_changed_keeps_the_runs_of_those_that_were_dropped(tmp_path):
    path = shutil.copy(SAMPLES / "grown.jsonl", tmp_path)
    choice = read_journal(path)
    assert choice.counts.tolist() == EXPECTED["grown"]["counts"]
    assert choice.means == pytest.approx(EXPECTED["grown"]["means"])
    runs = len(runs_in(SAMPLES / "grown.jsonl"))
    assert select(lambda *_: 1 / 0, made.GRID, runs, objective="gain", journal=path).counts.sum() == runs
    assert select(shop, made.GRID, runs + 5, objective="gain", journal=path).counts.sum() == runs + 5


@pytest.mark.parametrize("name", made.SELECTORS)
def test_a_saved_selector_says_and_asks_what_it_would_have(name):
    selector = Selector.load(SAMPLES / f"selector-{name}.json")
    assert len(selector.outstanding) == 1
    if name == "factors":  # That release's surface was too sure. Its runs, and the means within their errors, stay.
        assert selector.result().means == pytest.approx(EXPECTED[name]["means"], abs=0.3)
        assert (selector.counts.sum(), len(selector.ask(12))) == (47, 12)
        return
    assert selector.result().means == pytest.approx(EXPECTED[name]["means"], rel=1e-5)
    assert selector.result().pcs == pytest.approx(EXPECTED[name]["pcs"], abs=2e-3)
    assert selector.ask_indices(12) == EXPECTED[name]["asks"]


def test_a_leaderboard_opens_with_its_figures_and_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "leaderboard", tmp_path / "board")
    stored = load_leaderboard(folder)
    ranking = stored.ranking.drop(columns="benchmark_version")
    pd.testing.assert_frame_equal(ranking, pd.read_csv(folder / "ranking.csv"), check_dtype=False)
    assert made.board(folder).rows() == stored.rows()


def test_a_fixed_confidence_folder_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "guarantees", tmp_path / "board")
    stored = ConfidenceBoard.load(folder).results
    assert made.guarantees(folder).results == stored


def test_weights_play_as_they_did():
    result = evaluate(make_policy("learned", weights=str(SAMPLES / "training/start.npz")), "default", replications=40)
    # Another processor's float32 sums may turn a near tie, and with it one episode in the forty.
    assert result.allocation == pytest.approx(EXPECTED["weights"]["allocation"], abs=1 / 40)


def test_a_training_checkpoint_trains_on_as_it_would_have(tmp_path):
    from rs_agents.recipe import ScratchRecipe
    from rs_agents.training.trainer import train

    folder = shutil.copytree(SAMPLES / "training", tmp_path / "run")
    train(ScratchRecipe(**json.loads(str(np.load(folder / "checkpoint.npz")["header"]))["recipe"]), folder)
    moved = np.abs(np.load(folder / "trials.npz")["sampler"] - np.load(folder / "start.npz")["sampler"]).sum()
    assert moved == pytest.approx(EXPECTED["training"]["moved"], rel=0.05)


def test_findings_still_guard_their_folder(tmp_path):
    shutil.copy(SAMPLES / "wu-zhou-findings.json", tmp_path)
    with pytest.raises(InputError, match="holds a run of wu-zhou with other settings"):
        reproduce("wu-zhou", tmp_path, quick=True, seed=1)
