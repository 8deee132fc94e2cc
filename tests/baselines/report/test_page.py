import csv
import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from rs_baselines import leaderboard, text
from rs_baselines.report.write import write_figures
from rs_gym import make_problem

MARKUP = '</script><img src=x onerror="window.ran=1">'
FORMULA = r"=HYPERLINK(1) $\bad{$ 50%_|" + "\x1b[31m"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    odd = make_problem(means=[0, 0.3, 0.5], budget=60, name="../" + MARKUP, labels=[MARKUP, FORMULA, "@x"])
    policies = {MARKUP: "kg", FORMULA: "ts"} | {
        name: name for name in ("equal", "ei", "gcei", "bold", "ttts", "glynn-juneja-oracle")
    }
    return leaderboard(policies, ["default", odd], replications=300, out=folder), folder


def test_the_page_works_offline_in_a_real_browser(saved):
    board, folder = saved
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None and not os.environ.get("CI"):
        pytest.skip("needs chromium on the PATH")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_context(offline=True).new_page()
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto((folder / "index.html").as_uri())

        ranking = page.locator("table.sortable").first
        names = ranking.locator("td.name").all_text_contents()
        assert names == [row.policy for row in board.standings() if row.rank]
        assert MARKUP in names
        ranking.get_by_role("button", name="cost relative").dblclick()
        assert ranking.locator("td.name").all_text_contents() == names[::-1]

        lines = page.locator("#problem-1 svg").first.locator("polyline")
        page.get_by_role("button", name="None").click()
        assert lines.count() == 0
        page.get_by_label("gcei").check()
        assert lines.locator("title").all_text_contents() == ["gcei"]
        assert (
            len(set(page.locator("polyline").evaluate_all("lines => lines.map(line => line.getAttribute('stroke'))")))
            == 1
        )
        page.get_by_role("button", name="All").click()
        assert lines.count() == 8
        assert page.locator(".heat tbody td").count() == 16
        assert page.evaluate("window.ran") is None
        assert page.locator("img").count() == 0
    assert (errors, requests) == ([], [(folder / "index.html").as_uri()])


def test_names_stay_text_in_spreadsheets_terminals_and_documents(saved):
    board, folder = saved
    for name in ("results", "ranking", "curves", "allocation"):
        with (folder / f"{name}.csv").open(newline="") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert "'" + FORMULA in cells
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert "\x1b" not in repr(board)
    assert r"\$\textbackslash{}bad\{\$ 50\%\_\textbar{}" in board.to_latex()
    assert "<img" not in board.to_markdown()
    assert r"50%\_\|" in board.to_markdown()
    assert text.for_file_name("../../etc/x") == "etc-x"


def test_figures_plot_the_results(saved):
    board, folder = saved
    errors, costs, _ = board.figures(["gcei"])["problem default"].axes
    curves = board["gcei", "default"].curves
    assert errors.get_yscale() == "log"
    assert np.array_equal(errors.lines[0].get_ydata(), 1 - curves["pcs"])
    assert np.array_equal(costs.lines[0].get_ydata(), curves["opportunity_cost"])
    write_figures(board, folder / "figures", [FORMULA, MARKUP])
    assert sorted(path.read_bytes()[:4] for path in (folder / "figures").iterdir()) == [b"%PDF"] * 4 + [b"\x89PNG"] * 4


@pytest.mark.skipif(not (shutil.which("chromium") or os.environ.get("CI")), reason="needs chromium on the PATH")
def test_the_page_opens_with_a_chart_and_fits_a_phone(saved):
    board, folder = saved
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto((folder / "index.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator(".chart").bounding_box()["y"] < 370 < page.locator("#method").bounding_box()["y"]
        assert set(page.locator(".chart .own span:nth-child(2)").all_text_contents()) == {
            MARKUP,
            FORMULA,
        }
        dots = [dot.bounding_box()["x"] for dot in page.locator(".chart b").all()]
    logs = np.log([row.relative_cost for row in board.standings() if row.rank])
    assert np.corrcoef(dots, logs)[0, 1] > 0.999
