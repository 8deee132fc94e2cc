import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from stable_baselines3 import PPO

import rs_gym
from helpers import assert_mean, random_observation
from rs_agents import RankingSelectionVecEnv
from rs_baselines import KnowledgeGradientStopper, NotApplicable, evaluate, evaluate_stopping
from rs_gym import Belief


def assert_higher(first, second):
    gains = first.returns - second.returns
    assert gains.mean() > 3 * gains.std(ddof=1) / len(gains) ** 0.5


@given(st.integers(0, 10_000), st.floats(-9, -4))
def test_the_reference_agent_stops_when_no_batch_covers_its_cost(seed, log_cost):
    seen, batches = random_observation(seed), np.arange(1, 101)[:, None]
    belief = Belief.from_observation(seen)
    gaps = np.abs(belief.means - [np.delete(belief.means, i).max() for i in range(5)])
    steps = belief.variances / np.sqrt(belief.variances + belief.noise_variances / batches)
    gains = (steps * stats.norm.pdf(gaps / steps) - gaps * stats.norm.sf(gaps / steps)) / batches
    expected = gains.max(axis=0).argmax() if gains.max() > np.exp(log_cost) else 5
    assert KnowledgeGradientStopper(np.exp(log_cost)).predict(seen)[0] == expected


def test_the_reference_agent_beats_stopping_at_once_and_never():
    settings = {"sampling_cost": 0.01, "replications": 1500}
    ours, at_once, never = (
        evaluate_stopping(each, **settings) for each in (KnowledgeGradientStopper(0.01), lambda seen: 10, "kg")
    )
    assert_mean(at_once.returns, -1.538753)  # The expected highest of ten standard normals.
    assert np.array_equal(never.opportunity_costs, evaluate("kg", replications=1500).opportunity_costs)
    assert (set(never.samples), never.summary()["return"]) == (
        {100},
        pytest.approx(-1 - never.opportunity_costs.mean()),
    )
    assert_higher(ours, at_once)
    assert_higher(ours, never)


def test_stock_ppo_beats_stopping_at_once_and_never():
    keywords = {"num_alternatives": 3, "noise_std": 1, "budget": 30, "sampling_cost": 0.04}
    env = RankingSelectionVecEnv(64, ranked=True, reward="posterior_opportunity_cost", dense=True, **keywords)
    model = PPO(
        "MlpPolicy", env, n_steps=32, batch_size=512, n_epochs=4, gamma=1.0, learning_rate=3e-3, seed=100
    ).learn(50_000)
    ours, at_once, never = (
        evaluate_stopping(each, replications=1000, **keywords) for each in (model, lambda seen: 3, "kg")
    )
    assert_higher(ours, at_once)
    assert_higher(ours, never)
    with pytest.raises(NotApplicable, match="evaluate_stopping"):
        evaluate(model, rs_gym.make_problem(num_alternatives=3))
