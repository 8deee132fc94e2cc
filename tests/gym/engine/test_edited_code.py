"""Edited code never gives an old result. Each rule here always samples the arm whose number it is given."""

import importlib
import os
import subprocess
import sys
import uuid

import numpy as np
import pytest

from rs_baselines import evaluate, leaderboard
from rs_baselines.spec import DECLARED
from rs_gym import make_problem

PROBLEM = make_problem(means=[0, 1, 2, 3], noise_std=1, budget=40, shuffle=False, name="four")
RULE = """
import enum, numba, numpy as np
from numba.extending import register_jitable
from rs_baselines import policy
from rs_gym.engine.jit import jit
import {name}_settings as settings
{before}
@policy("{name}", allocates=True)
def rule(arms, run, params):
    for i in range(len(arms)):
        if arms[i].position == {arm}:
            return i
    return 0
"""
WAYS_TO_NAME_AN_ARM = {
    "a constant": ("", "NUMBER"),
    "a global": ("ARM = NUMBER", "ARM"),
    "an array": ("ARMS = np.array([0, NUMBER])", "ARMS[1]"),
    "a tuple": ("ARMS = (0, NUMBER)", "ARMS[1]"),
    "an enum": ("class Arm(enum.IntEnum):\n    MINE = NUMBER", "Arm.MINE.value"),
    "a helper": ("@jit\ndef arm():\n    return NUMBER", "arm()"),
    "a default": ("@jit\ndef arm(number=NUMBER):\n    return number", "arm()"),
    "a closure": ("def make(n):\n    return jit(lambda: n)\narm = make(NUMBER)", "arm()"),
}
WAYS_TO_READ_A_GLOBAL = {
    "itself": ("", "settings.ARM"),
    "our helper": ("@jit\ndef arm():\n    return settings.ARM", "arm()"),
    "numba's helper": ("@numba.njit\ndef arm():\n    return settings.ARM", "arm()"),
    "a jitable helper": ("@register_jitable\ndef arm():\n    return settings.ARM", "arm()"),
}


@pytest.fixture
def name(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    name = f"edited_{uuid.uuid4().hex}"
    (tmp_path / f"{name}_settings.py").write_text("ARM = 1")
    yield name
    DECLARED.pop(name, None)


def write(folder, name, before, arm, number=0):
    (folder / f"{name}.py").write_text(RULE.format(name=name, before=before, arm=arm).replace("NUMBER", str(number)))
    importlib.invalidate_caches()


def most_sampled(name):
    return int(np.argmax(evaluate(name, PROBLEM, replications=2).allocation))


@pytest.mark.parametrize("way", WAYS_TO_NAME_AN_ARM)
def test_a_reloaded_rule_is_the_edited_one(tmp_path, name, way):
    write(tmp_path, name, *WAYS_TO_NAME_AN_ARM[way], 1)
    module = importlib.import_module(name)
    assert most_sampled(name) == 1
    write(tmp_path, name, *WAYS_TO_NAME_AN_ARM[way], 2)
    importlib.reload(module)
    assert most_sampled(name) == 2


@pytest.mark.parametrize("way", WAYS_TO_READ_A_GLOBAL)
def test_a_global_that_is_set_between_two_calls_counts(tmp_path, name, way):
    write(tmp_path, name, *WAYS_TO_READ_A_GLOBAL[way])
    module = importlib.import_module(name)
    for arm in (1, 3, 1):
        module.settings.ARM = arm
        assert most_sampled(name) == arm


def test_a_global_from_a_file_counts_in_the_next_process(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from rs_gym.engine.jit import jit\nARM = int(open('arm.txt').read())\n@jit\ndef arm():\n    return ARM\n"
    )
    code = "from mine import arm; print(arm(), len(arm.stats.cache_hits))"
    environment = os.environ | {"RS_GYM_CACHE_DIR": str(tmp_path / "cache")}
    for arm, hits in (("1", "0"), ("2", "0"), ("1", "1")):
        (tmp_path / "arm.txt").write_text(arm)
        said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True)
        assert said.split() == [arm, hits]


def test_a_board_does_not_resume_the_work_of_a_rule_whose_global_has_changed(tmp_path, name):
    """The edit matters too seldom for the first few replications to show it."""
    write(tmp_path, name, "", "(settings.ARM if run.stream % np.uint64(150) == 7 else 0)")
    module = importlib.import_module(name)
    settings = {"replications": 600, "out": tmp_path / "board"}
    leaderboard([name], PROBLEM, **settings)
    module.settings.ARM = 3
    with pytest.raises(ValueError, match="other"):
        leaderboard([name], PROBLEM, **settings)


def test_cached_files_have_paths_that_windows_takes(tmp_path):
    module, function = "m" * 90, "f" * 90
    (tmp_path / f"{module}.py").write_text(f"from rs_gym.engine.jit import jit\n@jit\ndef {function}():\n    return 1")
    environment = os.environ | {"RS_GYM_CACHE_DIR": str(cache := tmp_path / "cache")}
    subprocess.run(
        [sys.executable, "-c", f"import {module} as m; m.{function}()"], cwd=tmp_path, env=environment, check=True
    )
    (file,) = cache.rglob("*.nbc")
    # That leaves 130 characters for the user's cache folder, and 20 for the ending of a file that is being written.
    assert len(str(file.relative_to(cache))) <= 110


def test_without_the_compiler_the_error_says_so():
    command = [sys.executable, "-m", "rs_cli", "leaderboard", "--policy", "kg", "--problem", "default"]
    run = subprocess.run(
        command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, capture_output=True, text=True, check=False
    )
    assert run.returncode == 2
    assert run.stderr.startswith("error: rs-gym cannot run with NUMBA_DISABLE_JIT set")
