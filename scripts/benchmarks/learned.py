"""The model card's figures: python scripts/benchmarks/learned.py PART [PATH ...]

bayesian      against `kg` on `default`, and against `dp` on `exact`
published     against `learned-v2` and the strongest classic rule on each suite of the published results
tables        on each PATH, a table of outputs: one with `ward` in its name is minimised, and the others hold ratings
decoys        where the odd one out in variance is not the best
training      what each part adds on `benchmark/validation`, for each PATH that `rs-gym train --from-scratch` wrote
"""

import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import rs_gym
from rs_agents.policy.weights import load_networks, save_networks
from rs_baselines import Result, evaluate, make_policy, published
from rs_baselines.board.entrants import TUNED_ON_THE_BENCHMARK
from rs_baselines.report.tables import estimate
from rs_baselines.scores.ranking import ratio

SEED = 20_261_220
PREDECESSOR = "learned-v2"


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
    unflattering = [name for name in rs_gym.suite("papers") if not name.endswith(("-a", "-b"))]
    groups = {"papers, less four": unflattering}
    for suite in ("papers", "simulations", "distributions", "inventory", "paired", "large"):
        groups[suite] = list(rs_gym.suite(suite))
    groups |= {name: [name] for suite in ("papers", "simulations", "paired", "large") for name in groups[suite]}

    print("| suite | rival | `learned` / it | `learned` / `learned-v2` |\n|---|---|---|---|")
    for name, problems in groups.items():
        board = published().only(problems=problems)
        rival = next(row.policy for row in board.standings() if row.rank and not row.policy.startswith("learned"))
        ratios = (estimate(*board.compare("learned", each), ".2f").text for each in (rival, PREDECESSOR))
        print(f"| {name} | `{rival}` | {' | '.join(ratios)} |")


def tables(*paths: str) -> None:
    cases = []
    for path in paths:
        counts = None if "ward" in path else {"unfunny": 1, "somewhat_funny": 2, "funny": 3}
        source = rs_gym.Replay.from_file(path, counts=counts)
        budget = 20_000 if len(source.labels) == 1051 else 50 * len(source.labels)
        cases.append(
            (rs_gym.Problem(source=source, minimize=not counts, budget=budget), min(25_000_000 // budget, 20_000))
        )
    against((PREDECESSOR, "sequential-halving", "kg+", "eb-tci+"), cases)


def decoys() -> None:
    """They catch a policy that takes the odd one out for the best."""
    settings: dict[str, Any] = {"means": [0] * 5 + [1], "known_variance": False, "budget": 600, "shuffle": True}
    noises = {"a noisy rival": [12, 3, 3, 3, 3, 3], "a quiet rival": [1, 4, 4, 4, 4, 4]}
    cases = [(rs_gym.Problem(name=name, noise_std=noise, **settings), 10_000) for name, noise in noises.items()]
    for name in ("wu-zhou/slippage-a", "wu-zhou/slippage-b"):
        problem = rs_gym.make_problem(name)
        assert problem.noise_std is not None
        cases.append((problem.replace(name=f"{name}, its noise reversed", noise_std=problem.noise_std[::-1]), 10_000))
    against((PREDECESSOR, "kg-lookahead+:reach=4.0", "eb-tci+"), cases)


def training(*folders: str, replications: int = 4000) -> None:
    """A network whose last row is 0 gives equal shares, or selects the highest mean."""
    families = rs_gym.suite("benchmark/validation")

    def results(policy: Any) -> list[Result]:
        return [run(policy, family, replications) for family in families]

    def row(name: str, mine: list[Result], theirs: list[Result]) -> None:
        print(f"| {name} | {relative(list(zip(mine, theirs, strict=True)))} |", flush=True)

    rival = results(next(name for name in TUNED_ON_THE_BENCHMARK if name.startswith("eb-tci+")))
    row(PREDECESSOR, results(PREDECESSOR), rival)
    row("random weights", results(make_policy("learned", weights=str(Path(folders[0], "start.npz")))), rival)
    with tempfile.TemporaryDirectory() as scratch:
        for left_out in ("sampler", "selector"):
            networks = load_networks(folders[0])
            networks[left_out][-1] = 0
            path = Path(scratch, f"{left_out}.npz")
            save_networks(path, networks, {})
            row(f"without the {left_out}", results(make_policy("learned", weights=str(path))), rival)

    whole = {folder: results(make_policy("learned", weights=folder)) for folder in folders}
    for folder, own in whole.items():
        row(folder, own, rival)
    for folder in folders[1:]:
        row(f"{folder} over {folders[0]}", whole[folder], whole[folders[0]])


if __name__ == "__main__":
    parts: dict[str, Any] = {part.__name__: part for part in (bayesian, tables, decoys, training)}
    parts["published"] = in_published
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
