"""No sentence argues against its own choice, and a page writes each figure in one way."""

import html
import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rs_baselines import Selector, select
from rs_baselines.selection.report.opening import in_percent, opening
from rs_baselines.text import design_labels

STAFF = [dict(zip(("desks", "nurses"), each, strict=True)) for each in itertools.product(range(1, 5), range(2, 7))]
LIMITED = {"objective": "cost", "minimize": True, "constraints": "late <= 0.05"}
AIMS = {
    "best": {"objective": "late", "minimize": True},
    "top": {"objective": "late", "minimize": True, "top": 3},
    "limit": LIMITED,
    "front": {"pareto": {"cost": "min", "late": "min"}},
    "factors": LIMITED | {"factors": True},
}


def clinic(design, rng):
    late = min(rng.exponential(2 / design["desks"] / design["nurses"] ** 1.5) * (rng.random() < 0.5), 1)
    return {"cost": 130 * design["desks"] + 210 * design["nurses"], "late": late, "gone": late * rng.random()}


@pytest.mark.parametrize("aim", AIMS)
def test_a_page_has_one_rounding_of_its_probability_no_bare_margin_and_no_negative_share(aim, tmp_path):
    choice = select(clinic, STAFF, 100, out=tmp_path, **AIMS[aim])
    text = html.unescape(re.sub(r"(?s)<style.*</style>|<[^>]*>", " ", (tmp_path / "index.html").read_text()))
    assert f"{choice.wording.is_right} is {in_percent(choice.pcs)}" in text
    assert f"{choice.wording.is_right}: {in_percent(choice.pcs)}" in text
    assert "±" not in text
    assert choice.plot().get_suptitle() or choice.plot().axes[0].get_title().endswith(in_percent(choice.pcs))
    shares = choice.intervals if choice.by_output is None else choice.by_output.intervals[:, 1]
    assert 0 <= shares.min() < shares.max()
    assert "[-" not in text.partition("The other outputs")[2].partition("Before you")[0]


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(["limit", "front", "factors"]))
def test_no_sentence_argues_against_the_choice_or_waves_an_unlikely_one_through(seed, aim):
    selector, rng = Selector(STAFF[::2], **AIMS[aim]), np.random.default_rng(seed)
    for design in STAFF[::2] * int(rng.integers(2, 12)):
        selector.tell(design, clinic(design, rng))
    choice = selector.result()
    choice._forecasts[0.95] = None  # It is slow, and has tests of its own.
    sentences = " ".join(opening(choice))
    assert "trail" not in sentences
    assert "go ahead" not in sentences or choice.pcs >= 0.95
    if choice.runner_up is not None and choice.size and aim != "front":
        assert choice.means[choice.runner_up] >= choice.means[choice.best_index]


def test_a_cheaper_design_in_doubt_is_not_called_the_next_best():
    selector = Selector(["cheap", "safe", "dear"], **LIMITED)
    for run in np.linspace(-1, 1, 30):
        for cost, (name, late) in enumerate({"cheap": 0.0485, "safe": 0.03, "dear": 0.02}.items()):
            selector.tell(name, {"cost": cost, "late": late + run / 40})
    first = opening(selector.result())[0]
    assert "beats the next best (dear) by 1 in mean cost. No better design is sure enough" in first


def test_hopeless_designs_with_two_runs_leave_the_best_its_probability():
    selector, rng = Selector(range(30), **LIMITED), np.random.default_rng(0)
    for design in [*range(30)] * 2 + [29] * 100:
        selector.tell(design, {"cost": design, "late": rng.normal(0.02 if design == 29 else 0.5, 0.03)})
    assert (selector.result().best, selector.result().pcs > 0.9) == (29, True)


def test_the_plots_along_the_factors_show_each_constrained_output_and_its_limit():
    panels = select(clinic, STAFF, 60, unit={"late": "share"}, **AIMS["factors"]).plot_factors().axes
    assert [panel.get_ylabel() for panel in panels] == ["cost", "", "late (share)", ""]
    limits = [[line.get_ydata()[0] for line in panel.lines if line.get_linestyle() == "--"] for panel in panels]
    assert limits == [[], [], [0.05], [0.05]]


def test_long_lists_of_settings_are_labelled_by_their_whole_values():
    names = ["desks=3, nurses=3, doctors=6", "desks=2, nurses=13, doctors=6"]
    assert design_labels(names, 18) == (["3, 3, 6", "2, 13, 6"], "Labels: desks, nurses, doctors")
    assert design_labels(names, 6) == (["3, 3", "2, 13"], "Labels: desks, nurses")
    assert design_labels(names, 40) == (names, "")
    assert design_labels(["a=1, b=2", "a plain name"], 20) == (["a=1, b=2", "a plain name"], "")
