"""What `info` holds on request, and the methods that wrappers and vectors pass on."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import rs_gym
from rs_baselines import NotApplicable, evaluate, in_stages
from rs_gym import Belief, InputError, make_mixture

ID = "RankingSelection-v0"
STAGED = "RankingSelectionStaged-v0"
STOPPING = "RankingSelectionStopping-v0"
PADDED = {"problem": "mixed", "max_alternatives": 6, "budget": 24}
ALL = ["sample", "action_mask", "outcome"]


def lowest_count(seen):
    return Belief.from_observation(seen).counts.argmin()


def costs_of_following(env, count):
    costs = []
    for replication in range(count):
        info = env.reset(seed=2, options={"replication": replication})[1]
        is_over = False
        while not is_over:
            _, _, is_over, _, info = env.step(info["expert"])
        costs.append(info["opportunity_cost"])
    return costs


@pytest.mark.parametrize("view", [gym.Wrapper, rs_gym.RankedView, rs_gym.RowView, rs_gym.ScaleFreeObservation])
@pytest.mark.parametrize(
    ("expert", "problem"),
    [
        ("ttts", rs_gym.make_problem(budget=30)),
        ("kg+", make_mixture("benchmark/train", max_alternatives=6, budget=40)),
        ("eb-tci+", make_mixture("mixed", max_alternatives=6, budget=30)),
        ("ckg", rs_gym.make_problem("lattice", lattice=5, budget=4)),
        (lowest_count, make_mixture("benchmark/train", max_alternatives=6, budget=21)),
    ],
)
def test_following_the_expert_plays_the_episodes_of_evaluate(view, expert, problem):
    expected = evaluate(expert, problem, replications=16, seed=2, curve_budgets=[]).opportunity_costs
    assert np.count_nonzero(expected) >= 2
    assert costs_of_following(view(gym.make(ID, problem=problem, expert=expert)), 16) == pytest.approx(expected)


@pytest.mark.parametrize("view", [gym.Wrapper, rs_gym.RankedView])
def test_in_stages_the_expert_is_the_rule_in_stages(view):
    problem = rs_gym.make_problem(budget=50)
    expected = evaluate(in_stages("kg", 4), problem, replications=30, seed=2, curve_budgets=[]).opportunity_costs
    assert np.count_nonzero(expected) >= 2
    assert costs_of_following(view(gym.make(STAGED, problem=problem, stages=4, expert="kg")), 30) == list(expected)


def test_an_expert_that_does_not_fit_is_refused_at_once():
    with pytest.raises(NotApplicable, match="ckg"):
        gym.make(ID, expert="ckg")
    with pytest.raises(InputError, match="Did you mean 'kg"):
        gym.make(ID, expert="kgg")


@pytest.mark.parametrize("keywords", [{}, {"minimize": True}, {"paired": True}, {"distribution": "exponential"}])
def test_the_samples_in_info_are_those_behind_the_mean(keywords):
    env = gym.make(ID, means=[1, 2], initial_samples=2, budget=9, selection="agent", info="sample", **keywords)
    systems = env.unwrapped._episodes.systems[0]
    assert env.reset(seed=0)[1] == {"sample": 0.0}
    total = 2 * systems["average"][1]
    total += sum(env.step(1)[4]["sample"] for _ in range(5))
    assert total == pytest.approx(7 * systems["average"][1])
    assert env.step(1)[4]["sample"] == 0


def test_a_python_belief_shows_its_sample_too():
    env = gym.make(ID, problem="lattice", noise_std=1e-6, info="sample")
    env.reset(seed=0)
    seen, *_, info = env.step(7)
    assert info["sample"] == pytest.approx(seen[7], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "keywords"), [(ID, PADDED | {"reference": "equal"}), (ID, {"top": 2}), (STOPPING, {"budget": 20})]
)
def test_the_keys_can_be_the_same_at_every_step_and_reveal_nothing_early(name, keywords):
    env = gym.make(name, info=ALL, expert="equal", **keywords)
    infos = [env.reset(seed=0)[1]]
    is_over = False
    while not is_over:
        assert np.array_equal(infos[-1]["action_mask"], env.unwrapped.action_masks())
        _, _, is_over, _, info = env.step(0)
        infos.append(info)
    forms = [{key: (type(value), np.shape(value)) for key, value in info.items()} for info in infos]
    assert all(form == forms[-1] for form in forms)
    assert all(np.all(info["best"] == -1) and info["opportunity_cost"] == 0 for info in infos[:-1])
    assert np.all(infos[-1]["best"] >= 0)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("keywords", [PADDED, PADDED | {"max_episode_steps": 7}])
def test_a_vectors_info_equals_gymnasiums_own_behind_a_view(mode, keywords):
    keywords = keywords | {"info": ALL, "expert": "ttts+"}
    native = rs_gym.VectorRankedView(gym.make_vec(ID, 3, autoreset_mode=mode, **keywords))
    plain = gym.vector.SyncVectorEnv([lambda: rs_gym.RankedView(gym.make(ID, **keywords))] * 3, autoreset_mode=mode)
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    native.action_space.seed(0)
    for _ in range(45):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, plain.step(actions), exact=True)
        if mode is AutoresetMode.DISABLED and (mask := ours[2] | ours[3]).any():
            assert data_equivalence(*(env.reset(options={"reset_mask": mask}) for env in (native, plain)), exact=True)


def test_bad_requests_are_refused():
    with pytest.raises(InputError, match="Did you mean 'action_mask'"):
        gym.make(ID, info=["mask"])
    with pytest.raises(InputError, match="many samples"):
        gym.make(STAGED, info=["sample"])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_keeps_its_expert(duplicate):
    env = gym.make(ID, problem="benchmark/train", max_alternatives=5, expert="ttts+")
    env.reset(seed=0)
    twin = duplicate(env)
    assert all(data_equivalence(env.step(0), twin.step(0), exact=True) for _ in range(3))


def test_views_and_vectors_pass_on_masks_and_calls():
    plain = gym.make_vec(ID, 3, "sync", **PADDED)
    plain.reset(seed=1)
    expected = np.stack(plain.call("action_masks"))
    assert not expected.all()
    for view in (rs_gym.RankedView, rs_gym.RowView, rs_gym.ScaleFreeObservation):
        env = view(gym.make(ID, max_episode_steps=9, **PADDED))
        env.reset(seed=1)
        assert np.array_equal(env.action_masks(), expected[0])
    for view in (rs_gym.VectorRankedView, rs_gym.VectorRowView, rs_gym.VectorScaleFreeObservation):
        for mode in ("vector_entry_point", "sync"):
            envs = view(gym.make_vec(ID, 3, mode, **PADDED))
            envs.reset(seed=1)
            assert np.array_equal(envs.action_masks(), expected)
            assert np.array_equal(envs.call("action_masks"), expected)
            for name in ("np_random_seed", "action_space", "is_padded"):
                assert envs.get_attr(name) == plain.get_attr(name)
            assert [each.means for each in envs.call("problem")] == [each.means for each in plain.call("problem")]
    with pytest.raises(InputError, match="rows of one array"):
        gym.make_vec(ID, 3).call("reset")


@pytest.mark.parametrize("problem", ["default", "mixed", "benchmark/train", "lattice", "papers"])
def test_an_unknown_keyword_is_the_type_error_that_torchrl_looks_for(problem):
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(ID, problem=problem, frameskip=1)
