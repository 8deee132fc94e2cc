"""Wu and Zhou, "Analyzing and provably improving fixed budget ranking and selection algorithms"."""

from collections.abc import Iterator

import numpy as np

from rs_baselines import theory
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
)
from rs_baselines.report.style import COLOURS
from rs_gym.checks import Floats
from rs_gym.problems.catalog import make_problem, suite

POLICIES = ("ocba", "ocba+", "ocba-d+", "ocba-r+")
BUDGETS = np.arange(200, 4001, 200)

Hits = dict[str, dict[str, Floats]]
"""By problem and policy: whether each replication was right, shape (budgets, replications)."""


def run(lab: Lab) -> Iterator[Finding]:
    hits = {
        name.removeprefix("wu-zhou/"): {
            policy: np.array([correct(lab.run(policy, name, 10_000, budget=budget)) for budget in BUDGETS])
            for policy in POLICIES
        }
        for name in suite("wu-zhou")
    }
    figure, axes = panels("Figure 1: PCS against the budget, with 95% bands", 3, 2)
    for (name, by_policy), each in zip(hits.items(), axes, strict=True):
        for (policy, right), colour in zip(by_policy.items(), COLOURS, strict=False):
            pcs = right.mean(axis=1)
            margin = 1.96 * right.std(axis=1) / np.sqrt(right.shape[1])
            each.plot(BUDGETS, pcs, color=colour, label=policy)
            each.fill_between(BUDGETS, pcs - margin, pcs + margin, color=colour, alpha=0.15, linewidth=0)
        each.set(title=name, xlabel="budget", ylabel="PCS")
    axes[0].legend(frameon=False)
    lab.save("figure-1", figure)

    yield _higher_everywhere(hits)
    yield _three_times_the_budget(hits)
    gains = _average_gain(hits, "ocba-r+", "ocba")
    easy = ("equal-variances", "increasing-variances")
    hard = ("ten-designs-a", "slippage-a")
    contrasts = [Estimate(gains[h].value - gains[e].value, gains[h].error + gains[e].error) for h in hard for e in easy]
    yield Finding(
        "The gain is smaller on the two easier instances than on the two A instances",
        f"PCS of ocba-r+ less ocba, averaged over the budgets: {listing(gains)}",
        all_of(each.lies(above=0) for each in contrasts),
    )
    for policy in ("ocba-d+", "ocba-r+"):
        gains = _average_gain(hits, policy, "ocba+")
        verdict = all_of(gain.lies(above=0, comparisons=6) for gain in gains.values())
        yield Finding(f"{policy} beats ocba+ on every instance", f"averaged PCS difference: {listing(gains)}", verdict)
    gains = _average_gain(hits, "ocba-r+", "ocba-d+")
    signs = {gain.lies(above=0, comparisons=6) for gain in gains.values()} - {UNRESOLVED}
    yield Finding(
        "Neither ocba-d+ nor ocba-r+ is clearly the better",
        f"averaged PCS of ocba-r+ less ocba-d+: {listing(gains)}",
        exactly(len(signs) != 1),
    )
    yield from _theory(lab, hits)


def _average_gain(hits: Hits, policy: str, other: str) -> dict[str, Estimate]:
    return {name: Estimate.mean_of((each[policy] - each[other]).mean(axis=0)) for name, each in hits.items()}


def _higher_everywhere(hits: Hits) -> Finding:
    gains = {
        f"{policy} on {name} at {budget}": Estimate.mean_of(difference)
        for name, each in hits.items()
        for policy in POLICIES[1:]
        for budget, difference in zip(BUDGETS, each[policy] - each["ocba"], strict=True)
    }
    verdicts = [gain.lies(above=0, comparisons=len(gains)) for gain in gains.values()]
    worst = min(gains, key=lambda name: gains[name].value)
    return Finding(
        "Every + variant has a higher PCS than OCBA at every budget",
        f"of {len(gains)} paired comparisons, {verdicts.count(HOLDS)} are higher and {verdicts.count(FAILS)} lower "
        f"at a joint 95%; the worst is {worst}: {gains[worst]}",
        all_of(verdicts),
    )


def _three_times_the_budget(hits: Hits) -> Finding:
    def budget_for_95(right: Floats, shift: float) -> float:
        pcs = np.maximum.accumulate(right.mean(axis=1) + shift * 1.96 * np.sqrt(0.95 * 0.05 / right.shape[1]))
        return float(np.interp(0.95, pcs, BUDGETS, right=np.inf))

    measured = {}
    verdicts = []
    for name in ("ten-designs-a", "slippage-a"):
        slow, fast = (
            [budget_for_95(hits[name][policy], shift) for shift in (1, 0, -1)] for policy in ("ocba", "ocba-r+")
        )
        slow_text, fast_text = (
            "{1:.0f} [{0:.0f}, {2:.0f}]".format(*each).replace("inf", "over 4000") for each in (slow, fast)
        )
        measured[name] = f"ocba {slow_text}, ocba-r+ {fast_text}"
        at_least = min(slow[0], BUDGETS[-1]) / fast[2]
        at_most = slow[2] / min(fast[0], BUDGETS[-1])
        verdicts.append(HOLDS if at_least > 2.4 else FAILS if at_most < 2.4 else UNRESOLVED)
    claim = "On the A instances OCBA needs about three times ocba-r+'s budget for a PCS of 95% (taken as: over 2.4)"
    return Finding(claim, listing(measured), all_of(verdicts))


def _theory(lab: Lab, hits: Hits) -> Iterator[Finding]:
    problem = make_problem("wu-zhou/ten-designs-a")
    bound = theory.warm_up_pfs_bound(problem.means, problem.noise_std, 4000)
    errors = Estimate.mean_of(1 - hits["ten-designs-a"]["ocba+"][-1])
    measured = f"ten-designs-a at 4000: bound {bound:.3g}, PFS of ocba+ {errors}"
    yield Finding("Bound (3.8) holds, and is loose", measured, errors.lies(below=bound / 10))

    designs = theory.TwoDesigns(gap=0.5, std1=3, std2=1)
    result = lab.run("ocba-d", "default", 400_000, means=[0.5, 0], noise_std=[3, 1], known_variance=False, budget=40)
    errors = Estimate.mean_of(1 - correct(result))
    floor = designs.variance_driven_pfs_bound(40)
    yield Finding(
        "No variance-driven rule beats the optimal static allocation (Proposition 4.1)",
        f"gap 0.5, deviations 3 and 1, budget 40: PFS of ocba-d {errors}, bound {floor:.4f}",
        exactly(errors.lies(above=floor) != FAILS),
    )
    wide = theory.TwoDesigns(gap=10, std1=3, std2=1)
    shares = np.linspace(0.01, 0.99, 99)
    best_share = max(shares, key=wide.randomized_rate)
    yield Finding(
        "Randomising caps the rate and moves the best share; two-phase stays far below the static rate",
        f"gap 10, exact: DS {wide.static_rate():.3f} at p = {wide.optimal_share}; "
        f"RS {wide.randomized_rate(best_share):.3f} "
        f"at p = {best_share:.2f}; two-phase {wide.two_phase_rate(0.2):.3f}",
        exactly(
            wide.randomized_rate(best_share) <= np.log(2)
            and abs(best_share - wide.optimal_share) > 0.02
            and wide.two_phase_rate(0.2) < wide.static_rate() / 2
        ),
    )
