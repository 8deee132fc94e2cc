import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rs_baselines import leaderboard, published
from rs_baselines.board.entrants import rule_names
from rs_baselines.registry import policy_spec
from rs_baselines.report.axis import LogAxis
from rs_baselines.report.rules import rules_of
from rs_baselines.report.write import as_html
from rs_gym import suite


def test_every_built_in_rule_has_a_name_of_its_own():
    names = [spec.full_name for spec in map(policy_spec, rule_names()) if spec.is_built_in]
    assert all(names)
    assert len(set(names)) == len(names)


def test_the_chart_has_each_rule_once_and_its_forms_behind_it():
    board = published().only(problems=suite("papers"))
    costs = {row.policy: row.relative_cost for row in board.standings()}
    strongest = min(("kg", "kg+"), key=costs.get)
    assert {row.policy for row in rules_of(board)[strongest].forms} == {"kg", "kg+"}
    page = as_html(board)
    shown = re.findall(r"<summary[^>]*><span>=?\d+</span><span>(.*?)</span>", page)
    assert (shown.count("Knowledge gradient"), len(set(shown))) == (1, len(shown))
    assert not any(":" in name for name in shown)
    assert "<code>fbkt:seeding=0.1,phi=2.0,leftover=final</code>" in page
    assert "(s)" not in page


def test_a_readers_own_policy_is_never_folded_into_a_rule():
    board = leaderboard({"Knowledge gradient": "ts", "kg": "kg", "kg+": "kg+"}, "default", replications=50)
    assert sorted(len(rule.forms) for rule in rules_of(board).values()) == [1, 2]
    assert "3 policies on 1 problem," in as_html(board)


def test_a_narrow_axis_has_even_ticks_and_places_by_logs():
    assert LogAxis(0.47, 1.15).ticks() == [0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1]
    assert LogAxis(0.1, 10).place(1) == "50.00%"


@pytest.mark.parametrize("most", [4, 8])
@given(st.floats(1e-6, 1 / 1.15), st.floats(1.15, 1e3))
def test_any_axis_has_a_few_ticks_inside_it(most, low, high):
    ticks = LogAxis(low, high).ticks(most)
    assert 1 <= len(ticks) <= most
    assert low <= ticks[0] and ticks == sorted(set(ticks)) and ticks[-1] <= high
