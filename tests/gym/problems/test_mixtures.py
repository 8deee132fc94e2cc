import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st
from stable_baselines3.common.env_checker import check_env as check_sb3

import rs_gym
from helpers import assert_mean, play
from mixture_cases import KINDS, LISTED, PAIRED, SMALL, drawn_sizes
from rs_baselines import NotApplicable, evaluate
from rs_gym import Belief, InputError, make_mixture, make_problem
from rs_gym.problems.mixed import SHAPES, draw_mixed
from rs_gym.problems.shaped import Shaped

ID = "RankingSelection-v0"


@pytest.mark.parametrize("view", [None, rs_gym.RankedView, rs_gym.RowView, rs_gym.ScaleFreeObservation])
@pytest.mark.parametrize("kind", KINDS)
def test_both_checkers_pass(kind, view):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*(different from the unwrapped|unconventional shape)" if view else "^$")
        for check in (check_env, check_sb3):
            check((view or (lambda env: env))(gym.make(ID, **KINDS[kind])), skip_render_check=True)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("keywords", "views"),
    [
        *((keywords, ()) for keywords in KINDS.values()),
        (KINDS["list"], (rs_gym.RankedView, rs_gym.VectorRankedView)),
        (KINDS["function"], (rs_gym.RowView, rs_gym.VectorRowView)),
        (KINDS["function"] | {"max_episode_steps": 5}, ()),
        (KINDS["one, padded"] | {"top": 2, "dense": True}, ()),
    ],
)
def test_the_vector_form_equals_gymnasiums_own(mode, keywords, views):
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **keywords)
    native = views[1](native) if views else native
    plain = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, wrappers=views[:1], **keywords)
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    native.action_space.seed(0)
    endings = 0
    for _ in range(30):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, plain.step(actions), exact=True)
        assert np.array_equal(native.unwrapped.action_masks(), plain.call("action_masks"))
        endings += (over := ours[2] | ours[3]).sum()
        if mode is AutoresetMode.DISABLED and over.any():
            assert np.array_equal(*(env.reset(options={"reset_mask": over})[0] for env in (native, plain)))
    assert endings >= 3


@pytest.mark.parametrize("replication", range(8))
def test_an_episode_is_that_of_the_problem_that_it_drew(replication):
    mixed = gym.make(ID, problem=LISTED, dense=True, reward="posterior_opportunity_cost")
    seen = mixed.reset(seed=3, options={"replication": replication})[0]
    own, k, done = gym.make(ID, problem=mixed.unwrapped.problem), mixed.unwrapped.problem.num_alternatives, False
    expected = own.reset(seed=3, options={"replication": replication})[0]
    assert mixed.unwrapped.action_masks().tolist() == [True] * k + [False] * (4 - k)
    while not done:
        assert np.array_equal(seen, Belief.from_observation(expected).padded(4).to_observation())
        (seen, *rest), (expected, *expected_rest) = mixed.step(3), own.step(3 % k)
        assert rest == expected_rest
        done = rest[1]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("problem", ["mixed", [PAIRED]])
def test_a_copy_goes_on_from_the_same_state(problem, duplicate):
    env = gym.make(ID, problem=problem, reference="kg")
    env.reset(seed=1)
    twin = duplicate(env)
    assert all(np.array_equal(env.step(action)[0], twin.step(action)[0]) for action in (0, 1, 0))
    assert np.array_equal(play(env)[1], play(twin)[1])


def test_mixed_covers_its_stated_range():
    rng = np.random.default_rng(0)
    problems = [draw_mixed(rng) for _ in range(1500)]
    sizes = [each.num_alternatives for each in problems]
    assert (min(sizes), max(sizes) > 900, max(sizes) <= 1000) == (2, True, True)
    assert {each.name for each in problems} == {f"mixed/{name}" for name in SHAPES}
    assert len({(each.known_variance, each.paired) for each in problems}) == 3
    normal = [np.array(each.noise_std) for each in problems if each.name == "mixed/normal" and len(each.means) > 4]
    assert sum(noise[0] > 2 * noise[1:].max() for noise in normal) > 10
    assert sum(noise[0] < noise[1:].min() / 2 for noise in normal) > 5


@given(st.integers(0, 10**6), st.integers(2, 40), st.integers(2, 300), st.sampled_from([None, True, False]))
def test_mixed_keeps_to_what_is_given(seed, k, samples, paired):
    problem = make_mixture(num_alternatives=k, budget=k * samples, paired=paired).problem(seed, 0)
    assert (problem.num_alternatives, problem.budget) == (k, k * samples)
    assert paired in (None, problem.paired)


def outputs_of(source, paired, count=20_000):
    problem = make_problem(source=source, budget=4, shuffle=False, paired=paired)
    envs = gym.make_vec(ID, count, problem=problem, budget=6)
    envs.reset(seed=0)
    before = envs.unwrapped.episodes.systems["average"].copy()
    envs.step(np.zeros(count, int)), envs.step(np.ones(count, int))
    return 3 * envs.unwrapped.episodes.systems["average"] - 2 * before


@pytest.mark.parametrize(
    "terms",
    [
        {"base": [1, 2], "blur": 3},
        {"jump": [-2, 1], "skew": 0.6},
        {"jump": 4, "chance": [0.1, 0.7]},
        {"jump": [3, -1], "chance": 0.3, "skew": 0.5, "blur": 0.7},
    ],
)
@pytest.mark.parametrize("paired", [False, True])
def test_shaped_outputs_have_the_stated_moments(terms, paired):
    source = Shaped(**terms, correlation=0.6)
    for column, mean, deviation in zip(outputs_of(source, paired).T, source.means, source.noise_std, strict=True):
        assert_mean(column, mean)
        assert_mean((column - mean) ** 2, deviation**2)


@pytest.mark.parametrize(("paired", "correlation"), [(False, 0), (True, 0.6)])
def test_shaped_outputs_move_together_only_when_paired(paired, correlation):
    assert_mean(outputs_of(Shaped(base=[0, 0], blur=1, correlation=0.6), paired).prod(axis=1), correlation)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"problem": []}, "empty"),
        ({"problem": "mixed", "means": [1, 2]}, "draws it"),
        ({"problem": "mixed", "bugdet": 5}, "Did you mean 'budget'"),
        ({"problem": "mixed", "budget": 5}, "Raise the budget"),
        ({"problem": "mixed", "num_alternatives": 9, "max_alternatives": 4}, "Set max_alternatives"),
        ({"problem": "papers", "max_alternatives": 10}, "does not fit"),
        ({"problem": ["default", "lattice"]}, "correlated prior"),
        ({"problem": [SMALL, SMALL.replace(reward="pcs")]}, "differ in reward"),
        ({"problem": lambda rng: 3}, "must return a Problem"),
        ({"problem": drawn_sizes}, "Set max_alternatives"),
        ({"reference": "kgg"}, "Did you mean 'kg'"),
    ],
)
def test_bad_input_names_the_fix(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make_vec(ID, 20, **keywords).reset(seed=0)


def test_one_problem_is_needed_elsewhere():
    with pytest.raises(InputError, match="stands for many problems"):
        make_problem("mixed")
    with pytest.raises(InputError, match="curve_budgets"):
        evaluate("kg", "mixed", curve_budgets=[5])
    with pytest.raises(NotApplicable):
        gym.make(ID, reference="ckg")
