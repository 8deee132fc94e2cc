"""Constraints and trade-offs on a user's own simulator and tables."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rs_baselines import Selector, read_journal, select
from rs_gym import InputError

CLERKS = [1, 2, 3, 4, 5]
CHEAPEST = {"objective": "wages", "minimize": True}
TRADE_OFF = {"pareto": {"wages": "min", "wait": "min"}}


def desk(clerks, rng):
    """The mean waits are 12, 6, 4, 3 and 4.5."""
    return {"wages": 110.1 * clerks, "wait": rng.normal(4.5 if clerks == 5 else 12 / clerks, 1), "note": "text"}


def told(runs, **question):
    selector = Selector(list(runs), **question)
    for name, own in runs.items():
        for outputs in own:
            selector.tell(name, outputs)
    return selector


def spread(mean, count=12):
    """Outputs with this mean, and a sample deviation of 1."""
    scores = stats.norm.ppf((np.arange(count) + 0.5) / count)
    return mean + scores / scores.std(ddof=1)


@pytest.mark.parametrize("paired", [False, True])
def test_the_cheapest_design_that_meets_a_limit(paired):
    choice = select(desk, CLERKS, 100, constraints=["wait <= 5"], paired=paired, **CHEAPEST)
    assert (choice.best, choice.in_doubt, choice.nearest_misses) == (3, [], [])
    assert choice.pcs == choice.probabilities[2] > 0.99
    assert choice.counts[1:3].sum() > 75
    assert select(desk, CLERKS, 200, constraints=["P(wait > 5) <= 0.08"], paired=paired, **CHEAPEST).best == 4


@pytest.mark.parametrize("paired", [False, True])
def test_the_front_with_and_without_a_limit(paired):
    choice = select(desk, CLERKS, 100, paired=paired, **TRADE_OFF)
    assert (choice.front, choice.feasibility) == ([1, 2, 3, 4], None)
    assert choice.probabilities == pytest.approx([1, 1, 1, 1, 0], abs=0.02)
    assert select(desk, CLERKS, 100, paired=paired, constraints="wait < 8", **TRADE_OFF).front == [2, 3, 4]


@pytest.mark.usefixtures("classic_by_default")
def test_the_probabilities_are_students_t():
    waits = {"cheap": 5.1, "middle": 4.6, "dear": 1.0}
    runs = {name: [{"wages": n, "wait": w} for w in spread(mean)] for n, (name, mean) in enumerate(waits.items())}
    choice = told(runs, constraints="wait <= 5", **CHEAPEST).result()
    cheap, middle, _ = feasibility = stats.t.cdf((5 - np.array([*waits.values()])) * 12**0.5, 11)
    assert choice.feasibility == pytest.approx(feasibility, abs=0.02)
    chances = [cheap, (1 - cheap) * middle, (1 - cheap) * (1 - middle)]
    assert choice.probabilities == pytest.approx(chances, abs=0.02)
    assert (choice.best, choice.in_doubt, choice.pcs) == ("middle", ["cheap"], choice.probabilities[1])
    assert "looks better, but may not be feasible: 'cheap'" in choice.notes[0]
    # An infeasible choice costs the range of 2, and a feasible one 1 if the cheap one would have done.
    assert choice.opportunity_cost == pytest.approx(2 * (1 - middle) + middle * cheap, abs=0.03)
    row = choice.table.set_index("alternative").loc["cheap"]
    assert (row["wait (low)"], row["wait (high)"]) == pytest.approx(stats.t.interval(0.95, 11, 5.1, 12**-0.5))
    assert told(runs, constraints="wait <= 5", assurance=0.95, **CHEAPEST).result().best == "dear"


def test_an_event_that_has_not_been_seen_is_not_ruled_out():
    counts = {"few": 5, "many": 40}
    runs = {name: [{"wages": n, "wait": wait} for wait in spread(0, n)] for name, n in counts.items()}
    selector = told(runs, constraints="P(wait > 20) <= 0.1", **CHEAPEST)
    choice = selector.result()
    assert choice.feasibility == pytest.approx([1 - 0.9**6, 1 - 0.9**41], abs=0.02)
    assert (choice.best, choice.in_doubt) == ("many", ["few"])
    assert select(desk, CLERKS, 100, constraints="P(wait > 99) <= 0.1", **CHEAPEST).best == 1


def test_nothing_feasible_is_an_answer(cli, tmp_path):
    choice = select(desk, CLERKS, 60, constraints="wait <= 1", out=tmp_path / "out", **CHEAPEST)
    assert (choice.best, choice.top, choice.nearest_misses[0], len(choice.nearest_misses)) == (None, [], 4, 3)
    assert choice.pcs > 0.95
    assert "<h1>Nothing looks feasible</h1>" in (tmp_path / "out/index.html").read_text()
    assert json.loads((tmp_path / "out/decision.json").read_text())["best"] is None
    assert "The nearest misses are '4' (wait " in cli("report", "out")[1]


def test_a_limit_on_an_output_without_noise_is_exact():
    for constraint, best in (("wages <= 220.2", 2), ("wages < 220.2", 1)):
        choice = select(desk, CLERKS, 40, objective="wait", minimize=True, constraints=constraint)
        assert (choice.best, set(choice.feasibility)) == (best, {0, 1})


def test_an_old_journal_answers_a_new_question_without_runs(cli, tmp_path):
    path = tmp_path / "journal.jsonl"
    select(desk, CLERKS, 200, objective="wait", minimize=True, policy="equal", journal=path)
    assert read_journal(path, constraints="wages <= 350").best == "3"
    assert read_journal(path, **TRADE_OFF).front == ["1", "2", "3", "4"]
    printed = json.loads(cli("report", path, "--pareto", "wages=min", "--pareto", "wait=min", "--json")[1])
    assert printed["front"] == ["1", "2", "3", "4"]
    assert sum(json.loads(cli("next", path, "--constraint", "wages <= 350", "--json")[1])["next"].values()) == 10

    assert select(lambda *_: 1 / 0, CLERKS, 200, journal=path, constraints="wait <= 5", **CHEAPEST).best == 3
    assert json.loads(path.read_text().partition("\n")[0])["format_version"] == 4
    assert (read_journal(path).best, read_journal(path, constraints=[]).best) == ("3", "1")


@pytest.mark.parametrize("question", [TRADE_OFF | {"paired": True}, CHEAPEST | {"constraints": "wait <= 4.2"}])
def test_a_journal_resumes_to_the_same_end(tmp_path, question):
    path = tmp_path / "journal.jsonl"
    whole = select(desk, CLERKS, 80, journal=path, batch=4, **question)
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[:50]))
    resumed = select(desk, CLERKS, 80, journal=path, batch=4, **question)
    without_times = re.compile(r', "seconds": [^}]+')
    assert without_times.sub("", path.read_text()) == without_times.sub("", "".join(lines))
    assert resumed.probabilities.tolist() == whole.probabilities.tolist() == read_journal(path).probabilities.tolist()


def test_a_selector_is_saved_and_loaded(tmp_path):
    selector = Selector(CLERKS, 90, constraints="wait <= 8", **TRADE_OFF)
    rng = np.random.default_rng(0)
    for clerks in selector.ask(40):
        selector.tell(clerks, desk(clerks, rng))
    selector.save(tmp_path / "selector.json")
    loaded = Selector.load(tmp_path / "selector.json")
    assert (loaded.result().front, loaded.ask(20)) == (selector.result().front, selector.ask(20))


def test_a_target_stops_the_runs():
    choice = select(desk, CLERKS, 5000, constraints="wait <= 5", target_pcs=0.9, **CHEAPEST)
    assert (choice.best, choice.stopped_early, choice.counts.sum() < 200) == (3, True, True)


@pytest.mark.parametrize("flags", [[], ["--paired"]])
@pytest.mark.usefixtures("classic_by_default")
def test_next_reads_each_output_from_a_table(cli, flags):
    rng = np.random.default_rng(0)
    rows = [{"clerks": n, "replication": r} | desk(n, rng) for n in CLERKS for r in range(1, 9)]
    pd.DataFrame(rows).drop(columns="note").to_csv("runs.csv", index=False)
    asked = ("--objective", "wages", "--minimize", "--constraint", "wait <= 5", *flags)
    status, printed, complaint = cli("next", "runs.csv", *asked, "--json")
    assert status == 0, complaint
    found = json.loads(printed)
    assert found["best"].endswith("3")
    means = pd.DataFrame(rows).groupby("clerks")["wait"].mean()
    assert list(found["estimates"]["wait"]["means"].values()) == pytest.approx(means.tolist())
    assert "P(feasible)" in cli("next", "runs.csv", *asked)[1]


def test_an_unknown_output_is_refused_after_one_run_with_those_that_exist():
    calls = []
    with pytest.raises(InputError, match=r"'waits'.*wait"):
        select(lambda n, rng: calls.append(n) or desk(n, rng), CLERKS, 100, constraints="waits <= 5", **CHEAPEST)
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"confidence": 0.95, "tolerance": 1}, "A confidence is for one output"),
        ({"top": 2}, "top cannot be combined"),
        ({"policy": "kg"}, "looks for one best"),
    ],
)
def test_what_does_not_go_with_a_question_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        select(desk, CLERKS, 100, **TRADE_OFF, **settings)


def test_runs_without_names_or_with_a_gap_are_refused():
    with pytest.raises(InputError, match="Return a dict"):
        select(lambda n, rng: 1.0, CLERKS, 100, **TRADE_OFF)
    with pytest.raises(InputError, match="finite numbers for wages, wait"):
        Selector(CLERKS, **TRADE_OFF).tell(1, {"wages": 1, "wait": float("nan")})
