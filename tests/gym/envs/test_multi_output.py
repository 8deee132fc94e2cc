import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats
from stable_baselines3.common.env_checker import check_env as check_sb3

import rs_gym
from helpers import assert_mean, play
from rs_baselines import evaluate
from rs_gym import Belief, InputError, NormalOutputs, OutputTable, make_problem

NAME = "RankingSelectionMultiOutput-v0"
RUNS = {"cost": [[1, 1, 1], [2, 2, 2], [3, 3, np.nan]], "wait": [[9, 30, 6], [2, 4, 3], [1, 2, 99]]}
ASKED = {"objective": "cost", "minimize": True, "constraints": ["wait <= 5", "P(wait > 20) <= 0.1"]}


@pytest.mark.parametrize("problem", ["mixed/constrained", *rs_gym.suite("constrained"), *rs_gym.suite("pareto")])
def test_the_checkers_mind_only_that_the_observation_has_rows(problem):
    with warnings.catch_warnings(action="error"):
        check_env(gym.make(NAME, problem=problem).unwrapped, skip_render_check=True)
        warnings.filterwarnings("ignore", message=".*unconventional shape")
        check_sb3(gym.make(NAME, problem=problem))


def test_a_table_gives_exact_truths_from_its_whole_runs():
    source = make_problem(source=OutputTable(RUNS), **ASKED).source
    assert source.means.tolist() == [1, 2, 3]
    assert source.further_means == pytest.approx(np.array([[-10, 0.1 - 1 / 3], [2, 0.1], [3.5, 0.1]]))


def test_the_observation_has_each_outputs_belief_with_larger_as_better():
    env = gym.make(NAME, problem="default", source=OutputTable(RUNS), budget=3000, shuffle=False, **ASKED)
    observations, rewards, info = play(env)
    belief = Belief.from_observation(observations[-1])
    assert belief.counts.tolist() == [[1000] * 3] * 3
    assert (belief.means[0].tolist(), belief.noise_variances[0].max()) == ([-1, -2, -3], 1e-29)
    assert belief.noise_variances[1] == pytest.approx([114, 2 / 3, 1 / 4], rel=0.15)
    assert np.abs((belief.means[1] - [-10, 2, 3.5]) * belief.precisions[1] ** 0.5).max() < 4
    assert belief.noise_variances[2, 1] == pytest.approx(belief.noise_variances[2, 0] / 1000)  # It borrows.
    assert (rewards.sum(), info["selected"].tolist(), info["best"].tolist()) == (0, *[[False, True, False]] * 2)


def test_normal_outputs_have_their_means_correlation_and_chances():
    outputs = NormalOutputs({"a": [1, 2], "b": [0, 1]}, {"a": 2, "b": [1, 3]}, correlation=0.6)
    problem = make_problem(source=outputs, objective={"a": 1, "b": -2}, constraints="P(b > 2) <= 0.2", shuffle=False)
    assert problem.source.further_means[:, 0] == pytest.approx(0.2 - stats.norm.sf([2, 1 / 3]))

    seen = gym.make(NAME, problem=problem, budget=40_000, initial_samples=20_000).reset(seed=0)[0]
    belief = Belief.from_observation(seen)
    truths = np.array([[1, 0], problem.source.further_means[:, 0]])
    assert np.abs((belief.means - truths) * belief.precisions**0.5).max() < 4
    assert belief.noise_variances[0] == pytest.approx([4 + 4 - 4 * 0.6 * 2, 4 + 36 - 4 * 0.6 * 6], rel=0.04)


def test_paired_runs_of_a_table_share_their_scenarios():
    table = OutputTable({"a": [np.arange(50.0), np.arange(1.0, 51)], "b": np.zeros((2, 50))})
    for paired in (True, False):
        env = gym.make(NAME, problem="default", source=table, objective="a", constraints="b <= 1", paired=paired)
        means = Belief.from_observation(env.reset(seed=0)[0]).means[0]
        assert (abs(means[0] - means[1]) == 1) == paired


