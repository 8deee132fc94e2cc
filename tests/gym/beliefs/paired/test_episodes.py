"""Problems whose alternatives share their scenarios, and the belief that knows it."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import assert_lower, assert_mean, assert_same_bits, play
from rs_baselines import NotApplicable, evaluate, make_policy, policy_names
from rs_gym import Belief, InputError, RankingSelectionEnv, Replay, Simulator, make_problem, suite

SMALL = make_problem(
    means=[0, 0.3, 0.5, 0.2], noise_std=[1, 2, 1, 1], budget=48, paired=True, correlation=0.8, shuffle=True
)


@pytest.mark.parametrize("correlation", [-1, -0.4, 0, 0.6, 0.95])
def test_equal_allocation_has_the_closed_form_of_a_paired_difference(correlation):
    problem = make_problem(means=[0.3, 0], noise_std=[2, 1], budget=20, paired=True, correlation=correlation)
    deviation = np.sqrt((5 - 4 * correlation) / 10)
    result = evaluate("equal", problem, replications=20_000, curve_budgets=[])
    assert_mean(result.opportunity_costs == 0, stats.norm.cdf(0.3 / deviation))


@pytest.mark.parametrize("correlation", [-0.3, 0.7])
def test_every_pair_has_the_stated_correlation(correlation):
    envs = gym.make_vec("RankingSelection-v0", 6000, means=[0] * 4, noise_std=1, paired=True, correlation=correlation)
    covariance = np.cov(np.sqrt(2) * Belief.from_observation(envs.reset(seed=0)[0]).means.T)
    assert covariance == pytest.approx(correlation + (1 - correlation) * np.eye(4), abs=4 * np.sqrt(2 / 6000))


def recorded(table, budget):
    """An environment on this table's rows, and the outputs that it has drawn of each alternative."""
    drawn = [[] for _ in table]

    def simulate(i, rng):
        drawn[i].append(table[i][rng.integers(len(table[i]))])
        return drawn[i][-1]

    source = Simulator(simulate, range(len(table)), means=np.mean(table, axis=1))
    return RankingSelectionEnv(source=source, paired=True, budget=budget, shuffle=False), drawn


@given(st.integers(0, 1000), st.integers(2, 6))
def test_with_equal_counts_the_means_are_the_plain_ones_whatever_the_order(seed, k):
    rng = np.random.default_rng(seed)
    env, drawn = recorded(1e6 + rng.normal(size=(k, 50)) + 5 * rng.normal(size=50), 9 * k)
    env.reset(seed=seed)
    for action in rng.permutation(np.repeat(np.arange(k), 7)):
        seen = env.step(action)[0]
    assert Belief.from_observation(seen).means == pytest.approx(np.mean(drawn, axis=1), abs=1e-8)


@pytest.mark.parametrize("slope", [1, 0.5, 0, -0.8])
def test_unequal_counts_get_the_regression_estimate_and_its_variance(slope):
    rng = np.random.default_rng(0)
    scenario = 3 * rng.normal(size=100_000)
    env, drawn = recorded([5 + scenario, slope * scenario + rng.normal(size=100_000)], 2600)
    env.reset(seed=0)
    for action in [0] * 1998 + [1] * 598:
        belief = Belief.from_observation(env.step(action)[0])
    long, short = map(np.array, drawn)
    line = stats.linregress(long[:600], short)
    assert belief.means == pytest.approx([long.mean(), line.intercept + line.slope * long.mean()], abs=0.003)
    assert belief.variances.sum() == pytest.approx(1 / 600 + (1 - slope) ** 2 * 9 / 2000, rel=0.15)


def test_unequal_counts_do_not_throw_the_gain_away():
    problem = make_problem(means=[0.1, 0], noise_std=1, budget=90, paired=True, correlation=0.99)
    result = evaluate("static:fractions=[2,1]", problem, replications=3000, curve_budgets=[])
    # Plain means would be right about 78% of the time, and the 30 shared scenarios alone 99.99%.
    assert result.pcs_interval[0] > 0.995


def test_a_replay_draws_whole_rows_and_a_simulator_gets_one_generator_for_each_replication():
    rows = np.random.default_rng(0).normal(0, 100, 30)
    noisy = Simulator(lambda shift, rng: shift + 100 * rng.normal(), [0, 0.01], means=[0, 0.01])
    for source in (Replay({"a": rows, "b": rows + 0.01}), noisy):
        paired, alone = (
            evaluate("kg", make_problem(source=source, budget=12, paired=p), replications=100) for p in (True, False)
        )
        assert (paired.pcs, alone.pcs < 0.7) == (1, True)
    mixed = [make_problem(source=Replay({"a": rows, "b": other}), paired=True) for other in (rows, rows[::-1])]
    assert mixed[0].fingerprint() != mixed[1].fingerprint()
    assert mixed[0].replace(paired=False).fingerprint() == mixed[1].replace(paired=False).fingerprint()


