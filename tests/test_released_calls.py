"""Released functions whose work has moved into the parts still take their old arguments, at their old paths."""

import pickle

import numpy as np
import pytest
from scipy import stats

import rs_gym
from rs_baselines import evaluate, make_policy
from rs_baselines.evaluation.loop import near_misses, play, score
from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.selection.outputs import Outputs
from rs_baselines.selection.paired_posterior import PairedPosterior
from rs_baselines.selection.posterior import BetaPosterior, Posterior, ResampledPosterior, posterior_of
from rs_gym.compiled import episode
from rs_gym.compiled.batch import score_rows
from rs_gym.compiled.best_few import score_sets
from rs_gym.episodes import Episodes
from rs_gym.posterior import assess_beliefs

ROWS = np.arange(6)


@pytest.mark.parametrize("top", [1, 3])
def test_the_loop_and_its_scores(top):
    problem = rs_gym.make_problem(top=top, budget=20)
    policy = make_policy("kg-m", problem=problem)
    episodes = Episodes(problem, 6)
    records = (episodes.systems, episodes.arms, episodes.runs)
    outcomes = Outcomes.empty(6, 1, 10)
    stretch = (3, 3, 0, np.array([20]))
    play(policy.address, policy.params, False, *episodes.model, *records, episodes.states, *stretch, *outcomes)
    costs = evaluate(policy, problem, replications=6, seed=3).opportunity_costs
    assert outcomes.costs[:, 0].tolist() == costs.tolist()

    place = (*records, ROWS, np.full(6, 3), ROWS)
    selected, _, scored = score_rows(*place, np.full(6, -1)) if top == 1 else score_sets(*place)
    assert scored.tolist() == costs.tolist()
    assert near_misses(*records, selected).tolist() == outcomes.near_misses[:, 0].tolist()
    if top == 1:
        assert score(episodes.systems[0], episodes.arms[0], selected[0]) == (costs[0], outcomes.on_best[0, 0])


def test_an_independent_episode_begins_as_the_environments_does():
    ours, theirs = (Episodes(rs_gym.make_problem(initial_samples=2), 1) for _ in range(2))
    worlds, template, data = ours.model
    episode.begin(worlds[0], template, data, ours.systems[0], ours.arms[0], ours.runs[0], 0, 0)
    theirs.begin(ROWS[:1])
    assert ours.arms["mean"].tolist() == theirs.arms["mean"].tolist() != [[0] * 10]


@pytest.mark.parametrize(
    ("keywords", "selected", "pcs"),
    [({}, [0], 1 / 3), ({"top": 2}, [[0, 1]], 1 / 3), ({"distribution": "bernoulli"}, [1], 1 / 3)],
)
def test_beliefs_are_assessed(keywords, selected, pcs):
    env = rs_gym.RankingSelectionEnv(num_alternatives=3, **keywords)
    belief = rs_gym.Belief.from_observation(env.reset(seed=0)[0][None])
    assert assess_beliefs(env.problem, belief, np.array(selected))[0] == pytest.approx([pcs], abs=1e-4)


def test_a_posterior_takes_its_selection():
    columns = [np.array([1.0, 0, 1, 1, 1, 0]), np.array([0.0, 0, 1, 0, 1, 0])]
    outputs = Outputs.of(np.repeat([0, 1], 6), np.concatenate(columns), np.ones(12), 2)
    student = Posterior(np.array([1.0, 0.0]), np.array([1.0, 1e-6]), np.full(2, 6.0), 1)
    assert student.pcs == pytest.approx(stats.t.cdf(-1, 5), abs=1e-4)
    assert posterior_of(outputs, 1).pcs == BetaPosterior(outputs, 1).pcs < 0.3
    assert ResampledPosterior(outputs, 0).pcs > 0.6
    paired_t = stats.ttest_rel(*columns, alternative="less").pvalue
    assert PairedPosterior(columns, 0, np.ones(2)).pcs == pytest.approx(paired_t, abs=0.015)


def test_a_pickle_finds_a_class_at_its_released_path():
    assert pickle.loads(b"crs_gym.views\nRankedView\n.") is rs_gym.RankedView
    assert rs_gym.problem.Problem is rs_gym.Problem
