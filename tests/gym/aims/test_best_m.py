import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy import integrate, stats

from helpers import assert_mean, play
from rs_baselines import evaluate, make_policy
from rs_gym import Belief, make_mixture, make_problem
from rs_gym.aims.best_m.kernels import assess_set

ID = "RankingSelection-v0"
MEANS, NOISE = np.array([0, 0.3, 0.5, 0.9, 1.0, 1.6]), np.array([1, 2, 1, 0.5, 2, 1])
SIX = make_problem(means=MEANS, noise_std=NOISE, budget=120, top=3, shuffle=True)


def test_equal_allocation_agrees_with_quadrature_and_a_plain_simulation():
    result, errors = evaluate("equal", SIX, replications=20_000), NOISE / 20**0.5
    x = np.linspace(-4, 5, 9001)
    highest_of_the_rest = stats.norm.cdf(x[:, None], MEANS[:3], errors[:3]).prod(axis=1)
    all_above = stats.norm.sf(x[:, None], MEANS[3:], errors[3:]).prod(axis=1)
    assert_mean(result.opportunity_costs == 0, integrate.trapezoid(all_above, highest_of_the_rest))
    costs = MEANS[3:].sum() - MEANS[np.argsort(np.random.default_rng(0).normal(MEANS, errors, (20_000, 6)))[:, 3:]].sum(
        axis=1
    )
    assert_mean(result.opportunity_costs - costs, 0)
    assert result.best_share == 0.5


def test_a_policy_through_predict_scores_the_same():
    class Served:
        predict = make_policy("aoam", problem=SIX, seed=0).predict

    compiled, served = (evaluate(each, SIX, replications=200) for each in ("aoam", Served()))
    assert compiled.curves.to_numpy() == pytest.approx(served.curves.to_numpy())
    mixture = make_mixture([SIX, SIX.replace(budget=30)])
    assert evaluate("equal", mixture, replications=99).opportunity_cost == pytest.approx(
        evaluate(
            lambda seen: int(Belief.from_observation(seen).counts.argmin()), mixture, replications=99
        ).opportunity_cost
    )


@pytest.mark.parametrize(
    "keywords", [{"problem": SIX, "budget": 9}, {"problem": "mixed", "max_alternatives": 6, "budget": 18, "top": 3}]
)
def test_the_environments(keywords):
    check_env(gym.make(ID, **keywords), skip_render_check=True)
    native, plain = (gym.make_vec(ID, 2, mode, dense=True, **keywords) for mode in (None, "sync"))
    native.reset(seed=0), plain.reset(seed=0)
    assert all(data_equivalence(native.step([n % 4, 1]), plain.step([n % 4, 1]), exact=True) for n in range(24))


def test_the_last_info_and_reward():
    observations, rewards, info = play(gym.make(ID, problem=SIX, shuffle=False, budget=7, noise_std=50), seed=1)
    assert info["selected"].tolist() == np.argsort(-Belief.from_observation(observations[-1]).means)[:3].tolist()
    assert rewards[-1] == pytest.approx(MEANS[info["selected"]].sum() - 3.5)
    assert (sorted(info["best"]), rewards[-1] < 0, info["is_success"]) == ([3, 4, 5], True, False)
    _, _, info = play(gym.make(ID, means=[0.1, 0.7, 0.1, 0.2, 0], noise_std=1e-3, top=3, budget=9))
    assert (info["is_success"], info["opportunity_cost"]) == (True, 0)


@pytest.mark.parametrize("selected", [[5, 4, 3], [0, 5], [2], [0, 1, 2, 3, 5]])
def test_the_posterior_reward_agrees_with_drawing(selected):
    deviations, m = NOISE * [1, 0.01, 1, 1, 0.3, 1], len(selected)
    draws = np.random.default_rng(0).normal(MEANS, deviations, (200_000, 6))
    shortfalls = np.sort(draws)[:, -m:].sum(axis=1) - draws[:, selected].sum(axis=1)
    pcs, cost = assess_set(MEANS, deviations, np.array(selected))
    assert_mean(shortfalls < 1e-12, pcs)
    assert_mean(shortfalls, cost)
