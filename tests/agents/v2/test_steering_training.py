import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from helpers import ROOT, RS_GYM, interrupt_when
from rs_agents import SteeringRecipe, train
from rs_agents.steered.rule import pack
from rs_agents.steered.settings import FIRST_FINAL, STEERING_SHAPE, Settings, neutral_steering
from rs_agents.training.evolution import evolve
from rs_agents.training.rollouts import Rollouts
from rs_agents.weights import SHIPPED_STEERED, load_weights
from rs_baselines.files import read_arrays
from rs_gym import make_problem

SAMPLES = ROOT / "tests/samples"
NETWORK = load_weights().arrays
SMALL = {
    "max_alternatives": 12,
    "trials": 8,
    "trial_samples": 4000,
    "validation_problems": 3,
    "validation_effort": 9000,
}


def test_a_checkpoint_of_the_first_release_resumes(tmp_path, cli):
    folder = shutil.copytree(SAMPLES / "training-v1", tmp_path / "run")
    header, _ = read_arrays(folder / "checkpoint.npz", "rs-gym training checkpoint", 1)
    assert "pathwise_steps = 6000, not 150000000" in cli("train", "--out", "run")[2]
    (tmp_path / "recipe.json").write_text(json.dumps(header["recipe"]))
    assert cli("train", "--config", "recipe.json", "--out", "run")[0] == 0
    assert load_weights(folder / "ppo.npz").recipe["steps_taken"]["pathwise"] >= 6000 > header["steps"]["pathwise"] > 0


def test_the_selections_gradient_agrees_with_differences():
    rollouts, step = Rollouts(make_problem("wu-zhou/slippage-b", budget=60), 200), 1e-3
    steering = np.random.default_rng(0).normal(0, 0.03, STEERING_SHAPE)
    gradient = rollouts.cost(pack(NETWORK | {"steering": steering}, 20), 0)[1]
    for place in [(0, FIRST_FINAL), (6, FIRST_FINAL + 2), (5, FIRST_FINAL + 4)]:
        change = np.zeros(STEERING_SHAPE)
        change[place] = step
        up, down = (
            rollouts.cost(pack(NETWORK | {"steering": steering + side}, 20), 0)[0] for side in (change, -change)
        )
        assert gradient[place] == pytest.approx((up - down) / (2 * step), rel=0.02)


def test_evolution_repairs_a_poor_allocation_on_any_number_of_threads():
    recipe, start = (
        SteeringRecipe(problem="wu-zhou/equal-variances", trials=16, trial_samples=10_000),
        neutral_steering(),
    )
    start[0, [Settings._fields.index(name) for name in ("sharpness", "shortfall")]] = -2, 1  # It favours the hopeless.
    arrays, rollouts = NETWORK | {"steering": start}, Rollouts(make_problem(recipe.problem), 1000)
    once = [evolve(arrays, recipe, 1.0, 0.1, 0, ThreadPoolExecutor(n))[0]["steering"] for n in (1, 3)]
    assert np.array_equal(*once)
    for number in range(8):
        arrays = evolve(arrays, recipe, 1.0, 0.1, number, ThreadPoolExecutor(1))[0]
    arrays["steering"][:, FIRST_FINAL:] = 0
    before, after = (
        rollouts.cost(pack(NETWORK | {"steering": each}, 20), 0)[0] for each in (start, arrays["steering"])
    )
    assert after < before - 3 * np.sqrt(2 * (before + after))  # An error costs 1 or 2, seldom more.


def test_a_killed_run_of_the_default_recipe_resumes_to_the_same_weights(tmp_path, cli):
    (tmp_path / "recipe.json").write_text(json.dumps(SMALL))
    command = ["train", "--config", "recipe.json", "--steps", 2_000_000, "--out"]
    code = "import rs_agents.training.steering as s; s._CHECKPOINT_SECONDS = 0; from rs_cli.app import main; main()"
    interrupt_when([RS_GYM[0], "-c", code, *command, "killed"], (tmp_path / "killed/weights.npz").exists, tmp_path)
    assert 0 < read_arrays(tmp_path / "killed/checkpoint.npz", "rs-gym training checkpoint", 2)[0]["steps"] < 2_000_000
    assert cli(*command, "killed")[0] == cli(*command, "whole")[0] == 0
    resumed, whole = (
        load_weights(tmp_path / name / "evolution.npz").arrays["steering"] for name in ("killed", "whole")
    )
    assert (np.array_equal(resumed, whole), whole.any()) == (True, True)
    assert "seed = 0, not 3" in cli(*command, "whole", "--seed", "3")[2]
    assert cli("leaderboard", "--problem", "default", "--policy", "whole", "--replications", 20)[0] == 0


@pytest.mark.filterwarnings("error::rs_baselines.evaluation.memorising.MemoryWarning")
def test_specialising_the_steering(tmp_path, cli):
    summary = train(
        SteeringRecipe(problem="wu-zhou/slippage-a", weights="shipped", evolution_steps=1, **SMALL), tmp_path / "run"
    )
    start, shipped = (load_weights(path).arrays["steering"] for path in (tmp_path / "run/start.npz", SHIPPED_STEERED))
    assert (np.array_equal(start, shipped), "kg+" in summary) == (True, True)
    for settings, message in [
        ({"part": "steering", "problem": "default"}, "has none"),
        ({"trials": 3, "stages": 4}, "trials is no setting of the network's"),
        ({"part": "both"}, "Unknown part"),
        ({"part": "network"}, "another part"),
    ]:
        (tmp_path / "recipe.json").write_text(json.dumps(settings))
        assert message in cli("train", "--config", "recipe.json", "--out", "run")[2]
