import gymnasium as gym
import numpy as np
import pytest

from helpers import assert_mean, play
from rs_gym.problems.resolution import REWARDS


def returns(episodes, **keywords):
    env = gym.make_vec("RankingSelection-v0", episodes, **keywords)
    env.reset(seed=0)
    k, total = env.single_action_space.n, np.zeros(episodes)
    for step in range(1000):
        _, rewards, done, _, _ = env.step(np.full(episodes, step % k))
        total += rewards
        if done.all():
            return total
    raise AssertionError("the episodes never ended")


@pytest.mark.parametrize("reward", ["pcs", "opportunity_cost"])
@pytest.mark.parametrize(
    ("episodes", "keywords"),
    [
        (20_000, {}),
        (500, {"distribution": "bernoulli", "num_alternatives": 3, "budget": 6}),
        (500, {"distribution": "exponential", "num_alternatives": 3, "budget": 6, "minimize": True}),
        (500, {"distribution": "poisson", "num_alternatives": 3, "budget": 6, "selection": "agent"}),
        (1000, {"problem": "lattice", "lattice": 6, "budget": 6, "minimize": True}),
    ],
)
def test_posterior_rewards_agree_in_the_mean_with_true_ones(reward, episodes, keywords):
    assert_mean(
        returns(episodes, reward=reward, **keywords) - returns(episodes, reward=f"posterior_{reward}", **keywords), 0
    )


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize("selection", ["posterior_mean", "agent"])
def test_dense_rewards_keep_the_return(reward, selection):
    sparse, dense = (
        play(gym.make("RankingSelection-v0", reward=reward, selection=selection, budget=20, dense=dense))[1]
        for dense in (False, True)
    )
    assert dense.sum() == pytest.approx(sparse.sum(), abs=1e-12)
    assert np.count_nonzero(dense) >= 20
