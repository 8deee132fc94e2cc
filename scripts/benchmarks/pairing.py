"""The evidence on common random numbers: python scripts/benchmarks/pairing.py PART

default       the candidates for `select`'s paired default, on generated problems
belief        `kg+` on a two-way fit, against `kg+` on our belief, on the same problems
inventory     `select` on the inventory grid
suite         the default against paired halving and the best independent policy, on the suite `paired`
calibration   the stated probability against the frequency of being right
speed         a paired sample against an independent one
"""

import functools
import statistics
import sys
import time
from typing import Any

import numpy as np
import two_way

import rs_gym
from rs_baselines import Result, evaluate, select
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.report.tables import estimate
from rs_baselines.scores.ranking import ratio
from rs_gym.aims.best.aim import Best
from rs_gym.problems.named import INVENTORY_GRID
from rs_gym.simulators import inventory

# These figures are the classic belief's. `posterior.py` has the learned one's.
classic_select = functools.partial(select, belief="classic")
RUNS = 1000
SEED = 2**42
HALVING = "sequential-halving"
CANDIDATES = ("learned-v2", "gcei+", "eb-tci+", "kg+", "kg-lookahead+:reach=4.0", "successive-rejects")
INDEPENDENT_RIVALS = ("learned-v2", "kg-lookahead+:reach=4.0", "eb-tci+", "ocba-d+:alpha0=0.4", HALVING)


def run(policy: str, problem: rs_gym.Problem, replications: int) -> Result:
    return evaluate(policy, problem, replications=replications, seed=SEED, curve_budgets=[])


def relative(pairs: list[tuple[Result, Result]]) -> str:
    return estimate(*ratio(pairs, {theirs.problem: theirs for _, theirs in pairs}), ".2f").text


def generated(rng: np.random.Generator, number: int) -> rs_gym.Problem:
    """In turn: no correlation, one for all pairs, and twice a correlation that falls with the designs' distance."""
    k = int(np.exp(rng.uniform(np.log(3), np.log(60))))
    budget = int(k * np.exp(rng.uniform(np.log(6), np.log(60))))
    places = rng.random((k, 2))
    means = rng.normal(0, 1, k)
    shared = np.full((k, k), rng.uniform(0.3, 0.97) * (number % 4))
    if number % 4 > 1:
        distances = np.linalg.norm(places[:, None] - places, axis=2) / rng.uniform(0.5, 3)
        shared = (1 - 10 ** rng.uniform(-2.5, -0.7)) * np.exp(-(distances ** rng.choice([1, 2])))
        means = 0.1 * means - 3 * ((places - rng.random(2)) ** 2).sum(axis=1)
    np.fill_diagonal(shared, 1)
    noise = np.linalg.cholesky(shared) @ rng.normal(size=(k, 1500))
    if rng.random() < 0.5:
        noise = rng.choice([-1, 1]) * np.exp(rng.uniform(0.3, 0.9) * noise)
    noise = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, keepdims=True)
    noise *= np.exp(rng.uniform(0, 0.7) * (places[:, :1] - 0.5))
    # The best leads the next two by one or two paired standard errors.
    best, *next_two = np.argsort(-means)[:3]
    error = (noise[best] - noise[next_two]).std(axis=1).mean() / np.sqrt(2 * budget / k)
    means *= rng.uniform(1, 2) * error / (means[best] - means[next_two].mean())
    source = rs_gym.Replay(dict(enumerate(noise + means[:, None])), name=f"generated {number}")
    return rs_gym.Problem(source=source, budget=budget, paired=True)


def default() -> None:
    rng = np.random.default_rng(SEED)
    problems = [generated(rng, number) for number in range(48)]
    halving = [run(HALVING, problem, 300) for problem in problems]
    # Halving makes no error on some, so independent equal allocation says what an error costs.
    scales = {problem.name: run("equal", problem.replace(paired=False), 300) for problem in problems}
    print("| policy | cost relative to paired halving |\n|---|---|")
    for policy in CANDIDATES:
        pairs = [(run(policy, problem, 300), other) for problem, other in zip(problems, halving, strict=True)]
        print(f"| `{policy}` | {estimate(*ratio(pairs, scales), '.2f').text} |", flush=True)


