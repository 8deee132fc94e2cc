import numpy as np
import pytest

from helpers import assert_mean
from rs_gym import make_problem, suite
from rs_gym.simulators.long_flow_line import DESIGNS


def test_the_suite_large_and_the_flow_lines_exact_rates():
    assert sorted(make_problem(name).num_alternatives for name in suite("large")) == [1000, 1000, 3249, 10_000, 10_000]
    rates = np.sort(make_problem("large/flow-line").means)[::-1]
    assert rates[0] == rates[1]
    assert rates[1:3] == pytest.approx([5.77612, 5.77149], abs=5e-6)


@pytest.mark.parametrize("design", [(6, 7, 7, 12, 8), (9, 3, 8, 1, 19), (4, 12, 4, 18, 2)])
def test_the_flow_lines_outputs_are_those_of_the_usual_model(design):
    from rs_gym.engine.records import SYSTEM

    rng, runs, (*rates, second_room, third_room) = np.random.default_rng(0), 2000, design
    leaves = np.zeros((1070, 4, runs))
    for job in range(20, 1070):
        arrived = 0
        for station, room in enumerate((second_room, third_room, 1)):
            done = np.maximum(arrived, leaves[job - 1, station]) + rng.exponential(1 / rates[station], runs)
            arrived = leaves[job, station] = np.maximum(done, leaves[job - room, station + 1])
    usual = 50 / (leaves[-1, 2] - leaves[-51, 2])

    source, system = make_problem("large/flow-line").source, np.zeros(1, SYSTEM)
    (sample, data), system["index"] = source.sampler(), DESIGNS.index(design)
    ours = np.array([sample(system[0], number, data) for number in range(runs)])
    assert_mean(ours - usual, 0)
    assert_mean((ours - ours.mean()) ** 2 - (usual - usual.mean()) ** 2, 0)
    assert_mean(1 / ours, 1 / source.means[DESIGNS.index(design)])
