import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_sb3

import rs_gym
from helpers import play
from rs_gym import Belief, InputError, Replay, Simulator
from rs_gym.simulators import inventory

# `test_multi_output.py` checks those with a row for each output.
FLAT = [name for name in rs_gym.problem_names() if not name.startswith(("constrained/", "pareto/"))]
KINDS = {name: {"problem": name} for name in FLAT} | {
    "agent selects": {"selection": "agent", "reward": "posterior_pcs", "dense": True},
    "minimised": {"means": [1, 2, 3], "known_variance": False, "minimize": True},
    "constant": {"means": [1, 1], "noise_std": 0},
    "replay": {"source": Replay({"a": [0, 0], "b": [1, 2, 3]})},
    "simulator": {"source": Simulator(inventory.simulate, [(20, 40), (20, 80)], pilot=5)},
    "singular": {"covariance": np.ones((3, 3))},
    "bayesian bernoulli": {"distribution": "bernoulli"},
}


def make(**keywords):
    return gym.make("RankingSelection-v0", **keywords)


@pytest.mark.parametrize("kind", KINDS)
def test_both_checkers_pass_without_a_warning(kind):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(**KINDS[kind]), skip_render_check=kind not in ("default", "lattice"))
        check_sb3(make(**KINDS[kind]))


@pytest.mark.parametrize("kind", ["default", "lattice", "replay", "simulator", "inventory/five"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_the_same_state(kind, duplicate):
    env = make(**KINDS[kind])
    env.reset(seed=1)
    env.step(0)
    twin = duplicate(env)
    assert np.array_equal(env.step(1)[0], twin.step(1)[0])
    assert np.array_equal(env.reset()[0], twin.reset()[0])


def test_importing_registers_without_loading_the_heavy_packages():
    code = (
        "import sys, gymnasium, rs_gym; assert not {'numba', 'scipy', 'pandas', 'torch'} & set(sys.modules);"
        "print(gymnasium.make('rs_gym:RankingSelectionCorrelated-v0').action_space.n)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "100\n"


@pytest.mark.parametrize(("selection", "steps"), [("posterior_mean", 14), ("agent", 15)])
def test_an_episode_spends_the_budget(selection, steps):
    observations, rewards, info = play(make(means=[1, 2, 3], budget=20, initial_samples=2, selection=selection))
    belief = Belief.from_observation(observations)
    assert len(rewards) == steps
    assert not rewards[:-1].any()
    assert (belief.counts.sum(axis=1) + belief.remaining == 20).all()
    assert info["selected"] == (14 % 3 if selection == "agent" else belief.means[-1].argmax())
    assert rewards[-1] == -info["opportunity_cost"] == info["selected"] - 2


def test_minimising_flips_what_agents_see():
    observations, _, info = play(make(means=[5, 1, 3], noise_std=0.01, minimize=True, budget=6))
    assert Belief.from_observation(observations[-1]).means == pytest.approx([-5, -1, -3], abs=0.05)
    assert info == {"is_success": True, "opportunity_cost": 0, "selected": 1, "best": 1}


def test_every_tied_best_is_correct_and_no_index_is_favoured():
    env = make(means=[1, 1, 0, 1], noise_std=0, budget=5)
    infos = [play(env, seed=seed)[2] for seed in range(900)]
    assert all(info["is_success"] for info in infos)
    picks = np.bincount([info["selected"] for info in infos])
    assert picks == pytest.approx([300, 300, 0, 300], abs=4 * np.sqrt(200))


def test_shuffling_puts_the_best_anywhere():
    env = make(problem="avci/slippage-5", budget=11)
    places = np.bincount([play(env, seed=seed)[2]["best"] for seed in range(1000)])
    assert places == pytest.approx([200] * 5, abs=4 * np.sqrt(160))


@given(st.permutations([0, 0, 0, 1, 1, 2, 2, 2, 2]), st.integers(0, 2**40))
def test_samples_do_not_depend_on_the_order_of_asking(order, seed):
    def final(actions):
        queue = iter(actions)
        return play(make(num_alternatives=3, budget=9), lambda _: next(queue), seed)[0][-1]

    assert np.array_equal(final(order), final(sorted(order)))


@pytest.mark.parametrize("action", [-1, 10, 1.5, 1.0, "0", None, True, np.array([1, 2]), np.nan, 2**70])
def test_a_refused_step_changes_nothing(action):
    env, twin = make(), make()
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="action must be a whole number from 0 to 9"):
        env.step(action)
    assert np.array_equal(env.step(np.int8(3))[0], twin.step(np.array(3))[0])


def test_steps_outside_an_episode_are_refused():
    env = make(budget=3)
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(0)
    play(env)
    with pytest.raises(ResetNeeded, match="reset"):
        env.step(0)


def test_rendering_shows_intervals_and_counts():
    env = make(means=[10, 20], noise_std=1e-6, initial_samples=4, minimize=True, render_mode="ansi")
    env.reset(seed=0)
    assert "10 ± 9.8e-07" in env.render().splitlines()[1]
    assert env.render().splitlines()[1].startswith("*")
    assert env.render().count("n=4") == 2
    env = make(render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    env.step(0)
    assert before.shape == (480, 640, 3)
    assert (before != env.render()).any()


@given(st.floats(-1e3, 1e3), st.floats(1e-9, 1e6))
def test_the_wrapper_removes_location_and_scale(shift, scale):
    def seen(shift, scale):
        env = make(
            means=scale * (np.arange(3) + shift), noise_std=scale * np.array([1, 2, 3]), known_variance=False, budget=12
        )
        return play(rs_gym.ScaleFreeObservation(env))[0]

    assert seen(shift, scale) == pytest.approx(seen(0, 1), abs=1e-5)
