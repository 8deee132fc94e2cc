"""A run may give several outputs. No source of ours does yet, so these tests bring one."""

import numpy as np
import pytest
from scipy import stats

from helpers import assert_mean
from rs_baselines import evaluate
from rs_gym import Aim, BeliefModel, InputError, Marginals, NormalPosterior, make_problem
from rs_gym.engine import variates
from rs_gym.engine.jit import jit
from rs_gym.episodes.making import make_episodes
from rs_gym.sources import Source

MEANS = np.array([[1.0, 4.0, -1.0], [2.0, 5.5, -2.0], [3.0, 7.0, -3.0]])


@jit
def one_output(system, number, data, output):
    return data[3 * system.index + output] + variates.normal(variates.child(variates.child(system.key, number), output))


@jit
def first_output(system, number, data):
    return one_output(system, number, data, 0)


@jit
def all_outputs(system, number, data, out):
    for output in range(3):
        out[output] = one_output(system, number, data, output)


class OneOutput(Source):
    name = "three designs"
    labels = ("a", "b", "c")
    means = MEANS[:, 0]

    def sampler(self):
        return first_output, MEANS.ravel()

    def fingerprint(self):
        return self.name


class ThreeOutputs(OneOutput):
    further_means = MEANS[:, 1:]

    def sampler_of_all(self):
        return all_outputs


class SecondBelowFive(Aim):
    def select(self, posterior):
        return posterior.outputs[1].means < 5

    def loss(self, truths, selection):
        return ((truths[:, :, 1] < 5) != selection).sum(axis=1)


class Notebook(BeliefModel):
    def start(self, problem):
        return [[], [], []]

    def update(self, state, design, scenario, outputs):
        state[design].append(outputs)

    def marginals(self, state):
        return Marginals(np.zeros(3), np.ones(3), np.ones(3))

    def posterior(self, state):
        posterior = NormalPosterior(np.zeros(3), 1)
        posterior.runs = state
        return posterior


def after_some_steps(**keywords):
    episodes = make_episodes(make_problem(source=ThreeOutputs(), budget=20, minimize=True, **keywords), 1)
    for replication in (4, 5):  # The second shows that nothing is left of the first.
        episodes.replications[0] = replication
        episodes.begin(np.zeros(1, int))
        for action in (0, 2, 2, 1, 2):
            episodes.step_one(action)
    return episodes


def test_the_compiled_belief_holds_the_moments_of_the_runs_that_a_python_one_is_given():
    runs = [np.array(own) for own in after_some_steps(belief=Notebook()).posterior(0).runs]
    episodes = after_some_steps()
    posterior = episodes.posterior(0)
    for output, own in enumerate(posterior.outputs):
        assert own.means == pytest.approx([each[:, output].mean() for each in runs])
        assert own.variances == pytest.approx([stats.sem(each[:, output]) ** 2 for each in runs])
    assert posterior.draws(7, np.random.default_rng(0)).shape == (7, 3, 3)
    assert episodes.truths(0).tolist() == (MEANS * [-1, 1, 1])[episodes.systems["index"][0]].tolist()


def test_further_outputs_change_nothing_about_the_first():
    one, three = (evaluate("kg", make_problem(source=each(), budget=12)) for each in (OneOutput, ThreeOutputs))
    assert one.opportunity_costs.any()
    assert np.array_equal(one.opportunity_costs, three.opportunity_costs)


def test_an_aim_on_the_second_output_has_its_closed_form():
    problem = make_problem(source=ThreeOutputs(), budget=12, aim=SecondBelowFive())
    result = evaluate("equal", problem, replications=1500, curve_budgets=[])
    assert_mean(result.opportunity_costs, stats.norm.sf(np.abs(MEANS[:, 1] - 5) * 2).sum())


def test_a_belief_for_one_output_refuses_several():
    with pytest.raises(InputError, match="follows one output"):
        make_problem(source=ThreeOutputs(), paired=True)
