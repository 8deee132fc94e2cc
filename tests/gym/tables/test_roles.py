"""One experiment, among other columns and in any order, is read rightly or asked about truly."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rs_gym import read_replications
from rs_gym.tables.asking import with_flags
from rs_gym.tables.reading import TableQuestion

pytestmark = pytest.mark.filterwarnings("ignore::rs_gym.tables.cells.TableWarning")

FACTORS = {"rule": ["fifo", "lifo"], "lanes": [2, 3, 4], "load": [0.5, 0.7], "memory": [128, 256]}
OUTPUTS = ("gain", "wait", "jams", "won")
BOOKKEEPING = ("RunId", "date", "host", "Step", "version", "arrivals")


def some_of(names, least, most):
    return st.lists(st.sampled_from(list(names)), min_size=least, max_size=most, unique=True)


def experiment(seed, factors, repeats, outputs, bookkeeping, order):
    rng = np.random.default_rng(seed)
    levels = {"seed": range(11, 17), "site": list("ABCDEF"), "day": range(1, 7)}
    levels = {name: levels[name][: 6 // len(repeats)] for name in repeats}
    frame = pd.DataFrame(itertools.product(*map(FACTORS.get, factors), *levels.values()), columns=factors + repeats)
    design, scenario = (frame.groupby(names).ngroup() for names in (factors, repeats))
    if order != "by design":
        frame = frame.iloc[np.argsort(scenario, kind="stable") if order == "by run" else rng.permutation(len(frame))]
    n = len(frame)
    columns = {
        "gain": rng.normal(100 + design, 5).round(3),
        "wait": rng.exponential(1 + design / 4).round(4),
        "jams": rng.poisson(1 + 2 * design),
        "won": rng.integers(2, size=n),
        "RunId": np.arange(n),
        "date": 45_700 + scenario.to_numpy(),
        "host": np.full(n, "node"),
        "Step": np.full(n, 100),
        "version": np.full(n, 3),
        "arrivals": 1800 + 7 * scenario.to_numpy(),
    }
    frame = frame.assign(**{name: pd.Series(columns[name]) for name in outputs + bookkeeping})
    return frame[rng.permutation(frame.columns)].reset_index(drop=True)


def grouped(runs):
    return sorted(sorted(own.tolist()) for own in runs)


@settings(max_examples=300)
@given(
    st.integers(0, 10**6),
    some_of(FACTORS, 1, 3),
    some_of(["seed", "site", "day"], 1, 2),
    some_of(OUTPUTS, 1, 3),
    some_of(BOOKKEEPING, 0, 4),
    st.sampled_from(["by design", "by run", "shuffled"]),
)
def test_the_result_is_right_or_a_question_whose_every_answer_is_true(seed, factors, repeats, outputs, others, order):
    frame = experiment(seed, factors, repeats, outputs, others, order)
    truths = [grouped(own for _, own in frame.groupby(factors)[name]) for name in outputs]
    try:
        readings = [read_replications(frame)]
        # An output that happens to be settled by the design, or by the seed, is no rival.
        varying = [
            name for name in outputs if min(frame.groupby(by)[name].nunique().max() for by in (factors, repeats)) > 1
        ]
        assert len(varying) <= 1, readings[0].description
    except TableQuestion as question:
        assert question.answers or question.to_edit
        readings = [read_replications(frame, **with_flags({}, flags)) for flags in question.answers.values()]
    for reading in readings:
        assert grouped(reading.values.values()) in truths, reading.description


def test_outputs_that_stick_within_a_run_do_not_make_a_factor_the_output():
    rows = [
        (run, step, lanes, load, 10 + run // 2 + step // 4, 0.5 + 0.05 * ((run + step) // 5))
        for run, (lanes, load, _) in enumerate(itertools.product([2, 3], [0.1, 0.5], range(3)))
        for step in range(8)
    ]
    frame = pd.DataFrame(rows, columns=["RunId", "Step", "lanes", "load", "served", "stress"])
    with pytest.raises(TableQuestion) as asked:
        read_replications(frame)
    answers = [with_flags({}, flags) for flags in asked.value.answers.values()]
    assert {(*each["alternative_column"], each["value_column"]) for each in answers} == {
        ("lanes", "load", "served"),
        ("lanes", "load", "stress"),
    }
    assert read_replications(frame, **answers[0]).values["lanes=2, load=0.1"].tolist() == [11, 11, 12]


def test_with_a_fixed_seed_outputs_are_no_part_of_the_names():
    rows = [(a, b, 7, np.sin(a + 5 * b), np.cos(a * b)) for _ in range(3) for a in (1, 2, 4) for b in (10, 20)]
    with pytest.raises(TableQuestion, match="'joy', 'calm' could each be the output"):
        read_replications(pd.DataFrame(rows, columns=["parks", "noise", "seed", "joy", "calm"]))


def test_a_design_with_a_name_keeps_its_factors():
    rows = [(f"p{n}", n % 2, 10 * (n // 2), np.sin(n + run)) for n in range(4) for run in (0, 10, 20)]
    table = read_replications(pd.DataFrame(rows, columns=["design", "heated", "beds", "y"]))
    assert table.factors["p3"] == {"heated": "1", "beds": "10"}


def test_an_answer_that_leaves_no_replications_is_not_suggested():
    with pytest.raises(TableQuestion) as asked:
        read_replications(pd.DataFrame({"design": list("abc"), "seed": 1, "cost": [3.5, 4, 5], "wait": [0.1, 1, 0.3]}))
    assert (asked.value.answers, asked.value.to_edit) == ({}, ["--value-column", "OUTPUT"])
    assert ("cost", "output", "3.5, 4, 5") in asked.value.columns
