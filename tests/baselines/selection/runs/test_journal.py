import json

import pandas as pd
import pytest

from helpers import ROOT
from real_models import entries
from rs_baselines import read_journal, select


@pytest.mark.parametrize("name", ["journal-v1.jsonl", "learned-journal-v1.jsonl"])
def test_journals_of_the_first_format_are_read_whole(name):
    runs, choice = entries(ROOT / "tests/samples" / name), read_journal(ROOT / "tests/samples" / name)
    assert choice.means == pytest.approx(pd.DataFrame(runs).groupby("alternative")["value"].mean().tolist())
    assert choice.counts.sum() == len(runs)


def test_a_journal_is_recognised_with_its_keys_in_any_order(cli, tmp_path):
    choice = select(lambda mean, rng: rng.normal(mean), range(9), 40, policy="equal", journal=tmp_path / "j.jsonl")
    lines = (json.dumps(json.loads(line), sort_keys=True) for line in (tmp_path / "j.jsonl").read_text().splitlines())
    (tmp_path / "sorted.jsonl").write_text("\n".join(lines) + "\n")
    assert json.loads(cli("next", "sorted.jsonl", "--json")[1])["pcs"] == pytest.approx(choice.pcs)
