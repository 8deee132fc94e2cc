import dataclasses

import numpy as np
import pytest

import rs_gym
from rs_gym import InputError, make_problem


def test_defaults():
    problem = make_problem()
    assert (problem.num_alternatives, problem.budget, problem.initial_samples, problem.shuffle) == (10, 100, 0, False)
    assert (problem.prior_mean, problem.prior_std, problem.noise_std) == ((0,) * 10, (1,) * 10, (2,) * 10)


@pytest.mark.parametrize(
    ("keywords", "fewest"),
    [
        ({"means": [1, 2]}, 1),
        ({"means": [1, 2], "prior_std": 3}, 0),
        ({"known_variance": False}, 2),
        ({"means": [0.1, 0.2], "distribution": "bernoulli"}, 0),
        ({"means": [1, 2], "distribution": "poisson"}, 1),
        ({"means": [1, 2], "distribution": "exponential"}, 2),
    ],
)
def test_initial_samples_are_the_fewest_that_make_the_belief_proper(keywords, fewest):
    assert make_problem(**keywords).initial_samples == fewest


@pytest.mark.parametrize(
    ("name", "gap"),
    [("slippage-5", 0.3), ("ascending-variance-10", 0.227286), ("descending-variance-5", 0.161999)],
)
def test_avci_scaling(name, gap):
    problem = make_problem(f"avci/{name}")
    assert problem.means[-1] - problem.means[-2] == pytest.approx(gap, abs=1e-6)
    assert (problem.budget, problem.initial_samples, problem.shuffle) == (100 * problem.num_alternatives, 2, True)


def test_suites_hold_named_problems():
    assert [len(rs_gym.suite(name)) for name in ("avci", "wu-zhou", "papers")] == [16, 6, 22]
    assert {name for suite in rs_gym.suite_names() for name in rs_gym.suite(suite)} <= set(rs_gym.problem_names())


def test_problems_are_frozen_and_overrides_copy():
    means = [1.0, 2.0]
    problem = make_problem(means=means)
    means[0] = 9
    assert problem.replace(budget=7).means == (1, 2)
    assert make_problem("wu-zhou/slippage-a", budget=2000).budget == 2000
    assert make_problem("wu-zhou/slippage-a").budget == 1000
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.budget = 3


@pytest.mark.parametrize("container", [list, tuple, np.array, lambda x: np.array(x, np.int8)])
def test_any_container_and_numpy_integers_are_accepted(container):
    made = make_problem(means=container([1, 2, 3]), noise_std=container([1, 1, 2]), budget=np.int32(30))
    assert made == make_problem(means=[1.0, 2.0, 3.0], noise_std=[1, 1, 2], budget=30)


def test_a_registered_problem_is_found_by_name(monkeypatch):
    monkeypatch.setattr(rs_gym.catalog, "_BUILDERS", dict(rs_gym.catalog._BUILDERS))
    rs_gym.register_problem("mine", make_problem(means=[3, 4]))
    assert make_problem("mine").means == (3, 4)
    with pytest.raises(InputError, match="already"):
        rs_gym.register_problem("default", make_problem())


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"num_alternatives": 1}, "num_alternatives must be at least 2"),
        ({"num_alternatives": 10**12}, "at most 1,000,000"),
        ({"means": range(10**12)}, "at most 1,000,000"),
        ({"means": [1]}, "length of means"),
        ({"means": [1, 2, 3], "budget": 2}, "budget is 2, but the initial stage takes 3"),
        ({"means": [1, 2, 3], "noise_std": [1, 2]}, "noise_std has 2 entries"),
        ({"means": [1, np.nan]}, r"means\[1\] is nan"),
        ({"means": [1, None]}, r"means\[1\] is nan"),
        ({"means": ["a", "b"]}, "means must be a number"),
        ({"means": [[1, 2], [3, 4]]}, "means has shape"),
        ({"noise_std": -1}, "noise_std.*negative"),
        ({"prior_std": [1, -1]}, r"prior_std\[1\].*negative"),
        ({"budget": 10.5}, "budget must be a whole number"),
        ({"budget": True}, "budget must be a whole number"),
        ({"minimize": "no"}, "minimize must be True or False"),
        ({"problem": "avci/slipage-5"}, "Did you mean 'avci/slippage-5'"),
        ({"reward": "psc"}, "Did you mean 'pcs'"),
        ({"bugdet": 5}, "Did you mean 'budget'"),
        ({"known_variance": False, "initial_samples": 1}, "initial_samples=2"),
        ({"means": [0.5, 1.5], "distribution": "bernoulli"}, r"means\[1\] is 1.5"),
        ({"means": [0, 1], "distribution": "exponential"}, r"means\[0\] is 0"),
        ({"distribution": "poisson", "noise_std": 1}, "noise_std cannot be set"),
        ({"distribution": "bernoulli", "prior_std": 0.6}, "below 0.5"),
        ({"covariance": [[1, 2], [2, 1]]}, "positive semi-definite"),
        ({"lattice": (2000, 2000)}, "at most 1,000,000"),
        ({"decay": 0.1}, "Give lattice="),
        ({"problem": "lattice", "shuffle": True}, "shuffle=False"),
    ],
)
def test_bad_input_names_its_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        make_problem(**keywords)
