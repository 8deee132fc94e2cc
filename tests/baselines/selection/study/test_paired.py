"""`select`, `Selector` and `next` on common random numbers."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from helpers import ROOT
from rs_baselines import Selector, select
from rs_gym import InputError, SimulatorError, read_replications

MEANS = [0.0, 0.1, 0.25, 0.3]


def correlated(i, rng):
    noise = rng.standard_normal(5)
    return MEANS[i] + 3 * noise[4] + 0.5 * noise[i]


def table_of(seed=0, counts=(12, 12, 12, 12)):
    rows = [
        (f"d{i}", 100 + r, correlated(i, np.random.default_rng([seed, r])))
        for i, n in enumerate(counts)
        for r in range(n)
    ]
    return pd.DataFrame(rows, columns=["design", "seed", "y"])


def choice_from(frame, **keywords):
    table = read_replications(frame, paired=True)
    selector = Selector(sorted(table.values), paired=True, **keywords)
    selector.tell_table(table)
    return selector.result()


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.usefixtures("classic_by_default")
def test_two_designs_get_the_paired_t_test(minimize):
    frame = table_of(counts=(12, 12))
    choice, (first, second) = (
        choice_from(frame, minimize=minimize),
        (own.to_numpy() for _, own in frame.groupby("design")["y"]),
    )
    best, other = (first, second) if choice.best_index == 0 else (second, first)
    test, rival = stats.ttest_rel(other, best), 1 - choice.best_index
    assert (best.mean() < other.mean()) == minimize
    assert choice.pcs == pytest.approx(1 - test.pvalue / 2, abs=0.015)
    assert choice.differences[rival] == pytest.approx(other.mean() - best.mean())
    assert choice.difference_intervals[rival] == pytest.approx(test.confidence_interval())
    assert choice.pairing_gain == pytest.approx((best.var() + other.var()) / (best - other).var())
    assert choice.intervals[rival] == pytest.approx(stats.ttest_1samp(other, 0).confidence_interval())


@pytest.mark.usefixtures("classic_by_default")
def test_several_designs_get_their_joint_probabilities():
    frame = table_of(counts=[400] * 4).assign(
        y=lambda frame: frame["y"] - 0.9 * frame["design"].str[1].astype(int).map(MEANS.__getitem__)
    )
    wide = frame.pivot(index="seed", columns="design", values="y")
    draws = np.random.default_rng(0).multivariate_normal(wide.mean(), wide.cov() / 400, 100_000)
    choice = choice_from(frame)
    assert choice.probabilities == pytest.approx(np.bincount(draws.argmax(axis=1), minlength=4) / 100_000, abs=0.02)
    assert choice.opportunity_cost == pytest.approx(np.mean(draws.max(axis=1) - draws[:, choice.best_index]), rel=0.1)


def test_the_differences_intervals_cover_with_unequal_counts():
    covered = []
    for seed in range(150):
        choice = choice_from(table_of(seed, (6, 0, 0, 30)))
        low, high = choice.difference_intervals[1 - choice.best_index]
        covered.append(low < (0.3 if choice.best_index == 0 else -0.3) < high)
    assert np.mean(covered) == pytest.approx(0.95, abs=3 * np.sqrt(0.95 * 0.05 / 150))


def test_every_design_meets_the_same_scenarios_on_any_workers():
    seen = {i: [] for i in range(4)}
    select(lambda i, rng: seen[i].append(rng.random()) or correlated(i, rng), range(4), 80, paired=True)
    longest = max(seen.values(), key=len)
    assert len(set(longest)) == len(longest)
    assert all(own == longest[: len(own)] for own in seen.values())
    here, spread = (select(correlated, range(4), 80, paired=True, batch=16, workers=n) for n in (1, 2))
    assert here.table.equals(spread.table)


@given(st.randoms(), st.integers(9, 40))
def test_results_are_matched_by_number_in_any_order(random, batch):
    tables = []
    for shuffled in (False, True):
        selector = Selector(range(4), paired=True)
        runs = selector.ask(batch)
        assert len(set(runs)) == batch
        for run in random.sample(runs, batch) if shuffled else runs:
            selector.tell(run, correlated(run.alternative, np.random.default_rng(run.replication)))
        tables.append(selector.result().table)
        assert all(run.replication > selector.counts[run.alternative] for run in selector.ask(5))
    assert tables[0].equals(tables[1])


def test_a_gap_is_asked_for_and_bad_results_are_refused():
    selector = Selector(["a", "b"], paired=True)
    for name, replication in (("a", 1), ("a", 2), ("b", 1), ("b", 2), ("b", 4)):
        selector.tell(name, replication + (name == "b") * replication**2 / 9, replication)
    assert selector.result().counts.tolist() == [2, 3]
    asked = selector.ask(20)
    assert (("b", 3) in asked, ("b", 4) in asked) == (True, False)
    for arguments, message in (
        (("a", 1.0), "matched by number"),
        (("b", 1.0, 4), "Replication 4 of 'b' has been told"),
    ):
        with pytest.raises(InputError, match=message):
            selector.tell(*arguments)


@given(st.integers(0, 59), st.sampled_from([1, 7]))
def test_a_paired_journal_resumes_and_is_never_mixed(tmp_path_factory, limit, batch):
    path, calls = tmp_path_factory.mktemp("run") / "journal.jsonl", []

    def failing(i, rng):
        calls.append(i)
        return correlated(i, rng) if len(calls) != limit + 1 else None

    settings = {"alternatives": range(4), "budget": 60, "batch": batch, "paired": True}
    with pytest.raises(SimulatorError):
        select(failing, journal=path, **settings)
    assert select(failing, journal=path, **settings).table.equals(select(correlated, **settings).table)
    assert len(calls) == 61
    with pytest.raises(InputError, match="holds paired runs"):
        select(correlated, journal=path, **settings | {"paired": False})


@pytest.mark.usefixtures("classic_by_default")
def test_a_journal_of_the_first_release_resumes_but_not_as_a_paired_one(tmp_path):
    path = shutil.copy(ROOT / "tests/samples/journal-v1.jsonl", tmp_path)
    with pytest.raises(InputError, match="holds independent runs"):
        select(correlated, range(4), 30, journal=path, paired=True)
    as_released = select(correlated, range(4), 30, policy="learned-v1")
    assert select(lambda i, rng: None, range(4), 30, journal=path).table.equals(as_released.table)


@pytest.mark.parametrize("unit", [1e-100, 1e9])
def test_the_answer_does_not_depend_on_the_unit(unit):
    plain, scaled = (select(lambda *given, u=u: u * correlated(*given), range(4), 60, paired=True) for u in (1, unit))
    assert scaled.counts.tolist() == plain.counts.tolist()
    assert scaled.probabilities == pytest.approx(plain.probabilities, abs=1e-3)
    assert scaled.difference_intervals / unit == pytest.approx(plain.difference_intervals)


@pytest.mark.usefixtures("classic_by_default")
def test_differences_that_never_vary_are_exact_and_ties_share():
    choice = select(lambda shift, rng: shift + rng.normal(), [0, 1, 1], 30, paired=True)
    assert choice.probabilities == pytest.approx([0, 0.5, 0.5])
    assert "taken as exact" in choice.notes[0]


def test_next_matches_rows_by_seed_and_says_which_to_run(cli, tmp_path):
    frame = table_of(counts=(5, 12, 9, 12))
    frame.assign(run=range(38)).sample(frac=1, random_state=0).to_csv(tmp_path / "long.csv", index=False)
    frame.pivot(index="seed", columns="design", values="y").to_csv(tmp_path / "wide.csv")
    long, wide = (
        json.loads(cli("next", name, "--paired", "--batch", 30, "--json")[1]) for name in ("long.csv", "wide.csv")
    )
    assert long | {"read_as": ""} == wide | {"read_as": ""}
    assert "paired by 'seed'" in long["read_as"]
    for name, labels in long["next_replications"].items():
        assert labels == [str(100 + long["counts"][name] + n) for n in range(long["next"][name])]
    assert long["pairing_gain"] > 5
    assert "add --paired" in cli("next", "long.csv")[2]
    assert "less the best" in cli("next", "long.csv", "--paired")[1]
    assert "'d2' has no replication 109" in cli("leaderboard", "--data", "long.csv", "--paired")[2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("design,seed,y\na,1,1.5\na,2,2.5\nb,1,1.1\nb,3,2.2\n", "'b' has replication 3 but not 2"),
        ("design,seed,y\na,1,1.5\nb,1,1.1\na,2,2.5\nb,2,2.2\na,1,1.4\n", "'a' has replication 1 more than once"),
        ("design,y\na,1.5\na,2.5\nb,1.1\nb,2.2\n", "--replication-column"),
        ("design,mean,sd,n\na,1,1,5\nb,2,1,5\n", "cannot be paired"),
    ],
)
def test_rows_that_cannot_be_matched_are_named(cli, tmp_path, content, message):
    (tmp_path / "runs.csv").write_text(content)
    status, _, errors = cli("next", "runs.csv", "--paired")
    assert (status, message in errors) == (2, True), errors


def test_the_leaderboard_pairs_a_table_by_the_column_that_is_named(cli, tmp_path):
    table_of().rename(columns={"seed": "weather"}).sample(frac=1, random_state=0).to_csv(
        tmp_path / "runs.csv", index=False
    )
    arguments = ["leaderboard", "--data", "runs.csv", "--policy", "equal", "--json", "--alternative-column", "design"]
    arguments += ["--value-column", "y", "--replication-column", "weather"]
    paired, alone = (json.loads(cli(*arguments, *flag)[1])["results"][0] for flag in (["--paired"], []))
    assert paired["pcs_low"] > alone["pcs_high"]


@pytest.mark.parametrize("short_lead", [2.0, 0.5])
@pytest.mark.usefixtures("classic_by_default")
def test_the_differences_agree_with_the_choice_even_if_a_rival_leads_it_in_their_few_shared_scenarios(short_lead):
    luck = np.array([0, 3, -2, 5, -4, 1, 2, -3, 4, -1, 0, 2.0])
    leads = {
        "long": np.zeros(12),
        "middle": [1, 1.1, 3, 3.1, 2.9, 3, 3.2, 2.8],
        "short": [short_lead, short_lead + 0.2],
    }
    selector = Selector(list(leads), paired=True)
    for name, own in leads.items():
        for number, lead in enumerate(own):
            selector.tell(name, luck[number] + lead, number + 1)
    choice = selector.result()
    assert choice.best == "middle"
    assert choice.differences == pytest.approx([-2.5375, 0, short_lead + 0.1 - 2.5375], abs=0.15)


def test_new_scenarios_count_on_where_the_labels_are_no_numbering(cli, tmp_path):
    noise = iter(np.random.default_rng(0).normal(size=8))
    rows = [f"{design},{site},{next(noise):.3f}" for design in "ab" for site in ("n1", "s1", "east", "west")]
    (tmp_path / "runs.csv").write_text("\n".join(["design,site,y", *rows]))
    step = json.loads(cli("next", "runs.csv", "--paired", "--block-column", "site", "--batch", 4, "--json")[1])
    assert {labels[0] for labels in step["next_replications"].values()} == {"5"}
