"""What commit 3342318 stored opens whole, and goes on as it would have."""

import json
import shutil

import pandas as pd
import pytest

from helpers import ROOT
from rs_baselines import (
    ConfidenceBoard,
    Selector,
    confidence_board,
    leaderboard,
    load_leaderboard,
    read_journal,
    select,
)
from rs_gym import make_problem

SAMPLES = ROOT / "tests/samples/second-release"
DESIGNS = [0.0, 0.5, 1.0, 1.2]


def noisy(design, rng):
    return rng.normal(design, 2)


def several(design, rng):
    return {"gain": noisy(design, rng), "cost": 3 * design}


@pytest.mark.parametrize(
    ("name", "model", "designs", "settings"),
    [
        ("decision/journal.jsonl", several, DESIGNS, {"budget": 120, "objective": "gain"}),
        ("target.jsonl", noisy, DESIGNS, {"budget": 150, "target_pcs": 0.999}),
        ("confidence.jsonl", noisy, [0.0, 3.0, 3.2], {"confidence": 0.95, "tolerance": 2}),
    ],
)
def test_a_journal_ends_as_it_would_have(tmp_path, name, model, designs, settings):
    lines = (SAMPLES / name).read_text().splitlines(keepends=True)
    (path := tmp_path / "journal.jsonl").write_text("".join(lines[:35]))
    select(model, designs, journal=path, **settings)
    assert path.read_text() == "".join(lines)


def test_a_guarantee_that_was_earned_still_holds():
    assert read_journal(SAMPLES / "confidence.jsonl").guarantee.holds


def test_a_decision_is_written_again_with_all_that_it_had(cli, tmp_path):
    folder = shutil.copytree(SAMPLES / "decision", tmp_path / "decision")
    before = json.loads((folder / "decision.json").read_text())
    assert cli("report", folder)[0] == 0
    after = json.loads((folder / "decision.json").read_text())
    assert before.keys() <= after.keys()
    assert after["sample_means"] == pytest.approx(before["means"])
    assert (after["counts"], after["outputs"]) == (before["counts"], before["outputs"])


def test_a_saved_selector_asks_for_what_it_would_have():
    as_released = "1.2 1.0 1.0 0.5 0.0 1.2 1.0 1.0 1.2 0.5 1.0 1.0 1.2 1.0 1.2 1.0 0.5 0.0 1.0 1.2"
    assert Selector.load(SAMPLES / "selector.json").ask(20) == list(map(float, as_released.split()))


def test_a_fixed_confidence_folder_resumes_and_a_new_run_agrees_with_it(tmp_path):
    folder = shutil.copytree(SAMPLES / "board", tmp_path / "board")
    stored = ConfidenceBoard.load(folder).results
    settings = {"procedures": ["anytime", "kn"], "problems": "avci/slippage-5", "tolerance": 0.3, "replications": 10}
    assert confidence_board(out=folder, **settings).results == stored
    assert [each.batch_samples for each in confidence_board(**settings).results] == [
        each.batch_samples for each in stored
    ]


def test_a_leaderboard_opens_with_its_figures_and_resumes(tmp_path):
    folder = shutil.copytree(SAMPLES / "leaderboard", tmp_path / "board")
    stored = load_leaderboard(folder)
    ranking = pd.read_csv(folder / "ranking.csv")
    pd.testing.assert_frame_equal(stored.ranking, ranking, check_dtype=False)
    problem = make_problem(means=[0, 0.3, 0.5], noise_std=1, budget=30, shuffle=True, name="small")
    resumed = leaderboard(list(ranking["policy"]), problem, replications=60, out=folder)
    assert resumed.rows() == stored.rows()
    assert [row.group for row in resumed.standings()] == ["ranked", "saw the order"]
