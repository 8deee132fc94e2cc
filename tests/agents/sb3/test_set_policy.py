import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.vec_env import DummyVecEnv

import imitate_then_improve
import rs_gym
from helpers import assert_lower, random_observation
from rs_agents import EquivariantPolicy, RankingSelectionVecEnv, SetPolicy
from rs_baselines import NotApplicable, as_policy, evaluate, evaluate_stopping, leaderboard, published, select
from rs_gym import InputError, make_mixture, make_problem
from rs_gym.envs.views import View

STAGED = "RankingSelectionStaged-v0"
PADDED = {"problem": "benchmark/train", "max_alternatives": 6, "budget": 30}
QUICK = {"n_steps": 16, "batch_size": 16, "n_epochs": 1, "seed": 100}
FEW = {"replications": 20, "curve_budgets": []}


def trained(policy=SetPolicy, **keywords):
    return PPO(policy, RankingSelectionVecEnv(2, **keywords), **QUICK).learn(32)


def rows_of(k, width):
    padded = rs_gym.Belief.from_observation(random_observation(0, k)).padded(width).to_observation()
    return torch.as_tensor(View(False, width, True)(padded[None])[0])


@pytest.mark.parametrize("keywords", [{}, {"stages": 4}])
def test_neither_order_nor_padding_changes_what_it_does(keywords):
    policy = trained(rows=True, **PADDED, **keywords).policy
    rows = rows_of(4, 4)
    order = [2, 0, 3, 1]
    action = torch.tensor([[0.3, -0.2, 0.9, 0.0]]) if keywords else torch.tensor([2])
    moved = action[:, order] if keywords else torch.tensor([0])
    padded = torch.cat([action, torch.ones(1, 5)], dim=1) if keywords else action
    expected = torch.cat([each.flatten() for each in policy.evaluate_actions(rows, action)])
    for case in ((rows[:, order], moved), (rows_of(4, 9), padded)):
        assert torch.allclose(torch.cat([each.flatten() for each in policy.evaluate_actions(*case)]), expected)


@pytest.mark.parametrize("keywords", [{}, PADDED, {"stages": 4}, PADDED | {"stages": 4, "selection": "agent"}])
def test_a_saved_model_runs_at_any_k_as_it_would_behind_the_view(keywords, tmp_path):
    trained(rows=True, **keywords).save(tmp_path / "model.zip")
    model = PPO.load(tmp_path / "model.zip")
    problem = make_problem(num_alternatives=14, budget=20, prior_std=np.linspace(1, 2, 14))
    own = {key: value for key, value in keywords.items() if key in ("stages", "selection")}
    room = {"max_alternatives": 15} if "max_alternatives" in keywords else {}
    env = rs_gym.RowView(gym.make(STAGED if "stages" in own else "RankingSelection-v0", problem=problem, **own, **room))
    costs = []
    for replication in range(20):
        seen = env.reset(seed=0, options={"replication": replication})[0]
        is_over = False
        while not is_over:
            seen, _, is_over, _, info = env.step(model.predict(seen, deterministic=True)[0])
        costs.append(info["opportunity_cost"])
    assert evaluate(model, problem, **FEW).opportunity_costs == pytest.approx(costs)
    assert evaluate(model, make_mixture("benchmark/test", max_alternatives=20, budget=60), **FEW).replications == 20
    assert select(lambda design, rng: rng.normal(design), range(30), budget=100, policy=model).counts.sum() == 100


def test_it_learns_to_beat_equal_allocation_in_stages():
    env = RankingSelectionVecEnv(256, rows=True, stages=6, num_alternatives=12, budget=120, reward="posterior_pcs")
    model = PPO(SetPolicy, env, n_steps=6, batch_size=256, n_epochs=2, gamma=1.0, learning_rate=3e-3, seed=100)
    problem = make_problem(num_alternatives=30, budget=300)
    results = (evaluate(each, problem, replications=2000, curve_budgets=[]) for each in (model.learn(50_000), "equal"))
    assert_lower(*results)


