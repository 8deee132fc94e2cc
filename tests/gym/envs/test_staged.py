import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st

import rs_gym
from helpers import observation
from rs_gym import Belief, InputError, action_for
from rs_gym.stages import share_out

ID = "RankingSelectionStaged-v0"
CASES = [
    {"budget": 37},
    {"problem": "wu-zhou/slippage-a", "budget": 60, "selection": "agent", "dense": True},
    {"problem": "benchmark/train", "max_alternatives": 7},
    {"problem": "mixed", "max_alternatives": 5, "budget": 40, "selection": "agent"},
    {"problem": "paired/strong", "budget": 50},
    {"problem": "lattice", "lattice": 4, "budget": 9},
    {"problem": "bernoulli/ascending-4"},
]


def counts_of(seen):
    return Belief.from_observation(seen).counts.astype(int)


def test_a_stage_is_shared_by_the_fourth_power_and_largest_remainders():
    # The weights are 1, 1/16, 0 and, once clipped, 1. So 10 samples give quotas of 4.85, 0.30, 0 and 4.85.
    env = gym.make(ID, num_alternatives=4, budget=40, stages=4)
    env.reset(seed=0)
    assert counts_of(env.step([1, 0, -1, 7])[0]).tolist() == [5, 0, 0, 5]
    # With no weight anywhere the shares are even, and the two spare samples go to the least sampled.
    assert counts_of(env.step([-1, -1, -1, -1])[0]).tolist() == [7, 3, 3, 7]


@pytest.mark.parametrize(
    ("keywords", "totals"),
    [
        ({"budget": 10, "stages": 4}, [3, 5, 8, 10]),
        ({"budget": 3, "stages": 16}, [1, 2, 3]),
        ({"budget": 100, "stages": 4, "initial_samples": 3}, [50, 75, 100]),
        ({"budget": 20, "initial_samples": 2}, [20]),
    ],
)
def test_stages_end_at_even_shares_of_the_budget(keywords, totals):
    env = gym.make(ID, **keywords)
    env.reset(seed=0)
    steps = [env.step(np.zeros(10)) for _ in totals]
    assert [counts_of(step[0]).sum() for step in steps] == totals
    assert [step[2] for step in steps] == [False] * (len(totals) - 1) + [True]


@given(st.lists(st.integers(0, 3000), min_size=2, max_size=120).filter(any))
def test_the_action_for_whole_numbers_takes_exactly_those(samples):
    seen = observation(np.zeros(len(samples)), np.ones(len(samples)), remaining=sum(samples))
    assert share_out(seen[None], action_for([samples]).astype(float), 1)[0].tolist() == samples


@given(st.lists(st.floats(-1, 1), min_size=2, max_size=150), st.integers(1, 500))
def test_every_alternative_gets_its_quota_rounded(action, budget):
    seen = observation(np.zeros(len(action)), np.ones(len(action)), remaining=budget)
    samples = share_out(seen[None], np.array([action]), 1)[0]
    weights = (1 + np.array(action)) ** 4
    errors = samples - budget * (weights / weights.sum() if weights.any() else 1 / len(action))
    assert samples.sum() == budget
    assert np.ptp(errors) < 1 + 1e-9


@pytest.mark.parametrize("keywords", CASES)
def test_it_has_the_bits_of_the_main_environment(keywords):
    staged = gym.make(ID, stages=5, **keywords)
    main = gym.make("RankingSelection-v0", **keywords)
    staged.action_space.seed(0)
    for replication in range(4):
        seen, theirs = (env.reset(seed=3, options={"replication": replication})[0] for env in (staged, main))
        is_over = False
        difference = 0.0
        while not is_over:
            action = staged.action_space.sample()
            named = np.where(staged.unwrapped.action_masks(), action, -2).argmax()
            seen, reward, is_over, _, info = staged.step(action)
            taken = np.repeat(np.arange(len(action)), counts_of(seen) - counts_of(theirs))
            for each in taken if len(taken) else [named]:
                theirs, their_reward, has_ended, _, their_info = main.step(each)
                difference -= their_reward
            difference += reward
            assert np.array_equal(seen, theirs)
            assert (is_over, info) == (has_ended, their_info)
        assert difference == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("keywords", [*CASES, CASES[2] | {"expert": "kg+", "info": ["outcome", "action_mask"]}])
def test_the_vector_form_equals_gymnasiums_own(mode, keywords):
    native = gym.make_vec(ID, 3, stages=3, autoreset_mode=mode, **keywords)
    plain = gym.make_vec(ID, 3, "sync", stages=3, vector_kwargs={"autoreset_mode": mode}, **keywords)
    assert isinstance(native, rs_gym.RankingSelectionStagedVectorEnv)
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    native.action_space.seed(0)
    for step in range(10):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, plain.step(actions), exact=True)
        mask = (ours[2] & (mode is AutoresetMode.DISABLED)) | [step == 1, False, False]
        if mask.any():
            assert data_equivalence(*(env.reset(options={"reset_mask": mask}) for env in (native, plain)), exact=True)


@pytest.mark.parametrize("keywords", [{}, CASES[2] | {"expert": "kg+", "info": ["outcome", "action_mask"]}])
def test_gymnasiums_checker_is_silent(keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, **keywords).unwrapped)


@pytest.mark.parametrize("action", [3, [0.0] * 9, [[0.0] * 10], ["a"] * 10, [np.nan] * 10, None, [[0], [0, 1]]])
def test_a_refused_action_changes_nothing(action):
    env, twin = gym.make(ID), gym.make(ID)
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match="a number from -1 to 1 for each alternative"):
        env.step(action)
    assert np.array_equal(env.step(np.ones(10))[0], twin.step(np.ones(10))[0])


@pytest.mark.parametrize("stages", [0, 2.5, "many", True])
def test_bad_stages_are_refused(stages):
    with pytest.raises(InputError, match="stages"):
        gym.make(ID, stages=stages)


def test_the_main_environment_says_where_stages_belong():
    with pytest.raises(InputError, match=ID):
        gym.make("RankingSelection-v0", stages=4)


def test_behind_the_ranked_view_a_number_is_for_the_alternative_in_that_place():
    keywords = {"means": [0, 30, 10, 20], "shuffle": False, "budget": 44, "max_alternatives": 6, "stages": 1}
    action = action_for([4, 3, 2, 1, 9, 9])
    single = rs_gym.RankedView(gym.make(ID, info="outcome", **keywords))
    vector = rs_gym.VectorRankedView(gym.make_vec(ID, 2, **keywords))
    single.reset(seed=0), vector.reset(seed=0)
    single.step(action), vector.step([action, action])
    for episodes in (single.unwrapped._episodes, vector.unwrapped.episodes):
        assert episodes.arms["count"][0].tolist() == [5, 17, 9, 13, 0, 0]
