"""Each classic rule's strongest settings: python scripts/benchmarks/tune.py [--benchmark] [RULE ...]

Each setting in turn moves along its list of values while the score falls, until none moves.
No named problem is looked at.

By default, the problems come from the generator of `learned-v1`'s training. The score is the mean opportunity cost
over each problem's typical cost, and the results go into the rules' `warm_up` and `tuned`.

With --benchmark, the score is the leaderboard's on `benchmark/validation`, and the results go into
`TUNED_ON_THE_BENCHMARK`.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from rs_agents.v1.training.generator import draw_family, draw_instances
from rs_baselines import Leaderboard, NotApplicable, evaluate, leaderboard, make_policy
from rs_baselines.board.entrants import default_policies
from rs_baselines.registry import policy_spec
from rs_gym import Problem

SEED = 2**41
PROBLEMS = 240
VALIDATION_REPLICATIONS = 1000
EFFORT = 1_500_000  # Replications times budget times k, for each problem.
VALUES: dict[str, list[Any]] = {
    "warm_up": [0.0, 0.25, 0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.5, 8.0],
    "alpha0": [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9],
    "n0": [0, 3, 5, 10, 20, 40],
    "stages": [1, 3, 10, 30, 100, 300, 1000],
    "increment": [1, 5, 20, 50],
    "reach": [0.25, 0.5, 1.0, 2.0, 4.0, 8.0],
    "beta": [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7],
    "seeding": [0.0, 0.05, 0.1, 0.2, 0.3, 0.4],
    "greedy": [0.05, 0.1, 0.2, 0.3, 0.4, 0.5],
    "phi": [2.0, 3.0, 4.0, 6.0],
    "leftover": ["unused", "final"],
    "coin": ["fixed", "information"],
    "start": [0.0, 0.35, 0.7, 1.0, 1.5],
    "pooling": [0.0, 5.0, 10.0, 20.0, 40.0, 80.0, 160.0, 320.0, 1000.0],
    "width": [1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0],
    "lead": [0.4, 0.55, 0.7, 0.85, 1.0],
    "caution": [0.0, 0.25, 0.5, 0.75, 1.0, 1.5],
    "paired_width": [0.5, 1.0, 1.5, 2.0, 3.0],
}
# Where the search starts, so that it does not depend on the last one's result.
STARTS = {"warm_up": 1.25}


@functools.cache
def generated() -> list[tuple[Problem, float]]:
    rng = np.random.default_rng(SEED)
    draws = [draw_instances(rng, draw_family(rng), 1) for _ in range(PROBLEMS)]
    return [(drawn.problem(0), float(drawn.typical_cost[0, 0])) for drawn in draws]


@functools.cache
def relative_cost(name: str, number: int) -> tuple[float, float] | None:
    """The mean and its standard error."""
    problem, typical_cost = generated()[number]
    replications = min(max(EFFORT // (problem.budget * problem.num_alternatives), 40), 2000)
    try:
        result = evaluate(name, problem, replications=replications, seed=SEED + number, workers=1, curve_budgets=[])
    except NotApplicable:
        return None
    return result.opportunity_cost / typical_cost, result.opportunity_cost_se / typical_cost


def score(rule: str, settings: dict[str, Any]) -> tuple[float, float]:
    policy = make_policy(rule, **settings)
    found = [relative_cost(policy.simplest_on(problem).name, n) for n, (problem, _) in enumerate(generated())]
    means, errors = np.array([each for each in found if each is not None]).T
    return float(means.mean()), float(np.linalg.norm(errors) / len(errors))


@functools.cache
def equal_on_validation() -> Leaderboard:
    return leaderboard(["equal"], "benchmark/validation", replications=VALIDATION_REPLICATIONS, seed=SEED)


@functools.cache
def on_validation(name: str) -> tuple[float, float]:
    """Over the families that the rule accepts."""
    board = leaderboard([name], "benchmark/validation", against=equal_on_validation())
    (row,) = board.only(policies=[name]).standings()
    assert row.relative_cost and row.low and row.high
    return row.relative_cost, (row.high - row.low) / 4


def benchmark_score(rule: str, settings: dict[str, Any]) -> tuple[float, float]:
    return on_validation(make_policy(rule, **settings).name)


def tune(rule: str, score: Callable[[str, dict[str, Any]], tuple[float, float]]) -> None:
    parameters = policy_spec(rule).parameters
    start = {key: STARTS.get(key, each.default) for key, each in parameters.items() if key in VALUES}
    best: dict[str, Any] = start
    moved = bool(start)
    while moved:
        moved = False
        for key in [key for key in best if key != "beta" or best.get("coin") != "information"]:
            for step in (1, -1):
                while 0 <= (place := VALUES[key].index(best[key]) + step) < len(VALUES[key]):
                    tried = best | {key: VALUES[key][place]}
                    if score(rule, tried)[0] >= score(rule, best)[0]:
                        break
                    best = tried
                    moved = True
    if start:
        plain = rule.removesuffix("+")
        if best.get("coin") == "information":
            del best["beta"]  # That coin does not use it.
        before, after = ("{:.3f} ± {:.3f}".format(*each) for each in (score(plain, {}), score(rule, best)))
        print(f"| `{make_policy(rule, **best).name}` | {best} | {before} | {after} |", flush=True)


if __name__ == "__main__":
    print("| form | settings | plain | tuned |\n|---|---|---|---|")
    named = [word for word in sys.argv[1:] if word != "--benchmark"]
    for each in named or [name.partition(":")[0] for name in default_policies()]:
        tune(each, benchmark_score if "--benchmark" in sys.argv else score)
