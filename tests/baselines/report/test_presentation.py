"""Results as people read them: in a terminal, in a paper, in figures and in a notebook."""

import dataclasses
import io
import re
import shutil
import subprocess
import sys
import types

import gymnasium as gym
import pytest
import rich.console
from hypothesis import given
from hypothesis import strategies as st

from helpers import play
from rs_baselines import (
    clock,
    evaluate,
    leaderboard,
    load_leaderboard,
    published,
    published_guarantees,
    select,
)
from rs_baselines.board.build import combine
from rs_baselines.progress import progress_bar
from rs_baselines.report.cells import Cell, ReportTable, common_form
from rs_baselines.report.style import BUILT_IN, GREY, OWN
from rs_baselines.report.terminal import plain_table
from rs_baselines.text import distinct_labels, for_latex
from rs_gym import make_problem, suite

MINE = "β-κ"


@pytest.fixture(scope="module")
def board():
    labels = [f"emergency department, {n} nurses" for n in (4, 5, 6)]
    ward = make_problem(means=[0, 0.3, 0.5], budget=60, name="ward_№1 & café", labels=labels)
    policies = {MINE: "kg"} | {name: name for name in ("equal", "ts", "sequential-halving", "glynn-juneja-oracle")}
    return leaderboard(policies, ["avci/slippage-5", ward], replications=400)


def test_the_first_command_fits_a_screen_and_says_what_to_do_next(cli):
    status, output, errors = cli("leaderboard", "--replications", 40)
    lines = (output + errors).splitlines()
    assert status == 0
    assert len(lines) <= 60
    assert max(map(len, lines)) <= 80
    assert all(words in output for words in ("Overall ranking", "Lower is better", "--details"))
    assert "avci/slippage-5:" not in output


@pytest.mark.parametrize(
    "command",
    [
        "list",
        "leaderboard --published --details",
        "leaderboard --published --suite exact --details",
        "leaderboard --published --confidence 0.95 --tolerance 0.25 --details",
    ],
)
def test_tables_fit_eighty_columns(cli, command):
    status, output, _ = cli(*command.split())
    assert status == 0
    assert max(map(len, output.splitlines())) <= 80
    assert "--details" not in command or len(re.findall(r"^[\w-]+/[\w-]+(: \d|$)", output, re.MULTILINE)) >= 3


@given(st.lists(st.lists(st.text("abcé ", max_size=60), min_size=4, max_size=4), min_size=1, max_size=4))
def test_a_narrow_table_loses_no_word(rows):
    rows = [[" ".join(word[:20] for word in text.split()) for text in row] for row in rows]
    shown = plain_table(ReportTable("T", list("WXYZ"), [list(map(Cell, row)) for row in rows]))
    assert max(map(len, shown.splitlines())) <= 80
    assert {word for row in rows for text in row for word in text.split()} <= set(shown.split())


def test_decimals_line_up():
    rows = [[Cell("a"), Cell("1,200.5 [3.25, 10.1]", 0)], [Cell("b"), Cell("0.125 [13.5, 7.0]", 0)]]
    first, second = plain_table(ReportTable("T", ["name", "x"], rows)).splitlines()[-2:]
    assert (first, second) == ("a     1,200.5   [ 3.25, 10.1]", "b         0.125 [13.5 ,  7.0]")
    assert [common_form(each) for each in ([0.0123, 4.5], [150, 2e4], [1e-9], [0])] == [".4f", ".0f", ".2e", ".2f"]


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "ascii"])
def test_printing_survives_a_legacy_console(board, monkeypatch, encoding):
    env = gym.make("RankingSelection-v0", render_mode="ansi")
    play(env)
    choice = select(lambda design, rng: rng.normal(len(design)), ["é", "日本語"], 20, policy="equal")
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), encoding))
    print(board, env.render(), choice, board[MINE, "avci/slippage-5"], published_guarantees(), flush=True)
    assert b"sequential-halving" in console.buffer.getvalue()


def test_a_coarse_clock_gives_no_zero_time(monkeypatch):
    monkeypatch.setattr(clock.time, "thread_time", lambda: 1.0)
    assert evaluate("equal", replications=10).seconds_per_decision > 0


