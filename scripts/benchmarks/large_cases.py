"""Time and peak memory of the largest cases, each in a fresh process: python scripts/benchmarks/large_cases.py"""

import subprocess
import sys

from memory import PEAK_MEGABYTES

TEMPLATE = """
import time
import numpy as np, rs_gym
from rs_baselines import evaluate, theory
{warm_up}
began = time.perf_counter()
{work}
seconds, megabytes = time.perf_counter() - began, {peak}
print(f"{{seconds:.2f}} s | {{megabytes:.0f}} MB")
"""


def measure(name: str, warm_up: str, work: str) -> None:
    code = TEMPLATE.format(warm_up=warm_up, work=work, peak=PEAK_MEGABYTES)
    print(f"| {name} | {subprocess.check_output([sys.executable, '-c', code], text=True).strip()} |", flush=True)


def main() -> None:
    print("| case | time | peak memory |\n|---|---|---|")
    for family, std in (("normal", 1), ("bernoulli", None), ("exponential", None), ("poisson", None)):
        solve = f"theory.glynn_juneja(np.linspace(0.1, 0.9, {{}}), {std}, distribution={family!r})"
        measure(f"Glynn–Juneja, {family}, k = 1,000", solve.format(3), solve.format(1000))
    optimum = "theory.optimal_cost(rs_gym.make_problem({!r}))"
    measure("`dp`, k = 3, budget 15", optimum.format("exact/equal-2"), optimum.format("exact/equal-3"))
    episodes = "evaluate('ckg', rs_gym.make_problem('lattice', lattice={}, budget={}), replications=2)"
    measure("`ckg`, 100,000 points, 200 samples, two episodes", episodes.format(9, 3), episodes.format((250, 400), 200))


if __name__ == "__main__":
    main()
