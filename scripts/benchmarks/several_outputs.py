"""The figures of docs/constraints.md: python scripts/benchmarks/several_outputs.py PART [FOLDER]

tune          each rule's settings, on generated problems
suites        the default against equal allocation with three times the budget, and against the other rules
ward          on FOLDER's ward.csv: how often the choice is feasible and near the best
evalperf      on FOLDER's evalperf.csv: the front, and how often it is found
speed         a sample's time against that of `kg`
ppo           PPO on generated problems of both aims, against equal allocation
"""

import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rs_gym
from rs_baselines import Result, evaluate, select
from rs_baselines.board.entrants import default_policies_for
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.report.tables import estimate
from rs_gym.aims.outputs.aim import OutputsAim
from rs_gym.aims.outputs.fronts import true_front
from rs_gym.checks import Floats

SEED = 20_261_221
GENERATED = ("mixed/constrained", "mixed/pareto")
DEFAULT = OutputsAim.default_policy
WARD: dict[str, Any] = {"objective": "wait", "minimize": True, "constraints": ["utilisation >= 77", "transfers <= 50"]}
WARD_RUNS = 21_020


def run(policy: Any, problem: Any, replications: int, seed: int = SEED) -> Result:
    return evaluate(policy, problem, replications=replications, seed=seed, curve_budgets=[])


def ratio(pairs: Sequence[tuple[Result, Result]]) -> str:
    """The geometric mean of the first costs over the second, from paired replications."""
    logs = [np.log(mine.opportunity_cost / theirs.opportunity_cost) for mine, theirs in pairs]
    variance = 0.0
    for pair in pairs:
        mine, theirs = (np.asarray(each.opportunity_costs) / each.opportunity_cost for each in pair)
        variance += float(np.var(mine - theirs, ddof=1)) / len(mine) / len(pairs) ** 2
    value, low, high = np.exp(np.mean(logs) + 1.96 * np.sqrt(variance) * np.array([0, -1, 1]))
    return estimate(value, low, high, ".2f").text


def share_of(flags: Any) -> str:
    low, high = proportion_interval(int(np.sum(flags)), len(flags))
    return estimate(float(np.mean(flags)), float(low), float(high), ".2f").text


def tune(replications: int = 1500) -> None:
    warm_ups = (0.5, 1.25, 2.0)
    candidates = [f"tt-rates+:exploration={each},warm_up={size}" for each in (0.0, 0.5, 1.0) for size in warm_ups]
    rules = ("ocba-co", "score", "mocba")
    candidates += [
        f"{rule}+:floor={floor},warm_up={size}" for rule in rules for floor in (0.05, 0.3) for size in warm_ups
    ]
    candidates += ["ege", "ege:schedule=halving"]
    for name in GENERATED:
        mixture = rs_gym.make_mixture(name, max_alternatives=30)
        suitable = {each.partition(":")[0] for each in default_policies_for([mixture])}
        equal = run("equal", mixture, replications, SEED + 1)
        for candidate in (each for each in candidates if each.partition(":")[0] in suitable):
            result = run(candidate, mixture, replications, SEED + 1)
            print(f"| {name} | `{candidate}` | {ratio([(result, equal)])} | {result.pcs:.2f} |", flush=True)


def suites(replications: int = 1000) -> None:
    for suite in ("constrained", "pareto"):
        problems = [rs_gym.make_problem(name) for name in rs_gym.suite(suite)]
        mine = [run(DEFAULT, problem, replications) for problem in problems]
        equal = [run("equal", problem, replications) for problem in problems]
        thrice = [run("equal", problem.replace(budget=3 * problem.budget), replications) for problem in problems]
        for problem, *results in zip(problems, mine, equal, thrice, strict=True):
            shares = " | ".join(share_of(np.asarray(each.opportunity_costs) == 0) for each in results)
            print(f"| {problem.name} | {shares} | {ratio([(results[0], results[2])])} |")
        print(f"| {suite} | | | | {ratio(list(zip(mine, thrice, strict=True)))} |", flush=True)

        rules = default_policies_for(problems)
        for_all = [place for place, problem in enumerate(problems) if default_policies_for([problem]) == rules]
        for rule in (rule for rule in rules if rule != "equal"):
            pairs = [(run(rule, problems[place], replications), equal[place]) for place in for_all]
            print(f"| {suite} | `{rule}` over `equal`, on {len(pairs)} problems | {ratio(pairs)} |", flush=True)


def table_in(path: Path, design: str, scenario: str, outputs: Sequence[str]) -> rs_gym.OutputTable:
    frame = pd.read_csv(path).pivot(index=design, columns=scenario, values=list(outputs))
    return rs_gym.OutputTable({name: frame[name] for name in outputs}, list(frame.index), path.stem)


def truths_of(problem: rs_gym.Problem) -> Floats:
    assert problem.source is not None
    assert problem.source.further_means is not None
    return np.column_stack([problem.sign * problem.source.means, problem.source.further_means])


