import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from helpers import assert_mean, refused_in_flags
from rs_gym import read_replications
from rs_gym.tables.reading import TableQuestion

pytestmark = pytest.mark.filterwarnings("ignore::rs_gym.tables.cells.TableWarning")

PAIRS = [("oat", "rye"), ("oat", "rye"), ("oat", "spelt"), ("oat", "spelt"), ("rye", "spelt"), ("rye", "spelt")]
MEANS = {"oat": 0.0, "rye": -0.5, "spelt": 1.0}


def trial(rng, blocks=PAIRS, noise=0.1):
    """Spelt is the best, and never met the two rich sites."""
    rows = [
        (f"S{n}", name, MEANS[name] + 5 * (n < 2) + rng.normal(0, noise))
        for n, names in enumerate(blocks)
        for name in names
    ]
    return pd.DataFrame(rows, columns=["site", "variety", "yield"])


def figures(table, name):
    runs = np.repeat(table.values[name], table.weights[name].astype(int))
    return runs.mean(), stats.sem(runs)


@pytest.mark.parametrize("is_wide", [False, True])
def test_incomplete_blocks_give_the_least_squares_means(is_wide):
    frame = trial(np.random.default_rng(0), [*PAIRS, MEANS])
    dummies = pd.get_dummies(frame[["variety", "site"]], dtype=float)
    fit = dict(zip(dummies, np.linalg.lstsq(dummies, frame["yield"], rcond=None)[0], strict=True))
    level = np.mean([fit[name] for name in fit if name.startswith("site")])
    table = read_replications(frame.pivot(index="site", columns="variety", values="yield") if is_wide else frame)
    assert [figures(table, name)[0] for name in MEANS] == pytest.approx([fit[f"variety_{n}"] + level for n in MEANS])


def test_an_adjusted_interval_holds_the_true_difference_as_often_as_it_says():
    rng, holds = np.random.default_rng(1), []
    for _ in range(300):
        table = read_replications(trial(rng))
        (spelt, first), (oat, second) = figures(table, "spelt"), figures(table, "oat")
        holds.append(abs(spelt - oat - 1) < stats.t.ppf(0.975, 6) * np.hypot(first, second))
    assert_mean(holds, 0.95)


def test_no_difference_along_a_chain_of_blocks_is_surer_than_least_squares_says():
    rng = np.random.default_rng(0)
    rows = [(f"S{n}/{r}", f"d{n + end}", rng.normal()) for n in range(5) for r in range(40) for end in (0, 1)]
    frame = pd.DataFrame(rows, columns=["site", "design", "y"])
    gaps = frame.groupby("site", sort=False).y.diff().dropna().to_numpy().reshape(5, 40)
    end_to_end = np.sqrt(gaps.var(axis=1, ddof=1).sum() / 40)
    table = read_replications(frame)
    assert np.hypot(figures(table, "d0")[1], figures(table, "d5")[1]) >= end_to_end * (1 - 1e-9)


@pytest.mark.parametrize("flags", [[], ["--paired"]])
def test_next_gives_the_adjusted_answer(cli, flags):
    trial(np.random.default_rng(0)).to_csv("trial.csv", index=False)
    _, output, errors = cli("next", "trial.csv", "--json", *flags)
    assert (json.loads(output)["best"], "adjusted for 'site'" in errors) == ("spelt", True)


def test_designs_that_share_no_block_are_refused():
    frame = pd.DataFrame({"site": list("AABBCCDD"), "design": list("ababcdcd"), "y": np.sin(np.arange(8))})
    with refused_in_flags(r"share none.*--index-column site"):
        read_replications(frame)


def test_several_columns_make_the_block():
    rows = [
        (site, day, name, day + 0.5 * (name == "new")) for name in ("old", "new") for site in "AB" for day in (1, 2)
    ]
    frame = pd.DataFrame(rows, columns=["site", "day", "rule", "y"]).sample(frac=1, random_state=0)
    with pytest.warns(UserWarning, match="share 'site', 'day'. Add `paired=True`"):
        read_replications(frame)
    table = read_replications(frame, paired=True)
    assert table.scenarios == ["A/1", "A/2", "B/1", "B/2"]
    assert (table.values["new"] - table.values["old"]).tolist() == [0.5] * 4


def test_a_block_under_an_unknown_heading_is_offered():
    frame = trial(np.random.default_rng(0), [MEANS] * 4).rename(columns={"site": "Ort"})
    with pytest.raises(TableQuestion) as asked:
        read_replications(frame)
    first = " ".join(next(iter(asked.value.answers.values())))
    assert first == "--alternative-column variety --value-column yield --block-column Ort --paired"


def test_columns_that_describe_the_instances_are_no_designs():
    sizes = np.repeat([100, 500], 6)
    outputs = np.random.default_rng(0).normal(sizes[:, None] / 5, 1, (12, 3))
    frame = pd.DataFrame(outputs, columns=["anneal", "greedy", "tabu"]).assign(nodes=sizes)
    assert list(read_replications(frame, paired=True).values) == ["anneal", "greedy", "tabu"]


def test_sites_are_the_designs_where_there_are_no_others():
    assert list(read_replications(pd.DataFrame({"site": list("AABB"), "y": [1.5, 2, 3, 4]})).values) == ["A", "B"]
