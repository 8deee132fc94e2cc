import json
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from rs_baselines import select
from rs_gym import Belief, InputError, SimulatorError

DESIGNS = [0.0, 0.5, 1.0, 1.2]


class Recorder:
    """`noisy`, keeping what it returned, and failing once it has been called `limit` times."""

    def __init__(self, limit=10**9):
        self.limit, self.calls = limit, []

    def __call__(self, design, rng):
        if len(self.calls) >= self.limit:
            raise OSError("licence server is down")
        self.calls.append((design, noisy(design, rng)))
        return self.calls[-1][1]


def noisy(design, rng):
    return rng.normal(design, 2)


def records(path):
    return [line for line in map(json.loads, path.read_text().splitlines()) if "value" in line]


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.usefixtures("classic_by_default")
def test_the_choice_summarises_exactly_the_budgets_calls(minimize):
    simulate = Recorder()
    choice = select(simulate, DESIGNS, 200, minimize=minimize)
    outputs = [[value for design, value in simulate.calls if design == each] for each in DESIGNS]
    means, errors, counts = (np.array([function(each) for each in outputs]) for function in (np.mean, stats.sem, len))
    best = means.argmin() if minimize else means.argmax()
    assert (len(simulate.calls), choice.best, choice.counts.tolist()) == (200, DESIGNS[best], counts.tolist())
    assert choice.means == pytest.approx(means)
    assert choice.intervals == pytest.approx(np.column_stack(stats.t.interval(0.95, counts - 1, means, errors)))
    assert choice.table["alternative"].iloc[0] == str(DESIGNS[best])

    x = np.linspace(-60, 60, 120_001)
    laws = stats.t(counts - 1, -means if minimize else means, errors)
    below = laws.cdf(x[:, None])
    others = np.delete(below, best, axis=1).prod(axis=1)
    assert choice.pcs == pytest.approx(integrate.trapezoid(laws.pdf(x[:, None])[:, best] * others, x), abs=1e-5)
    assert choice.opportunity_cost == pytest.approx(integrate.trapezoid(below[:, best] * (1 - others), x), abs=1e-4)
    assert f"{int(100 * choice.pcs)}%" in choice.plot().axes[0].get_title()


def test_it_stops_early_at_the_target():
    choice = select(noisy, [0, 1, 3], 5000, target_pcs=0.99)
    assert choice.stopped_early
    assert choice.pcs >= 0.99
    assert choice.counts.sum() < 500


@pytest.mark.usefixtures("classic_by_default")
def test_constant_outputs_and_odd_alternatives_work():
    designs = [np.array([1, 2]), np.array([3, 4]), np.array([3, 4])]
    choice = select(lambda design, rng: design.sum(), designs, 30)
    assert choice.best is designs[choice.best_index]
    assert (choice.means.tolist(), choice.names[0]) == ([3, 7, 7], "(1, 2)")
    assert choice.pcs == pytest.approx(0.5, abs=0.02)


def test_a_function_can_be_the_policy():
    choice = select(noisy, DESIGNS, 60, policy=lambda seen: int(Belief.from_observation(seen).counts.argmin()))
    assert choice.counts.tolist() == [15] * 4


def test_workers_do_not_change_the_result():
    def simulate(design, rng):
        return rng.normal(design, 2)

    assert select(simulate, DESIGNS, 80, workers=2).table.equals(select(simulate, DESIGNS, 80, batch=16).table)


@pytest.mark.parametrize("value", [np.nan, np.inf, None, "3", [1.0], 1j])
def test_a_bad_output_names_the_alternative_and_the_replication(value):
    calls = Counter()

    def simulate(design, rng):
        calls[design] += 1
        return value if (design, calls[design]) == ("b", 2) else rng.random()

    with pytest.raises(SimulatorError, match="alternative 'b', replication 2"):
        select(simulate, ["a", "b"], 20)


@given(st.integers(0, 59), st.sampled_from([1, 7]), st.integers(0, 30), st.sampled_from(["learned", "ttts", "ocba"]))
def test_a_journal_resumes_without_repeating_a_replication(tmp_path_factory, limit, batch, torn, policy):
    path, settings = tmp_path_factory.mktemp("run") / "journal.jsonl", {"batch": batch, "policy": policy}
    with pytest.raises(SimulatorError, match="licence server"):
        select(Recorder(limit), DESIGNS, 60, journal=path, **settings)
    with path.open("a") as file:
        file.write('{"alternative": 1, "replication": 99, "value": 1.25}'[:torn])
    again = Recorder()
    assert select(again, DESIGNS, 60, journal=path, **settings).table.equals(
        select(noisy, DESIGNS, 60, **settings).table
    )
    assert len(again.calls) == 60 - limit
    assert len(records(path)) == 60


def test_a_larger_budget_continues_the_journal(tmp_path):
    path, first, second = tmp_path / "journal.jsonl", Recorder(), Recorder()
    select(first, DESIGNS, 50, journal=path)
    choice = select(second, DESIGNS, 120, journal=path)
    assert (len(second.calls), choice.counts.sum()) == (70, 120)
    assert len(set(first.calls + second.calls)) == 120
    assert select(Recorder(0), DESIGNS, 120, journal=path).table.equals(choice.table)
    assert select(Recorder(0), DESIGNS, 60, journal=path).counts.sum() == 120


def test_a_version_1_journal_opens_whole(tmp_path):
    (tmp_path / "journal.jsonl").write_text(
        '{"format": "rs-gym journal", "format_version": 1, "alternatives": ["a", "b"], "seed": 0}\n'
        '{"settings": {"budget": 4}}\n'
        '{"alternative": 0, "replication": 1, "value": 1.0}\n{"alternative": 1, "replication": 2, "value": 7.0}\n'
        '{"alternative": 0, "replication": 2, "value": 2.0}\n{"alternative": 1, "replication": 1, "value": 5.0}'
    )
    assert select(Recorder(0), ["a", "b"], 4, journal=tmp_path / "journal.jsonl").means.tolist() == [1.5, 6]


def test_another_journal_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "journal.jsonl"
    select(noisy, DESIGNS, 30, journal=path)
    lines = path.read_text().splitlines(keepends=True)
    for content, designs, seed, message in [
        ("".join(lines), [100, 200], 0, "other alternatives"),
        ("".join(lines), DESIGNS, 1, "seed 0"),
        ("".join([*lines[:5], "{broken\n", *lines[6:]]), DESIGNS, 0, "line 6 is damaged"),
        ("my thesis", DESIGNS, 0, "not an rs-gym journal"),
    ]:
        path.write_text(content)
        with pytest.raises(InputError, match=message):
            select(noisy, designs, 30, journal=path, seed=seed)
        assert path.read_text() == content
