import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

import rs_gym
from helpers import assert_lower, assert_mean
from rs_agents import EquivariantPolicy, RankingSelectionVecEnv
from rs_baselines import evaluate, leaderboard, make_policy

# Only the first two alternatives are worth sampling, which a few thousand steps can find out.
EASY = rs_gym.make_problem(
    prior_std=[1, 1, 0.01, 0.01, 0.01], noise_std=1, budget=3, reward="posterior_opportunity_cost", dense=True
)


def maker(**keywords):
    return lambda: gym.make("rs_gym:RankingSelection-v0", **keywords)


def test_the_adapter_equals_sb3s_own_vectorisation():
    envs = [
        RankingSelectionVecEnv(2, budget=3),
        DummyVecEnv([maker(budget=3)] * 2),
        SubprocVecEnv([maker(budget=3)] * 2),
    ]
    histories = []
    for env in envs:
        env.seed(4)
        history = [env.reset()]
        for step in range(7):
            observations, rewards, dones, infos = env.step(np.array([step, 1]))
            ends = [
                np.append(info["terminal_observation"], info["is_success"]) for info in infos if "is_success" in info
            ]
            history += [observations, rewards.astype(np.float32), dones, *ends]
        histories.append(np.concatenate([part.ravel() for part in history]))
        env.close()
    assert np.array_equal(histories[0], histories[1])
    assert np.array_equal(histories[0], histories[2])


def test_evaluate_policy_accepts_a_baseline():
    expected = evaluate("kg", replications=20_000).opportunity_cost
    assert_mean(
        evaluate_policy(
            make_policy("kg", seed=0), _seeded(RankingSelectionVecEnv(100)), 1000, return_episode_rewards=True
        )[0],
        -expected,
    )
    single = _seeded(DummyVecEnv([lambda: Monitor(maker(reward="pcs", means=[0, 9])())]))
    assert evaluate_policy(make_policy("ocba"), single, 3) == (1, 0)


def _seeded(env):
    env.seed(0)
    return env


def test_stock_ppo_learns_on_the_plain_environment():
    model = PPO(
        "MlpPolicy", maker(problem=EASY)(), n_steps=510, batch_size=255, learning_rate=3e-3, gamma=1, seed=0
    ).learn(4000)
    assert_lower(evaluate(model, EASY), evaluate("random", EASY))


def test_a_model_trained_behind_the_wrapper_is_evaluated_behind_it():
    model = DQN("MlpPolicy", RankingSelectionVecEnv(4, EASY, scale_free=True), buffer_size=500, seed=0).learn(200)
    by_hand = evaluate(
        lambda seen: model.predict(rs_gym.scale_free(seen), deterministic=True)[0], EASY, replications=50
    )
    assert np.array_equal(evaluate(model, EASY, replications=50).allocation, by_hand.allocation)
    assert "10 alternatives" in leaderboard([model, "kg"], "default", replications=5).not_applicable[0].message


def test_ppo_improves_the_equivariant_policy_from_a_poor_start(tmp_path):
    model = PPO(
        EquivariantPolicy,
        RankingSelectionVecEnv(256, EASY),
        n_steps=6,
        batch_size=512,
        n_epochs=3,
        learning_rate=3e-3,
        gamma=1,
        seed=0,
    )
    model.policy.actor.skip.weight.data.zero_()
    model.policy.save_weights(tmp_path / "before.npz")
    model.learn(15_000).policy.save_weights(tmp_path / "after.npz")
    assert_lower(
        *(evaluate(make_policy("learned", weights=tmp_path / f"{name}.npz"), EASY) for name in ("after", "before"))
    )
    model.save(tmp_path / "model.zip")
    assert evaluate(PPO.load(tmp_path / "model.zip"), EASY).pcs == evaluate(model, EASY).pcs


def test_the_equivariant_policy_refuses_normalised_observations():
    with pytest.raises(rs_gym.InputError, match="raw observations"):
        PPO(EquivariantPolicy, RankingSelectionVecEnv(2, scale_free=True))
