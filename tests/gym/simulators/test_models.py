"""The suite `simulations`: its design, and each model against a formula or a second implementation."""

import importlib
import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from helpers import assert_mean
from rs_baselines import evaluate, select, theory
from rs_gym import InputError, make_problem, suite
from rs_gym.simulators.models import (
    activity_network,
    clicks,
    fishery,
    flow_line,
    lifetime,
    maintenance,
    newsvendor,
    revenue,
    run_times,
    staffing,
)

NAMES = suite("simulations")


def model_of(name):
    return importlib.import_module(f"rs_gym.simulators.models.{name.partition('/')[2].replace('-', '_')}")


def runs(model, design, count=40_000):
    return model.outputs(design, np.random.default_rng(0), count)


def test_the_suite_spans_sizes_and_both_senses():
    problems = [make_problem(name) for name in NAMES]
    sizes = [problem.num_alternatives for problem in problems]
    assert (len(problems), min(sizes), max(sizes)) == (10, 5, 100)
    assert {problem.minimize for problem in problems} == {True, False}
    assert not any(problem.truth_is_estimated or problem.known_variance for problem in problems)


@pytest.mark.parametrize("name", NAMES)
def test_equal_allocation_is_neither_lost_nor_sure(name):
    low, high = evaluate("equal", name, replications=4000, curve_budgets=[]).pcs_interval
    assert 0.3 < low < high < 0.8


@pytest.mark.parametrize("name", NAMES)
def test_the_truth_is_the_tables_mean_and_the_table_is_the_models(name):
    source, model, rng = make_problem(name).source, model_of(name), np.random.default_rng(1)
    assert source.means == pytest.approx(source.table.mean(axis=1), rel=1e-12)
    middle = len(model.DESIGNS) // 2
    fresh = np.array([model.simulate(model.DESIGNS[middle], rng) for _ in range(400)])
    assert abs(fresh.mean() - source.means[middle]) < 4 * source.noise_std[middle] * np.sqrt(1 / 400 + 1 / 4096)


def test_samples_are_fair_draws_from_the_table():
    problem = make_problem("simulations/clicks", budget=600)
    exact = theory.static_opportunity_cost(100, problem.means, distribution="bernoulli")
    assert_mean(evaluate("equal", problem, replications=20_000, curve_budgets=[]).opportunity_costs, exact)


@pytest.mark.parametrize("name", NAMES)
def test_designs_share_a_scenario(name):
    model, states = model_of(name), set()
    for design in model.DESIGNS:
        rng = np.random.default_rng(0)
        model.simulate(design, rng)
        states.add(rng.bit_generator.state["state"]["state"])
    assert len(states) == 1
    problem = make_problem(name)
    best_two = np.argsort(-problem.sign * problem.source.means)[:2]
    assert np.corrcoef(problem.source.table[best_two])[0, 1] > 0.3


def test_a_model_is_an_ordinary_simulator():
    assert select(newsvendor.simulate, [30, 110, 400], budget=60).best == 110
    with pytest.raises(InputError, match="gives agents"):
        staffing.simulate({"servers": 3}, np.random.default_rng(0))
    with pytest.raises(InputError, match="agents must be a whole number"):
        staffing.simulate(2.5, np.random.default_rng(0))


def test_staffing_agrees_with_the_queues_markov_chain():
    agents, calls = 9, staffing.CALLS
    present = np.arange(calls + 1)
    # Between arrivals, each next event is a departure or the arrival.
    leaves = np.minimum(present, agents) / 4 / (np.minimum(present, agents) / 4 + 2)
    found, waits = np.eye(calls + 1)[0], []
    for _ in range(calls):
        waits.append(found @ np.maximum(present - agents + 1, 0) * 4 / agents)
        reached = np.roll(found, 1)
        for n in range(calls, 0, -1):
            reached[n - 1] += reached[n] * leaves[n]
        found = reached * (1 - leaves)
    assert_mean(runs(staffing, agents, 20_000), 10 * agents + 30 * np.mean(waits))


def test_a_project_takes_as_long_as_its_longest_path():
    times = np.array([4, 9, 5, 11, 4, 4, 6]) * np.random.default_rng(1).lognormal(-0.08, 0.4, (40_000, 7))
    paths = [times[:, path].sum(axis=1) for path in ([0, 2, 4, 6], [0, 3, 6], [1, 4, 6], [1, 5, 6])]
    assert_mean(runs(activity_network, (0, 4)) - np.max(paths, axis=0), 0)


def test_the_flow_line_agrees_with_an_event_by_event_simulation():
    rng, rates, rooms = np.random.default_rng(1), np.array([5, 3, 4]), (1, 5)

    def throughput():
        jobs, blocked, time, finished = [np.inf, 0, 0], [False] * 3, 0.0, 0
        while finished < 40:
            active = rates * [jobs[i] > 0 and not blocked[i] for i in range(3)]
            time += rng.exponential(1 / active.sum())
            blocked[np.searchsorted(active.cumsum(), rng.random() * active.sum())] = True
            for i in (2, 1, 0):
                if blocked[i] and (i == 2 or jobs[i + 1] < rooms[i]):
                    blocked[i], jobs[i], finished = False, jobs[i] - 1, finished + (i == 2)
                    jobs[(i + 1) % 3] += 1
        return 40 / time

    assert_mean(runs(flow_line, (5, 3, 1), 800) - [throughput() for _ in range(800)], 0)


def test_a_lifetime_is_the_integral_of_its_survival():
    spares = (2, 1, 0, 0)
    survival = lambda t: stats.gamma.sf(t, np.add(spares, 1), scale=[10, 14, 20, 40]).prod()  # noqa: E731
    assert_mean(runs(lifetime, spares), integrate.quad(survival, 0, np.inf)[0])


def test_the_closed_forms_of_the_newsvendor_clicks_revenue_and_run_times():
    sold = integrate.quad(stats.lognorm(0.5, scale=100 * np.exp(-0.125)).sf, 0, 120)[0]
    assert_mean(runs(newsvendor, 120), 9 * sold - 3 * 120)
    assert_mean(runs(clicks, 0.03), 0.03)
    assert_mean(runs(revenue, 4), 0.3 * 4 * np.exp(-0.4))
    assert_mean(runs(run_times, 5), 5 * (3 + 5 / (5 * 0.8 - 1)))


def test_a_fishery_without_weather_by_hand_and_its_collapses(monkeypatch):
    collapses = np.mean(runs(fishery, 0.3) < 300)
    assert 0.01 < collapses < 0.1
    monkeypatch.setattr(fishery, "SPREAD", 0.0)
    # Catching 60% leaves 40, which grows to 59.2. The stock goes on to 38.1 and 25.6, and then falls below 25.
    assert runs(fishery, 0.6, 1)[0] == pytest.approx(0.6 * (100 + 59.2 + 38.13806 + 25.59764) - 300, abs=0.01)


def test_maintenance_agrees_with_a_plain_loop():
    rng = np.random.default_rng(1)

    def cost():
        lives = 10 * rng.weibull(2.5, 30)
        ends = itertools.accumulate(np.minimum(lives, 5))
        return sum(8 if life < 5 else 1 for life, end in zip(lives, ends, strict=True) if end < 24)

    assert_mean(runs(maintenance, 5, 8000) - [cost() for _ in range(8000)], 0)