def test_simopts_streams_stay_apart_and_in_step():
    from simopt.models.sscont import SSCont

    from rs_gym.simulators.simopt import SimOptModel

    model = SimOptModel(SSCont, {"avg_order_costs": 1, "avg_holding_costs": 1, "avg_backorder_costs": 1})
    # The two designs place different numbers of orders, so one shared stream would fall out of step.
    costs = [[model({"s": s, "S": 2000}, np.random.default_rng(r)) for r in range(40)] for s in (1000, 1300)]
    assert np.corrcoef(costs)[0, 1] > 0.7


def test_the_environments_keep_their_contracts():
    check_env(gym.make("RankingSelection-v0", paired=True).unwrapped, skip_render_check=True)
    envs = [gym.make_vec("RankingSelection-v0", 3, problem=SMALL, vectorization_mode=mode) for mode in (None, "sync")]
    assert np.array_equal(envs[0].reset(seed=1)[0], envs[1].reset(seed=1)[0])
    for actions in np.random.default_rng(0).integers(4, size=(90, 3)):
        assert np.array_equal(envs[0].step(actions)[0], envs[1].step(actions)[0])
    env = RankingSelectionEnv(SMALL)
    env.reset(seed=0)
    assert np.array_equal(pickle.loads(pickle.dumps(env)).step(1)[0], env.step(1)[0])
    for still in (SMALL.replace(correlation=1, noise_std=1), SMALL.replace(noise_std=0)):
        env = RankingSelectionEnv(still)
        assert all(map(env.observation_space.contains, play(env)[0]))


@pytest.mark.parametrize("name", policy_names())
def test_every_rule_runs_on_it_unchanged_or_says_why_not(name):
    problem = SMALL.replace(selection="agent", shuffle=not make_policy(name).spec.uses_order)
    try:
        policy = make_policy(name, problem=problem, seed=3)
    except NotApplicable:
        of_several_outputs = ("ege", "mocba", "ocba-co", "score", "tt-rates")
        unfit = ("ckg", "dp", "efg", "fbkt", "glynn-juneja-oracle", "rollout", "two-phase", *of_several_outputs)
        assert name.rstrip("+") in (*unfit, "ckg-lookahead")
        return
    served = type("Served", (), {"predict": staticmethod(policy.predict)})()
    first, second = (evaluate(each, problem, replications=12, seed=3, curve_budgets=[]) for each in (name, served))
    assert np.array_equal(first.allocation, second.allocation)
    assert np.array_equal(first.opportunity_costs, second.opportunity_costs)


def test_workers_and_the_unit_change_nothing():
    assert_same_bits(*(evaluate("kg+", SMALL, replications=5000, workers=n) for n in (1, 3)))
    tiny = SMALL.replace(means=2.0**-30 * np.array(SMALL.means), noise_std=2.0**-30 * np.array(SMALL.noise_std))
    assert evaluate("ocba-d", tiny).allocation == pytest.approx(evaluate("ocba-d", SMALL).allocation)


def test_the_suite_spans_the_correlations_and_pairing_pays():
    problems = [make_problem(name) for name in suite("paired")]
    assert len(problems) >= 8
    assert all(problem.paired for problem in problems)
    assert sorted(problem.correlation for problem in problems if problem.source is None) == [-0.4, 0, 0.3, 0.9]
    grid = make_problem("inventory/grid", budget=400)
    assert_lower(*(evaluate("kg+", grid.replace(paired=p), replications=400, curve_budgets=[]) for p in (True, False)))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"correlation": 0.5}, "needs paired=True"),
        ({"paired": True, "correlation": -0.5}, "between -0.11"),
        ({"paired": True, "known_variance": True}, "known_variance=False"),
        ({"paired": True, "distribution": "bernoulli"}, "give a source"),
        ({"paired": True, "source": Replay({"a": [1, 2, 3], "b": [1, 2]})}, "'b' has no replication 3"),
        ({"paired": True, "source": Replay({"a": [0, 1], "b": [0, 1]}, {"a": 5, "b": 6})}, "each scenario gave"),
        ({"paired": True, "num_alternatives": 20_000, "budget": 10**5}, "8.0 GB"),
    ],
)
def test_what_cannot_be_paired_is_refused(keywords, message):
    with pytest.raises(InputError, match=message):
        evaluate("equal", make_problem(**keywords))
