"""A guarantee holds only where the runs fit what it assumes."""

import json

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from rs_baselines import evaluate_procedure, select
from rs_baselines.stopping.anytime import evidence
from rs_gym import Replay, make_problem
from rs_gym.beliefs.independent.normality import misfit_of_outputs
from rs_gym.beliefs.independent.outputs import Outputs


def reliable_parts(i, rng):
    return float(rng.random() < (0.97, 0.98, 0.999)[i])


def rare_penalty(i, rng):
    return 100 + 10 * rng.normal() + i * (0.2 - 40 * (rng.random() < 0.05))


def rare_revenue(i, rng):
    return (rng.random() < (0.05, 0.5)[i]) * rng.exponential((100, 4)[i])


@pytest.mark.parametrize(
    ("model", "k", "best", "settings"),
    [
        (reliable_parts, 3, 2, {"tolerance": 0.01}),
        (lambda i, rng: 100 * reliable_parts(i, rng), 3, 2, {"tolerance": 1}),
        (rare_penalty, 2, 0, {"tolerance": 0.5, "paired": True}),
        (rare_revenue, 2, 0, {"tolerance": 1}),
        (rare_penalty, 2, 0, {"tolerance": 0.5, "paired": True, "procedure": "kn"}),
    ],
)
def test_outputs_that_have_not_varied_yet_earn_no_wrong_guarantee(model, k, best, settings):
    choices = [select(model, range(k), confidence=0.95, seed=seed, batch=32, **settings) for seed in range(30)]
    wrong = sum(choice.guarantee.holds and choice.best != best for choice in choices)
    assert wrong <= stats.binom.ppf(0.999, 30, 0.05)


def test_the_board_waits_for_a_constant_difference_too():
    source = Replay({"plain": np.arange(20.0), "penalised": np.arange(20.0) + np.r_[-40, [0.2] * 19]})
    result = evaluate_procedure("anytime", make_problem(source=source, paired=True), tolerance=0.5, replications=200)
    assert (result.is_broken, result.unfinished) == (False, 0)


def test_a_constant_difference_is_trusted_in_the_end_and_the_statement_says_so():
    choice = select(lambda i, rng: 1e6 + 0.1 * i + rng.normal(), [0, 1], confidence=0.95, tolerance=1, paired=True)
    assert (choice.best, choice.guarantee.holds, choice.counts.tolist()) == (1, True, [99, 99])
    assert "the choice and '0' never varied, and are taken as exact" in choice.guarantee.statement


def test_one_rare_output_does_not_make_the_outputs_two_valued(cli, tmp_path):
    (tmp_path / "t.csv").write_text("a,b\n0.5,0\n" + "0,0\n" * 11)
    assert not json.loads(cli("next", "t.csv", "--tolerance", 1, "--json")[1])["guarantee"]["holds"]


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize(
    ("noise", "fault"),
    [
        (lambda rng: rng.exponential(), "are skewed"),
        (lambda rng: (rng.random() < 0.2) * rng.normal(0, 3), "are mostly one value"),
    ],
)
def test_outputs_that_are_not_normal_get_no_guarantee_and_the_way_to_one(noise, fault, paired):
    def model(i, rng):
        shared = paired * rng.normal()
        return shared + (0.1 + noise(rng) if i else (not paired) * rng.normal(-1, 0.1))

    guarantee = select(model, [0, 1], confidence=0.95, tolerance=0.05, paired=paired, initial_samples=150).guarantee
    assert not guarantee.holds
    assert all(part in guarantee.statement for part in (fault, "If they may be taken as normal", "bounds=(low, high)"))


def outputs_of(rows):
    return Outputs.of(np.repeat(np.arange(len(rows)), rows.shape[1]), rows.ravel(), np.ones(rows.size), len(rows))


@pytest.mark.parametrize(("k", "count"), [(2, 10), (10, 30), (3, 300)])
def test_normal_outputs_seldom_look_otherwise(k, count):
    rng = np.random.default_rng(0)
    alarms = sum(misfit_of_outputs(outputs_of(rng.normal(size=(k, count)))) is not None for _ in range(600))
    assert alarms <= stats.binom.ppf(0.999, 600, 0.004)


def test_long_tails_on_both_sides_are_a_misfit():
    row = np.r_[stats.norm.ppf((np.arange(60) + 0.5) / 60), -9, 9]
    misfit = misfit_of_outputs(outputs_of(np.array([np.linspace(0, 1, 62), row])))
    assert (misfit.designs.tolist(), misfit.fault) == ([1], "have far outliers")


def test_a_design_that_was_set_aside_voids_the_guarantee():
    def model(i, rng):
        return np.nan if i == 2 else rng.normal(i, 0.3)

    guarantee = select(model, range(3), confidence=0.95, tolerance=0.5, on_error="skip").guarantee
    assert not guarantee.holds
    assert all(part in guarantee.statement for part in ("'2' kept failing", "that succeeded count", "'1' is the best"))


