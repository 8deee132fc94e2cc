"""What a manager reads first, and the page around it."""

import base64
import datetime
import json
import os
import re
import shutil
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from playwright.sync_api import sync_playwright

from real_models import choice_of
from rs_baselines import read_journal, select
from rs_baselines.selection.report.opening import in_percent, opening
from rs_gym import InputError

PLANS = {"lean": (10, 9), "fair": (20, 4), "rich": (30, 3), "waste": (40, 8)}


def plan(name, rng):
    cost, wait = PLANS[name]
    luck = rng.normal(0, 0.1, (4, 2))[list(PLANS).index(name)]
    return {"cost": cost + luck[0], "wait": wait + luck[1]}


def numbers_in(sentence):
    return [float(each) for each in re.findall(r"-?\d+\.\d+", sentence)]


def test_the_lead_and_its_interval_are_a_hand_worked_cases():
    choice = choice_of([10, 13, 7], [0.6, 0.8, 1])
    own, rival = np.diff(choice.intervals[[1, 0]]).ravel() / 2
    assert numbers_in(opening(choice)[0]) == pytest.approx(
        [3, 3 - np.hypot(own, rival), 3 + np.hypot(own, rival)], 0.05
    )
    assert np.hypot(own, rival) == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(
    ("asked", "rival", "lead"),
    [
        ({"objective": "wait", "minimize": True}, "fair", 1),
        ({"objective": "wait"}, "waste", 1),
        ({"objective": "wait", "minimize": True, "top": 2}, "waste", 4),
        ({"objective": "cost", "minimize": True, "constraints": ["wait <= 5"]}, "rich", 10),
    ],
)
def test_the_lead_is_over_the_right_rival_in_either_direction(asked, rival, lead, paired):
    first, sure, advice = opening(select(plan, PLANS, 200, paired=paired, **asked))
    size, low, high = numbers_in(first)
    assert f"beats the next best ({rival})" in first
    assert (size, low <= size <= high) == (pytest.approx(lead, abs=0.15), True)
    assert ("over 99%" in sure, "go ahead" in advice) == (True, True)


def test_a_front_and_an_empty_answer_have_their_own_sentences():
    front = opening(select(plan, PLANS, 200, pareto={"cost": "min", "wait": "min"}, unit={"cost": "€", "wait": "min"}))
    assert "cost from about €10 to €30, and in wait from about 3.0 min to 9.0 min" in front[0]
    nothing = opening(select(plan, PLANS, 200, objective="cost", constraints=["wait <= 1"]))
    assert ("rich comes nearest" in nothing[0], "loosen a limit" in nothing[2]) == (True, True)


def test_an_unsure_choice_or_an_unearned_guarantee_is_never_waved_through():
    close = choice_of([0, 0.5], [1, 1])
    assert f"make about {close.further_replications().median:,} more runs" in opening(close)[2]
    capped = select(lambda mean, rng: rng.normal(mean), [0, 0.01], 40, confidence=0.95, tolerance=0.01)
    assert "has not been earned" in opening(capped)[2]
    assert [in_percent(p) for p in (0.9499, 0.95, 0.9999, 0.001)] == ["94%", "95%", "over 99%", "under 1%"]


@given(st.lists(st.tuples(st.floats(-50, 50), st.floats(0.01, 60)), min_size=2, max_size=7))
def test_every_contender_has_a_chance_and_a_point_on_the_chart(designs):
    choice = choice_of(*zip(*designs, strict=True))
    assert min(choice.probabilities[choice.contenders[1:]], default=1) >= 0.0005
    assert choice.compared[:2] == choice.order[:2]
    axes = choice.plot().axes[0]
    assert [label.get_text() for label in axes.get_yticklabels()] == [choice.names[i] for i in choice.compared]
    low, high = axes.get_xlim()
    assert low <= choice.means[choice.compared].min() <= choice.means[choice.compared].max() <= high


def test_a_journal_keeps_its_caption_and_a_unit_stays_with_its_output(cli):
    select(plan, PLANS, 60, objective="wait", out="run", title="March", unit="min")
    assert " min in mean wait" in opening(read_journal("run"))[0]
    assert " min" not in opening(read_journal("run", objective="cost"))[0]
    lines = cli("report", "run", "--objective", "cost", "--unit", "£")[1].splitlines()
    assert (lines[:2], "£10" in lines[2] or "£9" in lines[2]) == (["March", "Best: waste"], True)
    assert json.loads(cli("next", "run/journal.jsonl", "--unit", "wait=h", "--json")[1])["units"] == {"wait": "h"}


@pytest.mark.parametrize(
    ("given_", "cause"),
    [
        ({"objective": "wait", "unit": {"wiat": "min"}}, "wait"),
        ({"objective": "wait", "title": 3}, "title must be text"),
        ({"pareto": {"cost": "min", "wait": "min"}, "unit": "min"}, "whose unit"),
    ],
)
def test_a_bad_caption_is_refused_before_any_run(given_, cause):
    with pytest.raises(InputError, match=cause):
        select(lambda name, rng: 1 / 0, PLANS, 60, **given_)


@pytest.mark.skipif(not (shutil.which("chromium") or os.environ.get("CI")), reason="needs chromium on the PATH")
def test_a_phone_shows_the_probability_and_a_chart_whose_names_are_text(tmp_path):
    names, title = ["東京の倉庫, with a long description", "गोदाम", "far behind"], "<b>Which?</b>"

    def model(name, rng):
        return {"gain": rng.normal(-50 * (name == "far behind")), "other": rng.random()}

    with warnings.catch_warnings(action="error"):
        choice = select(model, names, 60, objective="gain", out=tmp_path, title=title, unit="t")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto((tmp_path / "index.html").as_uri())
        assert page.inner_text("main").split("\n")[0] == title
        assert page.locator("#opening p").all_inner_texts() == opening(choice)
        assert str(datetime.date.today().year) in page.inner_text("time")
        chance = page.locator("#contenders").get_by_text(in_percent(choice.pcs)).first.bounding_box()
        assert chance["x"] + chance["width"] <= 360
        listed = page.locator("table:visible td:first-child").all_inner_texts()
        assert listed == [choice.names[i] for i in choice.contenders] * 2
        shrinking = page.locator("img").evaluate("image => image.width / image.naturalWidth")
        picture = base64.b64decode(page.locator("img").evaluate("image => image.currentSrc").split(",")[1]).decode()
    assert shrinking > 0.9
    assert [f">{name}</text>" in picture for name in names] == [True, True, False]
