import copy
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import frozen_benchmark
from helpers import ROOT, assert_mean, play
from rs_baselines import evaluate
from rs_gym import Belief, InputError, make_mixture, make_problem, suite
from rs_gym.engine.instance import draw_run
from rs_gym.engine.jit import jit
from rs_gym.episodes.compiled import Episodes
from rs_gym.problems.benchmark.drawing import problems_word

ID = "RankingSelection-v0"
FORMULAS = suite("benchmark/train")
MODELS = suite("benchmark/transfer")
FROZEN = json.loads((ROOT / "tests/samples/benchmark-v1.json").read_text())


@jit
def _outputs(worlds, data, systems, count):
    return np.array([[draw_run(worlds[0], data, systems, i, n) for n in range(count)] for i in range(len(systems))])


def outputs_of(problem, count):
    """Shape (designs, count), in the problem's own order."""
    episodes = Episodes(problem.replace(shuffle=False), 1)
    episodes.begin(np.zeros(1, int))
    return _outputs(episodes.model.worlds, episodes.model.data, episodes.systems[0], count)


def some_problems(family, count=6):
    return [make_mixture(family).problem(2, replication) for replication in range(count)]


@pytest.mark.parametrize("family", frozen_benchmark.FAMILIES)
def test_the_generators_are_frozen(family):
    assert frozen_benchmark.summary_of(family) == pytest.approx(FROZEN[family], rel=1e-7)


@pytest.mark.parametrize("family", FORMULAS + MODELS)
def test_outputs_have_the_stated_means_and_deviations(family):
    for problem in some_problems(family, 3):
        outputs = outputs_of(problem, 30_000)[:4]
        for design, own in enumerate(outputs):
            assert_mean(own, problem.means[design])
            if problem.noise_std is not None and "skewed" not in family:  # Their squares are too wild to average.
                assert_mean((own - problem.means[design]) ** 2, problem.noise_std[design] ** 2)


def test_the_families_are_what_their_names_say():
    def each(name, figure):
        return np.array([figure(outputs_of(problem, 4000)) for problem in some_problems(f"benchmark/train/{name}")])

    def skews(outputs):
        return stats.skew(outputs, axis=1)

    def correlations(outputs):
        return np.corrcoef(outputs)[np.triu_indices(len(outputs), 1)]

    assert each("skewed-up", lambda outputs: skews(outputs).min()).min() > 0.7
    assert each("skewed-down", lambda outputs: skews(outputs).max()).max() < -0.7
    assert each("rare-gains", lambda outputs: skews(outputs).max()).min() > 1.5
    assert each("rare-losses", lambda outputs: skews(outputs).min()).max() < -1.5
    assert each("zero-or-one", lambda outputs: set(outputs.ravel()) == {0, 1}).all()
    assert each("mostly-zero", lambda outputs: stats.mode(outputs.ravel()).count / outputs.size).min() > 0.4
    assert each("unequal-noise", lambda outputs: np.ptp(np.log(outputs.std(axis=1)))).mean() > 1
    assert each("estimated-variances", lambda outputs: np.abs(correlations(outputs)).max()).max() < 0.08
    assert each("shared-scenarios", lambda outputs: correlations(outputs).min()).min() > 0.1
    assert each("odd-one-out", lambda outputs: np.abs(correlations(outputs)).min()).max() < 0.05
    assert each("odd-one-out", lambda outputs: correlations(outputs).max()).min() > 0.6


@pytest.mark.parametrize("family", FORMULAS + MODELS)
def test_problems_are_neither_trivial_nor_hopeless_and_none_dominates(family):
    problems = some_problems(family, 12)
    results = [evaluate("equal", problem, replications=200, curve_budgets=[], workers=1) for problem in problems]
    assert all(0.05 < result.pcs < 0.9 for result in results)
    costs = np.array([result.opportunity_cost for result in results])
    assert 0.15 < np.median(costs) < 0.7
    assert costs.max() < costs.sum() / 3


@given(
    st.lists(st.tuples(st.integers(0, 21), st.integers(0, 2**63 - 1), st.integers(0, 2**40)), min_size=4, max_size=4)
)
def test_no_seeds_give_two_splits_the_same_word(places):
    assert [problems_word(split, *place) % 4 for split, place in enumerate(places)] == [0, 1, 2, 3]