@pytest.mark.parametrize("paired", [False, True])
def test_skipped_runs_void_the_guarantee_until_they_are_run_again(tmp_path, paired):
    def duration(i, rng):
        return 60.0 if rng.random() < 0.4 and i else rng.normal((10, 6)[i], 0.5 + i / 9)

    settings = {"confidence": 0.95, "tolerance": 0.5, "minimize": True, "bounds": (0, 60), "paired": paired}
    settings["journal"] = tmp_path / "j"
    skipping = select(lambda *run: x if (x := duration(*run)) < 60 else np.nan, [0, 1], on_error="skip", **settings)
    assert (skipping.best, skipping.guarantee.holds) == (1, False)
    assert "failed runs of '1' may hide" in skipping.guarantee.statement
    capped = select(duration, [0, 1], skipping.particulars.replications, **settings)
    assert "may hide" in capped.guarantee.statement
    repaired = select(duration, [0, 1], **settings)
    assert (repaired.best, repaired.guarantee.holds) == (0, True)


def test_a_tables_failed_runs_void_its_guarantee(cli, tmp_path):
    rows = [f"{a:.3f},{b:.3f}" for a, b in np.random.default_rng(0).normal([0, 9], 1, (30, 2))]
    for first, holds in ((rows[0], True), ("NA,9.5", False)):
        (tmp_path / "t.csv").write_text("\n".join(["a,b", *rows[1:9], first, *rows[9:]]))
        assert (
            json.loads(cli("next", "t.csv", "--skip-na", "--tolerance", 1, "--json")[1])["guarantee"]["holds"] == holds
        )


def test_a_procedure_that_disagrees_with_the_posterior_does_not_vouch_for_its_choice():
    def run(seed):
        settings = {"confidence": 0.7, "tolerance": 1.5, "procedure": "knockout:n0=4,group=2", "seed": seed}
        return select(lambda i, rng: rng.normal(), range(4), batch=8, **settings)

    choices = list(map(run, range(25)))
    disagreeing = [choice for choice in choices if "goes by its own rounds" in choice.guarantee.statement]
    assert disagreeing
    assert not any(choice.guarantee.holds for choice in disagreeing)
    assert all(choice.best == choice.means.argmax() for choice in choices)
    assert all(f"'{each.best}' is the best" in each.guarantee.statement for each in choices if each.guarantee.holds)


def test_it_ends_where_the_posterior_expects_a_rare_gain_from_a_design_that_has_none():
    runs = [0, 0]

    def model(i, rng):
        runs[i] += 1
        return (20 + runs[i] % 7) * i * (runs[i] % 120 == 3)

    choice = select(model, [0, 1], 20_000, confidence=0.95, tolerance=0.02, batch=64)
    assert (choice.best, choice.counts.sum() < 20_000, choice.counts[0] > 99) == (1, True, True)


def table_with_wide_gaps(path, runs):
    rows = np.random.default_rng(0).normal(10 * np.arange(11), 0.1, (runs, 11))
    np.savetxt(path, rows, delimiter=",", header=",".join(f"plan {i}" for i in range(11)), comments="")


@pytest.mark.parametrize("flags", [[], ["--paired"]])
def test_ten_runs_rule_out_designs_that_are_far_behind(cli, tmp_path, flags):
    table_with_wide_gaps(tmp_path / "t.csv", 10)
    assert json.loads(cli("next", "t.csv", "--json", *flags)[1])["guarantee"]["contenders"] == ["plan 10"]


def test_where_none_can_be_ruled_out_it_says_how_many_runs_that_takes(cli, tmp_path):
    def promise(runs):
        noise = stats.zscore(stats.norm.ppf((np.arange(runs) + 0.5) / runs))
        np.savetxt(tmp_path / "t.csv", np.c_[noise, 0.75 + noise[::-1]], delimiter=",", header="a,b", comments="")
        return json.loads(cli("next", "t.csv", "--json")[1])["guarantee"]

    runs = int(promise(4)["statement"].partition("takes about ")[2].split()[0])
    assert (promise(runs)["contenders"], promise(runs - 2)["contenders"]) == (["b"], ["a", "b"])


@numba.njit
def is_shown(one, other, test):
    return evidence.is_shown(one, other, evidence.Test(test), 0.0)


@given(st.integers(0, 10**6))
def test_the_sharp_test_agrees_with_a_fine_grid(seed):
    rng = np.random.default_rng(seed)
    test = evidence.make_test(evidence.ESTIMATED, 5, 0.95, 0.0, is_sharp=True)
    counts = rng.integers(3, 14, 2).astype(float)
    spreads = 10 ** rng.uniform(-1, 0.5, 2)
    gap = 10 ** rng.uniform(0, 2)

    def log_evidence(distances, spread, n):
        """The larger of the two terms, each from the formula in the manual."""
        ratios = ((spread + distances**2) / (spread + distances**2 * rho / (n + rho)) for rho in (4, 0.001))
        weights = (0.95 * np.sqrt(4 / (n + 4)), 0.05 * np.sqrt(0.001 / (n + 0.001)))
        return np.log(np.maximum(*(weight * ratio ** (n / 2) for weight, ratio in zip(weights, ratios, strict=True))))

    parts = np.linspace(0, gap, 4001)
    least = (log_evidence(parts, spreads[0], counts[0]) + log_evidence(gap - parts, spreads[1], counts[1])).min()
    if abs(least - test[1]) > 0.05:
        assert is_shown(*np.c_[[gap, 0], spreads, counts], test) == (least > test[1])
