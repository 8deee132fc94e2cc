import dataclasses
import json
import shutil

import numpy as np
import pytest

from rs_agents import ScratchRecipe, SteeringRecipe, train
from rs_agents.files import read_checkpoint
from rs_agents.policy.weights import load_networks
from rs_agents.training import driver, learner
from rs_baselines.files import write_arrays
from rs_gym import InputError

SETTINGS = {"problems": 1, "trials": 2, "first_looks": 3, "last_looks": 4, "validations": 1, "validation_problems": 2}
TINY = ScratchRecipe(episodes=800, **SETTINGS)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scratch") / "run"
    train(TINY, folder)
    return folder


def test_the_weights_move_from_their_random_start(whole):
    """All do, but for those of a unit that has not fired in so few episodes."""
    start, end = (load_networks(whole / name) for name in ("start.npz", "trials.npz"))
    for name in start:
        assert (start[name] != end[name]).mean() > 0.95


def test_a_stopped_run_resumes_to_the_same_weights_on_other_threads(whole, tmp_path, monkeypatch, cli):
    update = learner.ScratchLearner.update

    def stop_at_the_sixth(self, phase):
        if self.updates == 5:
            raise KeyboardInterrupt
        update(self, phase)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(driver, "_CHECKPOINT_SECONDS", -1)
        patch.setattr(learner.ScratchLearner, "update", stop_at_the_sixth)
        train(TINY, tmp_path / "run")
    assert read_checkpoint(tmp_path / "run/checkpoint.npz")[0]["updates"] == 5

    (tmp_path / "recipe.json").write_text(json.dumps(SETTINGS | {"threads": 2}))
    status, printed, _ = cli("train", "--from-scratch", "--config", "recipe.json", "--steps", 800, "--out", "run")
    assert (status, "learned-v2" in printed) == (0, True)
    resumed, unbroken = (load_networks(folder / "trials.npz") for folder in (tmp_path / "run", whole))
    assert all(np.array_equal(resumed[name], unbroken[name]) for name in resumed)
    assert cli("leaderboard", "--problem", "default", "--policy", "run", "--replications", 20)[0] == 0


def test_another_seed_starts_elsewhere(whole, tmp_path):
    train(dataclasses.replace(TINY, seed=2, episodes=0), tmp_path)
    assert not np.array_equal(load_networks(tmp_path)["sampler"], load_networks(whole / "start.npz")["sampler"])


@pytest.mark.parametrize(
    ("flags", "settings", "message"),
    [
        (["--from-scratch", "--problem", "default"], {}, "Leave --problem out"),
        (["--from-scratch"], {"trials": 1}, "trials must be"),
        (["--from-scratch"], {"last_draws": 0}, "last_draws must be"),
        (["--from-scratch"], {"stages": 4}, "Unknown recipe setting"),
        ([], {"episodes": 4}, "Add --from-scratch"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(cli, tmp_path, flags, settings, message):
    (tmp_path / "recipe.json").write_text(json.dumps(settings))
    assert message in cli("train", "--out", "run", "--config", "recipe.json", *flags)[2]
    assert not (tmp_path / "run").exists()


def test_a_folder_of_another_recipe_or_a_damaged_one_is_refused(whole, tmp_path, cli):
    folder = shutil.copytree(whole, tmp_path / "run")
    assert "episodes = 800, not" in cli("train", "--out", "run")[2]
    with pytest.raises(InputError, match="another part"):
        train(SteeringRecipe(), folder)

    header, arrays = read_checkpoint(folder / "checkpoint.npz")
    del arrays["soap/0/left"]
    write_arrays(folder / "checkpoint.npz", header["format"], 3, header, arrays)
    with pytest.raises(InputError, match="damaged"):
        train(TINY, folder)
