"""A study knows its designs however they are written, and keeps its title and units."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rs_baselines import Selector, read_journal, select
from rs_gym import InputError, SimulatorError
from rs_gym.simulators.replication import describe
from rs_gym.simulators.sameness import is_written_as, repeats_in


@dataclass
class Plan:
    size: float


def noise(design, rng):
    return rng.normal()


def never(design, rng):
    raise AssertionError("A run was repeated.")


def queue(design, rng):
    return {"cost": rng.normal(design), "wait": rng.exponential()}


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ([1, 2, 3], np.array([1, 2, 3.0])),
        ([1.0, 2.0], [1, 2]),
        ([(1, 20), (2, 20)], [(1.0, 20.0), (2.0, 20.0)]),
        ([{"a": 1, "b": 2}, {"a": 2, "b": 1}], [{"b": 2.0, "a": 1}, {"b": 1, "a": 2}]),
        ([{"a": {"x": 1, "y": n}} for n in (1, 2)], [{"a": {"y": n, "x": 1.0}} for n in (1, 2)]),
        ([Plan(1), Plan(2)], [Plan(1.0), Plan(2.0)]),
    ],
)
def test_the_same_designs_in_other_words_resume(tmp_path, before, after):
    first = select(noise, before, 20, journal=tmp_path / "j")
    assert select(never, after, 20, journal=tmp_path / "j").means.tolist() == first.means.tolist()


def test_a_table_of_whole_numbers_can_gain_a_fraction(cli, tmp_path):
    (tmp_path / "sized.py").write_text("def run(size, rng): return rng.normal(size)")
    command = ["select", "sized:run", "--alternatives", "grid.csv", "--journal", "j", "--json", "--budget"]
    (tmp_path / "grid.csv").write_text("size\n1\n2\n3\n")
    before = json.loads(cli(*command, 30)[1])["counts"]
    (tmp_path / "grid.csv").write_text("size\n1\n2\n2.5\n3\n")
    status, output, errors = cli(*command, 35)
    assert status == 0, errors
    old = list(before.values())
    assert list(json.loads(output)["counts"].values()) == [*old[:2], 5, old[2]]


def test_words_that_look_like_numbers_stay_apart(tmp_path):
    select(noise, ["1", "2"], 20, journal=tmp_path / "j")
    with pytest.raises(InputError, match="other alternatives"):
        select(noise, ["1.0", "2.0"], 20, journal=tmp_path / "j")


VALUES = st.integers(-3, 3) | st.sampled_from([0.5, 1e-7, 1e22, 2**70, "a", "b c"])
DESIGNS = (
    VALUES | st.tuples(VALUES, VALUES) | st.dictionaries(st.sampled_from("xyz"), VALUES | st.tuples(VALUES), min_size=1)
)


@given(DESIGNS, DESIGNS)
def test_designs_are_the_same_just_where_python_finds_them_equal(first, second):
    def respelt(design):
        if isinstance(design, dict):
            return {key: respelt(design[key]) for key in reversed(design)}
        if isinstance(design, tuple):
            return tuple(map(respelt, design))
        return float(design) if isinstance(design, int) and abs(design) < 9 else design

    assert is_written_as(respelt(first), describe(second)) == (first == second)
    assert repeats_in([first, second, respelt(first)]) == [[0, 1, 2] if first == second else [0, 2]]


def test_a_selector_loads_with_its_designs_in_other_words(tmp_path):
    Selector([{"a": 1, "b": 2}, {"a": 2, "b": 1}]).save(tmp_path / "s")
    assert Selector.load(tmp_path / "s", [{"b": 2, "a": 1.0}, {"b": 1, "a": 2}]).ask(1) == [{"a": 1, "b": 2}]
    with pytest.raises(InputError, match="other alternatives"):
        Selector.load(tmp_path / "s", [{"b": 1, "a": 2}, {"b": 2, "a": 1}])


def test_a_design_that_is_listed_twice_gets_a_note(tmp_path):
    note = "A design is listed more than once: '1 #1' = '1 #3'"
    assert note in repr(select(noise, [1, 2, 1], 20, journal=tmp_path / "j"))
    assert note in repr(read_journal(tmp_path / "j"))
    assert "more than once" not in repr(select(noise, [{"name": "a", "x": 1}, {"name": "a", "x": 2}], 20))


def test_a_resumed_study_keeps_its_title_and_units_until_they_are_changed(tmp_path):
    settings = {"objective": "cost", "journal": tmp_path / "j"}
    select(queue, [0, 1], 20, title="Desks", unit={"cost": "EUR", "wait": "min"}, **settings)
    for designs, budget in (([0, 1], 20), ([0, 1], 30), ([0, 1, 2], 40)):
        for choice in (select(queue, designs, budget, **settings), read_journal(tmp_path / "j")):
            assert (choice.caption.title, choice.caption.units) == ("Desks", {"cost": "EUR", "wait": "min"})
    assert "wait (min)" in choice._repr_html_()
    select(never, [0, 1, 2], 40, title="Counters", **settings)
    assert read_journal(tmp_path / "j").caption.title == "Counters"


def test_a_unit_for_no_output_is_refused_at_the_first_run():
    calls = []
    with pytest.raises(InputError, match=r"'wiat'.*'wait'"):
        select(lambda *task: calls.append(1) or queue(*task), [0, 1], 20, objective="cost", unit={"wiat": "min"})
    assert len(calls) == 1


def test_a_factors_name_cannot_steer_the_terminal():
    choice = select(
        lambda design, rng: rng.normal(*design.values(), 0.1), [{"\x1b[2Jx": x} for x in range(5)], 30, factors=True
    )
    assert "edge of the grid" in repr(choice)
    assert "\x1b" not in repr(choice) + "".join(choice.notes)


@pytest.mark.parametrize(
    "question", [{"objective": {"cost": 1, "wait": 2}}, {"objective": "cost", "constraints": ["wait <= 1"]}]
)
def test_the_output_that_is_nan_is_named(question):
    with pytest.raises(SimulatorError, match="no finite value of wait on"):
        select(lambda *_: {"cost": 1.0, "wait": np.nan}, [0, 1], 20, **question)


def test_a_model_that_always_fails_is_blamed_and_no_design_is_praised():
    with pytest.raises(SimulatorError, match=r"^All \d+ runs have failed.*ZeroDivisionError"):
        select(lambda *_: 1 / 0, [0, 1, 2], 30, on_error="skip")
