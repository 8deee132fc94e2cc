import gymnasium as gym
import numpy as np

from helpers import play


def test_only_the_last_frame_reveals_the_truth():
    env = gym.make("RankingSelection-v0", means=[0, 5, 10], noise_std=1e-3, budget=6, render_mode="ansi")
    env.reset(seed=0)
    assert "T" not in env.render()
    play(env)
    _, *rows, legend = env.render().splitlines()
    assert np.diff([row.index("T") for row in rows]).tolist() == [20, 20]
    assert "true mean" in legend