def replaying(table: rs_gym.OutputTable) -> Callable[[int, np.random.Generator], dict[str, float]]:
    """A run that has a blank fails."""
    count = next(iter(table.outputs.values())).shape[1]

    def simulate(design: int, rng: np.random.Generator) -> dict[str, float]:
        scenario = rng.integers(count)
        return {name: float(values[design, scenario]) for name, values in table.outputs.items()}

    return simulate


def ward(folder: str, replications: int = 200, selections: int = 10) -> None:
    table = table_in(Path(folder, "ward.csv"), "design", "replication", ("wait", "utilisation", "transfers"))
    problem = rs_gym.make_problem(source=table, budget=WARD_RUNS, **WARD)
    truths = truths_of(problem)
    least_wait = -truths[true_front(truths, 1)[0], 0]
    for policy in ("equal", DEFAULT):
        result = run(policy, problem, replications)
        print(f"| `{policy}` | {share_of(np.asarray(result.opportunity_costs) <= 0.1 * least_wait)} |", flush=True)

    # The one blank takes its design's mean, so that no scenario is lost under pairing.
    for values in table.outputs.values():
        np.copyto(values, np.nanmean(values, axis=1, keepdims=True), where=np.isnan(values))
    is_good = (truths[:, 1:] >= 0).all(axis=1) & (-truths[:, 0] <= 1.1 * least_wait)
    for paired in (False, True):
        settings: dict[str, Any] = WARD | {"paired": paired}
        choices = (
            select(replaying(table), range(len(truths)), WARD_RUNS, seed=n, **settings) for n in range(selections)
        )
        flags = [choice.best is not None and is_good[choice.best] for choice in choices]
        print(f"| `select`{', paired' * paired} | {share_of(flags)} |", flush=True)


def evalperf(folder: str, replications: int = 1000) -> None:
    table = table_in(Path(folder, "evalperf.csv"), "model", "task", ("pass_rate", "efficiency"))
    problem = rs_gym.make_problem(
        source=table, budget=30 * len(table.labels), pareto=dict.fromkeys(table.outputs, "max")
    )
    truths = truths_of(problem)
    for design in true_front(truths, 2):
        print(table.labels[design], truths[design].round(3))
    mine, equal = (run(policy, problem, replications) for policy in (DEFAULT, "equal"))
    shares = " | ".join(share_of(np.asarray(each.opportunity_costs) == 0) for each in (mine, equal))
    print(f"| {shares} | {ratio([(mine, equal)])} |")


def speed(rounds: int = 5) -> None:
    line = np.linspace(0, 1, 10)
    outputs = rs_gym.NormalOutputs({"a": line, "b": np.roll(line[::-1], 3)})
    cases = {
        "kg": ("kg", rs_gym.make_problem(means=line, noise_std=1, budget=1000)),
        "constraints": (
            DEFAULT,
            rs_gym.make_problem(source=outputs, budget=1000, objective="a", constraints="b >= 0.5"),
        ),
        "a front": (DEFAULT, rs_gym.make_problem(source=outputs, budget=1000, pareto={"a": "max", "b": "max"})),
    }
    seconds: dict[str, list[float]] = {name: [] for name in cases}
    for _ in range(rounds + 1):
        for name, (policy, problem) in cases.items():
            began = time.perf_counter()
            evaluate(policy, problem, replications=400, workers=1, curve_budgets=[])
            seconds[name].append(time.perf_counter() - began)
    for name, own in seconds.items():
        ratios = np.array(own[1:]) / seconds["kg"][1:]
        span = f"{min(ratios):.1f} to {max(ratios):.1f}"
        print(f"| {name} | {np.median(own[1:]) / 4e-4:.0f} ns | {np.median(ratios):.1f} | {span} |")


def ppo(steps: int = 250_000, replications: int = 2000) -> None:
    import torch
    from stable_baselines3 import PPO

    from rs_agents import RankingSelectionVecEnv, SetPolicy

    torch.set_num_threads(1)
    for name in GENERATED:
        began = time.process_time()
        env = RankingSelectionVecEnv(128, name, stages=8, rows=True, reward="pcs")
        settings: dict[str, Any] = {
            "n_steps": 32,
            "batch_size": 1024,
            "n_epochs": 2,
            "learning_rate": 2e-3,
            "gamma": 1.0,
        }
        model = PPO(SetPolicy, env, seed=0, policy_kwargs={"log_std_init": -0.7}, **settings).learn(steps)
        seconds = time.process_time() - began
        mine, equal, default = (run(policy, name, replications) for policy in (model, "equal", DEFAULT))
        print(f"| {name} | {seconds:.0f} s | {ratio([(mine, equal)])} | {ratio([(mine, default)])} |", flush=True)


if __name__ == "__main__":
    parts: dict[str, Any] = {part.__name__: part for part in (tune, suites, ward, evalperf, speed, ppo)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
