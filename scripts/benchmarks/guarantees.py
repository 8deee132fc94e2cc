"""Guarantees, stopping and the best m: python scripts/benchmarks/guarantees.py PART

totals        each procedure's samples and PCS on the two classic configurations
simulations   what becomes of the promises on the suite `simulations`
speed         KN beside sim-tools'
stopping      agents in the stopping environment
top           the rules for the best m, on generated problems
"""

import statistics
import sys
import time
from typing import Any

import numpy as np

import rs_gym
from rs_baselines import KnowledgeGradientStopper, NotApplicable, evaluate, evaluate_procedure, evaluate_stopping
from rs_baselines.report.tables import estimate
from rs_baselines.scores.ranking import ratio
from rs_baselines.stopping.procedures import KINDS

DELTA = 0.25


def configuration(kind: str, k: int, delta: float = DELTA, noise: float = 1.0) -> rs_gym.Problem:
    means = [delta] + [0.0] * (k - 1) if kind == "slippage" else -delta * np.arange(k)
    return rs_gym.make_problem(means=means, noise_std=noise, budget=10**6)


def totals() -> None:
    problems = [configuration(kind, k) for k in (10, 100) for kind in ("slippage", "falling")]
    for name in (*KINDS, "anytime:n0=2,variances=known"):
        results = [
            evaluate_procedure(name, each, tolerance=DELTA, replications=4000 if each.num_alternatives == 10 else 400)
            for each in problems
        ]
        cells = (f"{each.samples:,.0f} ± {each.samples_se:,.0f} ({each.pcs[0]:.3f})" for each in results)
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
    print(evaluate_procedure("kn:n0=50", configuration("slippage", 100, 0.1, 0.5), tolerance=0.1))


def simulations() -> None:
    """The tolerance is the runner-up's gap, so that every promise applies, and is as hard to keep as it can be."""
    names = ("anytime", "rinott", "nsgs", "kn", "kn++")
    for problem in map(rs_gym.make_problem, rs_gym.suite("simulations")):
        tolerance = float(np.diff(np.unique(problem.sign * np.array(problem.means)))[-1])
        cells = []
        for name in names:
            try:
                result = evaluate_procedure(name, problem, tolerance=tolerance, replications=400, max_samples=10**7)
                cell = f"{result.pcs[0]:.3f}" if not result.unfinished else "cap"
                cells.append(f"**{cell}**" if result.is_broken else cell)
            except NotApplicable:
                cells.append("refused")
        print(f"| {problem.name.partition('/')[2]} | {' | '.join(cells)} |", flush=True)


def speed() -> None:
    from sim_tools.ovs.indifference_zone import KN
    from sim_tools.ovs.toy_models import custom_gaussian_model

    problem = configuration("slippage", 10)
    times = []
    evaluate_procedure("kn", problem, tolerance=DELTA, replications=2)
    for seed in range(7):
        solvers = [KN(custom_gaussian_model(problem.means, problem.noise_std), 10, DELTA, 0.05, 20) for _ in range(30)]
        began = time.perf_counter()
        for solver in solvers:
            solver.solve()
        middle = time.perf_counter()
        ours = evaluate_procedure("kn", problem, tolerance=DELTA, replications=5000, seed=seed, workers=1)
        theirs = (middle - began) / sum(np.sum(solver._allocations) for solver in solvers)
        times.append((1e9 * theirs, 1e9 * (time.perf_counter() - middle) / (5000 * ours.samples)))
    ratios = [theirs / ours for theirs, ours in times]
    print("sim-tools: {:.0f} ns a sample; ours: {:.0f} ns".format(*np.median(times, 0)))
    print(f"ratio: {statistics.median(ratios):.0f} ({min(ratios):.0f} to {max(ratios):.0f})")


def stopping(cost: float = 0.003) -> None:
    import torch
    from stable_baselines3 import PPO

    from rs_agents import RankingSelectionVecEnv

    torch.set_num_threads(1)
    keywords: dict[str, Any] = {"sampling_cost": cost, "budget": 200}
    env = RankingSelectionVecEnv(
        256, ranked=True, reward="posterior_opportunity_cost", dense=True, reward_scale=10, **keywords
    )
    settings: dict[str, Any] = {"n_steps": 50, "batch_size": 1600, "n_epochs": 4, "gamma": 1.0, "gae_lambda": 0.8}
    model = PPO("MlpPolicy", env, learning_rate=lambda left: 1.5e-3 * left, seed=1000, **settings).learn(1_500_000)
    agents = {"PPO": model, "KG that stops": KnowledgeGradientStopper(cost), "never": "kg", "at once": lambda seen: 10}
    for name, agent in agents.items():
        print(name, evaluate_stopping(agent, replications=4000, deterministic=False, **keywords), flush=True)


def top() -> None:
    mixture = rs_gym.make_mixture(max_alternatives=40, known_variance=False, paired=False, top=3)
    problems = [mixture.problem(2**41, number).replace(name=str(number)) for number in range(60)]
    settings: dict[str, Any] = {"replications": 300, "seed": 2**41, "curve_budgets": []}
    equal = {each.name: evaluate("equal", each, **settings) for each in problems}
    for name in ("kg-m+", "aoam+", "ocba-m+", "successive-accepts-rejects"):
        pairs = [(evaluate(name, each, **settings), equal[each.name]) for each in problems if equal[each.name].errors]
        print(f"| `{name}` | {estimate(*ratio(pairs, equal), '.2f').text} |", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (totals, simulations, speed, stopping, top)}
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
