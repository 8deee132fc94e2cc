"""A network that reads the runs, or that remembers them, is ranked and runs in `select` as it was trained."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO

from rs_agents import RankingSelectionVecEnv, SetPolicy
from rs_baselines import Selector, as_policy, evaluate, leaderboard, select
from rs_gym import RowView, RunsView, make_problem

PROBLEM = make_problem(means=[0, 0.4, 0.8, 1.2], budget=20, known_variance=False, initial_samples=3, selection="agent")


def episode_of(model, env, replication=0):
    """Its actions, its last info, and the outputs that it met."""
    seen, _ = env.reset(seed=7, options={"replication": replication})
    actions, state, terminated = [], None, False
    while not terminated:
        action, state = model.predict(seen, state, np.array([not actions]), deterministic=True)
        seen, _, terminated, _, info = env.step(action)
        actions.append(int(action))
    return actions, info, env.unwrapped.outputs_so_far(20)


def assert_it_plays_as_in_the_environment(model, env):
    episodes = [episode_of(model, env, replication) for replication in range(12)]
    costs = [info["opportunity_cost"] for _, info, _ in episodes]
    board = leaderboard({"mine": model, "kg": "kg"}, PROBLEM, replications=12, seed=7)
    assert board["mine", "custom"].opportunity_costs == pytest.approx(costs)
    assert len({tuple(actions) for actions, *_ in episodes}) > 3
    for actions, _, outputs in episodes[:4]:
        unused = [iter(row) for row in outputs]
        selector = Selector(range(4), 20, policy=model)
        asked = []
        while runs := selector.ask():
            selector.tell(runs[0], next(unused[runs[0]]))
            asked += runs
        assert [*asked[12:], selector.result().picks.by_policy] == actions


@pytest.mark.filterwarnings("ignore:.*trained on custom")
def test_a_small_network_is_trained_on_the_runs_saved_ranked_and_run_in_select(tmp_path):
    env = RankingSelectionVecEnv(32, PROBLEM, most_runs=8)
    trained = PPO(SetPolicy, env, n_steps=18, batch_size=192, gamma=1.0, learning_rate=3e-3, seed=100)
    trained.learn(6000).save(tmp_path / "runs.zip")
    model = PPO.load(tmp_path / "runs.zip")
    assert_it_plays_as_in_the_environment(model, RunsView(gym.make("RankingSelection-v0", problem=PROBLEM), 8))
    assert evaluate(model, PROBLEM, replications=500, seed=1000).pcs_interval[0] > 0.3  # A guess has 0.25.
    assert select(lambda mean, rng: rng.normal(mean), range(6), 40, policy=model).counts.sum() == 40


def test_a_recurrent_network_keeps_its_memory():
    env = RankingSelectionVecEnv(4, PROBLEM, rows=True)
    model = RecurrentPPO("MlpLstmPolicy", env, policy_kwargs={"lstm_hidden_size": 16}, seed=0)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_()
    assert_it_plays_as_in_the_environment(model, RowView(gym.make("RankingSelection-v0", problem=PROBLEM)))


def test_a_network_of_ones_own_gets_the_view_of_the_runs():
    def highest_run(rows):
        outputs, is_there = rows[..., -16:-8], rows[..., -8:]
        return np.where(is_there, outputs, -99).max(axis=-1)

    def by_hand(seen, runs):
        return np.nanmax(runs.table(8), axis=1).argmax()

    results = [
        evaluate(each, PROBLEM, replications=30) for each in (as_policy(highest_run, "runs", most_runs=8), by_hand)
    ]
    assert results[0].opportunity_costs.tolist() == results[1].opportunity_costs.tolist()
