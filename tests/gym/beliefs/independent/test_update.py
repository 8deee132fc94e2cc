import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import play
from rs_gym import Belief, Simulator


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
