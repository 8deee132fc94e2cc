import dataclasses

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rs_gym import Factors, InputError, make_problem, suite


@dataclasses.dataclass
class Plan:
    beds: int
    shift: str


def test_every_spelling_of_the_designs_gives_the_same_factors():
    rows = [{"beds": beds, "shift": shift} for beds in (2, 4, 6) for shift in ("early", "late")]
    factors = Factors(rows)
    assert factors.each == (("beds", (2, 4, 6), "linear"), ("shift", ("early", "late"), "category"))
    assert factors == Factors(pd.DataFrame(rows)) == Factors(Plan(**row) for row in rows)
    assert factors == Factors(f"beds={row['beds']}, shift={row['shift']}" for row in rows)
    assert np.array_equal(Factors(tuple(row.values()) for row in rows).points, factors.points)


@pytest.mark.parametrize(
    ("levels", "scale", "places"),
    [
        ([10, 20, 40, 50], "linear", [0, 0.25, 0.75, 1]),
        ([1e-4, 1e-3, 1e-1, 1], "log", [0, 0.25, 0.75, 1]),
        ([0, 1, 10, 100, 1000], "rank", [0, 0.25, 0.5, 0.75, 1]),
    ],
)
def test_levels_lie_on_the_scale_that_spreads_them_most_evenly(levels, scale, places):
    factors = Factors(levels)
    assert (factors.each[0].scale, factors.points[:, 0].tolist()) == (scale, pytest.approx(places))


@given(st.lists(st.integers(-50, 50), min_size=3, max_size=8, unique=True), st.sampled_from([2.0**-30, 4, 2.0**40]))
def test_a_factors_unit_does_not_matter(levels, unit):
    assert Factors([unit * level for level in levels]).points == pytest.approx(Factors(levels).points)


def test_booleans_are_categories_and_labels_and_constants_are_left_out():
    factors = Factors({"label": f"plan {n}", "floor": 1, "heated": n < 2} for n in range(4))
    assert factors.each == (("heated", ("False", "True"), "category"),)


@pytest.mark.parametrize(
    ("designs", "names", "message"),
    [
        (["fifo", "lifo"], None, "no factor to learn from"),
        ([{"a": 1, "b": 1}, {"a": 2, "b": 1}], ["b"], "the same in every design"),
        ([{"beds": 1}, {"beds": 2}], ["bed"], "beds"),
        (range(20_001), None, "up to 20,000 designs"),
    ],
)
def test_unusable_designs_are_refused(designs, names, message):
    with pytest.raises(InputError, match=message):
        Factors(designs, names)


def test_the_shuffled_problem_has_the_same_designs_under_other_factors():
    assert len(suite("factors")) == 9
    plain, shuffled = make_problem("factors/inventory"), make_problem("factors/shuffled")
    assert np.array_equal(plain.source.means, shuffled.source.means)
    assert abs(np.corrcoef(plain.factors.points[:, 0], shuffled.factors.points[:, 0])[0, 1]) < 4 / 400**0.5
