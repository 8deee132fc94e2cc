"""Each classic rule's strongest settings: python scripts/benchmarks/tune.py [RULE ...]

The problems come from the generator that `learned` was trained on, and the score is its validation score: the mean
opportunity cost over each problem's typical cost. No named problem is looked at. Each setting in turn moves along its
list of values while the score falls, until none moves. The results go into the rules' `warm_up` and `tuned`.
"""

import functools
import sys
from typing import Any

import numpy as np

from rs_agents.training.generator import draw_family, draw_instances
from rs_baselines import NotApplicable, evaluate, make_policy
from rs_baselines.board.entrants import default_policies
from rs_baselines.registry import policy_spec
from rs_gym import Problem

SEED = 2**41
PROBLEMS = 240
EFFORT = 1_500_000  # Replications times budget times k, for each problem.
VALUES: dict[str, list[Any]] = {
    "warm_up": [0.5, 0.75, 1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0, 5.0, 6.5, 8.0],
    "alpha0": [0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7],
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


def tune(rule: str) -> None:
    parameters = policy_spec(rule).parameters
    start = {key: STARTS.get(key, each.default) for key, each in parameters.items() if key in VALUES}
    best = start
    moved = bool(start)
    while moved:
        moved = False
        for key in best:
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
        print(f"| `{rule}` | {best} | {before} | {after} |", flush=True)


if __name__ == "__main__":
    print("| form | settings | plain | tuned |\n|---|---|---|---|")
    for each in sys.argv[1:] or [name.partition(":")[0] for name in default_policies()]:
        tune(each)
