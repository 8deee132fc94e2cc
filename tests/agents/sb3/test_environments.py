import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

import rs_gym
from helpers import assert_lower, random_observation
from rs_agents import EquivariantPolicy, RankingSelectionVecEnv, RowPolicy
from rs_baselines import NotApplicable, evaluate, select
from rs_gym import Belief, InputError, make_mixture, make_problem

ID = "RankingSelection-v0"
PADDED = {"problem": "mixed", "max_alternatives": 6, "budget": 24}
QUICK = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 100}


def costs_in(env, act, count):
    costs = []
    for replication in range(count):
        seen, done = env.reset(seed=0, options={"replication": replication})[0], False
        while not done:
            seen, _, done, _, info = env.step(act(seen))
        costs.append(info["opportunity_cost"])
    return costs


def test_the_adapter_takes_options_limits_and_masks_as_sb3s_own_does():
    keywords = PADDED | {"max_episode_steps": 13}
    histories = []
    for env in (
        RankingSelectionVecEnv(3, ranked=True, **keywords),
        DummyVecEnv([lambda: rs_gym.RankedView(gym.make(ID, **keywords))] * 3),
    ):
        env.seed(4)
        env.set_options([{"replication": 5}, {}, {"replication": 2}])
        history = [env.reset(), env.reset()]
        for step in range(30):
            seen, rewards, dones, infos = env.step(np.array([step % 6, 1, 0]))
            cut_short = [info.get("TimeLimit.truncated", False) for info in infos]
            history += [seen, rewards, dones, cut_short, env.env_method("action_masks")]
        histories.append(np.concatenate([np.ravel(part) for part in history]))
        assert env.get_attr("action_space") == [gym.spaces.Discrete(6)] * 3
        assert env.get_attr("observation_space", 1) == [env.observation_space]
    assert np.array_equal(*histories)


@pytest.mark.parametrize(("keyword", "view"), [("ranked", rs_gym.RankedView), ("rows", rs_gym.RowView)])
def test_a_model_is_evaluated_behind_its_view_on_any_problem_that_fits(keyword, view, tmp_path):
    PPO("MlpPolicy", RankingSelectionVecEnv(2, **PADDED, **{keyword: True}), **QUICK).learn(32).save(tmp_path / "m")
    model, problem = PPO.load(tmp_path / "m"), make_problem(num_alternatives=4, budget=12)
    for place, keywords in ((make_mixture(max_alternatives=6, budget=24), {}), (problem, {"max_alternatives": 6})):
        env = view(gym.make(ID, problem=place, **keywords))
        by_hand = costs_in(env, lambda seen: model.predict(seen, deterministic=True)[0], 30)
        assert np.array_equal(evaluate(model, place, replications=30).opportunity_costs, by_hand)
    assert select(lambda design, rng: rng.normal(design), [0, 1, 2], 40, policy=model).counts.sum() == 40
    with pytest.raises(NotApplicable, match="10 alternatives"):
        evaluate(model)


def test_a_view_without_padding_fits_one_size_and_needs_its_statistics(tmp_path):
    env = VecNormalize(RankingSelectionVecEnv(8, budget=9, ranked=True))
    model = PPO("MlpPolicy", env, **QUICK).learn(128)
    with pytest.raises(NotApplicable):
        evaluate(model, make_problem(num_alternatives=4))
    model.save(tmp_path / "m")
    with pytest.raises(InputError, match="statistics"):
        evaluate(PPO.load(tmp_path / "m"))


@pytest.mark.parametrize("build", [lambda: gym.make(ID, **PADDED), lambda: RankingSelectionVecEnv(2, **PADDED)])
def test_maskable_ppo_never_picks_padding(build):
    model = MaskablePPO("MlpPolicy", build(), **QUICK).learn(64)
    buffer = model.rollout_buffer
    present = Belief.from_observation(buffer.observations).present
    assert not present.all()
    assert np.take_along_axis(present, buffer.actions.astype(int), axis=-1).all()
    env, problem = (
        gym.make(ID, num_alternatives=3, budget=9, max_alternatives=6),
        make_problem(num_alternatives=3, budget=9),
    )
    by_hand = costs_in(
        env, lambda seen: model.predict(seen, deterministic=True, action_masks=env.action_masks())[0], 20
    )
    assert np.array_equal(evaluate(model, problem, replications=20).opportunity_costs, by_hand)


def test_the_equivariant_policy_ignores_padding_and_refuses_vec_normalize():
    policy = PPO(EquivariantPolicy, RankingSelectionVecEnv(2, **PADDED), **QUICK).learn(32).policy
    plain = [random_observation(0, 3), random_observation(1, 6)]
    padded = torch.tensor(np.array([Belief.from_observation(seen).padded(6).to_observation() for seen in plain]))
    chances = policy.get_distribution(padded).distribution.probs.detach().numpy()
    alone = policy._scores_and_values(torch.tensor(plain[0])[None])[0].softmax(1)[0].detach().numpy()
    assert chances[0] == pytest.approx([*alone, 0, 0, 0], abs=1e-6)
    with pytest.raises(InputError, match="norm_obs=False"):
        PPO(EquivariantPolicy, VecNormalize(RankingSelectionVecEnv(2)), **QUICK).learn(32)
    assert (
        PPO(EquivariantPolicy, VecNormalize(RankingSelectionVecEnv(2), norm_obs=False), **QUICK).learn(32).num_timesteps
    )


def test_the_row_policy_learns_on_problems_of_two_sizes():
    problems = [make_problem(num_alternatives=k, budget=12, reward="posterior_opportunity_cost") for k in (4, 6)]
    env = RankingSelectionVecEnv(64, problems, rows=True)
    model = ARS(RowPolicy, env, n_delta=4, n_eval_episodes=64, delta_std=0.3, learning_rate=0.3, seed=100)
    after = evaluate(model.learn(64 * 50_000), problems[0], replications=4000)
    assert_lower(after, evaluate("random", problems[0], replications=4000))
    with pytest.raises(InputError, match="rows=True"):
        ARS(RowPolicy, RankingSelectionVecEnv(2))
