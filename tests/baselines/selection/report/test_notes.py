import json
import shlex

import numpy as np
import pytest
from scipy import stats

from rs_baselines import select
from told_results import told

pytestmark = pytest.mark.filterwarnings("ignore::rs_gym.tables.cells.TableWarning")


@pytest.mark.usefixtures("classic_by_default")
def test_what_is_unknown_or_unreached_is_said(cli, tmp_path):
    (tmp_path / "runs.csv").write_text("a,b\n1.5,2.5\n1.7,2.9\n1.1,\n")
    text = cli("next", "runs.csv")[1]
    assert ("inf" in text, "'b' had 2 results" in text) == (False, True)
    missed, met = (select(lambda mean, rng: rng.normal(mean), [0, gap], 30, target_pcs=0.999) for gap in (0.01, 9))
    assert (missed.reached_target, met.reached_target) == (False, True)
    assert "0.999 was not reached" in repr(missed)


def test_the_suggested_command_gives_the_right_answer(cli, tmp_path):
    rows = [
        f"{a},{b},{seed},{100 - a * b + seed / 7},{a / 10 + seed / 90}"
        for a in (1, 2)
        for b in (3, 4)
        for seed in range(4)
    ]
    (tmp_path / "my runs.csv").write_text("\n".join(["staff,shift,seed,cost,wait", *rows]))
    status, _, errors = cli("next", "my runs.csv", "--minimize", "--json")
    suggested = shlex.split(errors.splitlines()[1].partition("run: rs-gym ")[2])
    answer = json.loads(cli(*suggested)[1])
    assert (status, answer["best"], answer["counts"][answer["best"]]) == (2, "staff=2, shift=4", 4)
    assert answer["read_as"] in cli(*suggested)[2]
    assert "--value-column is given 2 times" in cli(*suggested, "--value-column", "wait")[2]
    assert "--seed is given 2 times" in cli(*suggested, "--seed", 1, "--seed", 2)[2]


def test_a_summary_is_ranked_on_as_normal(cli, tmp_path):
    (tmp_path / "summary.csv").write_text("design,mean,sd,n\nsmall,10,4,3\nlarge,10.5,3,3\n")
    _, output, errors = cli("leaderboard", "--data", "summary.csv", "--policy", "equal", "--json")
    row = json.loads(output)["results"][0]
    assert row["pcs"] == pytest.approx(stats.norm.cdf(0.5 / np.sqrt(25 / 50)), abs=4 * row["pcs_se"])
    assert "drawn as normal" in errors


@pytest.mark.parametrize("place", range(4))
def test_an_exact_designs_runs_go_to_its_closest_rival(place):
    noise = stats.norm.ppf(np.linspace(0.02, 0.98, 40))
    runs = [("far", noise - 4), ("close", noise + 0.9), ("further", noise - 5)]
    runs.insert(place, ("exact", np.ones(8)))
    assert told(dict(runs)).ask(6) == ["close"] * 6