def test_the_compact_table_has_each_problems_lowest_fair_cost_in_bold(board):
    compact = board.to_latex().split(r"\end{table}")[0]
    assert r"\label{tab:rs-gym}" in compact
    header = next(line for line in compact.splitlines() if line.startswith("problem &")).removesuffix(r" \\")
    for name in board.problems:
        cells = next(line for line in compact.splitlines() if line.startswith(for_latex(name))).split(" & ")
        best = next(result for result in board.on(name) if not result.oracle)
        (bold,) = [n for n, cell in enumerate(cells) if "textbf" in cell]
        assert header.split(" & ")[bold] == for_latex(best.policy)
        assert float(re.search(r"\{(.*?)\}", cells[bold])[1]) == pytest.approx(best.opportunity_cost, rel=0.01)
        decimals, error = re.search(r"\.(\d+)\}\((\d+)\)", cells[bold]).groups()
        assert int(error) == round(best.opportunity_cost_se * 10 ** len(decimals))
    assert for_latex("β-κ Σ é №") == r"$\beta$-$\kappa$ $\Sigma$ \'{e} {[}U+2116{]}"


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="needs pdflatex")
def test_every_table_compiles_within_the_margins(board, tmp_path):
    wide = published().only(problems=[*suite("papers"), *suite("exact")])
    body = board.to_latex() + wide.to_latex().replace("tab:rs-gym", "tab:wide")
    page = rf"\documentclass{{article}}\usepackage{{booktabs,graphicx}}\begin{{document}}{body}\end{{document}}"
    (tmp_path / "paper.tex").write_text(page, encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, input=b"")
    assert done.returncode == 0, done.stdout[-900:]
    assert not re.search(rb"Overfull|Float too large", done.stdout)


def test_the_rankings_colours_say_whose_policy_it_is(board):
    axes = board.figures()["ranking"].axes[0]
    names = [label.get_text() for label in axes.get_yticklabels()]
    colours = {name: line.get_color() for name, line in zip(names, axes.lines, strict=False)}
    assert colours == {MINE: OWN, "ts": BUILT_IN, "sequential-halving": BUILT_IN, "equal": GREY}
    assert "lower is better" in axes.get_xlabel()


def test_a_problems_figure_is_fair_and_legible(board):
    figure = board.figures(["sequential-halving", "ts"])["problem ward_№1 & café"]
    _, costs, shares = figure.axes
    assert costs.get_yscale() == "log"
    # Halving plans for its budget, so it has four separate runs.
    assert {len(line.get_xdata()): line.get_linestyle() == "None" for line in costs.lines} == {4: True, 20: False}
    assert [label.get_text() for label in shares.get_xticklabels()] == ["…4…", "…5…", "…6…"]
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert b"/Type3" not in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue()


@given(st.lists(st.text("ab ,=", max_size=50), min_size=1, max_size=6, unique=True))
def test_short_labels_stay_distinct(names):
    labels = distinct_labels(names, 14)
    assert len(set(labels)) == len(names)
    assert max(map(len, labels)) <= 14 + len(" #6")


def test_a_report_of_some_policies_trims_the_tables_and_keeps_the_results(board, cli, tmp_path):
    board.save(folder := tmp_path / "board")
    status, output, _ = cli("report", folder, "--policy", "ts", "--policy", MINE, "--no-figures")
    assert status == 0
    for text in (output, *((folder / name).read_text() for name in ("tables.md", "tables.tex"))):
        assert re.search(r"\bts\b", text)
        assert "sequential-halving" not in text
    assert load_leaderboard(folder).policies == board.policies


def test_a_policy_with_few_replications_is_listed_apart():
    many, few = (leaderboard([name], "default", replications=n) for name, n in (("ts", 1000), ("kg", 50)))
    groups = {row.policy: (row.rank, row.group) for row in combine(many, few).standings()}
    assert groups == {"ts": (1, "ranked"), "kg": (None, "few replications")}
    assert few.standings()[0].rank == 1


def test_results_display_themselves_in_a_notebook(board):
    marked = [dataclasses.replace(each, policy="<b>$x$") if each.policy == "ts" else each for each in board.results]
    page = dataclasses.replace(board, results=marked)._repr_html_()
    assert "&lt;b&gt;<span>$</span>x" in page
    assert page.count("<tr>") == len(board.policies) + 2
    choice = select(lambda design, rng: rng.normal(len(design)), ["<i>", "<script>"], 20, policy="equal")
    assert "Choose &lt;script&gt;" in choice._repr_html_()
    assert choice.plot()._repr_png_().startswith(b"\x89PNG")
    assert "anytime" in published_guarantees()._repr_html_()


def test_progress_in_a_notebook_needs_no_widgets(monkeypatch, recwarn):
    shown = []
    handle = types.SimpleNamespace(update=lambda bundle, raw: shown.append(bundle["text/plain"]))
    monkeypatch.setitem(sys.modules, "IPython.display", types.SimpleNamespace(display=lambda *_, **__: handle))
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    with progress_bar("Sampling", 8, 0, True) as advance:
        advance(2)
    assert (shown, list(recwarn)) == (["Sampling: 25%", ""], [])
