import gymnasium as gym
import numpy as np
import pytest
from scipy import integrate
from simopt.models.cntnv import CntNV
from simopt.models.sscont import SSCont

from helpers import assert_mean
from rs_baselines import evaluate, select
from rs_gym import Belief, InputError, Replay, Simulator, SimulatorError, make_problem
from rs_gym.simulators import inventory
from rs_gym.simulators.simopt import SimOptModel

KOENIG_LAW = {
    (20, 40): 114.1763,
    (20, 80): 112.7424,
    (40, 60): 130.5498,
    (40, 100): 130.6992,
    (60, 100): 147.3821,
    (18, 53): 106.1684,
}


def sample_means(problem, episodes=4000):
    env = gym.make_vec("RankingSelection-v0", episodes, problem=problem, shuffle=False, minimize=False)
    return Belief.from_observation(env.reset(seed=0)[0]).means


@pytest.mark.parametrize(("design", "cost"), KOENIG_LAW.items())
def test_the_inventory_model_agrees_with_its_exact_costs(design, cost):
    rng = np.random.default_rng(0)
    assert inventory.exact_cost(design) == pytest.approx(cost, abs=5e-5)
    assert_mean([inventory.simulate(design, rng) for _ in range(20_000)], cost)


@pytest.mark.parametrize("name", ["inventory/five", "poisson/ascending-4", "exponential/ascending-4"])
def test_named_problems_give_outputs_with_their_means(name):
    problem = make_problem(name, initial_samples=4)
    prior_total = 0.5 / 4 if problem.distribution == "poisson" else 0
    for column, mean in zip(sample_means(problem).T, problem.means, strict=True):
        assert_mean(column - prior_total, mean)


def test_replay_draws_in_proportion_to_the_counts():
    source = Replay({"a": [1, 2, 10], "b": [0, 7]}, {"a": [1, 0, 3], "b": [9, 1]})
    assert source.means == pytest.approx([7.75, 0.7])
    draws = sample_means(make_problem(source=source, known_variance=True))
    assert set(draws[:, 0]) == {1, 10}
    assert_mean(draws[:, 0], 7.75)
    assert_mean(draws[:, 1], 0.7)


def test_columns_with_the_same_mean_tie_despite_rounding():
    assert (
        evaluate("equal", make_problem(source=Replay({"a": [0.1, 0.2], "b": [0.15, 0.15]})), replications=50).pcs == 1
    )


def test_a_simulator_without_means_is_labelled_as_estimated():
    def simulate(design, rng):
        return rng.normal(design, 2)

    source = Simulator(simulate, [0, 1], pilot=400)
    assert source.means == pytest.approx([0, 1], abs=0.4)
    assert source.means_se == pytest.approx(0.1, rel=0.15)
    assert evaluate("kg", make_problem(source=source, budget=10), replications=5).truth_is_estimated
    known = evaluate(
        "equal", make_problem(source=Simulator(simulate, [0, 1], means=[0, 1]), budget=16), replications=1000
    )
    assert not known.truth_is_estimated
    assert_mean(known.opportunity_costs, 0.158655)


def test_a_failing_simulator_is_named_through_the_compiled_loop():
    source = Simulator(lambda design, rng: 1 / design, [1, 0], means=[1, 2])
    with pytest.raises(SimulatorError, match="ZeroDivisionError on alternative '0', replication 1"):
        evaluate("kg", make_problem(source=source))


def test_simopt_newsvendor_agrees_with_its_closed_form():
    def profit(quantity):
        return 8 * integrate.quad(lambda x: (1 + x * x) ** -20, 0, quantity)[0] - 4 * quantity

    simulate, rng = SimOptModel(CntNV, "profit"), np.random.default_rng(0)
    assert_mean([simulate({"order_quantity": 0.3}, rng) for _ in range(1500)], profit(0.3))
    designs = [{"order_quantity": quantity} for quantity in (0.05, 0.19, 0.4)]
    assert select(simulate, designs, 400, policy="kg").best == max(
        designs, key=lambda each: profit(each["order_quantity"])
    )


def test_simopt_inventory_agrees_with_the_packages_own_replications():
    from mrg32k3a.mrg32k3a import MRG32k3a

    factors, responses = {"s": 500.0, "S": 700.0}, ("avg_backorder_costs", "avg_order_costs", "avg_holding_costs")
    model, direct = SSCont(factors), []
    generators = [MRG32k3a(s_ss_sss_index=[0, n, 0]) for n in range(model.n_rngs)]
    for _ in range(200):
        model.before_replicate(generators)
        outputs = model.replicate()[0]
        direct.append(sum(outputs[name] for name in responses))
        for generator in generators:
            generator.advance_subsubstream()
    simulate, rng = SimOptModel(SSCont, dict.fromkeys(responses, 1)), np.random.default_rng(0)
    assert_mean(np.array([simulate(factors, rng) for _ in range(200)]) - direct, 0)
    assert simulate(factors, np.random.default_rng(1)) == simulate(factors, np.random.default_rng(1))


def test_simopt_misspellings_are_refused():
    with pytest.raises(InputError, match="Did you mean 'order_quantity'"):
        SimOptModel(CntNV, "profit")({"order_quantiy": 1}, np.random.default_rng(0))
    with pytest.raises(InputError, match="Did you mean 'profit'"):
        SimOptModel(CntNV, "proft")({}, np.random.default_rng(0))
