import dataclasses
import json

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import rs_gym
from helpers import play
from mixture_cases import COINS, KINDS, LISTED
from rs_gym import InputError, Replay, make_problem
from rs_gym.problems.mixed import draw_mixed

ID = "RankingSelection-v0"


@pytest.mark.parametrize("build", [gym.make, lambda name: gym.make_vec(name, 3)])
def test_an_unseeded_run_repeats_from_its_own_seed(build):
    env, twin = build(ID), build(ID)
    env.reset()
    twin.reset(seed=env.unwrapped.np_random_seed)
    action = env.action_space.sample()
    assert np.array_equal(env.step(action)[0], twin.step(action)[0])
    with pytest.raises(InputError, match="Did you mean 'replication'"):
        env.reset(options={"replications": 3})


@pytest.mark.parametrize(
    "keywords",
    [
        {"problem": make_problem(), "num_alternatives": 3},
        {"problem": make_problem("wu-zhou/slippage-a", reward="pcs")},
        {"problem": make_problem("simulations/clicks", budget=30)},
        {"problem": make_problem("lattice", lattice=(3, 2))},
        {"problem": make_problem(covariance=np.eye(3) + 1)},
        {"problem": draw_mixed(np.random.default_rng(1), 3, paired=True)},
        {"problem": LISTED},
        {"source": Replay({"a": [0, 1, 1], "b": [2, 3, 0]}), "paired": True},
        {"source": Replay({"a": [0, 1], "b": [2, 3]}, {"a": [5, 1], "b": [1, 2]})},
        {"means": np.arange(3)},
    ],
)
def test_a_spec_is_rebuilt_from_its_json(keywords):
    env = rs_gym.RankedView(gym.make(ID, **keywords))
    rebuilt = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert np.array_equal(play(env)[0], play(rebuilt)[0])
    assert env.unwrapped.problem.fingerprint() == rebuilt.unwrapped.problem.fingerprint()


def test_json_from_gymnasiums_own_writer_is_read_and_code_is_refused():
    written = json.loads(json.dumps(dataclasses.asdict(COINS)))
    assert gym.make(ID, problem=written).unwrapped.problem == COINS
    with pytest.raises(InputError, match="holds code"):
        gym.make(ID, **KINDS["function"]).spec.to_json()


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("problem", ["benchmark/train", "default"])
@pytest.mark.parametrize(("kind", "lack"), [("Correlated", "no correlated prior"), ("MultiOutput", "one output")])
def test_an_id_that_is_named_after_a_kind_of_problem_refuses_another(make, problem, kind, lack):
    with pytest.raises(InputError, match=f"not for {problem}, which has {lack}"):
        make(f"RankingSelection{kind}-v0", problem=problem)
