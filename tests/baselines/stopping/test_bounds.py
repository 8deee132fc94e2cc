"""The guarantee for outputs of any distribution within known bounds."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rs_baselines import ConfidenceBoard, NotApplicable, confidence_board, evaluate_procedure, read_journal, select
from rs_baselines.stopping.anytime import betting
from rs_gym import Belief, InputError, Replay, make_problem

AIM = {"confidence": 0.95, "tolerance": 0.5}
# The first has the higher mean, by 1, but shows it in one run of 25.
HIDDEN = Replay({"hidden": [0] * 24 + [50], "steady": [0.9, 1.1] * 12 + [1]})


def true_log_wealth(outputs, mean, low):
    steps = (outputs - mean) / (mean - low)
    wealths = np.exp(np.log1p(betting.SHARES[:, None] * steps).sum(axis=1))
    return math.log(betting.HELD_BACK + betting.STAKES @ wealths)


@given(st.integers(0, 10**6), st.integers(1, 150), st.floats(0.02, 0.9))
def test_the_figure_never_exceeds_the_bets_real_wealth(seed, n, share):
    outputs = 3 + np.random.default_rng(seed).beta(0.3, 1, n)
    headroom = outputs.mean() - 3
    figure = betting.log_wealth(share * headroom, headroom, outputs.var(), n)
    assert figure <= true_log_wealth(outputs, outputs.mean() - share * headroom, 3) + 1e-6


def test_with_many_runs_the_figure_is_close_to_the_real_wealth():
    outputs = np.random.default_rng(0).beta(2, 2, 60_000)
    figure = betting.log_wealth(0.004, outputs.mean(), outputs.var(), 60_000)
    assert figure == pytest.approx(true_log_wealth(outputs, outputs.mean() - 0.004, 0), rel=0.05)


@pytest.mark.parametrize("chance", [0.02, 0.5, 0.97])
def test_at_the_true_mean_the_expected_wealth_is_at_most_one(chance):
    shares = np.arange(81) / 80
    wealths = [math.exp(betting.log_wealth(each - chance, each, each * (1 - each), 80)) for each in shares]
    assert betting.HELD_BACK < stats.binom.pmf(np.arange(81), 80, chance) @ wealths <= 1


@given(st.integers(0, 10**6))
def test_the_pairwise_test_agrees_with_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    gap = rng.uniform(0.05, 0.3)
    one, other = ((rng.uniform(0.4, 1), rng.uniform(0, 0.1), np.rint(10 ** rng.uniform(1.3, 3))) for _ in range(2))
    held_back = math.log(betting.HELD_BACK)
    parts = np.linspace(0, gap, 400)
    owns = np.maximum.accumulate([held_back, *(betting.log_wealth(part, *one) for part in parts[1:])])
    others = np.maximum.accumulate([held_back, *(betting.log_wealth(part, *other) for part in parts[1:])])
    least = (owns + others[::-1]).min()
    assert not betting.two_wealths_exclude(gap, one, other, least + 0.05)
    assert betting.two_wealths_exclude(gap, one, other, least - 0.05 * abs(least) - 0.1)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("minimize", [False, True])
def test_bounds_keep_a_promise_that_breaks_without_them(paired, minimize):
    sign = -1 if minimize else 1
    source = Replay({name: sign * np.array(own) for name, own in HIDDEN.arguments()["columns"].items()})
    problem = make_problem(source=source, paired=paired, minimize=minimize)
    bounded = evaluate_procedure("anytime", problem, replications=300, bounds=sorted([0, 50 * sign]), **AIM)
    assert (bounded.unfinished, bounded.is_broken, bounded.good >= 285) == (0, False, True)
    if paired:
        assert evaluate_procedure("anytime", problem, replications=300, **AIM).is_broken


def test_equal_outputs_take_as_many_runs_as_an_unseen_outcome_needs():
    """To hide a loss of 1 in a mean, a drop of 10 must come up in a tenth of the runs."""
    choice = select(lambda design, rng: 10.0, ["a", "b"], confidence=0.95, tolerance=1, bounds=(0, 10))
    fewest = math.log(0.05) / math.log(0.9)
    assert choice.guarantee.holds
    assert fewest < choice.counts.max() < 3 * fewest


def rare_gain(design, rng):
    return 50.0 * (rng.random() < 0.04) if design == "hidden" else rng.uniform(0.9, 1.1)


@pytest.mark.parametrize("paired", [False, True])
def test_select_reaches_the_guarantee_and_its_journal_keeps_the_bounds(paired, tmp_path, cli):
    choice = select(rare_gain, ["steady", "hidden"], bounds=(0, 50), paired=paired, batch=64, out=tmp_path, **AIM)
    assert (choice.best, choice.guarantee.holds) == ("hidden", True)
    assert "any outputs between 0 and 50" in choice.guarantee.statement
    assert read_journal(tmp_path).guarantee == choice.guarantee
    assert not read_journal(tmp_path, bounds=(0, 5000)).guarantee.holds
    looser = json.loads(cli("next", tmp_path / "journal.jsonl", "--tolerance", 2, "--json")[1])["guarantee"]
    assert (looser["holds"], looser["bounds"]) == (True, [0, 50])


def test_an_output_outside_the_bounds_is_an_error_and_no_run_is_lost(tmp_path):
    settings = {"journal": tmp_path / "j", "on_error": "skip", "batch": 16} | AIM
    for _ in range(2):
        with pytest.raises(InputError, match=r"'hidden', replication \d+, gave 50.0, but the bounds are 0 and 20"):
            select(rare_gain, ["steady", "hidden"], bounds=(0, 20), **settings)
    assert '"value": 50.0' in (tmp_path / "j").read_text()
    assert select(rare_gain, ["steady", "hidden"], bounds=(0, 50), **settings).guarantee.holds


def in_turn(seen):
    return int(Belief.from_observation(seen).counts.argmin())


@pytest.mark.parametrize("procedure", ["anytime", "kg+", in_turn])
def test_the_board_refuses_an_output_outside_the_bounds(procedure):
    with pytest.raises(InputError, match=r"'hidden' of replay gave 50.0, but the bounds are 0 and 49"):
        evaluate_procedure(procedure, make_problem(source=HIDDEN), replications=3, bounds=(0, 49), **AIM)


@pytest.mark.parametrize("flags", [[], ["--paired"], ["--minimize"]])
def test_next_takes_bounds(cli, tmp_path, flags):
    rows = np.random.default_rng(0).beta(0.4, [9, 2], (600, 2)) - [0, 0.5]
    np.savetxt(tmp_path / "t.csv", rows, delimiter=",", header="a,b", comments="")

    def promise(*more):
        return json.loads(cli("next", "t.csv", "--json", "--tolerance", 0.1, *flags, *more)[1])["guarantee"]

    assert (promise()["holds"], "--bounds LOW HIGH" in promise()["statement"]) == (False, True)
    assert promise("--bounds", -1, 1)["holds"]
    assert not promise("--bounds", -1000, 1000)["holds"]
    status, _, errors = cli("next", "t.csv", "--bounds", 0, 1, *flags)
    assert (status, f"Alternative 'b' gave {rows[:, 1].min()}" in errors) == (2, True)


def test_the_board_takes_bounds_and_keeps_them_with_its_folder(cli, tmp_path):
    arguments = ["leaderboard", "--problem", "exponential/ascending-4", "--confidence", 0.9, "--tolerance", 2]
    arguments += ["--replications", 10, "--out", "run"]
    status, output, _ = cli(*arguments, "--bounds", 0, 200)
    assert (status, "between 0 and 200" in output) == (0, True)
    assert [(each.procedure, each.good) for each in ConfidenceBoard.load("run").results] == [("anytime", 10)]
    assert "other bounds" in cli(*arguments)[2]
    assert "goes with --confidence" in cli("leaderboard", "--bounds", 0, 1)[2]
    board = confidence_board("kn", make_problem(source=HIDDEN), bounds=(0, 50), **AIM)
    assert "makes no use of bounds" in board.not_applicable[0].message


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": (1, 1)}, "lower one first"),
        ({"bounds": 5}, "two numbers"),
        ({"bounds": "01"}, "two numbers"),
        ({"bounds": (0, 1, 2)}, "two numbers"),
        ({"bounds": (0, np.inf)}, "upper bound must be a finite number"),
        ({"bounds": (0, 1), "confidence": None, "budget": 50}, "Give a confidence too"),
        ({"bounds": (0, 1), "procedure": "kn"}, "makes no use of bounds"),
    ],
)
@pytest.mark.usefixtures("classic_by_default")
def test_bad_bounds_are_refused_before_any_run(settings, message):
    with pytest.raises((InputError, NotApplicable), match=message):
        select(lambda design, rng: 1 / 0, [0, 1], **AIM | settings)
