import json
import math

import numpy as np
import pytest
from scipy import stats

from rs_baselines import Selector, read_journal, select

MEANS, NOISE = np.array([0, 0.3, 0.5, 0.9, 1.0, 1.6]), np.array([1, 2, 1, 0.5, 2, 1])


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.usefixtures("classic_by_default")
def test_select_gives_the_set_and_how_sure_it_is(minimize, tmp_path):
    choice = select(
        lambda mean, rng: rng.normal(mean, 2), MEANS, 150, top=3, minimize=minimize, out=tmp_path, tolerance=0.3
    )
    means = -choice.means if minimize else choice.means
    chosen = np.argsort(-means)[:3]
    draws = means + choice.standard_errors * np.random.default_rng(1).standard_t(choice.counts - 1, (100_000, 6))
    shortfalls = np.sort(draws)[:, 3:].sum(axis=1) - draws[:, chosen].sum(axis=1)
    assert (choice.top, choice.best) == (MEANS[chosen].tolist(), MEANS[chosen[0]])
    found = [choice.pcs, choice.probability_within_tolerance, choice.opportunity_cost, *choice.probabilities]
    ranks = np.argsort(np.argsort(-draws))
    assert found == pytest.approx(
        [np.mean(shortfalls < 1e-12), np.mean(shortfalls < 0.3), shortfalls.mean(), *np.mean(ranks < 3, axis=0)],
        abs=0.015,
    )
    assert json.loads((tmp_path / "decision.json").read_text())["top"] == [choice.names[i] for i in chosen]
    assert read_journal(tmp_path).pcs == pytest.approx(choice.pcs, abs=1e-3)


@pytest.mark.usefixtures("classic_by_default")
def test_a_paired_set_is_judged_on_the_differences(cli, tmp_path):
    rng, selector = np.random.default_rng(0), Selector(list("abc"), top=2, paired=True)
    table = 50 * rng.normal(size=(30, 1)) + rng.normal([9, 0.3, 0], 1, (30, 3))
    for (row, column), value in np.ndenumerate(table):
        selector.tell("abc"[column], value, row + 1)
    test = stats.ttest_rel(table[:, 1], table[:, 2])
    assert selector.result().pcs == pytest.approx(1 - test.pvalue / 2, abs=0.03)
    np.savetxt(tmp_path / "t.csv", table, delimiter=",", header="a,b,c", comments="")
    assert f"Best 2: a; {'b' if test.statistic > 0 else 'c'}" in cli("next", "t.csv", "--top", 2, "--paired")[1]
    assert math.isclose(selector.result().probabilities.sum(), 2)
