import json

import numpy as np
import pytest
from scipy import stats

from procedure_cases import assert_at_least
from rs_baselines import evaluate_procedure, read_journal, select
from rs_baselines.stopping.anytime import evidence
from rs_gym import InputError, Simulator, make_problem

PROCEDURES = ["rinott", "nsgs", "kn", "kn++", "knockout:group=2", "anytime"]


def noisy(design, rng):
    return design + rng.normal(size=2) @ [0.8, 0.6 * (1 if design else -1)]


@pytest.mark.parametrize("procedure", [*PROCEDURES[:4], "knockout"])
def test_select_runs_a_procedure_as_the_leaderboard_does(procedure):
    designs = [0.0, 0.3, 0.5]
    problem = make_problem(source=Simulator(noisy, designs, means=designs), shuffle=False)
    both = [evaluate_procedure(procedure, problem, tolerance=0.4, replications=2, seed=seed) for seed in range(3)]
    for seed, result in enumerate(both):
        choice = select(
            noisy, designs, confidence=0.95, tolerance=0.4, procedure=procedure, seed=seed, batch=1 + 3 * seed
        )
        assert (choice.counts.sum(), choice.guarantee.holds) == (result.batch_samples[0], True)
        assert ("whatever the true means" if procedure == "rinott" else "provided that") in choice.guarantee.statement


@pytest.mark.parametrize("procedure", ["kn", "kn++"])
def test_select_runs_a_paired_procedure_as_the_leaderboard_does(procedure):
    designs, aim = [0.0, 0.3, 0.5], {"confidence": 0.95, "tolerance": 0.2}
    problem = make_problem(source=Simulator(noisy, designs, means=designs), shuffle=False, paired=True)
    result = evaluate_procedure(procedure, problem, replications=2, **aim)
    choice = select(noisy, designs, procedure=procedure, paired=True, **aim)
    assert choice.counts.sum() == result.batch_samples[0] > 60


@pytest.mark.parametrize(
    "settings", [{}, {"paired": True}, {"policy": "kg+"}, {"minimize": True}, {"procedure": "knockout:group=2"}]
)
def test_select_keeps_its_promise(settings):
    designs = [0.0, -0.6 if settings.get("minimize") else 0.6, 0.0]
    choices = [
        select(noisy, designs, confidence=0.9, tolerance=0.6, seed=seed, batch=8, **settings) for seed in range(60)
    ]
    assert_at_least(sum(choice.best_index == 1 for choice in choices), 60, 0.9)
    assert all(choice.guarantee.holds for choice in choices)
    assert "With probability at least 0.9," in repr(choices[0])


@pytest.mark.parametrize("settings", [{"paired": True, "on_error": "skip"}, {"procedure": "kn", "workers": 2}])
def test_a_capped_run_says_so_and_a_journal_carries_it_on(tmp_path, settings):
    def model(design, rng):
        return np.nan if "on_error" in settings and rng.random() < 0.05 else noisy(design, rng)

    settings = settings | {"confidence": 0.95, "tolerance": 0.3, "journal": tmp_path / "j"}
    capped = select(model, [-9, 0.0, 0.1], 66, **settings)
    assert (capped.guarantee.holds, sorted(capped.in_contention), capped.particulars.replications) == (
        False,
        [0, 0.1],
        66,
    )
    assert "no guarantee" in capped.guarantee.statement
    whole = select(model, [-9, 0.0, 0.1], **settings)
    assert (whole.guarantee.holds, read_journal(tmp_path / "j").guarantee) == (not whole.failures, whole.guarantee)
    assert bool(whole.failures) == ("on_error" in settings)
    assert select(lambda design, rng: 1 / 0, [-9, 0.0, 0.1], **settings).table.equals(whole.table)


def test_select_ends_on_ties_constants_and_rare_events():
    settings = {"confidence": 0.95, "tolerance": 0.3, "batch": 16}
    assert select(noisy, [1, 1, 1], **settings).guarantee.holds
    constant = select(lambda design, rng: design, [2, 5, 5], **settings)
    assert (constant.best, constant.guarantee.holds, "No output varied" in constant.guarantee.statement) == (
        5,
        True,
        True,
    )
    assert constant.counts.tolist() == [99] * 3  # 0.97⁹⁹ is the first power below 0.05.
    assert "two values" in select(lambda chance, rng: rng.random() < chance, [0.1, 0.5], **settings).guarantee.statement
    with pytest.raises(InputError, match="Use the procedure anytime"):
        select(lambda chance, rng: rng.random() < chance, [0.1, 0.5], procedure="kn", **settings)
    for changes, message in [
        ({"tolerance": None}, "needs a tolerance. It is the largest distance"),
        ({"tolerance": -1}, "above 0. It is the largest distance"),
        ({"confidence": 95}, "such as 0.95"),
        ({"confidence": None, "procedure": "kn"}, "works to a confidence"),
        ({"procedure": "kn", "policy": "kg"}, "by itself"),
        ({"top": 2}, "one best"),
    ]:
        with pytest.raises(InputError, match=message):
            select(noisy, [0, 1, 2], **settings | changes)


def test_the_subset_holds_the_best_even_for_someone_who_waits_for_it_to_fall_out():
    from rs_baselines.stopping.anytime.rule import in_contention

    rng, test, dropped = np.random.default_rng(0), evidence.make_test(evidence.ESTIMATED, 3, 0.8, 0.0), 0
    counts, by_a_t_test = np.arange(1, 301), 0
    for outputs in rng.normal(size=(300, 3, 300)) * [[[1], [3], [0.3]]]:
        means = outputs.cumsum(axis=1) / counts
        spreads = (outputs**2).cumsum(axis=1) / counts - means**2
        looks = (np.c_[means[:, n], spreads[:, n], [n + 1] * 3] for n in range(2, 300, 4))
        dropped += any(not in_contention(figures, 1, test)[0] for figures in looks)
        errors = np.sqrt((spreads[0] + spreads[1:])[:, 2:] / counts[1:-1])
        by_a_t_test += ((means[1:] - means[0])[:, 2:] > stats.t.ppf(0.9, counts[1:-1]) * errors).any()
    assert dropped < 0.2 * 300 < by_a_t_test


def test_next_reports_the_subset(cli, tmp_path):
    rows = np.random.default_rng(0).normal([0, 0.1, -3], 1, (40, 3))
    np.savetxt(tmp_path / "t.csv", rows, delimiter=",", header="a,b,c", comments="")
    promise = json.loads(cli("next", "t.csv", "--json")[1])["guarantee"]
    assert (promise["contenders"], promise["holds"], promise["confidence"]) == (["a", "b"], False, 0.95)
    assert "the best is one of these 2" in cli("next", "t.csv")[1]
    assert json.loads(cli("next", "t.csv", "--json", "--tolerance", 2, "--minimize")[1])["guarantee"]["holds"]
