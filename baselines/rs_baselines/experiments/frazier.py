"""Frazier, "Optimization via simulation with Bayesian statistics and dynamic programming", which has no experiment."""

from collections.abc import Iterator

import numpy as np

from rs_baselines import theory
from rs_baselines.experiments.lab import (
    FAILS,
    Estimate,
    Finding,
    Lab,
    all_of,
    costs,
    exactly,
    listing,
    panels,
    plot_bars,
    plot_curves,
)
from rs_gym.problems.catalog import make_problem, suite

POLICIES = ("dp", "kg", "equal")


def run(lab: Lab) -> Iterator[Finding]:
    problems = {name.removeprefix("exact/"): make_problem(name) for name in suite("exact")}
    optimum = {}
    relative = {}
    for name, problem in problems.items():
        optimum[name] = theory.optimal_cost(problem)
        relative[name] = {
            policy: costs(lab.run(policy, problem, 1_000_000)) / optimum[name].opportunity_cost for policy in POLICIES
        }
    gaps = {
        policy: {name: Estimate.mean_of(each[policy] - each["dp"]) for name, each in relative.items()}
        for policy in POLICIES[1:]
    }
    figure, (axes,) = panels("Opportunity cost above the optimum", 1)
    plot_bars(
        axes,
        list(problems),
        {policy: tuple(100 * np.array(list(each.values())).T) for policy, each in gaps.items()},
    )
    axes.set(ylabel="per cent")
    lab.save("kg-against-dp", figure)

    simulated = {name: Estimate.mean_of(each["dp"]) for name, each in relative.items()}
    error = max(each.error / each.opportunity_cost for each in optimum.values())
    yield Finding(
        "The Bellman equations give the value of the policy that they define",
        f"simulated over computed cost: {listing(simulated)}; grid error at most {error:.1e} of the cost",
        exactly(all(each.lies(1, 1, comparisons=4) != FAILS for each in simulated.values())),
    )
    for claim, k, tolerance in (
        ("KG is optimal with two alternatives", 2, 0.001),
        ("KG is close to optimal with three (taken as: within 3%)", 3, 0.03),
    ):
        found = {name: gap for name, gap in gaps["kg"].items() if problems[name].num_alternatives == k}
        verdict = all_of(gap.lies(-tolerance, tolerance) for gap in found.values())
        yield Finding(claim, f"excess cost as a share of the optimum: {listing(found)}", verdict)

    problem = problems["equal-3"]
    prior = (problem.prior_mean, problem.prior_std, problem.noise_std)
    with_everything_known = theory.one_stage_value([1e15] * 3, *prior)
    one_stage = with_everything_known - theory.optimal_one_stage(problem.budget, *prior)[1]
    yield Finding(
        "Acting sequentially beats the best one-stage allocation",
        f"equal-3, exact costs: {optimum['equal-3'].opportunity_cost:.4f} against {one_stage:.4f}",
        exactly(optimum["equal-3"].opportunity_cost + optimum["equal-3"].error < one_stage),
    )

    budgets = list(range(2, 40, 2))
    ckg, kg = (lab.run(policy, "lattice", 2000, budgets) for policy in ("ckg", "kg"))
    figure, (axes,) = panels("A smooth 10 × 10 lattice", 1)
    plot_curves(axes, (ckg, kg), "opportunity_cost")
    lab.save("ckg-against-kg", figure)
    saving = Estimate.mean_of(costs(kg) - costs(ckg))
    yield Finding(
        "Correlated KG beats KG on the marginals",
        f"cost of ckg {Estimate.mean_of(costs(ckg))}, of kg {Estimate.mean_of(costs(kg))}; paired saving {saving}",
        saving.lies(above=0),
    )
