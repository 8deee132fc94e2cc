"""The model card's figures: python scripts/benchmarks/learned.py PART [PATH ...]

papers        `learned` against its strongest rivals on the suite `papers`, on a seed of its own
simulations   the same on `simulations`
bayesian      against `kg` on `default`, and against `dp` on `exact`
published     against the strongest rival on each suite of the published results
tables        on each PATH, a table of outputs: one with `ward` in its name is minimised, and the others hold ratings
decoys        where the odd one out in variance is not the best
weights       each PATH's weights against `kg`, on `papers`
"""

import functools
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

import rs_gym
from rs_baselines import Result, evaluate, make_policy, published
from rs_baselines.report.tables import estimate
from rs_baselines.scores.ranking import ratio

SEED = 20_261_220
NETWORK_SEED = 20_261


def run(policy: Any, problem: Any, replications: int, seed: int = SEED) -> Result:
    return evaluate(policy, problem, replications=replications, seed=seed, curve_budgets=[])


def relative(pairs: Sequence[tuple[Result, Result]]) -> str:
    found = ratio(pairs, {theirs.problem: theirs for _, theirs in pairs})
    if len(pairs) > 1 or found.high < 100 * found.low:
        return estimate(*found, ".3f").text
    # The allowance for unseen errors swamps everything here, so this is the interval of the errors that were seen.
    mine, theirs = (np.asarray(each.opportunity_costs) / each.opportunity_cost for each in pairs[0])
    factor = np.exp(1.96 * np.std(mine - theirs, ddof=1) / len(mine) ** 0.5)
    return estimate(found.estimate, found.estimate / factor, found.estimate * factor, ".3f").text + "†"


def lead(suite: str, replications: int = 20_000) -> None:
    """The published results, on another seed, say which rivals to run: the suite's two strongest and each problem's."""
    names = rs_gym.suite(suite)
    board = published().only(problems=names)
    strongest = [row.policy for row in board.standings() if row.rank and not row.policy.startswith("learned")][:2]
    pairs: dict[str, list[tuple[Result, Result]]] = {name: [] for name in (*strongest, "each problem's best")}
    print("| problem | best rival | `learned` / it | `learned` / `equal` |\n|---|---|---|---|")
    for name in names:
        classic = [each for each in board.on(name) if each.replications >= 5000 and "learned" not in each.policy]
        by_cost = {each.opportunity_cost: each.policy for each in classic if not each.oracle}  # Twins count once.
        chosen = dict.fromkeys([*strongest, *(by_cost[cost] for cost in sorted(by_cost)[:2])])
        mine = run("learned", name, replications)
        rivals = {each: run(each, name, replications) for each in chosen}
        best = rivals["each problem's best"] = min(rivals.values(), key=lambda each: each.opportunity_cost)
        for label in pairs:
            pairs[label].append((mine, rivals[label]))
        equal = relative([(mine, run("equal", name, replications))]) if suite == "simulations" else ""
        print(f"| {name} | `{best.policy}` | {relative([(mine, best)])} | {equal} |", flush=True)
    print("\n| rival | `learned` / it |\n|---|---|")
    for label, each in pairs.items():
        print(f"| {label} | {relative(each)} |")


def bayesian() -> None:
    for name, rival in [("default", "kg"), *((name, "dp") for name in rs_gym.suite("exact"))]:
        pair = run("learned", name, 200_000), run(rival, name, 200_000)
        print(f"| {name} | `{rival}` | {relative([pair])} |", flush=True)


def against(rivals: Sequence[str], cases: Iterable[tuple[rs_gym.Problem, int]]) -> None:
    print(f"| problem | replications | its PCS | {' | '.join(f'/ `{name}`' for name in rivals)} |")
    for problem, replications in cases:
        mine, *theirs = (run(name, problem, replications) for name in ("learned", *rivals))
        cells = [relative([(mine, each)]) if each.errors else "it made no error" for each in theirs]
        print(f"| {problem.name} | {replications:,} | {mine.pcs:.2f} | {' | '.join(cells)} |", flush=True)


def in_published() -> None:
    board = published().only(problems=[name for name in rs_gym.suite("papers") if not name.endswith(("-a", "-b"))])
    rival = "kg-lookahead+:reach=4.0"
    print(f"| papers, less four | `{rival}` | {estimate(*board.compare('learned', rival), '.2f').text} |")
    for suite in ("distributions", "inventory", "paired", "large"):
        board = published().only(problems=rs_gym.suite(suite))
        for name in (suite, *(board.problems if suite in ("paired", "large") else ())):
            part = board if name == suite else board.only(problems=[name])
            rival = next(row.policy for row in part.standings() if row.rank and row.policy != "learned")
            print(f"| {name} | `{rival}` | {estimate(*part.compare('learned', rival), '.2f').text} |")


def tables(*paths: str) -> None:
    cases = []
    for path in paths:
        counts = None if "ward" in path else {"unfunny": 1, "somewhat_funny": 2, "funny": 3}
        source = rs_gym.Replay.from_file(path, counts=counts)
        budget = 20_000 if len(source.labels) == 1051 else 50 * len(source.labels)
        cases.append(
            (rs_gym.Problem(source=source, minimize=not counts, budget=budget), min(25_000_000 // budget, 20_000))
        )
    against(("sequential-halving", "kg+", "eb-tci+"), cases)


def decoys() -> None:
    """`mixed` makes the odd one out the best more often than chance would, and the policy may lean on that."""
    settings: dict[str, Any] = {"means": [0] * 5 + [1], "known_variance": False, "budget": 600, "shuffle": True}
    noises = {"a noisy rival": [12, 3, 3, 3, 3, 3], "a quiet rival": [1, 4, 4, 4, 4, 4]}
    cases = [(rs_gym.Problem(name=name, noise_std=noise, **settings), 10_000) for name, noise in noises.items()]
    for name in ("wu-zhou/slippage-a", "wu-zhou/slippage-b"):
        problem = rs_gym.make_problem(name)
        assert problem.noise_std is not None
        cases.append((problem.replace(name=f"{name}, its noise reversed", noise_std=problem.noise_std[::-1]), 10_000))
    against(("learned-v1", "kg-lookahead+:reach=4.0", "eb-tci+"), cases)


def weights(*paths: str) -> None:
    kg = [run("kg", name, 4000, NETWORK_SEED) for name in rs_gym.suite("papers")]
    for path in paths:
        pairs = [(run(make_policy("learned", weights=path), each.problem, 4000, NETWORK_SEED), each) for each in kg]
        print(f"| {path} | {relative(pairs)} | {relative(pairs[:16])} | {relative(pairs[16:])} |", flush=True)


if __name__ == "__main__":
    parts: dict[str, Any] = {part.__name__: part for part in (bayesian, tables, decoys, weights)}
    parts |= {suite: functools.partial(lead, suite) for suite in ("papers", "simulations")}
    parts["published"] = in_published
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
