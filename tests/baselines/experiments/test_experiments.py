import json

import pytest

from rs_baselines.experiments.lab import Estimate, all_of


@pytest.mark.parametrize(
    ("paper", "figures", "clear_finding"),
    [
        ("ryzhov", 2, "Modified KG follows"),
        ("wu-zhou", 1, "Randomising caps the rate"),
        ("avci", 5, "On ascending-variance-10, gCEI and mCEI do not overshoot"),
        ("chen-ryzhov", 2, "Top-two EI oversamples"),
        ("frazier", 2, "KG is optimal with two"),
    ],
)
def test_a_quick_run_draws_every_figure_and_confirms_a_clear_finding(cli, tmp_path, paper, figures, clear_finding):
    status, output, _ = cli("reproduce", paper, "--out", "here", "--quick")
    findings = json.loads((tmp_path / "here" / f"{paper}-findings.json").read_text())["findings"]
    assert status == 0
    assert len(list((tmp_path / "here").glob("*.png"))) == figures
    assert all(finding["measured"] in output for finding in findings)
    assert [each["verdict"] for each in findings if each["claim"].startswith(clear_finding)] == ["holds"]


def test_verdicts_follow_the_interval():
    assert [Estimate(value, 1).lies(above=0) for value in (2, 1.9, -1.9, -2)] == [
        "holds",
        "unresolved",
        "unresolved",
        "does not hold",
    ]
    assert Estimate(2, 1).lies(above=0, comparisons=10) == "unresolved"
    assert all_of(["holds", "unresolved", "does not hold"]) == "does not hold"
