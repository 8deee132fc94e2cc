import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from helpers import assert_mean, play
from rs_gym import Belief, Simulator
from rs_gym.compiled.normal_posterior import assess
from rs_gym.posterior import assess_marginals
from rs_gym.resolution import REWARDS


def belief_after(first, second, **keywords):
    """The belief once two alternatives have given exactly these outputs."""
    queues = [iter(first), iter(second)]
    source = Simulator(lambda i, rng: next(queues[i]), [0, 1], means=[0.4, 0.6])
    env = gym.make("RankingSelection-v0", source=source, shuffle=False, budget=2 * len(first), **keywords)
    return Belief.from_observation(play(env)[0][-1])


def test_the_normal_update_by_hand():
    belief = belief_after([3, 5], [0, 0], known_variance=True, noise_std=2, prior_mean=1, prior_std=1)
    assert belief.precisions == pytest.approx([1.5, 1.5])
    assert belief.means == pytest.approx([(1 + 8 / 4) / 1.5, 1 / 1.5])


@given(st.sampled_from([(0, 1), (1e9, 1), (0, 1e-9)]), st.integers(0, 1000))
def test_estimated_moments_are_stable(case, seed):
    shift, scale = case
    outputs = shift + scale * np.random.default_rng(seed).standard_normal((2, 30))
    belief = belief_after(*outputs)
    assert belief.means == pytest.approx(outputs.mean(axis=1), abs=1e-5 * scale, rel=0)
    assert belief.noise_variances == pytest.approx(outputs.var(axis=1, ddof=1), rel=1e-5, abs=0)


def test_an_output_that_has_not_varied_borrows_a_shrinking_variance():
    assert belief_after([0] * 4, [1, 3, 1, 3]).noise_variances == pytest.approx([4 / 3 / 4, 4 / 3])


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize(
    ("keywords", "outputs", "posterior"),
    [
        ({"distribution": "bernoulli"}, [1, 0, 1], stats.beta(3, 2)),
        ({"distribution": "bernoulli", "prior_mean": 0.4, "prior_std": 0.2}, [1, 0, 1], stats.beta(4, 4)),
        ({"distribution": "poisson"}, [2, 0, 5], stats.gamma(7.5, scale=1 / 3)),
        ({"distribution": "poisson", "prior_mean": 2, "prior_std": 1}, [2, 0, 5], stats.gamma(11, scale=1 / 5)),
        ({"distribution": "exponential"}, [1, 2, 4.5], stats.invgamma(4, scale=7.5)),
        ({"distribution": "exponential", "prior_mean": 2, "prior_std": 1}, [1, 2, 4.5], stats.invgamma(9, scale=17.5)),
    ],
)
def test_conjugate_posteriors(keywords, outputs, posterior, minimize):
    belief = belief_after(outputs, outputs, minimize=minimize, **keywords)
    assert belief.means[0] == pytest.approx(-posterior.mean() if minimize else posterior.mean())
    assert belief.variances[0] == pytest.approx(posterior.var())


@given(st.integers(0, 1000), st.integers(2, 6))
def test_posterior_figures_agree_with_quadrature(seed, k):
    rng = np.random.default_rng(seed)
    means, std = rng.normal(size=k), np.exp(rng.uniform(-4, 1, k))
    x = np.unique((means + std * np.linspace(-9, 9, 4001)[:, None]).ravel())
    others_below = stats.norm.cdf(x[:, None], means[1:], std[1:]).prod(axis=1)
    pcs = integrate.trapezoid(stats.norm.pdf(x, means[0], std[0]) * others_below, x)
    cost = integrate.trapezoid(stats.norm.cdf(x, means[0], std[0]) * (1 - others_below), x)
    assert assess(means, std, 0) == pytest.approx((pcs, cost), abs=1e-5)
    assert assess_marginals(stats.norm(means, std), 0) == pytest.approx((pcs, cost), abs=1e-5)


def test_posterior_figures_for_two_uniform_beliefs():
    assert assess_marginals(stats.beta([1, 1], [1, 1]), 0) == pytest.approx((1 / 2, 1 / 6), abs=1e-6)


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
