"""Avci, Nelson and Wächter, "Getting to rate-optimal in ranking & selection"."""

from collections.abc import Iterator, Sequence

import numpy as np

from rs_baselines.evaluation.result import Result
from rs_baselines.experiments.lab import (
    FAILS,
    HOLDS,
    UNRESOLVED,
    Estimate,
    Finding,
    Lab,
    all_of,
    correct,
    exactly,
    listing,
    panels,
    plot_curves,
    share,
)
from rs_baselines.policies.static import true_optimal_fractions
from rs_gym.problems.catalog import make_problem, suite

POLICIES = ("gcei", "mcei", "aomap", "ttts")
REPLICATIONS = 5000
_FOUR_PANELS = ("pfs", "best_share", "opportunity_cost", "opportunity_cost_std")

Runs = dict[str, Result]


def _run(lab: Lab, name: str, policies: Sequence[str] = POLICIES, budget: int | None = None) -> Runs:
    problem = make_problem(f"avci/{name}", **({"budget": budget} if budget else {}))
    # Multiples of six, at which the static optimum for k = 5 is met exactly.
    budgets = np.unique(np.linspace(problem.initial_stage + 5, problem.budget, 100).astype(int) // 6 * 6)
    return {policy: lab.run(policy, problem, REPLICATIONS, budgets.tolist()) for policy in policies}


def _optimal_share(name: str) -> float:
    return float(true_optimal_fractions(make_problem(f"avci/{name}"))[-1])


def _figure(lab: Lab, number: int, name: str, runs: Runs, quantities: Sequence[str]) -> None:
    figure, axes = panels(f"Figure {number}: {name} (dotted: Glynn–Juneja)", 2, len(quantities) // 2)
    for each, quantity in zip(axes, quantities, strict=True):
        plot_curves(each, runs.values(), quantity)
    axes[1].axhline(_optimal_share(name), color="black", linestyle=":")
    lab.save(f"figure-{number}", figure)


def _peak_share(result: Result, less: float) -> Estimate:
    at = np.argmax(result.points["share"])
    return Estimate(result.points["share"][at] - less, result.points["share_se"][at])


def _share_gap(runs: Runs, more: str, less: str) -> Estimate:
    return Estimate(runs[more].best_share - runs[less].best_share, runs[more].best_share_se + runs[less].best_share_se)


def run(lab: Lab) -> Iterator[Finding]:
    runs = {name: _run(lab, name) for name in (each.removeprefix("avci/") for each in suite("avci"))}
    long = _run(lab, "slippage-5", budget=5000)
    oracle = _run(lab, "slippage-5", ("gcei", "glynn-juneja-oracle"), budget=1000)
    _figure(lab, 1, "slippage-5", runs["slippage-5"], _FOUR_PANELS)
    _figure(lab, 2, "slippage-30", runs["slippage-30"], _FOUR_PANELS)
    _figure(lab, 3, "slippage-5", long, _FOUR_PANELS[:2])
    _figure(lab, 4, "slippage-5", oracle, _FOUR_PANELS[:2])
    _figure(lab, 5, "ascending-variance-10", runs["ascending-variance-10"], _FOUR_PANELS)

    errors = {policy: 1 - np.array([each.pcs, *each.pcs_interval[::-1]]) for policy, each in long.items()}
    yield Finding(
        "PICS goes to zero under every policy (taken as: below 0.01 at 5,000 samples)",
        "slippage-5: " + listing({policy: "{:.4f} [{:.4f}, {:.4f}]".format(*each) for policy, each in errors.items()}),
        all_of(HOLDS if high < 0.01 else FAILS if low > 0.01 else UNRESOLVED for _, low, high in errors.values()),
    )
    leads = {
        f"{policy} on {name}": Estimate.mean_of(correct(each["gcei"]) - correct(each[policy]))
        for name, each in runs.items()
        for policy in POLICIES[1:]
    }
    verdicts = [lead.lies(above=0, comparisons=len(leads)) for lead in leads.values()]
    worst = min(leads, key=lambda name: leads[name].value)
    yield Finding(
        "gCEI does as well as the others or better",
        f"of {len(leads)} paired PCS differences, {verdicts.count(HOLDS)} favour gCEI and {verdicts.count(FAILS)} "
        f"the rival at a joint 95%; the worst is against {worst}: {leads[worst]}",
        exactly(FAILS not in verdicts),
    )
    for name, overshoots in (("slippage-5", True), ("slippage-30", True), ("ascending-variance-10", False)):
        peaks = {policy: _peak_share(runs[name][policy], _optimal_share(name)) for policy in POLICIES[:2]}
        yield Finding(
            f"On {name}, gCEI and mCEI {'overshoot' if overshoots else 'do not overshoot'} the best's optimal share",
            f"highest share less the optimal: {listing(peaks)}",
            all_of(peak.lies(above=0) if overshoots else peak.lies(below=0) for peak in peaks.values()),
        )
    misses = {policy: share(long[policy], _optimal_share("slippage-5")) for policy in POLICIES[:2]}
    yield Finding(
        "Both then converge to it (taken as: within 0.01 at 5,000 samples)",
        f"slippage-5, share less the optimal: {listing(misses)}",
        all_of(miss.lies(-0.01, 0.01) for miss in misses.values()),
    )
    shown = ("slippage-5", "slippage-30", "ascending-variance-10")
    for claim, more, names in (
        ("gCEI gives the best less than mCEI does", "mcei", shown),
        ("TTTS gives it much more", "ttts", shown[:2]),
    ):
        gaps = {name: _share_gap(runs[name], more, "gcei") for name in names}
        verdict = all_of(gap.lies(above=0.05 if more == "ttts" else 0) for gap in gaps.values())
        yield Finding(claim, f"{more}'s share less gcei's: {listing(gaps)}", verdict)

    spread = runs["slippage-30"]["gcei"].points["cost_std"]
    yield Finding(
        "On slippage problems the gap's standard deviation first rises and then falls",
        f"gcei on slippage-30: {spread[0]:.3f} at first, {spread.max():.3f} at its peak, {spread[-1]:.3f} at the end "
        f"(each ± {1.96 * spread.max() / np.sqrt(runs['slippage-30']['gcei'].replications):.3f} at most)",
        exactly(spread.max() > 1.1 * max(spread[0], spread[-1])),
    )
    pair = [lab.run(policy, "avci/slippage-5", REPLICATIONS, budget=498) for policy in oracle]
    lead = Estimate.mean_of(correct(pair[0]) - correct(pair[1]))
    yield Finding(
        "gCEI beats the static optimum itself",
        f"slippage-5 at 498 samples, PCS difference: {lead}",
        lead.lies(above=0),
    )

    ascending = {name: each for name, each in runs.items() if not name.startswith("slippage")}
    others = {name: lead for name, lead in leads.items() if "slippage" not in name}
    widest = max(others, key=lambda name: abs(others[name].value))
    yield Finding(
        "On the other configurations the policies do alike (taken as: PCS within 0.03 of gCEI's)",
        f"the widest difference is against {widest}: {others[widest]}",
        all_of(lead.lies(-0.03, 0.03) for lead in others.values()),
    )
    top_two = {
        f"{policy} on {name}": Estimate(result.allocation[-2:].sum(), result.allocation_se[-2:].sum())
        for name, each in ascending.items()
        for policy, result in each.items()
    }
    lowest = min(top_two, key=lambda name: top_two[name].value)
    yield Finding(
        "There, most samples go to the top two",
        f"the lowest share is of {lowest}: {top_two[lowest]}",
        all_of(each.lies(above=0.5) for each in top_two.values()),
    )
