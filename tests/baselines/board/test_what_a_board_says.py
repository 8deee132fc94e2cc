"""A board's names give its rows again, it owns up to what it left out, and several boards join."""

import re
import shutil

import pytest

from helpers import ROOT
from rs_baselines import confidence_board, evaluate, leaderboard, published
from rs_gym import InputError, make_problem, suite

SMALL = make_problem(means=[0, 0.3, 0.5], noise_std=1, budget=30, shuffle=True, name="small")
OTHER = make_problem(means=[0, 0.1, 0.5], noise_std=1, budget=30, shuffle=True, name="other")
TUNED = "eb-tci+:coin=fixed,warm_up=0.0"


def broken(observation):
    raise RuntimeError("no \x1b[31mluck")


def test_each_printed_name_gives_its_row_again():
    families = ["benchmark/validation/near-ties", "benchmark/validation/skewed-up"]
    board = leaderboard([TUNED, "kg+:warm_up=2"], families, replications=20)
    names = re.findall(r"^ *=?\d? +(\S+) +\d\.\d{3}", repr(board), re.MULTILINE)
    assert len(names) == 2
    for name in names:
        assert (
            evaluate(name, families[0], replications=20).opportunity_cost == board[name, families[0]].opportunity_cost
        )
    assert board.compare(*names).estimate > 0


def test_compare_takes_settings_in_any_form_and_refuses_a_name_without_them():
    board = published().only(problems=suite("benchmark/test"))
    assert board.compare("learned", "eb-tci+:warm_up=0,coin=fixed") == board.compare("learned", TUNED)
    with pytest.raises(InputError, match=re.escape(f"at other settings only. Name them: {TUNED}")):
        board.compare("learned", "eb-tci+")


@pytest.mark.parametrize("page", ["README.md", "docs/benchmark.md"])
def test_the_manuals_ranking_has_the_published_names(page):
    rows = re.findall(r"\| =?\d \| `(.+?)` \| (\d\.\d{3}) ", (ROOT / page).read_text())
    assert len(rows) == 15
    for split, shown in (("test", rows[::3]), ("transfer", rows[1::3]), ("real", rows[2::3])):
        standings = published().only(problems=suite(f"benchmark/{split}")).standings()
        assert shown == [(row.policy, f"{row.relative_cost:.3f}") for row in standings[:5]]


def test_every_form_of_a_board_says_who_failed_or_did_not_apply():
    board = leaderboard({"kg": "kg", "mine": broken, "few": "ckg"}, SMALL, replications=10)
    for text in (repr(board), board._repr_html_(), board.to_markdown(), board.to_latex()):
        words = " ".join(text.split())
        assert "mine failed on small: mine raised RuntimeError" in words
        assert "few has no result on small: ckg does not apply" in words
        assert "\x1b" not in words


def test_a_fixed_confidence_board_says_so_too():
    board = confidence_board({"kn": "kn", "mine": broken}, SMALL, tolerance=0.5, replications=4)
    assert "mine failed on small" in repr(board)
    assert "mine failed on small" in board._repr_html_()


def test_boards_to_compare_with_are_merged():
    whole = leaderboard(["kg", "ei", "ts"], [SMALL, OTHER], replications=50, seed=3)
    parts = [whole.only(policies=["kg"]), *(whole.only(policies=["ei"], problems=[each]) for each in whole.problems)]
    joined = leaderboard(["ts"], [SMALL, OTHER], against=parts)
    assert joined.rows() == whole.rows()
    assert joined.standings() == whole.standings()


def test_boards_that_cannot_be_merged_are_refused():
    first = leaderboard({"x": "kg"}, SMALL, replications=50)
    for second, message in (
        (leaderboard({"x": "ts"}, SMALL, replications=50), "two things by that label"),
        (leaderboard("ts", SMALL, replications=50, seed=1), r"the seeds \[0, 1\]"),
        (leaderboard("ts", SMALL.replace(budget=20), replications=50), "do not cover small at these settings"),
        ("a folder", "against takes a Leaderboard"),
    ):
        with pytest.raises(InputError, match=message):
            leaderboard("ei", SMALL, against=[first, second])


def test_fixed_confidence_boards_are_merged_too():
    settings = {"problems": SMALL, "tolerance": 0.5, "replications": 4}
    parts = [confidence_board(name, **settings) for name in ("kn", "rinott")]
    assert confidence_board(against=parts, **settings).results == parts[0].results + parts[1].results


def test_python_takes_the_policies_that_the_command_line_takes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "runs/folder").mkdir(parents=True)
    shutil.copy(ROOT / "tests/samples/third-release/training/start.npz", "runs/folder/weights.npz")
    (tmp_path / "first_of_mine.py").write_text("def first(observation): return 0")
    given = {"text": "runs/folder", "path": tmp_path / "runs/folder", "named": "learned:weights=runs/folder"}
    board = leaderboard(given | {"function": "first_of_mine:first"}, SMALL, replications=10)
    assert len({tuple(board[name, "small"].allocation) for name in given}) == 1
    assert board["function", "small"].replications == 10
    with pytest.raises(InputError, match="runs any code in the file"):
        leaderboard({"model": str(ROOT / "tests/samples/sb3/3342318/plain.zip")}, SMALL)