def belief(runs: int = 200) -> None:
    rng = np.random.default_rng(SEED)
    problems = [generated(rng, number) for number in range(48)]
    logs = []
    for problem in problems:
        assert isinstance(problem.source, rs_gym.Replay)
        table = problem.source.paired_sampler()[1][1:].reshape(problem.num_alternatives, -1)
        truth = table.mean(axis=1)
        rows = rng.integers(table.shape[1], size=(runs, problem.budget))
        costs = truth.max() - truth[[two_way.choice(np.ascontiguousarray(table[:, each])) for each in rows]]
        half_an_error = 0.5 * np.diff(np.sort(truth))[-1] / runs
        ours = run("kg+", problem, runs).opportunity_cost
        logs.append(np.log(max(costs.mean(), half_an_error) / max(ours, half_an_error)))
    middle = np.mean(logs)
    margin = 2.01 * np.std(logs, ddof=1) / len(logs) ** 0.5
    value, low, high = np.exp([middle, middle - margin, middle + margin])
    print("two-way fit / ours:", estimate(value, low, high, ".2f").text)


def inventory_grid() -> None:
    exact = np.array([inventory.exact_cost(design) for design in INVENTORY_GRID])
    for budget, runs in ((400, 4 * RUNS), (1000, RUNS)):
        choices = (
            classic_select(inventory.simulate, INVENTORY_GRID, budget, minimize=True, paired=True, seed=n)
            for n in range(runs)
        )
        costs = exact[[choice.best_index for choice in choices]] - exact.min()
        print(
            f"budget {budget}, {runs} runs: {costs.mean():.4f} ± {1.96 * costs.std(ddof=1) / runs**0.5:.4f}", flush=True
        )


def suite(replications: int = 3000) -> None:
    print("| problem | cost | / paired halving | best independent | / it |\n|---|---|---|---|---|")
    with_halving = []
    on_models = []
    for problem in map(rs_gym.make_problem, rs_gym.suite("paired")):
        alone = problem.replace(paired=False, correlation=None, known_variance=False)
        mine = run(Best.default_policy, problem, replications)
        halving = run(HALVING, problem, replications)
        rival = min(
            (run(name, alone, replications) for name in INDEPENDENT_RIVALS), key=lambda each: each.opportunity_cost
        )
        with_halving.append((mine, halving))
        on_models += [(mine, rival)] if problem.source is not None else []
        cost = estimate(mine.opportunity_cost, *mine.opportunity_cost_interval, ".2g").text
        to_halving = relative([(mine, halving)]) if halving.errors else "halving made no error"
        print(
            f"| `{problem.name}` | {cost} | {to_halving} | `{rival.policy}` | {relative([(mine, rival)])} |", flush=True
        )
    overall = relative([pair for pair in with_halving if pair[1].errors])
    print(f"| all, or all from models | | {overall} | | {relative(on_models)} |")


def calibration() -> None:
    print("| correlation | spread of the means | stated | correct |\n|---|---|---|---|")
    for correlation, spread in ((0.9, 0.3), (0.9, 0.07), (0.5, 0.3), (0.0, 0.3)):
        stated, right = np.zeros((2, RUNS))
        for seed in range(RUNS):
            means = np.random.default_rng(seed).normal(0, spread, 10)

            def simulate(i: int, rng: np.random.Generator, means: Any = means, shared: float = correlation) -> float:
                noise = rng.standard_normal(11)
                return float(means[i] + shared**0.5 * noise[10] + (1 - shared) ** 0.5 * noise[i])

            choice = classic_select(simulate, range(10), 200, paired=True, seed=seed)
            stated[seed] = choice.pcs
            right[seed] = choice.best == means.argmax()
        low, high = proportion_interval(right.sum(), RUNS)
        print(
            f"| {correlation} | {spread} | {stated.mean():.2f} | {right.mean():.2f} [{low:.2f}, {high:.2f}] |",
            flush=True,
        )


def speed() -> None:
    def nanoseconds(problem: rs_gym.Problem) -> float:
        began = time.process_time()
        evaluate("kg", problem, replications=2_000_000 // problem.budget, workers=1, curve_budgets=[])
        return (time.process_time() - began) * 500

    print("| budget | paired | independent | ratio |\n|---|---|---|---|")
    for budget in (400, 10_000, 200_000):
        paired = rs_gym.make_problem("paired/strong", budget=budget)
        alone = paired.replace(paired=False, correlation=None, known_variance=False)
        rounds = [(nanoseconds(paired), nanoseconds(alone)) for _ in range(6)][1:]
        times = " | ".join(f"{statistics.median(side):.0f} ns" for side in zip(*rounds, strict=True))
        print(f"| {budget:,} | {times} | {statistics.median(a / b for a, b in rounds):.1f} |", flush=True)


if __name__ == "__main__":
    parts = {
        "default": default,
        "belief": belief,
        "inventory": inventory_grid,
        "suite": suite,
        "calibration": calibration,
        "speed": speed,
    }
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