def test_it_can_stop():
    model = trained(rows=True, sampling_cost=0.01)
    with torch.no_grad():
        model.policy.network.judge[-1].bias[1] = 100
    result = evaluate_stopping(model, make_problem(num_alternatives=4), sampling_cost=0.01, replications=5)
    assert result.samples.tolist() == [0] * 5
    with pytest.raises(NotApplicable, match="stops"):
        evaluate(model)


@pytest.mark.parametrize("keywords", [{}, {"ranked": True}, {"scale_free": True}])
def test_it_needs_rows(keywords):
    with pytest.raises(InputError, match="RowView"):
        trained(**keywords)


@pytest.mark.parametrize(("policy", "keywords"), [("MlpPolicy", {"scale_free": True}), (EquivariantPolicy, {})])
def test_a_padded_model_fits_fewer_alternatives(policy, keywords, tmp_path):
    trained(policy, **PADDED, **keywords).save(tmp_path / "model.zip")
    model = PPO.load(tmp_path / "model.zip")
    result = evaluate(model, make_problem(num_alternatives=4, budget=12), **FEW)
    padded = evaluate(model, make_mixture([make_problem(num_alternatives=4, budget=12)], max_alternatives=6), **FEW)
    assert result.opportunity_cost == padded.opportunity_cost > 0
    with pytest.raises(NotApplicable, match="7 alternatives"):
        evaluate(model, make_problem(num_alternatives=7))


def test_a_stock_model_keeps_its_stages_and_its_selection_on_the_published_board(tmp_path):
    keywords = {"problem": "exact/equal-3", "stages": 3, "selection": "agent", "ranked": True}
    model = trained("MlpPolicy", **keywords)
    with torch.no_grad():
        model.policy.action_net.bias[:] = torch.tensor([0.5, 0.5, 1.0])  # It selects the lowest mean.
    model.save(tmp_path / "model.zip")
    board = leaderboard({"mine": PPO.load(tmp_path / "model.zip")}, "exact/equal-3", against=published())
    assert board["mine", "exact/equal-3"].pcs < 0.2


def test_a_torch_module_gets_a_tensor():
    module = torch.nn.Linear(9, 1)
    weights = module.weight.detach().numpy()[0]
    results = (evaluate(as_policy(each), **FEW) for each in (module, lambda rows: rows @ weights))
    assert np.array_equal(*(each.allocation for each in results))


def test_sb3s_checker_is_silent():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(STAGED))
        check_env(rs_gym.RankedView(gym.make(STAGED, **PADDED)))


def test_the_adapters_stages_and_infos_are_sb3s_own():
    keywords = PADDED | {"stages": 3, "expert": "kg+", "info": ["action_mask"]}
    ours = RankingSelectionVecEnv(3, ranked=True, **keywords)
    theirs = DummyVecEnv([lambda: rs_gym.RankedView(gym.make(STAGED, **keywords))] * 3)
    ours.seed(4), theirs.seed(4)
    assert np.array_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (8, 3, 6)):
        np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
        *mine, my_infos = ours.step(actions)
        *expected, infos = theirs.step(actions)
        np.testing.assert_equal(mine, expected)
        for info, own in zip(infos, my_infos, strict=True):
            own.pop("episode", None)
            np.testing.assert_equal({"TimeLimit.truncated": False} | own, info)


def test_the_example_learns_from_its_teacher(capsys):
    rounds = {"imitation_rounds": 8, "ppo_rounds": 2, "environments": 128, "batch": 128, "max_alternatives": 12}
    board = imitate_then_improve.main(imitate_then_improve.Settings(replications=1500, **rounds))
    assert next(row for row in board.standings() if row.policy == "student").high < 0.9
    assert capsys.readouterr().out.count("the student's cost over that of kg+") == 2


def test_a_model_of_several_outputs_runs_on_any_such_problem_and_no_other():
    env = RankingSelectionVecEnv(4, "mixed/constrained", max_alternatives=6, stages=3, rows=True)
    model = PPO(SetPolicy, env, n_steps=4, batch_size=16, n_epochs=1, seed=0).learn(16)
    result = evaluate(model, make_problem("pareto/mocba", budget=80), replications=4, seed=99, curve_budgets=[])
    assert result.allocation.sum() == pytest.approx(1)
    with pytest.raises(NotApplicable, match="other numbers of objectives"):
        evaluate(model, "default")
