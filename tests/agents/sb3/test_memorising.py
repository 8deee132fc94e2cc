"""A policy that was trained on a problem gets a warning there."""

import dataclasses
import warnings

import gymnasium as gym
import pytest
from stable_baselines3 import PPO

from rs_agents import RankingSelectionVecEnv, Recipe
from rs_agents.weights import SHIPPED_STEERED, load_weights, save_weights
from rs_baselines import evaluate, leaderboard, load_leaderboard, make_policy
from rs_baselines.evaluation.memorising import MemoryWarning
from rs_gym import ScaleFreeObservation, make_mixture, make_problem

SEEN = make_problem("avci/slippage-5", budget=20)
UNSEEN = make_problem("avci/ascending-mean-5", budget=20)


def trained(env):
    return PPO("MlpPolicy", env, n_steps=4, batch_size=4, n_epochs=1, seed=77).learn(4)


def is_warned(policy, problem):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = evaluate(policy, problem, replications=2, curve_budgets=[])
    assert result.trained_here == any(each.category is MemoryWarning for each in caught)
    return result.trained_here


@pytest.mark.parametrize(
    "make",
    [
        lambda: RankingSelectionVecEnv(2, "avci/slippage-5", ranked=True),
        lambda: RankingSelectionVecEnv(2, [SEEN, make_problem(num_alternatives=5)]),
        lambda: ScaleFreeObservation(gym.make("RankingSelection-v0", problem="avci/slippage-5")),
    ],
)
def test_a_model_remembers_its_problems_when_saved(make, tmp_path):
    trained(make()).save(tmp_path / "model.zip")
    model = PPO.load(tmp_path / "model.zip")
    assert [is_warned(model, each) for each in (SEEN, UNSEEN, make_problem(num_alternatives=5))] == [True, False, False]


def test_a_later_environment_counts_too_and_the_board_keeps_the_warning(tmp_path):
    model = trained(RankingSelectionVecEnv(2, UNSEEN))
    model.set_env(RankingSelectionVecEnv(2, SEEN))
    with pytest.warns(MemoryWarning, match="may come from memory"):
        leaderboard({"mine": model}, [SEEN, UNSEEN], replications=4, seed=9, out=tmp_path)
    caveat = "mine was trained on avci/slippage-5, avci/ascending-mean-5, so its score there may come from memory."
    assert load_leaderboard(tmp_path).caveats[0] == caveat
    assert caveat in (tmp_path / "index.html").read_text()


@pytest.mark.parametrize(("split", "is_held_out"), [("train", False), ("test", True)])
def test_only_the_benchmarks_held_out_splits_count(split, is_held_out):
    narrowed = {"num_alternatives": 4, "budget": 16}
    model = trained(RankingSelectionVecEnv(2, f"benchmark/{split}", rows=True, **narrowed))
    assert is_warned(model, make_mixture(f"benchmark/{split}/tiny-budget", **narrowed)) == is_held_out


def test_weights_remember_the_problem_that_they_were_specialised_on(tmp_path):
    recipe = dataclasses.asdict(Recipe(problem="avci/slippage-5"))
    save_weights(tmp_path / "weights.npz", load_weights(SHIPPED_STEERED)._replace(recipe=recipe))
    mine = make_policy("learned", weights=str(tmp_path))
    assert [is_warned(mine, SEEN), is_warned(mine, UNSEEN), is_warned("learned", SEEN)] == [True, False, False]