@pytest.mark.parametrize("view", [None, "Ranked", "Row"])
def test_the_vector_form_has_the_single_ones_bits(view):
    keywords = {"problem": "mixed/pareto", "max_alternatives": 6, "budget": 14, "info": ["outcome"]}
    wrappers = [getattr(rs_gym, f"{view}View")] if view else []
    ours = gym.make_vec(NAME, 3, **keywords)
    ours = getattr(rs_gym, f"Vector{view}View")(ours) if view else ours
    theirs = gym.make_vec(NAME, 3, "sync", wrappers=wrappers, **keywords)
    assert np.array_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    for actions in np.random.default_rng(0).integers(6, size=(25, 3)):
        mine, others = ours.step(actions), theirs.step(actions)
        assert all(np.array_equal(*pair) for pair in zip(mine[:4], others[:4], strict=True))
        assert ours.observation_space.contains(mine[0])


def test_the_rows_are_free_of_each_outputs_scale():
    def rows(scale):
        outputs = NormalOutputs({"a": scale * np.arange(4), "b": np.arange(4) / scale}, {"a": scale, "b": 1 / scale})
        env = gym.make(NAME, problem="default", source=outputs, objective="a", constraints=f"b <= {1.5 / scale}")
        return play(rs_gym.RowView(env))[0]

    assert rows(1024.0) == pytest.approx(rows(1.0), abs=1e-5)


def test_a_copy_goes_on_by_itself():
    env = gym.make(NAME, problem="constrained/line", budget=24).unwrapped
    env.reset(seed=0)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    first = env._observation()
    steps = [env.step(6), env.step(5)]
    env.reset(seed=1)
    for each in copies:
        assert np.array_equal(each._observation(), first)
        again = [each.step(6), each.step(5)]
        assert (again[1][0].tolist(), again[1][1]) == (steps[1][0].tolist(), steps[1][1])


def test_following_the_expert_plays_evaluates_episodes():
    env = gym.make(NAME, problem="constrained/line", budget=60, expert="tt-rates+")
    costs = []
    for seed in (4, None, None):
        info = env.reset(seed=seed)[1]
        while "opportunity_cost" not in info:
            info = env.step(info["expert"])[4]
        costs.append(info["opportunity_cost"])
    assert costs == evaluate("tt-rates+", env.unwrapped.problem, replications=3, seed=4).opportunity_costs.tolist()


def test_the_posterior_reward_is_near_the_chance_of_being_right():
    outputs = NormalOutputs({"a": [0, 1], "b": [9, 0.0]}, {"a": 0, "b": 1})
    env = gym.make(
        NAME, problem="default", source=outputs, objective="a", constraints="b >= 0", budget=20, reward="posterior_pcs"
    )
    misses = []
    for seed in range(40):
        observations, rewards, info = play(env, seed=seed)
        belief = Belief.from_observation(observations[-1])
        better = belief.means[0].argmax()
        feasibility = stats.norm.cdf(belief.means[1, better] * belief.precisions[1, better] ** 0.5)
        assert info["selected"][better] == (feasibility >= 0.8)
        misses.append(rewards.sum() - (feasibility if feasibility >= 0.8 else 1 - feasibility))
    assert_mean(misses, 0)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: make_problem(source=OutputTable(RUNS)), "Say what is asked"),
        (lambda: make_problem(objective="a", constraints="b <= 1"), "needs outputs with names"),
        (lambda: make_problem("constrained/line", constraints="lode <= 1"), "load"),
        (lambda: make_problem("constrained/line", top=2), "top cannot be combined"),
        (lambda: make_problem("constrained/line", selection="agent"), "posterior_mean"),
        (lambda: make_problem("constrained/line", paired=True), "no scenarios"),
        (lambda: make_problem(source=OutputTable(RUNS), paired=True, **ASKED), "every scenario"),
        (lambda: OutputTable({"a": [[1, 2], [3]]}), "rectangle"),
        (lambda: gym.make(NAME, problem="pareto"), "differ in their numbers"),
        (lambda: rs_gym.ScaleFreeObservation(gym.make(NAME)), "RowView"),
    ],
)
def test_what_does_not_fit_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
