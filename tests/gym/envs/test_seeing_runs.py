"""Agents that see their runs, and agents that name the best m."""

import gymnasium as gym
import numpy as np
import pytest

from helpers import play
from rs_baselines import as_policy, evaluate, select
from rs_gym import Belief, InputError, RunsView, VectorRunsView, action_for, make_problem

ID = "RankingSelection-v0"
SMALL = {"means": [0.0, 0.3, 0.6, 0.9], "known_variance": False, "initial_samples": 3, "budget": 24}


@pytest.mark.parametrize("keywords", [SMALL, SMALL | {"minimize": True}, {"problem": "benchmark/train/skewed-up"}])
@pytest.mark.parametrize("name", [ID, "RankingSelectionStaged-v0"])
def test_the_runs_are_all_that_the_observation_was_made_of(name, keywords):
    env = gym.make(name, info=["runs"], **keywords)
    env.action_space.seed(0)
    for episode in range(2):
        seen, info = env.reset(seed=None if episode else 0)
        for _ in range(5):
            runs = info["runs"]
            shown = Belief.from_observation(seen).first(runs.num_designs)
            assert runs.counts.tolist() == shown.counts.tolist()
            assert runs.means[:, 0] == pytest.approx(shown.means)
            assert runs.variances[:, 0] == pytest.approx(shown.noise_variances)
            seen, *_, info = env.step(env.action_space.sample())


def test_paired_runs_come_with_their_scenarios():
    env = gym.make(ID, info=["runs"], paired=True, correlation=0.999, **SMALL)
    runs = env.reset(seed=0)[1]["runs"]
    table = env.unwrapped.outputs_so_far(4)
    assert np.array_equal(table[runs.designs, runs.scenarios], runs.outputs[:, 0])
    assert np.isnan(table[:, 3]).all()
    assert np.ptp(table[0, :3] - table[1, :3]) < 0.2 * np.ptp(table[0, :3])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_view_is_the_single_ones_through_resets(mode):
    ours = VectorRunsView(gym.make_vec(ID, 2, autoreset_mode=mode, **SMALL), 10)
    singles = gym.vector.SyncVectorEnv([lambda: RunsView(gym.make(ID, **SMALL), 10)] * 2, autoreset_mode=mode)
    assert np.array_equal(ours.reset(seed=0)[0], singles.reset(seed=0)[0])
    for step in range(30):
        (mine, *_, info), (theirs, *_, other) = (env.step(np.array([step % 4, 1])) for env in (ours, singles))
        assert np.array_equal(mine, theirs)
        assert mine in ours.observation_space
        assert np.array_equal(list(info.get("final_obs", [])), list(other.get("final_obs", [])))


def highest_single_run(seen, runs):
    return runs.designs[runs.outputs[:, 0].argmax()]


def test_evaluate_and_select_pass_the_runs_to_a_function_that_asks_for_them():
    env = gym.make(ID, info=["runs"], shuffle=False, **SMALL)
    counts = []
    for episode in range(3):
        seen, info = env.reset(seed=None if episode else 0)
        for _ in range(12):
            seen, *_, info = env.step(highest_single_run(seen, info["runs"]))
        counts.append(info["runs"].counts)
    result = evaluate(highest_single_run, make_problem(shuffle=False, **SMALL), replications=3)
    assert 24 * result.allocation == pytest.approx(np.mean(counts, axis=0))

    def simulate(design, rng):
        return rng.normal(*design)

    choice = select(simulate, [(5, 0.1), (0, 1000)], 40, policy=highest_single_run, initial_samples=10)
    assert choice.counts.tolist() == [10, 30]


def test_an_agent_names_the_best_m_one_by_one_and_a_repeated_name_stands_for_the_highest_of_the_rest():
    env = gym.make(ID, means=[0, 10, 20, 40], noise_std=0.1, budget=8, top=2, selection="agent", shuffle=False)
    for names, selected, cost in [((3, 2), [3, 2], 0), ((0, 1), [1, 0], 50), ((0, 0), [3, 0], 20)]:
        actions = iter([0, 1, 2, 3, *names])
        _, rewards, info = play(env, lambda seen, actions=actions: next(actions))
        assert (info["selected"].tolist(), rewards[-1], len(rewards)) == (selected, -cost, 6)


def test_a_stage_names_the_best_m_by_its_highest_numbers():
    keywords = {"means": [0, 10, 20, 40], "budget": 8, "top": 2, "selection": "agent", "shuffle": False}
    info = play(gym.make("RankingSelectionStaged-v0", stages=2, **keywords), lambda seen: action_for([3, 1, 2, 1]))[2]
    assert (info["selected"].tolist(), info["opportunity_cost"]) == ([2, 0], 40)
    with pytest.raises(InputError, match="cannot name several"):
        gym.make("RankingSelectionStopping-v0", sampling_cost=0.1, **keywords)


def test_an_agents_own_best_m_count_in_evaluate_and_show_in_select():
    contrary = as_policy(lambda batch: np.tile([1.0, 2.0, 0.0, -1.0], (len(batch), 1)), view="raw", selects=True)
    by_means = as_policy(lambda batch: batch[:, :4], view="raw", selects=True)
    problem = make_problem(means=[0, 10, 20, 40], noise_std=0.1, budget=8, top=2, shuffle=False)
    for given in (problem, [problem], problem.replace(selection="agent"), [problem.replace(selection="agent")]):
        assert evaluate(by_means, given, replications=4).opportunity_cost == 0
        assert evaluate(contrary, given, replications=4).opportunity_cost == 10  # Design 1, and then the highest.
    picks = select(lambda mean, rng: rng.normal(mean), [0, 10, 20, 40], 24, top=2, policy=contrary).picks
    assert (picks.by_policy, picks.others) == (3, (1,))
