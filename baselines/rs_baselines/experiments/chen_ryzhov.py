"""Chen and Ryzhov, "Balancing optimal large deviations in ranking and selection"."""

from collections.abc import Iterator

import numpy as np

from rs_baselines.experiments.lab import (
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
    share,
)
from rs_baselines.policies.static import true_optimal_fractions
from rs_gym.problems.catalog import make_problem

POLICIES = ("bold", "ei", "ts", "ttei")
INSTANCES = {"first": "chen-ryzhov/normal-30", "second": "chen-ryzhov/normal-30-b"}
REPLICATIONS = 1000


def run(lab: Lab) -> Iterator[Finding]:
    budget = 5000 if lab.quick else 100_000
    points = np.geomspace(30, budget, 40).round().astype(int).tolist()
    runs = {
        label: {policy: lab.run(policy, name, REPLICATIONS, points, budget=budget) for policy in POLICIES}
        for label, name in INSTANCES.items()
    }
    optimal = {label: true_optimal_fractions(make_problem(name)) for label, name in INSTANCES.items()}
    top = {label: np.argsort(-np.array(make_problem(name).means)) for label, name in INSTANCES.items()}

    allocations, bars = panels(f"Figure 2: allocations after {budget:,} samples", 2)
    values, curves = panels("Figure 3: the best mean less the selected one's", 2)
    for label, bar_axes, curve_axes in zip(INSTANCES, bars, curves, strict=True):
        five = np.argsort(-optimal[label])[:5]
        series = {policy: (each.allocation[five], each.allocation_se[five]) for policy, each in runs[label].items()}
        plot_bars(bar_axes, [str(i) for i in five], series | {"optimal": (optimal[label][five], np.zeros(5))})
        bar_axes.set(title=f"{label} instance", xlabel="alternative", ylabel="share")
        plot_curves(curve_axes, runs[label].values(), "opportunity_cost")
        curve_axes.set(title=f"{label} instance", xscale="log")
    lab.save("figure-2", allocations)
    lab.save("figure-3", values)

    def miss(label: str, policy: str, i: int) -> Estimate:
        return Estimate(runs[label][policy].allocation[i] - optimal[label][i], runs[label][policy].allocation_se[i])

    worst = {
        label: max((miss(label, "bold", i) for i in range(30)), key=lambda each: abs(each.value)) for label in runs
    }
    yield Finding(
        "BOLD learns the optimal proportions (taken as: each within 0.01)",
        f"largest miss: {listing(worst)}",
        all_of(each.lies(-0.01, 0.01) for each in worst.values()),
    )
    greedy = {f"{policy}, {label}": share(runs[label][policy]) for policy in ("ei", "ts") for label in runs}
    yield Finding(
        "EI and Thompson sampling spend virtually everything on the best (taken as: over 90%)",
        listing(greedy),
        all_of(each.lies(above=0.9) for each in greedy.values()),
    )
    over, under = ({label: miss(label, "ttei", top[label][place]) for label in runs} for place in (0, 1))
    yield Finding(
        "Top-two EI oversamples the best and undersamples the second",
        f"share less the optimal, for the best: {listing(over)}; for the second: {listing(under)}",
        all_of(
            [
                *(each.lies(above=0) for each in over.values()),
                *(each.lies(below=0) for each in under.values()),
            ]
        ),
    )

    def bold_less(rivals: tuple[str, ...], samples: int) -> dict[str, Estimate]:
        found: dict[str, Estimate] = {}
        for label, name in INSTANCES.items():
            own = {
                policy: costs(lab.run(policy, name, 10 * REPLICATIONS, budget=samples)) for policy in ("bold", *rivals)
            }
            found |= {f"{policy}, {label}": Estimate.mean_of(own["bold"] - own[policy]) for policy in rivals}
        return found

    early = bold_less(POLICIES[1:], 100)
    middle = bold_less(("ts", "ttei"), 1000)
    late = {
        f"{policy}, {label}": Estimate.mean_of(costs(each["bold"]) - costs(each[policy]))
        for label, each in runs.items()
        for policy in ("ts", "ttei")
    }
    for claim, found, bounds in (
        ("BOLD is ahead at about 100 samples", early, (-np.inf, 0)),
        ("Thompson sampling and top-two EI are slightly ahead at about 1,000", middle, (0, np.inf)),
        ("In the end the differences vanish (taken as: under 0.002)", late, (-0.002, 0.002)),
    ):
        measured = f"BOLD's opportunity cost less the rival's: {listing(found)}"
        yield Finding(claim, measured, all_of(each.lies(*bounds) for each in found.values()))

    times = {policy: sorted(each[policy].seconds_per_decision * 1e9 for each in runs.values()) for policy in POLICIES}
    yield Finding(
        "BOLD and Thompson sampling are the fastest (a matter of implementation)",
        "ns a sample on the two instances: "
        + listing({policy: "{:.0f} to {:.0f}".format(*each) for policy, each in times.items()}),
        exactly(set(sorted(times, key=lambda policy: sum(times[policy]))[:2]) == {"bold", "ts"}),
    )