def test_the_same_seed_gives_each_split_other_problems_and_other_noise():
    noises = []
    units = set()
    for split in ("train", "validation", "test"):
        mixture = make_mixture(f"benchmark/{split}/estimated-variances")
        units |= set(mixture.generator.draw(0, range(3000)).cost_units)
        noises.append(outputs_of(mixture.problem(0, 0), 3000)[0])
    assert len(units) == 9000
    assert np.abs(np.corrcoef(noises)[np.triu_indices(3, 1)]).max() < 4 / 3000**0.5


@pytest.mark.parametrize("keywords", [{}, {"dense": True, "reward": "posterior_opportunity_cost"}, {"top": 2}])
@pytest.mark.parametrize("split", ["train", "transfer"])
def test_an_episode_is_that_of_the_problem_that_it_drew(split, keywords):
    env = gym.make(ID, problem=f"benchmark/{split}", max_alternatives=6, **keywords)
    for replication in range(12):
        seen = env.reset(seed=3, options={"replication": replication})[0]
        problem = env.unwrapped.problem
        family = make_mixture(problem.name, max_alternatives=6, **keywords)
        assert family.problem(3, replication).means == problem.means
        own = gym.make(ID, problem=problem)
        expected = own.reset(seed=3, options={"replication": replication})[0]
        for step in range(min(problem.budget - problem.initial_stage, 400)):
            assert np.array_equal(seen, Belief.from_observation(expected).padded(6).to_observation())
            seen, *rest = env.step(step % 6)
            expected, *expected_rest = own.step(step % 6 % problem.num_alternatives)
            assert data_equivalence(rest, expected_rest, exact=True)


def test_a_cost_is_in_the_problems_own_unit():
    env = gym.make(ID, problem="benchmark/train/near-ties")
    dense = gym.make(ID, problem="benchmark/train/known-variances", reward="posterior_opportunity_cost")
    costs = []
    for seed in range(20):
        _, rewards, info = play(env, seed=seed)
        gaps = max(env.unwrapped.problem.means) - np.array(env.unwrapped.problem.means)
        assert np.isclose(gaps / env.unwrapped.problem.cost_unit, -rewards[-1]).any()
        costs.append(info["opportunity_cost"])
        assert 0.01 < -play(dense, seed=seed)[1][-1] < 10
    assert max(costs) > 0


def test_the_checker_passes_and_the_vector_form_equals_gymnasiums_own():
    keywords = {"problem": "benchmark/train", "max_alternatives": 5, "budget": 15}
    check_env(gym.make(ID, **keywords).unwrapped, skip_render_check=True)
    native = gym.make_vec(ID, 3, **keywords)
    plain = gym.make_vec(ID, 3, "sync", **keywords)
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    names = set()
    for actions in np.random.default_rng(0).integers(5, size=(200, 3)):
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)
        assert np.array_equal(native.unwrapped.action_masks(), plain.call("action_masks"))
        names |= {problem.name for problem in native.unwrapped.problems}
    assert names == set(FORMULAS) - {"benchmark/train/hundreds"}


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_the_same_state(duplicate):
    env = gym.make(ID, problem="benchmark/train/odd-one-out", reference="kg")
    env.reset(seed=1)
    twin = duplicate(env)
    assert all(np.array_equal(env.step(action)[0], twin.step(action)[0]) for action in (0, 1, 0))
    assert np.array_equal(play(env)[1], play(twin)[1])


def test_keywords_narrow_it():
    ten = make_mixture("benchmark/train", num_alternatives=10, budget=200, paired=False, known_variance=False)
    problems = [ten.problem(0, replication) for replication in range(60)]
    assert {(each.num_alternatives, each.budget, each.paired, each.known_variance) for each in problems} == {
        (10, 200, False, False)
    }
    assert (ten.max_alternatives, ten.is_padded, make_mixture("benchmark/train").max_alternatives) == (10, False, 300)
    assert ten.fingerprint() != make_mixture("benchmark/train").fingerprint()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"problem": "benchmark/tset"}, "Did you mean 'benchmark/test'"),
        ({"problem": "benchmark/train", "means": [1, 2]}, "draws it"),
        ({"problem": "benchmark/train/hundreds", "max_alternatives": 40}, "100 designs or more"),
        ({"problem": "benchmark/train", "budget": 5}, "No family"),
        ({"problem": "benchmark/transfer", "budget": 500}, "fits it to each model"),
    ],
)
def test_bad_input_names_the_fix(keywords, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **keywords)
    with pytest.raises(InputError, match="stands for many problems"):
        make_problem("benchmark/test")
