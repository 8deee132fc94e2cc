"""Checks on the benchmark, for docs/benchmark.md: python scripts/benchmarks/benchmark.py PART ...

difficulty    equal allocation's PCS and cost on single problems, and the time to draw one
second-seed   the published policies on another seed
learned       `learned` over the strongest classic rule, overall and in each family
"""

import sys
import time

import numpy as np

import rs_gym
from rs_baselines import evaluate, leaderboard, published
from rs_baselines.board.entrants import default_policies_for
from rs_baselines.board.storage import PUBLISHED_SEED

SPLITS = ("benchmark/test", "benchmark/transfer")
PROBLEMS = 300


def difficulty() -> None:
    print("| family | PCS: least, median, most | costliest problem / the mean | µs to draw one |\n|---|---|---|---|")
    for name in (*rs_gym.suite("benchmark/train"), *rs_gym.suite("benchmark/transfer")):
        mixture = rs_gym.make_mixture(name)
        assert mixture.generator is not None
        began = time.perf_counter()
        mixture.generator.draw(0, range(PROBLEMS))
        microseconds = 1e6 * (time.perf_counter() - began) / PROBLEMS
        problems = (mixture.problem(0, replication) for replication in range(PROBLEMS))
        results = [evaluate("equal", each, replications=400, workers=1, curve_budgets=[]) for each in problems]
        pcs = ", ".join(f"{each:.2f}" for each in np.quantile([result.pcs for result in results], [0, 0.5, 1]))
        costs = np.array([result.opportunity_cost for result in results])
        print(f"| {name} | {pcs} | {costs.max() / costs.mean():.1f} | {microseconds:.0f} |", flush=True)


def second_seed() -> None:
    print("| split | policies | widest interval | widest gap between seeds | significant gaps |\n|---|---|---|---|---|")
    for split in SPLITS:
        first = published().only(problems=rs_gym.suite(split))
        policies = default_policies_for([rs_gym.make_mixture(split)])
        replications = first.results[0].replications
        second = leaderboard(policies, split, replications=replications, seed=PUBLISHED_SEED + 1)
        figures = np.log(
            [
                board.ranking.set_index("policy").loc[first.policies, ["relative_cost", "low", "high"]]
                for board in (first, second)
            ]
        )
        margins = (figures[:, :, 2] - figures[:, :, 1]) / 2
        gaps = np.abs(figures[0, :, 0] - figures[1, :, 0])
        apart = np.sum(gaps > np.hypot(*margins))
        print(f"| {split} | {len(gaps)} | ±{margins[0].max():.1%} | {gaps.max():.1%} | {apart} |", flush=True)
        print(second, file=sys.stderr)


def learned() -> None:
    print("| family | the strongest classic rule | `learned` / it | `learned` / `learned-v2` | `learned` / `equal` |")
    print("|---|---|---|---|---|")
    for split in SPLITS:
        families = rs_gym.suite(split)
        for name, problems in ((split, families), *((family.rpartition("/")[2], [family]) for family in families)):
            board = published().only(problems=problems)
            rival = next(row.policy for row in board.standings() if row.rank and not row.policy.startswith("learned"))
            others = (rival, "learned-v2", "equal")
            ratios = ("{:.3f} [{:.3f}, {:.3f}]".format(*board.compare("learned", each)) for each in others)
            print(f"| {name} | `{rival}` | {' | '.join(ratios)} |")


if __name__ == "__main__":
    parts = {"difficulty": difficulty, "second-seed": second_seed, "learned": learned}
    for part in sys.argv[1:] or parts:
        parts[part]()
