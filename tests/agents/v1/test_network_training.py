import json

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from helpers import RS_GYM, assert_lower, assert_mean, interrupt_when
from rs_agents import Recipe, train
from rs_agents.network import ScoreNetwork
from rs_agents.training import generator, pathwise
from rs_agents.training.checkpoint import TrainingState
from rs_agents.weights import load_weights
from rs_baselines import evaluate, make_policy, theory
from rs_baselines.files import read_arrays

SMALL = {
    "stages": 6,
    "batch_alternatives": 1024,
    "ppo_rollout": 512,
    "validations": 2,
    "validation_problems": 3,
    "validation_effort": 20_000,
}


def test_the_generator_covers_its_stated_range():
    rng = np.random.default_rng(0)
    problems = [generator.draw_instances(rng, generator.draw_family(rng), 1).problem(0) for _ in range(1500)]
    sizes, ratios = (
        [each.num_alternatives for each in problems],
        [each.budget / each.num_alternatives for each in problems],
    )
    assert (min(sizes), max(sizes), min(ratios), round(max(ratios), -1)) == (2, 50, 2, 200)
    assert len({(each.known_variance, each.prior_std is None, len(set(each.noise_std)) == 1) for each in problems}) == 8


@pytest.mark.parametrize("truth", ["planted", "normal"])
def test_the_differentiable_model_is_unbiased_for_equal_allocation(truth, monkeypatch):
    monkeypatch.setattr(pathwise, "_BLUR", 1e-4)
    torch.manual_seed(0)
    uniform = ScoreNetwork().requires_grad_(False)
    uniform.skip.weight.zero_()
    drawn = generator.draw_instances(np.random.default_rng(0), generator.Family(4, True, truth, False), 3000)
    exact = [
        theory.static_opportunity_cost(budget / 4, means, std)
        for budget, means, std in zip(drawn.budget[:, 0], drawn.means, drawn.noise_std, strict=True)
    ]
    assert_mean(pathwise.relative_costs(uniform, drawn, 8).numpy() - exact / drawn.typical_cost[:, 0], 0)


def test_a_short_run_from_a_poor_start_improves(tmp_path):
    train(Recipe(start="uniform", pathwise_steps=150_000, ppo_steps=0, learning_rate=0.02, **SMALL), tmp_path)
    after, before = (
        evaluate(make_policy("learned", weights=path), replications=4000, curve_budgets=[])
        for path in (tmp_path, tmp_path / "start.npz")
    )
    assert_lower(after, before)
    for name in ("learned", "kg", "gcei", "ocba"):
        events = EventAccumulator(str(tmp_path / "tensorboard" / name)).Reload()
        assert len(events.Scalars("validation/pcs")) == len(events.Scalars("validation/opportunity_cost")) == 3


def test_a_killed_run_resumes_to_the_same_weights(tmp_path, cli):
    (tmp_path / "recipe.json").write_text(json.dumps(SMALL | {"pathwise_steps": 60_000, "ppo_steps": 12_000}))
    command = ["train", "--config", "recipe.json", "--seed", "2", "--out"]
    interrupt_when([*RS_GYM, *command, "killed"], (tmp_path / "killed/pathwise.npz").exists, tmp_path)
    assert read_arrays(tmp_path / "killed/checkpoint.npz", "rs-gym training checkpoint", 1)[0]["steps"]["ppo"] < 12_000
    assert cli(*command, "killed")[0] == cli(*command, "whole")[0] == 0
    resumed, whole = (load_weights(tmp_path / name / "ppo.npz").arrays for name in ("killed", "whole"))
    assert all(np.array_equal(resumed[name], whole[name]) for name in whole)
    assert "seed = 2, not 3" in cli(*command, "whole", "--seed", "3")[2]
    output = cli("leaderboard", "--problem", "default", "--policy", "whole", "--replications", 20, "--json")[1]
    assert json.loads(output)["results"][0]["policy"] == "whole"


@pytest.mark.parametrize(("problem", "phase"), [("exact/equal-3", "pathwise"), ("bernoulli/ascending-4", "ppo")])
def test_specialising_starts_from_the_shipped_network(tmp_path, cli, problem, phase):
    (tmp_path / "recipe.toml").write_text("\n".join(f"{key} = {value}" for key, value in SMALL.items()))
    assert cli("train", "--problem", problem, "--steps", 2000, "--config", "recipe.toml", "--out", "run")[0] == 0
    shipped, start, end = (
        load_weights(path).arrays["mix.weight"] for path in (None, "run/start.npz", f"run/{phase}.npz")
    )
    assert np.array_equal(shipped, start)
    assert 0 < np.abs(end - start).max() < 0.01


def test_a_run_that_resumes_from_an_earlier_checkpoint_repeats_no_step_of_its_curves(tmp_path, monkeypatch):
    recipe = Recipe(pathwise_steps=30_000, ppo_steps=0, **SMALL)
    save = TrainingState.save
    with monkeypatch.context() as patch:
        patch.setattr(TrainingState, "save", lambda state, path: path.exists() or save(state, path))
        train(recipe, tmp_path)
    train(recipe, tmp_path)
    events = EventAccumulator(str(tmp_path / "tensorboard/learned"), purge_orphaned_data=False).Reload()
    for tag in ("validation/pcs", "pathwise/steps_per_second"):
        steps = [each.step for each in events.Scalars(tag)]
        assert len(steps) == len(set(steps)) > 1
