import itertools
import json

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from helpers import assert_lower, assert_same_bits
from rs_baselines import Selector, evaluate, make_policy, read_journal, select
from rs_gym import Factors, InputError, make_problem

DESIGNS = [{"x": x, "y": y} for x, y in itertools.product(range(20), repeat=2)]


def height(design):
    return -((design["x"] - 13) ** 2 + (design["y"] - 6) ** 2) / 20


def hill(design, rng):
    return rng.normal(height(design), 0.3)


def hill_and_cost(design, rng):
    return {"height": hill(design, rng), "cost": rng.normal(design["x"], 0.3)}


@pytest.mark.parametrize("keywords", [{}, {"paired": True}, {"batch": 8}, {"top": 3}, {"policy": "ckg"}], ids=str)
def test_a_good_design_is_found_with_fewer_runs_than_designs(keywords):
    choice = select(hill, DESIGNS, 120, factors=True, **keywords)
    assert min(map(height, choice.top)) >= -0.25  # 21 of the 400 are.
    assert choice.counts[choice.selected_indices].all()
    assert choice.never_run == [design for design, count in zip(DESIGNS, choice.counts, strict=True) if not count]
    assert f"{len(choice.never_run)} of the 400 designs were never run" in repr(choice)
    assert "edge" not in repr(choice)


def test_constraints_and_fronts_learn_from_the_factors_too():
    choice = select(hill_and_cost, DESIGNS, 150, factors=True, objective="height", constraints=["cost <= 8.5"])
    assert choice.best["x"] in (7, 8)
    assert abs(choice.best["y"] - 6) <= 3
    front = select(hill_and_cost, DESIGNS, 150, factors=True, pareto={"height": "max", "cost": "min"}).front
    assert np.median([abs(design["y"] - 6) for design in front]) <= 2  # At random it would be 5.


def test_the_report_shows_the_factors_and_names_the_edge(tmp_path):
    designs = [design for design in DESIGNS if design["x"] < 6]
    choice = select(lambda design, rng: -hill(design, rng), designs, 90, minimize=True, factors=True, out=tmp_path)
    stored = json.loads((tmp_path / "decision.json").read_text())
    assert (stored["at_the_edge"], stored["factors"]["x"]["levels"]) == ({"x": "highest"}, [0, 1, 2, 3, 4, 5])
    assert "Along each factor" in (tmp_path / "index.html").read_text()
    assert read_journal(tmp_path / "journal.jsonl").means == pytest.approx(choice.means)


def test_a_budget_that_is_too_small_names_the_factors():
    with pytest.raises(InputError, match="factors"):
        select(hill, DESIGNS, 120)


def test_a_guarantee_rests_on_the_raw_outputs():
    plain, with_factors = (
        select(hill, DESIGNS[6::100], confidence=0.9, tolerance=0.3, factors=each) for each in (False, True)
    )
    assert plain.guarantee == with_factors.guarantee
    assert np.array_equal(plain.counts, with_factors.counts)


def test_a_saved_selector_goes_on_alike(tmp_path):
    selector, rng = Selector(DESIGNS, budget=100, factors=True), np.random.default_rng(0)
    for _ in range(2):
        for design in selector.ask(30):
            selector.tell(design, hill(design, rng))
    selector.save(tmp_path / "selector.json")
    assert Selector.load(tmp_path / "selector.json").ask(10) == selector.ask(10)


def test_next_proposes_designs_that_have_no_runs(cli):
    rng = np.random.default_rng(0)
    pd.DataFrame(DESIGNS).to_csv("all.csv", index=False)
    tried = [design for design in DESIGNS if design["x"] % 4 == 3 and design["y"] % 4 == 0]
    pd.DataFrame(each | {"score": hill(each, rng)} for each in tried * 2).to_csv("runs.csv", index=False)
    status, output, errors = cli("next", "runs.csv", "--factors", "--alternatives", "all.csv", "--json", "--batch", 10)
    assert status == 0, errors
    answer = json.loads(output)
    assert len(answer["never_run"]) == 375
    assert sum(answer["next"][name] for name in answer["never_run"]) >= 5


def smooth_problem(**keywords):
    means = -(np.linspace(-2, 3, 40) ** 2) / 4
    return make_problem(means=means, noise_std=1, known_variance=False, budget=100, **keywords)


def test_on_a_smooth_problem_it_beats_the_same_rule_without_factors():
    with_factors = evaluate("ckg-lookahead", smooth_problem(factors=Factors(range(40))), replications=150)
    assert_lower(with_factors, evaluate("kg-lookahead", smooth_problem(), replications=150))


def test_neither_the_unit_nor_the_workers_change_what_it_does():
    problem = smooth_problem(factors=Factors(range(40)))
    small = problem.replace(means=2.0**-20 * np.array(problem.means), noise_std=2.0**-20)
    first, second, scaled = (
        evaluate("ckg-lookahead", each, replications=5, workers=n)
        for each, n in ((problem, 1), (problem, 2), (small, 1))
    )
    assert_same_bits(first, second)
    assert scaled.allocation == pytest.approx(first.allocation, abs=0.03)  # Rounding can flip a near-tie.


def test_in_the_environment_a_sample_moves_its_neighbours():
    problem = smooth_problem(factors=Factors(range(40)))
    env = gym.make("RankingSelection-v0", problem=problem)
    before, _ = env.reset(seed=0)
    after, *_ = env.step(16)
    assert after[17] != before[17]
    with pytest.raises(InputError, match="factors"):
        make_policy("ckg-lookahead", problem=smooth_problem())
