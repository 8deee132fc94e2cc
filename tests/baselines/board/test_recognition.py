"""An output folder knows a policy by what it does, and folders of the first format still open and resume."""

import csv
import shutil

import numpy as np
import pytest

from helpers import ROOT, assert_same_bits
from rs_baselines import evaluate, leaderboard, load_leaderboard
from rs_baselines.evaluation.jobs import Job
from rs_gym import InputError, Simulator, make_problem

SMALL = make_problem(means=[0, 0.3, 0.5], budget=40, name="small")


class Hidden:
    def __init__(self, width):
        self._width, self.calls = width, 0

    def predict(self, seen):
        self.calls += 1
        return (seen[:, :3] + self._width * seen[:, 3:6] ** -0.5).argmax(axis=1)


def fewest(seen):
    return int(seen[9:12].argmin())


def run(policy, folder, problem=SMALL, replications=600):
    return leaderboard({"mine": policy}, problem, replications=replications, out=folder)["mine", problem.name]


def test_a_change_in_a_private_attribute_is_noticed_and_a_counter_is_none(tmp_path):
    first = run(agent := Hidden(1), tmp_path)
    assert_same_bits(first, run(agent, tmp_path))
    with pytest.raises(InputError, match="another version"):
        run(Hidden(2), tmp_path)


def test_an_edit_that_matters_only_rarely_is_noticed_and_a_rewording_is_none(tmp_path):
    def reworded(seen):
        return np.argmin(seen[9:12])

    def rarely_otherwise(seen):
        return 1 if seen[-1] == 1 and seen[0] > 1.4 else fewest(seen)

    assert np.array_equal(*(evaluate(each, SMALL, replications=32).allocation for each in (fewest, rarely_otherwise)))
    assert_same_bits(run(fewest, tmp_path), run(reworded, tmp_path))
    with pytest.raises(InputError, match="another version"):
        run(rarely_otherwise, tmp_path)


def test_a_policy_that_does_not_repeat_is_run_again_and_one_on_a_global_generator_resumes(tmp_path, recwarn):
    rng = np.random.default_rng(0)
    own, shared = (lambda seen: rng.integers(3)), (lambda seen: np.random.randint(3))  # noqa: NPY002
    assert_same_bits(run(shared, tmp_path / "shared"), run(shared, tmp_path / "shared"))
    assert not recwarn
    first = run(own, tmp_path / "own")
    with pytest.warns(UserWarning, match="does not repeat"):
        assert not np.array_equal(run(own, tmp_path / "own").allocation, first.allocation)


def test_a_changed_simulator_is_noticed_too(tmp_path):
    class Model:
        def __init__(self, noise):
            self._noise = noise

        def __call__(self, mean, rng):
            return rng.normal(mean, self._noise)

    def problem(noise):
        return make_problem(source=Simulator(Model(noise), [0, 1], means=[0, 1]), budget=10)

    run("kg", tmp_path, problem(1), 20)
    with pytest.raises(InputError, match="another"):
        run("kg", tmp_path, problem(9), 20)


@pytest.fixture
def first_format(tmp_path):
    return shutil.copytree(ROOT / "tests/samples/leaderboard-v1", tmp_path / "old")


def test_a_folder_of_the_first_format_opens_with_the_figures_that_it_had(first_format):
    board = load_leaderboard(first_format)
    for name, rows in (("results", board.rows()), ("ranking", [row._asdict() for row in board.standings()])):
        with (first_format / f"{name}.csv").open() as file:
            for stored, row in zip(csv.DictReader(file), rows, strict=True):
                numbers = {key: value for key, value in row.items() if isinstance(value, float)}
                assert stored["policy"] == row["policy"]
                assert {key: float(stored[key]) for key in numbers} == pytest.approx(numbers)


def test_it_resumes_and_only_a_corrected_rule_changes(first_format, monkeypatch):
    old, policies = load_leaderboard(first_format), {"ttts": "ttts", "two-phase": "two-phase", "mine": fewest}
    with pytest.raises(InputError, match="another version of the policy mine"):
        leaderboard({"mine": Hidden(1)}, SMALL, replications=60, out=first_format)
    with pytest.warns(UserWarning, match="two-phase has been corrected"):
        new = leaderboard(policies, SMALL, replications=60, out=first_format)
    for name, policy in policies.items():
        assert new[name, "small"].columns()["opportunity_cost_high"] == pytest.approx(
            evaluate(policy, SMALL, replications=60).columns()["opportunity_cost_high"]
        )
        assert np.array_equal(new[name, "small"].allocation, old[name, "small"].allocation) == (name != "two-phase")
    sizes, original = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, chunk: sizes.append(len(chunk)) or original(job, chunk))
    leaderboard(policies, SMALL, replications=60, out=first_format)
    assert max(sizes) < 60
