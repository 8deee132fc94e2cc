"""The first problems of every family, and their first outputs. As a script, it prints `samples/benchmark-v1.json`."""

import json

import numpy as np

from rs_gym import RankingSelectionEnv, suite
from rs_gym.problems.benchmark.families import SPLITS

FAMILIES = [name for split in SPLITS for name in suite(f"benchmark/{split}")]


def summary_of(name):
    env = RankingSelectionEnv(name)
    figures = []
    for replication in range(2):
        seen = env.reset(seed=1, options={"replication": replication})[0]
        problem = env.problem
        weights = np.arange(1, problem.num_alternatives + 1)
        shown_means = seen[: problem.num_alternatives]
        figures += [problem.budget, problem.cost_unit, np.diff(problem.means) @ weights[1:], shown_means @ weights]
    return [float(f"{figure:.9g}") for figure in figures]


if __name__ == "__main__":
    print("{\n" + ",\n".join(f" {json.dumps(name)}: {json.dumps(summary_of(name))}" for name in FAMILIES) + "\n}")
