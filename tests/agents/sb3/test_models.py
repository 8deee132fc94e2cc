"""Users' trained models on the leaderboard: their wrappers, their generators and their files."""

import json
import random
import warnings

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import torch
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import rs_gym
from dask_cluster import local_cluster
from helpers import assert_mean, assert_same_bits
from rs_agents import RankingSelectionVecEnv
from rs_agents.sb3.loading import load_model
from rs_baselines import evaluate, leaderboard, published
from rs_baselines.evaluation.models import SeedWarning
from rs_gym import InputError, make_problem

SMALL = make_problem(num_alternatives=3, budget=12, name="small")
FEW = {"replications": 60}


def trained(env, seed=100):
    return PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=seed).learn(64)


def exploring_dqn():
    model = DQN("MlpPolicy", RankingSelectionVecEnv(2, SMALL), buffer_size=10, seed=100)
    model.exploration_rate = 0.5
    return model


def generator_states(model):
    numpy_state = np.random.get_state()  # noqa: NPY002
    in_space = model.action_space.np_random.bit_generator.state
    return random.getstate(), numpy_state[1].tobytes(), numpy_state[2], torch.get_rng_state().tolist(), in_space


@pytest.mark.parametrize("make", [exploring_dqn, lambda: trained(RankingSelectionVecEnv(2, SMALL))], ids=["dqn", "ppo"])
def test_sampled_actions_repeat_and_leave_every_generator_alone(make):
    model = make()
    before = generator_states(model)
    first = evaluate(model, SMALL, deterministic=False, **FEW)
    assert generator_states(model) == before
    model.set_random_seed(7)
    assert_same_bits(first, evaluate(model, SMALL, deterministic=False, **FEW))
    assert not np.array_equal(first.allocation, evaluate(model, SMALL, **FEW).allocation)


def test_dqn_explores_in_each_replication_by_itself():
    model, one_step = exploring_dqn(), SMALL.replace(budget=1)
    greedy = evaluate(model, one_step, **FEW).allocation.argmax()
    share = evaluate(model, one_step, replications=500, deterministic=False).allocation[greedy]
    assert_mean(np.arange(500) < round(500 * share), 0.5 + 0.5 / 3)


def test_sampled_actions_and_statistics_are_the_same_on_a_cluster(tmp_path):
    models = [exploring_dqn(), trained(VecNormalize(RankingSelectionVecEnv(2, SMALL)))]
    with local_cluster(tmp_path) as (client, _):
        for model in models:
            settings = {"replications": 1100, "deterministic": False}
            assert_same_bits(evaluate(model, SMALL, client=client, **settings), evaluate(model, SMALL, **settings))


@pytest.mark.parametrize("scale_free", [False, True])
def test_a_model_is_scored_behind_its_statistics_and_refused_without_them(cli, tmp_path, scale_free):
    env = VecNormalize(RankingSelectionVecEnv(2, "default", scale_free=scale_free))
    model, view = trained(env), rs_gym.scale_free if scale_free else np.asarray

    def by_hand(seen):
        return model.predict(env.normalize_obs(view(seen)), deterministic=True)[0]

    expected = leaderboard({"mine": by_hand}, "default", out=tmp_path / "run", **FEW)["mine", "default"]
    assert np.array_equal(evaluate(model, **FEW).allocation, expected.allocation)
    model.save("model.zip")
    env.save("statistics.pkl")
    arguments = ["leaderboard", "--problem", "default", "--replications", 60, "--json", "--allow-pickle", "--policy"]
    row = json.loads(cli(*arguments, "model.zip:statistics=statistics.pkl")[1])["results"][0]
    assert (row["opportunity_cost"], row["best_share"]) == (expected.opportunity_cost, expected.best_share)
    assert "statistics=FILE.pkl" in cli(*arguments, "model.zip")[2]
    assert "holds no statistics" in cli(*arguments, "model.zip:statistics=model.zip")[2]

    env.obs_rms.mean += 1
    with pytest.raises(InputError, match="another version"):
        leaderboard({"mine": by_hand}, "default", out=tmp_path / "run", **FEW)


def test_another_wrapper_is_refused_and_normalised_rewards_are_no_matter():
    with pytest.raises(InputError, match="wrapper had changed"):
        evaluate(trained(gym.wrappers.NormalizeObservation(rs_gym.RankingSelectionEnv(SMALL))), SMALL)
    model = trained(VecNormalize(RankingSelectionVecEnv(2, SMALL), norm_obs=False))
    by_hand = evaluate(lambda seen: model.predict(seen, deterministic=True)[0], SMALL, **FEW)
    assert np.array_equal(evaluate(model, SMALL, **FEW).allocation, by_hand.allocation)


def test_tensors_are_actions_and_an_edited_module_is_another_policy(tmp_path):
    class Net(torch.nn.Module):
        def predict(self, seen):
            return torch.tensor(seen[:, 9:12], requires_grad=True).argmin(1)

    offsets = torch.zeros(3)
    expected = evaluate("equal", SMALL, **FEW).opportunity_costs
    policies = {"net": Net(), "function": lambda seen: (torch.tensor(seen[9:12]) + offsets).argmin(0, keepdim=True)}
    board = leaderboard(policies, SMALL, out=tmp_path, **FEW)
    assert [np.array_equal(board[name, "small"].opportunity_costs, expected) for name in policies] == [True, True]
    Net.predict = lambda self, seen: torch.tensor(seen[:, :3]).argmax(1)
    with pytest.raises(InputError, match="another version of the policy net"):
        leaderboard(policies, SMALL, out=tmp_path, **FEW)


@pytest.mark.parametrize(
    "algorithm",
    [A2C, DQN, PPO, *(getattr(sb3_contrib, name) for name in ("ARS", "MaskablePPO", "QRDQN", "RecurrentPPO", "TRPO"))],
)
def test_every_algorithms_file_loads_as_itself(algorithm, tmp_path):
    kind = "MlpLstmPolicy" if algorithm is sb3_contrib.RecurrentPPO else "MlpPolicy"
    model = algorithm(kind, rs_gym.RankingSelectionEnv(SMALL), seed=100)
    model.save(tmp_path / "model.zip")
    loaded = load_model(tmp_path / "model.zip")
    assert type(loaded) is algorithm
    assert_same_bits(evaluate(loaded, SMALL, **FEW), evaluate(model, SMALL, **FEW))


def test_scoring_a_model_on_its_training_episodes_warns():
    by_model = trained(RankingSelectionVecEnv(4, SMALL), seed=5)
    by_environment = trained(make_vec_env(lambda: rs_gym.RankingSelectionEnv(SMALL), 4, seed=5), seed=None)
    for model in (by_model, by_environment):
        for seed, overlaps in ((4, False), (5, True), (8, True), (9, False)):
            with warnings.catch_warnings(record=True, action="always") as caught:
                evaluate(model, SMALL, replications=2, seed=seed)
            assert any(each.category is SeedWarning for each in caught) == overlaps


def test_no_model_can_be_seeded_with_the_published_seed():
    with pytest.raises(ValueError, match="Seed must be"):
        trained(RankingSelectionVecEnv(2, SMALL), seed=published().metadata["seed"] - 1_000_000)
