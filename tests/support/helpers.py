import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from rs_cli.flags import in_flags
from rs_gym import Belief, InputError

ROOT = Path(__file__).parents[2]
RS_GYM = [sys.executable, "-m", "rs_cli"]


def observation(means, counts, noise_std=1.0, remaining=100):
    """A flat-prior belief."""
    counts = np.broadcast_to(np.array(counts, float), len(means))
    noise = np.broadcast_to(np.square(noise_std, dtype=float), len(means))
    return Belief(np.array(means, float), counts / noise, noise, counts, remaining).to_observation()


def random_observation(seed, k=5):
    rng = np.random.default_rng(seed)
    return observation(rng.normal(0, 0.5, k), rng.integers(10, 40, k), rng.uniform(1, 3, k))


def play(env, act=None, seed=0):
    """One episode: its observations, rewards and last info."""
    current, _ = env.reset(seed=seed)
    observations, rewards, done = [current], [], False
    while not done:
        action = len(rewards) % env.action_space.n if act is None else act(current)
        current, reward, done, truncated, info = env.step(action)
        assert not truncated
        observations.append(current)
        rewards.append(reward)
    return np.array(observations), np.array(rewards), info


def assert_mean(samples, expected):
    """Within four standard errors."""
    samples = np.asarray(samples, float)
    assert abs(samples.mean() - expected) <= 4 * samples.std(ddof=1) / np.sqrt(len(samples))


def assert_lower(first, second):
    """`first` has the lower opportunity cost, by three paired standard errors."""
    saving = second.opportunity_costs - first.opportunity_costs
    assert saving.mean() > 3 * saving.std(ddof=1) / np.sqrt(len(saving))


def assert_same_bits(first, second):
    assert first.to_json() == second.to_json()
    assert np.array_equal(first.opportunity_costs, second.opportunity_costs)


def wait_until(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.02)


def interrupt_when(command, condition, cwd, how=signal.SIGKILL):
    """Start a command, signal it once `condition` holds, and return its status and standard error."""
    process = subprocess.Popen(
        list(map(str, command)),
        cwd=cwd,
        start_new_session=True,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    try:
        wait_until(lambda: condition() or process.poll() is not None)
        assert process.poll() is None, process.stderr.read().decode()
    finally:
        if process.poll() is None:
            os.killpg(process.pid, how)
    errors = process.communicate(timeout=120)[1].decode()
    return process.returncode, errors


@contextlib.contextmanager
def refused_in_flags(pattern, kind=InputError):
    """The error names keywords, and matches once the command line has put them in flags."""
    with pytest.raises(kind) as refused:
        yield
    assert not re.search("--[a-z]", str(refused.value))
    assert re.search(pattern, in_flags(str(refused.value)))
