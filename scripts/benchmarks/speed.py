"""Speed beside peers, both sides in the same run: python scripts/benchmarks/speed.py [--avci]

Each ratio is the median of seven rounds, and a round times one side straight after the other.
"""

import argparse
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from memory import PEAK_MEGABYTES
from peers import batched_numpy_kg, sim_tools_ocba

import rs_gym
from rs_baselines import evaluate, leaderboard, select

ROUNDS = 7
Measure = Callable[[], float]

KNOWN = rs_gym.make_problem("avci/ascending-variance-10")
UNKNOWN = rs_gym.make_problem("wu-zhou/equal-variances")


def timed(work: Callable[[], Any], units: float = 1) -> Measure:
    def measure() -> float:
        began = time.perf_counter()
        work()
        return (time.perf_counter() - began) / units

    return measure


def per_sample(policy: str, problem: rs_gym.Problem, replications: int, workers: int = 1, **settings: Any) -> Measure:
    """Wall time of a whole `evaluate` call, statistics and curves included."""
    work = lambda: evaluate(policy, problem, replications=replications, workers=workers, **settings)  # noqa: E731
    return timed(work, replications * problem.budget)


def per_step(env_id: str, steps: int = 20_000) -> Measure:
    env = gym.make(env_id)
    env.reset(seed=0)
    actions = [int(env.action_space.sample()) for _ in range(steps)]

    def measure() -> float:
        began = time.perf_counter()
        resetting = 0.0
        for action in actions:
            if env.step(action)[2]:
                resetting += timed(env.reset)()
        return (time.perf_counter() - began - resetting) / steps

    return measure


def per_vector_step(env_id: str, steps: int = 1010) -> Measure:
    env = gym.make_vec(env_id, 1024)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> None:
        for batch in actions:
            env.step(batch)

    return timed(work, steps)


def launch(*arguments: str) -> Measure:
    return timed(lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True))


def busy_simulator(design: int, rng: np.random.Generator) -> float:
    end = time.process_time() + 0.02
    while time.process_time() < end:
        pass
    return float(rng.normal(design, 5))


def select_overhead(budget: int = 5000) -> float:
    def trivial(design: int, rng: np.random.Generator) -> float:
        return float(rng.normal(design, 5))

    rng = np.random.default_rng(0)
    whole = timed(lambda: select(trivial, range(10), budget).pcs, budget)()
    return whole - timed(lambda: [trivial(0, rng) for _ in range(budget)], budget)()


def peak_megabytes(code: str) -> float:
    return float(subprocess.check_output([sys.executable, "-c", f"{code}\nprint({PEAK_MEGABYTES})"]))


def compare(work: str, target: str, above: Measure, below: Measure, rounds: int = ROUNDS) -> None:
    above(), below()
    times = [(above(), below()) for _ in range(rounds)]
    ratios = [a / b for a, b in times]
    sides = " / ".join(_duration(statistics.median(side)) for side in zip(*times, strict=True))
    spread = f"{min(ratios):.4g} to {max(ratios):.4g}"
    print(f"| {work} | {target} | {statistics.median(ratios):.4g} | {spread} | {sides} |", flush=True)


def _duration(seconds: float) -> str:
    unit, size = next(each for each in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0.0)) if seconds >= each[1])
    return f"{seconds / (size or 1e-9):.3g} {unit}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--avci", action="store_true", help="also time the whole experiment of Avci et al.")
    with_avci = parser.parse_args().avci
    rng = np.random.default_rng(0)
    kg = per_sample("kg", KNOWN, 4096)
    gymnasium = launch("-c", "import gymnasium")
    wide = {k: rs_gym.make_problem(num_alternatives=k, budget=2000) for k in (100, 1000)}

    print("| ratio | target | median | range | times |\n|---|---|---|---|---|")
    peer = timed(lambda: sim_tools_ocba(UNKNOWN), UNKNOWN.budget)
    compare("sim-tools' OCBA / `ocba-d`", "≥ 1,000", peer, per_sample("ocba-d", UNKNOWN, 4096))
    peer = timed(lambda: batched_numpy_kg(KNOWN, 1000), 1000 * KNOWN.budget)
    compare("batched NumPy KG / `kg`", "≥ 4", peer, kg)
    draw = timed(lambda: sum(len(rng.standard_normal(10_000)) for _ in range(1000)), 1e7)
    compare("`bold` / one NumPy normal draw", "≤ 4", per_sample("bold", KNOWN, 4096), draw)
    compare("`kg` / one NumPy normal draw", "≤ 5", kg, draw)
    compare("`ttts` / one NumPy normal draw", "≤ 12", per_sample("ttts", KNOWN, 1600), draw)
    long = KNOWN.replace(budget=100_000)
    compare("`ttts`, budget 100,000 / 1,000", "≤ 2", per_sample("ttts", long, 16), per_sample("ttts", KNOWN, 1600))
    compare("`kg`, one thread / two", "≥ 1.7", per_sample("kg", KNOWN, 10_240), per_sample("kg", KNOWN, 10_240, 2))
    compare("`step` / CartPole's", "≤ 0.6", per_step("RankingSelection-v0"), per_step("CartPole-v1"))
    compare("vector `step` / CartPole's", "≤ 1", per_vector_step("RankingSelection-v0"), per_vector_step("CartPole-v1"))
    compare("`kg`, k = 1,000 / 100", "≤ 12", per_sample("kg", wide[1000], 40), per_sample("kg", wide[100], 400))
    base = timed(lambda: evaluate("kg", KNOWN, replications=1000, workers=1))
    more = timed(lambda: evaluate("kg", KNOWN, replications=10_000, workers=1))
    longer = timed(lambda: evaluate("kg", KNOWN.replace(budget=10_000), replications=1000, workers=1))
    compare("ten times the replications", "≤ 11", more, base)
    compare("ten times the budget", "≤ 11", longer, base)
    compare("`import rs_gym` / `import gymnasium`", "≤ 1.5", launch("-c", "import rs_gym"), gymnasium)
    compare("`rs-gym --help` / `import gymnasium`", "≤ 2.5", launch("-m", "rs_cli", "--help"), gymnasium)
    compare("`learned` / `kg`", "≤ 12", per_sample("learned", KNOWN, 512, curve_budgets=[]), kg)
    short = rs_gym.make_problem("default")
    learned = per_sample("learned", short, 2000, curve_budgets=[])
    compare("`learned` / `kg`, budget 100", "≤ 12", learned, per_sample("kg", short, 20_000))
    one, two = (timed(lambda n=n: select(busy_simulator, range(10), 160, workers=n)) for n in (1, 2))  # type: ignore[misc]
    compare("`select` on a 20 ms simulator, one worker / two", "≥ 1.7", one, two, rounds=3)

    overhead = statistics.median(select_overhead() for _ in range(ROUNDS))
    print(f"\n`select` adds {_duration(overhead)} a replication (target: under 50 µs)")
    million = "from rs_baselines import evaluate; evaluate('bold', 'avci/ascending-variance-10', replications=10**6)"
    print(f"A million replications peak at {peak_megabytes(million):.0f} MB (target: under 500)")
    if with_avci:
        whole = timed(lambda: leaderboard(["gcei", "mcei", "aomap", "ttts"], "avci", replications=5000))
        print(f"The whole Avci experiment takes {whole():.0f} s on all cores")


if __name__ == "__main__":
    main()
