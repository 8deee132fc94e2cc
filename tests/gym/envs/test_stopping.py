import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_checker import check_env as check_sb3

import rs_gym
from helpers import play
from rs_gym import InputError

ID = "RankingSelectionStopping-v0"
KINDS = [
    {"num_alternatives": 3, "budget": 5},
    {"problem": "wu-zhou/slippage-a", "budget": 13, "selection": "agent", "dense": True, "sampling_cost": 0.5},
    {"problem": "mixed", "max_alternatives": 4, "budget": 14},
    {"problem": "lattice", "lattice": 3, "budget": 4},
    {"problem": "paired/negative", "budget": 9, "top": 2},
]


@pytest.mark.parametrize("keywords", [{}, *KINDS])
def test_both_checkers_pass_without_a_warning(keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, **keywords), skip_render_check=bool(keywords))
        check_sb3(gym.make(ID, **keywords))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("keywords", KINDS)
def test_the_vector_form_equals_gymnasiums_own(mode, keywords):
    native = rs_gym.VectorRankedView(gym.make_vec(ID, 3, autoreset_mode=mode, **keywords))
    plain = gym.make_vec(
        ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, wrappers=[rs_gym.RankedView], **keywords
    )
    native.reset(seed=5), plain.reset(seed=5), native.action_space.seed(0)
    for _ in range(25):
        actions = native.action_space.sample()
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(
    ("selection", "actions"), [("posterior_mean", [0, 1, 3]), ("agent", [0, 1, 3, 3]), ("agent", [0, 1, 3, 0])]
)
def test_stopping_is_a_shorter_budget_less_the_samples_cost(selection, actions, dense):
    keywords, ours, theirs = {"means": [0, 0.2, 0.4], "dense": dense}, iter(actions), iter([0, 1, 0])
    env = gym.make(ID, budget=50, sampling_cost=0.25, selection=selection, **keywords)
    seen, rewards, info = play(env, lambda _: next(ours), 3)
    fixed = gym.make("RankingSelection-v0", budget=5, selection="agent" if actions[-1] == 0 else None, **keywords)
    expected, expected_rewards, expected_info = play(fixed, lambda _: next(theirs), 3)
    assert (np.array_equal(seen[-1], expected[-1]), info) == (True, expected_info | {"samples": 5})
    assert rewards.sum() == pytest.approx(expected_rewards.sum() - 5 * 0.25)
    assert dense or rewards[:2].tolist() == [-1, -0.25]


def test_the_budget_is_a_cap_and_bad_input_is_refused():
    env = gym.make(ID, budget=4)
    assert play(env, lambda _: 0)[2]["samples"] == 4
    env.reset()
    with pytest.raises(InputError, match="from 0 to 10"):
        env.step(11)
    with pytest.raises(InputError, match="sampling_cost"):
        gym.make(ID, sampling_cost=-1)
