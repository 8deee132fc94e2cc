import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from scipy import stats

import rs_gym
from helpers import assert_mean
from rs_gym import Belief, InputError

ID = "RankingSelection-v0"


def begun(name=ID, steps=(0, 1, 1), **keywords):
    env = gym.make(name, **keywords)
    seen = env.reset(seed=4)[0]
    for action in steps:
        seen = env.step(action)[0]
    return env, seen


def truths_of(env):
    return env.unwrapped._episodes.systems["truth"][0]


def to_the_end(env, action=0):
    rewards = []
    is_over = False
    while not is_over:
        seen, reward, is_over, _, info = env.step(action)
        rewards.append(reward)
    return seen.tolist(), rewards, info


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"problem": "simulations/staffing"},
        {"problem": "benchmark/train/skewed-up", "max_alternatives": 9},
        {"problem": "mixed", "max_alternatives": 9, "paired": False},
        {"problem": "lattice", "lattice": 6, "minimize": True},
        {"problem": "poisson/ascending-4", "minimize": True},
    ],
)
def test_truths_and_next_outputs_have_the_beliefs_moments(keywords):
    env, seen = begun(info="sample", **keywords)
    belief = Belief.from_observation(seen)
    forks = [env.fork(seed) for seed in range(300)]
    truths = np.array([truths_of(fork)[1] for fork in forks])
    noises = np.array([fork.step(1)[4]["sample"] for fork in forks]) - truths
    assert_mean(truths, belief.means[1])
    assert_mean((truths - belief.means[1]) ** 2, belief.variances[1])
    assert_mean(noises, 0)
    assert_mean(noises**2, belief.noise_variances[1])


@pytest.mark.parametrize(
    "problem", ["default", "benchmark/train/shared-scenarios", "benchmark/transfer/queue", "mixed"]
)
def test_a_fork_owes_nothing_to_the_real_truth_or_the_real_future(problem):
    env, _ = begun(problem=problem, reference="equal")
    other = copy.deepcopy(env)
    hidden = other._episodes
    hidden.systems["truth"] += np.arange(hidden.width)
    hidden.systems["noise_std"] *= 3
    hidden.systems["key"] += np.uint64(1)
    hidden.cost_units *= 2
    if hasattr(hidden, "_drawn"):
        hidden._drawn.data[:, 8:] *= 1.01
    assert to_the_end(env.fork(5)) == to_the_end(other.fork(5)) != to_the_end(env.fork(6))
    assert to_the_end(env) != to_the_end(other)


def test_forking_leaves_the_episode_as_it_was_and_a_deepcopy_replays_it():
    env, _ = begun()
    replay = copy.deepcopy(env)
    fork = env.fork(0)
    twin = copy.deepcopy(fork)
    assert to_the_end(fork) == to_the_end(twin)
    assert to_the_end(env) == to_the_end(replay) == to_the_end(begun()[0])


def test_the_forks_chance_of_success_is_the_posteriors():
    env, seen = begun(num_alternatives=2, budget=3, selection="agent")
    belief = Belief.from_observation(seen)
    expected = stats.norm.cdf((belief.means[0] - belief.means[1]) / belief.variances.sum() ** 0.5)
    assert_mean(np.array([env.fork(seed).step(0)[4]["is_success"] for seed in range(1000)], float), expected)


def test_under_pairing_a_design_that_catches_up_meets_the_scenarios_that_the_others_met():
    settings = {"means": [0, 0, 0], "paired": True, "correlation": 0.98, "initial_samples": 10, "budget": 400}
    env, _ = begun(steps=(), info="sample", **settings)
    met = [env.step(0)[4]["sample"] for _ in range(60)]
    fork = env.fork(0)
    caught_up = [fork.step(1)[4]["sample"] for _ in range(60)]
    new = [[fork.step(design)[4]["sample"] for design in (0, 1)] for _ in range(60)]
    assert np.corrcoef(met, caught_up)[0, 1] > 0.9
    assert np.corrcoef(np.transpose(new))[0, 1] > 0.9


def test_a_fork_stays_behind_its_view_and_in_its_stages():
    env = rs_gym.RankedView(gym.make("RankingSelectionStaged-v0", stages=4, max_episode_steps=9))
    env.reset(seed=0)
    env.step(np.ones(10))
    fork = env.fork(0)
    assert np.array_equal(fork.order, env.order)
    assert len(to_the_end(fork, np.ones(10))[1]) == len(to_the_end(env, np.ones(10))[1]) == 3
    assert not np.array_equal(truths_of(fork), truths_of(env))


def test_a_fork_needs_a_running_episode_and_cannot_be_reset():
    with pytest.raises(ResetNeeded):
        gym.make(ID).fork(0)
    with pytest.raises(InputError, match="Fork the environment again"):
        begun()[0].fork(0).reset()
