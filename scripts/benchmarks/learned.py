"""The model card's figures: python scripts/benchmarks/learned.py PART [PATH ...]

papers        `learned` against its strongest rivals on the suite `papers`, in the published results
simulations   the same on `simulations`
bayesian      against `kg` on `default`, and against `dp` on `exact`
outside       outside the training range; each PATH is a table of outputs to minimise
weights       each PATH's weights against `kg`, on `papers`
stock         what a stock PPO network reaches on `default`
"""

import functools
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

import rs_gym
from rs_baselines import Result, evaluate, make_policy, published
from rs_baselines.report.tables import estimate
from rs_baselines.scores.ranking import ratio

SEED = 20_261


def run(policy: Any, problem: Any, replications: int) -> Result:
    return evaluate(policy, problem, replications=replications, seed=SEED, curve_budgets=[])


def relative(pairs: Sequence[tuple[Result, Result]]) -> str:
    return estimate(*ratio(pairs, {theirs.problem: theirs for _, theirs in pairs}), ".3f").text


def lead(suite: str) -> None:
    names = rs_gym.suite(suite)
    board = published().only(problems=names)
    strongest = [row.policy for row in board.standings() if row.rank and row.policy != "learned"][:3]
    pairs: dict[str, list[tuple[Result, Result]]] = {name: [] for name in (*strongest, "each problem's best")}
    print("| problem | best rival | `learned` / it |\n|---|---|---|")
    for name in names:
        rivals = {each.policy: each for each in board.on(name) if each.replications >= 5000 and not each.oracle}
        mine = rivals.pop("learned")
        best = rivals["each problem's best"] = min(rivals.values(), key=lambda each: each.opportunity_cost)
        for label in pairs:
            pairs[label].append((mine, rivals[label]))
        print(f"| {name} | `{best.policy}` | {relative([(mine, best)])} |", flush=True)
    print("\n| rival | `learned` / it |\n|---|---|")
    for label, each in pairs.items():
        print(f"| {label} | {relative(each)} |")


def bayesian() -> None:
    for name, rival in [("default", "kg"), *((name, "dp") for name in rs_gym.suite("exact"))]:
        pair = run("learned", name, 1_000_000), run(rival, name, 1_000_000)
        print(f"| {name} | `{rival}` | {relative([pair])} |", flush=True)


def outside(*tables: str) -> None:
    cases = [
        rs_gym.make_problem(num_alternatives=200, budget=2000, name="k = 200, drawn from the prior"),
        rs_gym.make_problem(means=np.eye(200)[0], noise_std=2.5, budget=10_000, name="k = 200, slippage"),
        *map(rs_gym.make_problem, ("bernoulli/ascending-4", "bernoulli/slippage-10")),
        *(rs_gym.Problem(source=rs_gym.Replay.from_file(path), minimize=True, budget=600) for path in tables),
    ]
    rivals = ("kg+", "gcei+", "ttts+", "ocba-r+")
    print(f"| problem | {' | '.join(f'`learned` / `{name}`' for name in rivals)} |\n|---|{'---|' * len(rivals)}")
    for problem in cases:
        replications = 1500 if problem.num_alternatives > 100 else 20_000
        mine = run("learned", problem, replications)
        cells = [relative([(mine, run(name, problem, replications))]) for name in rivals]
        print(f"| {problem.name} | {' | '.join(cells)} |", flush=True)


def weights(*paths: str) -> None:
    kg = [run("kg", name, 4000) for name in rs_gym.suite("papers")]
    for path in paths:
        pairs = [(run(make_policy("learned", weights=path), each.problem, 4000), each) for each in kg]
        print(f"| {path} | {relative(pairs)} | {relative(pairs[:16])} | {relative(pairs[16:])} |", flush=True)


def stock(steps: int = 3_000_000) -> None:
    from stable_baselines3 import PPO

    from rs_agents import RankingSelectionVecEnv

    env = RankingSelectionVecEnv(256, "default", scale_free=True, reward="posterior_opportunity_cost", dense=True)
    model = PPO("MlpPolicy", env, n_steps=50, batch_size=1600, n_epochs=4, gamma=1.0, learning_rate=1e-3, seed=1)
    for policy in (model.learn(steps), "kg", "equal"):
        print(run(policy, "default", 50_000))


if __name__ == "__main__":
    parts: dict[str, Any] = {part.__name__: part for part in (bayesian, outside, weights, stock)}
    parts |= {suite: functools.partial(lead, suite) for suite in ("papers", "simulations")}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
