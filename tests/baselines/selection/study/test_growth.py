"""Designs join a study, and leave it."""

import json
import time

import pytest

from rs_baselines import read_journal, select


class Model:
    def __init__(self):
        self.outputs = {}

    def __call__(self, design, rng):
        self.outputs.setdefault(design, []).append(output := rng.normal(design / 10))
        return output


@pytest.mark.parametrize("paired", [False, True])
def test_every_run_and_every_designs_random_numbers_are_kept(tmp_path, paired):
    path, grown, unbroken = tmp_path / "journal.jsonl", Model(), Model()
    keywords = {"policy": "equal", "paired": paired}
    select(grown, [1, 2, 3], 18, journal=path, **keywords)
    choice = select(grown, [4, 3, 1], 24, journal=path, **keywords)
    assert {design: len(own) for design, own in grown.outputs.items()} == {1: 8, 2: 6, 3: 8, 4: 8}
    assert any("dropped: '2'" in note for note in choice.notes)
    assert read_journal(path).means == pytest.approx(choice.means)

    select(grown, [2, 4, 1, 3], 40, journal=path, **keywords)
    select(unbroken, [1, 2, 3, 4], 40, **keywords)
    assert grown.outputs == unbroken.outputs
    assert json.loads(path.read_text().splitlines()[0])["format_version"] == 4


def test_the_journal_records_how_long_each_run_took(tmp_path):
    select(lambda design, rng: time.sleep(design) or rng.normal(), [0, 0.01], 10, journal=tmp_path / "journal.jsonl")
    runs = [line for line in map(json.loads, (tmp_path / "journal.jsonl").read_text().splitlines()) if "value" in line]
    assert len(runs) == 10
    assert all(run["seconds"] >= 0.01 * run["alternative"] for run in runs)
