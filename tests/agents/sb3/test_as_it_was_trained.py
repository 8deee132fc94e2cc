"""A model or a network is run as it was trained, or refused."""

import json

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecNormalize

from helpers import assert_mean
from rs_agents import RankingSelectionVecEnv, SetPolicy
from rs_baselines import Selector, as_policy, evaluate, evaluate_stopping, in_stages, select
from rs_gym import InputError, make_problem

SHARES = np.array([0.5, 0.3, 0.2])
THREE = make_problem(means=[0, 0, 0.1], noise_std=1, budget=103, shuffle=False)


def noise(design, rng):
    return rng.normal()


def by_shares(rows):
    return np.tile(np.log(SHARES), (len(rows), 1))


def trained(env):
    return PPO("MlpPolicy", env, n_steps=16, batch_size=32, n_epochs=1, seed=10**6).learn(64)


def test_a_network_draws_from_the_softmax_of_its_scores():
    assert evaluate(as_policy(by_shares), THREE, replications=20).allocation[0] == pytest.approx(101 / 103)
    drawn = evaluate(as_policy(by_shares), THREE, replications=200, deterministic=False)
    assert np.all(np.abs(drawn.allocation - (1 + 100 * SHARES) / 103) < 4 * drawn.allocation_se)
    assert evaluate(in_stages(as_policy(by_shares)), THREE, replications=20, deterministic=False).allocation[0] < 0.7


@pytest.mark.parametrize("answer", ["scores", "actions"])
def test_a_network_can_stop(answer):
    def stops_at_ten(observations):
        is_done = observations[:, 9:12].sum(axis=1) >= 10
        return 3 * is_done if answer == "actions" else np.eye(4)[3 * is_done]

    network = as_policy(stops_at_ten, "raw")
    assert evaluate_stopping(network, THREE, sampling_cost=0.01, replications=5).samples.tolist() == [10] * 5
    with pytest.raises(InputError, match="needs evaluate_stopping"):
        evaluate(network, THREE)


def test_select_lets_a_model_draw_its_actions_and_resumes_to_the_same_end(tmp_path):
    model = trained(RankingSelectionVecEnv(2, num_alternatives=3, scale_free=True))
    settings = {"policy": model, "initial_samples": 2, "deterministic": False, "journal": tmp_path / "j"}
    whole = select(noise, range(3), 306, **settings)
    for design in range(3):  # It has hardly been trained, so it has no preference.
        assert_mean(np.arange(300) < whole.counts[design] - 2, 1 / 3)
    lines = (tmp_path / "j").read_text().splitlines(keepends=True)
    (tmp_path / "j").write_text("".join(lines[:100]))
    assert select(noise, range(3), 306, **settings).counts.tolist() == whole.counts.tolist()


def test_a_saved_selector_goes_on_drawing(tmp_path):
    selector = Selector(range(3), 100, policy=as_policy(by_shares), deterministic=False)
    for design in selector.ask(20):
        selector.tell(design, np.sin(selector.counts.sum()))
    selector.save(tmp_path / "s")
    asked = selector.ask(40)
    assert set(asked) == {0, 1, 2}
    assert Selector.load(tmp_path / "s", policy=as_policy(by_shares)).ask(40) == asked


def test_the_command_line_passes_the_flag_on(cli, tmp_path):
    (tmp_path / "drawing.py").write_text(
        "import numpy as np\nfrom rs_baselines import as_policy\n"
        "flat = as_policy(lambda rows: np.zeros(rows.shape[:2]))\ndef run(design, rng): return rng.normal()"
    )
    (tmp_path / "designs.csv").write_text("x\n1\n2\n")
    command = ["select", "drawing:run", "--alternatives", "designs.csv", "--budget", 200, "--policy", "drawing:flat"]
    assert min(json.loads(cli(*command, "--json")[1])["counts"].values()) == 5
    assert min(json.loads(cli(*command, "--json", "--sample-actions")[1])["counts"].values()) > 70


def test_lost_statistics_are_noticed_in_a_model_that_was_loaded_with_an_environment(tmp_path):
    env = VecNormalize(RankingSelectionVecEnv(2))
    model = trained(env)
    model.save(tmp_path / "m")
    env.save(tmp_path / "statistics")
    for other in (RankingSelectionVecEnv(2), VecNormalize(RankingSelectionVecEnv(2))):
        with pytest.raises(InputError, match="give its statistics"):
            evaluate(PPO.load(tmp_path / "m", env=other), replications=4, seed=99)
    whole = PPO.load(tmp_path / "m", env=VecNormalize.load(tmp_path / "statistics", RankingSelectionVecEnv(2)))
    assert (
        evaluate(whole, replications=4, seed=99).allocation.tolist()
        == evaluate(model, replications=4, seed=99).allocation.tolist()
    )


def test_another_wrapper_is_noticed_there_too_and_a_plain_model_passes(tmp_path):
    trained(RankingSelectionVecEnv(2)).save(tmp_path / "m")
    assert (
        evaluate(PPO.load(tmp_path / "m", env=gym.make("RankingSelection-v0")), replications=4, seed=99).replications
        == 4
    )
    env = gym.make("RankingSelection-v0")
    wrapped = gym.wrappers.TransformObservation(env, np.tanh, env.observation_space)
    with pytest.raises(InputError, match="a wrapper had changed"):
        evaluate(PPO.load(tmp_path / "m", env=wrapped), replications=4, seed=99)


def test_an_off_policy_model_that_cannot_be_checked_says_so(tmp_path):
    DQN("MlpPolicy", VecNormalize(RankingSelectionVecEnv(2)), buffer_size=100, seed=10**6).learn(20).save(
        tmp_path / "m"
    )
    with pytest.warns(UserWarning, match="load it without env="):
        evaluate(DQN.load(tmp_path / "m", env=RankingSelectionVecEnv(2)), replications=4, seed=99)


def test_set_policy_refuses_normalised_rows_and_takes_normalised_rewards():
    settings = {"n_steps": 16, "batch_size": 32, "n_epochs": 1}
    with pytest.raises(InputError, match="norm_obs=False"):
        PPO(SetPolicy, VecNormalize(RankingSelectionVecEnv(2, rows=True)), **settings).learn(64)
    model = PPO(SetPolicy, VecNormalize(RankingSelectionVecEnv(2, rows=True), norm_obs=False), **settings).learn(64)
    assert model.num_timesteps == 64


def test_the_adapter_renders_text():
    env = RankingSelectionVecEnv(2, render_mode="ansi")
    env.reset()
    assert env.render() == "\n\n".join(env.native.render())
