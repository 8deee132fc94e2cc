"""Exact values, limits and ties behave as a person expects."""

import itertools
import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rs_baselines import Selector, read_journal, select
from rs_gym import NormalOutputs, make_problem
from rs_gym.question import parse_constraint
from rs_gym.simulators.replication import SimulatorError

CHEAPEST = {"objective": "cost", "minimize": True}


def told(runs, **asked):
    selector = Selector(list(runs), **CHEAPEST | asked)
    for name, (cost, values) in runs.items():
        for value in values:
            selector.tell(name, {"cost": cost, "late": value})
    return selector.result()


@pytest.mark.parametrize("belief", ["learned", "classic", "student"])
def test_always_0_meets_a_limit_of_0_and_one_lapse_breaks_it(belief):
    runs = {"few": (1, np.arange(40.0)), "nearly": (2, [0] * 39 + [1]), "enough": (3, [0] * 38), "more": (4, [0] * 38)}
    choice = told(runs, constraints="late <= 0", belief=belief)
    assert (choice.best, choice.feasibility[:2].tolist()) == ("enough", [0, 0])
    assert choice.feasibility[2] == pytest.approx(39 / 40, abs=0.007)
    assert choice.by_output.intervals[2, 1].tolist() == [0, 0]
    assert told(runs, constraints="late < 0", belief="learned").best is None


def test_two_runs_that_land_on_a_limit_which_others_pass_prove_little():
    runs = {"on it": (1, [3, 3]), "under": (2, [1, 2, 3, 2, 1, 4] * 5), "over": (0, [3, 4, 5, 4] * 5)}
    assert told(runs, constraints="late <= 3").best == "under"


@pytest.mark.parametrize("runs", [10, 14])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_equal_evidence_lets_the_objective_decide_in_any_order(order, runs):
    choice = told({f"at {n}": (n, np.arange(runs) / 10) for n in order}, constraints="P(late > 15) <= 0.1")
    assert choice.best == "at 0"
    assert choice.feasibility == pytest.approx([1 - 0.9 ** (runs + 1)] * 3, abs=0.012)
    assert len(set(choice.feasibility)) == 1


@given(st.integers(1, 999), st.integers(1, 99), st.sampled_from([1e-7, 1e-2, 1, 1e5]))
def test_rounding_breaks_no_limit_and_meets_no_strict_one(price, count, scale):
    total = {"x": price * scale / 10 * count}
    limit = f"{price * count * scale / 10:.10g}"
    measures = [parse_constraint(f"x {comparison} {limit}") for comparison in ("<=", ">=", "<", ">")]
    assert [each.sign * each.from_the_limit(total) >= 0 for each in measures] == [True, True, False, False]
    assert parse_constraint(f"P(x > {limit}) <= 0.1").of(total) == 0
    assert measures[0].from_the_limit({"x": total["x"] * (1 + 1e-9)}) > 0


def test_rounding_breaks_no_limit_in_select_or_in_a_problem():
    def desk(clerks, rng):
        return {"wages": 1.1 * clerks, "change": 1.1 * clerks - 3.3, "cost": rng.normal(-clerks, 0.1)}

    for limit in ("wages <= 3.3", "change <= 0"):
        assert select(desk, [1, 2, 3, 4], 40, constraints=limit, **CHEAPEST).best == 3
    source = NormalOutputs({"cost": [2, 1], "wages": [1.1, 1.1 * 3]}, 0)
    assert make_problem(source=source, constraints="wages <= 3.3", **CHEAPEST).source.further_means.min() == 0


def jams(clerks, rng):
    return {"cost": clerks, "wait": math.inf if clerks == 1 and rng.random() < 0.4 else rng.normal(3, 0.3)}


@pytest.mark.parametrize("limit", ["wait <= 1000", "P(wait > 8) <= 0.1"])
def test_an_infinite_wait_is_over_any_limit_and_is_kept_in_the_journal(limit, tmp_path):
    choice = select(jams, [1, 2, 3], 90, constraints=limit, initial_samples=10, out=tmp_path, **CHEAPEST)
    assert (choice.best, choice.failures) == (2, {})
    assert choice.feasibility[0] < 0.05
    lines = [json.loads(line, parse_constant=pytest.fail) for line in (tmp_path / "journal.jsonl").open()]
    assert lines[0]["format_version"] == 5
    assert "inf" in [line["outputs"]["wait"] for line in lines[2:]]
    again = read_journal(tmp_path / "journal.jsonl", constraints="wait <= 1e9")
    assert (again.best, again.by_output.means[0, 1], again.feasibility[0]) == ("2", math.inf, 0)


def test_an_infinite_objective_is_still_a_failed_run():
    with pytest.raises(SimulatorError, match="no finite value of wait"):
        select(jams, [1, 2], 60, objective="wait", minimize=True, initial_samples=20)


@pytest.mark.parametrize("belief", ["learned", "classic"])
def test_designs_that_agree_in_every_scenario_tie(belief):
    def model(design, rng):
        return {"a": 1 / design[0] + rng.normal(0, 0.01), "b": 1 / design[1] + rng.normal(0, 0.01)}

    designs = list(itertools.product((1, 1.5, 2), repeat=2))
    choice = select(model, designs, 400, pareto={"a": "min", "b": "min"}, paired=True, belief=belief)
    assert (choice.front, choice.pcs > 0.9) == ([(2, 2)], True)


def test_outputs_of_0_and_1_that_agree_by_chance_do_not_tie():
    selector = Selector(["x", "y"], pareto={"a": "max", "b": "max"}, paired=True)
    for run, design in itertools.product(range(1, 7), "xy"):
        selector.tell(design, {"a": run % 2, "b": float(design == "x")}, run)
    assert selector.result().probabilities[1] > 0.1


def test_a_table_with_an_infinite_wait_is_refused_without_the_advice_to_drop_it(cli, tmp_path):
    (tmp_path / "runs.csv").write_text("design,cost,wait\na,1,3\na,1,inf\na,1,4\nb,2,3\nb,2,2\nb,2,4\n")
    status, _, errors = cli("next", "runs.csv", "--objective", "cost", "--constraint", "wait <= 5")
    assert (status, "very large one" in errors, "clear it" in errors) == (2, True, False)
