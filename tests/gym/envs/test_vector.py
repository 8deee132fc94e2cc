import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import rs_gym
from rs_gym import InputError

ID = "RankingSelection-v0"


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    "keywords",
    [
        {"budget": 4},
        {"problem": "wu-zhou/slippage-a", "budget": 13, "selection": "agent", "dense": True},
        {"problem": "lattice", "lattice": 4, "budget": 3, "reward": "posterior_pcs"},
    ],
)
def test_it_equals_gymnasiums_own_vectorisation(mode, keywords):
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **keywords)
    plain = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **keywords)
    assert isinstance(native, rs_gym.RankingSelectionVectorEnv)
    assert native.metadata["autoreset_mode"] is mode
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    native.action_space.seed(0)
    for step in range(14):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), plain.step(actions)
        assert data_equivalence(ours, theirs, exact=True)
        # A partial reset puts the environments out of step with one another.
        mask = ours[2] if mode is AutoresetMode.DISABLED else np.zeros(3, bool)
        mask = mask | [step == 1, False, False]
        if mask.any():
            assert np.array_equal(*(env.reset(options={"reset_mask": mask})[0] for env in (native, plain)))


def test_it_works_in_subprocesses():
    remote = gym.make_vec(f"rs_gym:{ID}", 2, "async", vector_kwargs={"context": "spawn"})
    native = gym.make_vec(ID, 2)
    remote.reset(seed=0), native.reset(seed=0)
    assert np.array_equal(remote.step([1, 2])[0], native.step([1, 2])[0])
    remote.close()


@pytest.mark.parametrize("actions", [[0, 10], [0, -1], [0], [0.0, 1.0], [[0], [1]]])
def test_a_refused_step_changes_no_environment(actions):
    env, twin = gym.make_vec(ID, 2), gym.make_vec(ID, 2)
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="actions"):
        env.step(actions)
    assert np.array_equal(env.step([0, 1])[0], twin.step([0, 1])[0])


def test_without_autoreset_a_step_after_the_end_is_refused():
    env = gym.make_vec(ID, 2, budget=1, autoreset_mode="Disabled")
    env.reset(seed=0)
    env.step([0, 0])
    with pytest.raises(ResetNeeded):
        env.step([0, 0])


def test_the_vector_wrapper_covers_final_observations():
    raw, wrapped = (gym.make_vec(ID, 2, budget=1, autoreset_mode="SameStep") for _ in range(2))
    wrapped = rs_gym.VectorScaleFreeObservation(wrapped)
    raw.reset(seed=0), wrapped.reset(seed=0)
    before, after = (np.stack(env.step([0, 1])[4]["final_obs"]) for env in (raw, wrapped))
    assert np.array_equal(rs_gym.scale_free(before), after)
