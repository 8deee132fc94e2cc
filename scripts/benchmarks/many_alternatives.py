"""Large problems: python scripts/benchmarks/many_alternatives.py PART

scaling       nanoseconds a sample as the alternatives grow
flow-line     FBKT and EFG beside their authors' figures
"""

import statistics
import sys
import time

import numpy as np

import rs_gym
from rs_baselines import evaluate
from rs_baselines.evaluation.intervals import proportion_interval

BUDGETS = {10: 500, 1000: 50_000, 10_000: 100_000}
TARGETS = {"equal": 4, "sequential-halving": 5, "successive-rejects": 5, "learned": 3, "kg": 30, "ei": 0, "eb-tci": 0}
# PCS, and the probability of ending within 0.01 of the best, in the 500 runs that Li, Fan and Hong stored.
AUTHORS = {
    "fbkt": (0.314, 0.778),
    "fbkt:seeding=0.09": (0.374, 0.862),
    "efg": (0.266, 0.772),
    "efg:seeding=0.2": (0.414, 0.940),
}


def nanoseconds(policy: str, problem: rs_gym.Problem) -> float:
    """Processor time of a whole `evaluate` call without curves: the median of five, after one to compile."""
    replications = 400_000 // problem.budget
    times = []
    for seed in range(6):
        began = time.process_time()
        evaluate(policy, problem, replications=replications, seed=seed, workers=1, curve_budgets=[])
        times.append(time.process_time() - began)
    return 1e9 * statistics.median(times[1:]) / (replications * problem.budget)


def scaling(*policies: str) -> None:
    rng = np.random.default_rng(0)
    problems = [
        rs_gym.make_problem(means=rng.normal(0, 0.3, k), noise_std=1, known_variance=False, budget=budget)
        for k, budget in BUDGETS.items()
    ]
    print("| policy | k = 10 | k = 1,000 | k = 10,000 | last over first | target |\n|---|---|---|---|---|---|")
    for policy in policies or TARGETS:
        times = [nanoseconds(policy, problem) for problem in problems]
        cells = " | ".join(f"{each:,.0f}" for each in times)
        print(f"| `{policy}` | {cells} | {times[-1] / times[0]:.1f} | {TARGETS.get(policy) or ''} |", flush=True)


def flow_line(replications: int = 500) -> None:
    print("| policy | PCS | authors' | within 0.01 | authors' |\n|---|---|---|---|---|")
    for policy, published in AUTHORS.items():
        costs = np.asarray(
            evaluate(policy, "large/flow-line", replications=replications, curve_budgets=[]).opportunity_costs
        )
        cells = []
        for hits, theirs in zip((np.sum(costs == 0), np.sum(costs <= 0.01)), published, strict=True):
            for share, runs in ((hits / replications, replications), (theirs, 500)):
                cells.append("{:.3f} [{:.3f}, {:.3f}]".format(share, *proportion_interval(round(share * runs), runs)))
        print(f"| `{policy}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["scaling"]:
        scaling(*sys.argv[2:])
    elif sys.argv[1:] == ["flow-line"]:
        flow_line()
    else:
        sys.exit(__doc__)
