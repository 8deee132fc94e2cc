"""What every registered policy promises. A new policy is tested here without any edit."""

import pickle

import numpy as np
import pytest

import rs_baselines
from helpers import ROOT, assert_same_bits
from rs_baselines import NotApplicable, evaluate, make_policy
from rs_baselines.registry import policy_spec
from rs_gym import Replay, Trait, make_problem

EVERY_POLICY = rs_baselines.policy_names()
# `test_several_outputs.py` and `test_factors_in_select.py` hold the others to these promises.
POLICIES = [
    name for name in EVERY_POLICY if not (Trait.SEVERAL_OUTPUTS | Trait.FACTORS) & policy_spec(name).traits_needed
]
CASES = {
    "ordinary": {"means": [0, 0.3, 0.5], "noise_std": [1, 2, 1]},
    "two": {"means": [0, 0.5], "noise_std": 1},
    "tied means": {"means": [0, 1, 1], "noise_std": 1},
    "a constant output": {"means": [0, 0.3, 0.5], "noise_std": [1, 0, 1]},
    "all constant and tied": {"means": [2, 2, 2], "noise_std": 0},
    "means near 1e9": {"means": [1e9, 1e9 + 0.3, 1e9 + 0.5], "noise_std": 1},
    "scale 1e-9": {"means": [0, 3e-10, 5e-10], "noise_std": 1e-9},
}


class ThroughPredict:
    """Hides a policy's compiled rule, so that it has to run through the vector environment."""

    def __init__(self, policy):
        self.predict, self.name = policy.predict, policy.name


def fitting_problems(name, case):
    budget = 9 if name in ("dp", "rollout") else 48
    flat = make_problem(**case, budget=budget)
    scale, centre = max(flat.noise_std) or 1, case["means"][0]
    problems = [
        flat,
        flat.replace(known_variance=False, minimize=True),
        flat.replace(prior_mean=centre, prior_std=scale),
    ]
    if not policy_spec(name).compiled:
        problems.append(make_problem(flat, covariance=scale**2 * (np.eye(len(flat.means)) + 1), prior_mean=centre))
    for problem in problems:
        problem = problem.replace(
            selection="agent", shuffle=not (policy_spec(name).uses_order or problem.correlated_prior)
        )
        try:
            yield problem, make_policy(name, problem=problem, seed=3)
        except NotApplicable:
            continue


@pytest.mark.parametrize("name", POLICIES)
def test_it_spends_the_budget_and_acts_the_same_through_predict(name):
    covered = set()
    for label, case in CASES.items():
        for problem, policy in fitting_problems(name, case):
            settings = {"replications": 12, "seed": 3, "curve_budgets": [], "workers": 1}
            compiled, served = (
                evaluate(name, problem, **settings),
                evaluate(ThroughPredict(policy), problem, **settings),
            )
            assert compiled.allocation.sum() == pytest.approx(1), label
            assert np.isfinite(compiled.curves.to_numpy()).all(), label
            assert np.array_equal(compiled.allocation, served.allocation), label
            assert np.array_equal(compiled.opportunity_costs, served.opportunity_costs), label
            covered.add(label)
    # The optimal allocation does not exist with a zero variance.
    undefined = {"a constant output", "all constant and tied"} if policy_spec(name).oracle else set()
    assert covered == CASES.keys() - undefined


@pytest.mark.parametrize("name", POLICIES)
def test_a_change_of_scale_changes_nothing(name):
    scale, case = 2.0**-30, CASES["ordinary"]
    scaled = {key: scale * np.array(values) for key, values in case.items()}
    pairs = list(zip(fitting_problems(name, case), fitting_problems(name, scaled), strict=True))
    assert pairs
    for (problem, _), (small, _) in pairs:
        first, second = (evaluate(name, each, replications=20, curve_budgets=[]) for each in (problem, small))
        # Logs round differently at another scale, which can flip a near-tie.
        assert second.allocation == pytest.approx(first.allocation, abs=0.01)


@pytest.mark.parametrize("name", POLICIES)
def test_it_pickles_and_workers_do_not_change_its_bits(name):
    problem, policy = next(fitting_problems(name, CASES["two"]))
    replications = 70 if policy.spec.cost > 1000 or not policy.spec.compiled else 4200
    copy = pickle.loads(pickle.dumps(policy))
    assert_same_bits(
        *(evaluate(each, problem, replications=replications, workers=n) for each, n in ((policy, 1), (copy, 3)))
    )


@pytest.mark.parametrize("name", POLICIES)
@pytest.mark.parametrize("distribution", ["bernoulli", "poisson", "exponential"])
def test_it_runs_on_other_distributions_or_says_why_not(name, distribution):
    means = [0.001, 0.5, 0.999] if distribution == "exponential" else [0, 0.5, 1]
    problem = make_problem(means=means, distribution=distribution, budget=60, minimize=distribution == "poisson")
    try:
        outcome = evaluate(name, problem, replications=50).pcs > 0.6
    except NotApplicable as error:
        outcome = f"{name} does not apply to custom: " in str(error)
    assert outcome


@pytest.mark.parametrize("name", ["ocba", "ocba-d", "ocba-r", "bold", "mcei", "gcei", "aomap", "kg", "ttts", "learned"])
def test_a_run_of_equal_outputs_neither_starves_nor_swamps(name):
    # "rare" is the best, but nine times in ten its first two samples are both zero.
    source = Replay(
        {"rare": [0, 10], "steady": [0.2, 0.3, 0.4], "zero": [0]}, {"rare": [19, 1], "steady": 1, "zero": 1}
    )
    early, late = (
        evaluate(name, make_problem(source=source, budget=budget), replications=200, curve_budgets=[])
        for budget in (50, 5000)
    )
    assert late.pcs > early.pcs
    assert late.allocation[0] * 5000 > 2 * early.allocation[0] * 50
    assert late.allocation[2] < 0.5


@pytest.mark.parametrize("name", EVERY_POLICY)
def test_it_has_a_row_in_the_manual(name):
    is_ours = policy_spec(name).rule.__module__.startswith("rs_")
    assert not is_ours or f"| `{name}` |" in (ROOT / "docs/policies.md").read_text()
