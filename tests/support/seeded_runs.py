"""Small seeded runs with many alternatives. With the first release's code, this prints `samples/seeded-runs.json`."""

import contextlib
import json
import zlib

import numpy as np

from rs_baselines import NotApplicable, evaluate
from rs_gym import Replay, make_problem

_SPREAD = np.sin(np.arange(300) ** 2).round(6)
_TIMES = {i: [30, 2 + i % 3, 1] for i in range(300)}
PROBLEMS = {
    "scattered": make_problem(means=0.4 * _SPREAD, noise_std=1, known_variance=False, budget=4200),
    "mostly zero": make_problem(
        source=Replay({i: [0, 2 + _SPREAD[i], 7 + i / 99] for i in range(300)}, _TIMES), budget=4200
    ),
    "a prior": make_problem(num_alternatives=60, budget=900),
    "coins": make_problem(means=0.5 + 0.3 * _SPREAD[:50], distribution="bernoulli", budget=800),
}


def digest(name, problem):
    result = evaluate(name, problem, replications=2, curve_budgets=[])
    return zlib.crc32(np.rint(2 * result.allocation * problem.budget).astype("<i8").tobytes()) + result.errors


if __name__ == "__main__":
    found = {}
    names = "aoap aomap bold ei equal gcei kg kg-lookahead ll1 llb:stages=10 mcei ocba ocba+ ocba-d ocba-r+ random"
    for name in [*names.split(), "sequential-halving", "successive-rejects", "ts", "ttei", "ttts"]:
        for label, problem in PROBLEMS.items():
            with contextlib.suppress(NotApplicable):
                found.setdefault(name, {})[label] = digest(name, problem)
    print(json.dumps(found, indent=1))
