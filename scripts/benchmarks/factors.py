"""The figures of docs/factors.md: python scripts/benchmarks/factors.py PART [ARGUMENT ...]

suite [NAME ...]     cost and calibration on the suite, against the best policy without factors
tables FOLDER        the same on FOLDER's crossed_barrel.csv and mlp_vehicle.csv
optuna FOLDER        Optuna's Gaussian process on the first of those, in cost and in time
speed                `select` with 10,000 designs and 2,000 runs
"""

import itertools
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
from memory import PEAK_MEGABYTES
from scipy import special

import rs_gym
from rs_baselines import evaluate, make_policy, select
from rs_baselines.evaluation.agents import as_agent
from rs_baselines.evaluation.playing import playing
from rs_gym import Problem
from rs_gym.beliefs.factors.factor_posterior import FactorPosterior
from rs_gym.beliefs.factors.learner import Learner
from rs_gym.beliefs.following import Updating
from rs_gym.checks import Floats, Integers
from rs_gym.episodes.in_python import PythonBeliefEpisodes
from rs_gym.simulators.models.scenarios import ScenarioTable
from rs_gym.sources import Source

SEED = 20_261_224
RIVALS = (
    "learned",
    "learned-v2",
    "kg-lookahead+:reach=1.0",
    "ttei+:warm_up=1.0",
    "efg:greedy=0.4",
    "sequential-halving",
)
RUNS_FOR_EACH = (2.3, 3, 4, 6, 10, 20)
TABLES = {"crossed_barrel": ("toughness", 400), "mlp_vehicle": ("score", 600)}


class Estimate(NamedTuple):
    mean: float
    error: float

    @classmethod
    def of(cls, values: Any) -> "Estimate":
        return cls(float(np.mean(values)), float(np.std(values, ddof=1) / len(values) ** 0.5))

    def __str__(self) -> str:
        return f"{self.mean:.3g} ± {1.96 * self.error:.2g}"


class Subset(Source):
    """Some designs of a source whose data has a row for each."""

    def __init__(self, source: Source, designs: Integers) -> None:
        self.name = source.name
        self.labels = tuple(map(str, designs))
        self.means = source.means[designs]
        self._kernel, data = source.sampler()
        rows, rest = np.split(data, [len(data) - len(data) % len(source.means)])
        self._data = np.append(rows.reshape(len(source.means), -1)[designs], rest)

    def sampler(self) -> tuple[Callable[..., Any], Floats]:
        return self._kernel, self._data

    def fingerprint(self) -> str:
        return repr(self.labels)


def expected_shortfall(means: Floats, size: int) -> float:
    """Of a random subset's best, exactly."""
    falling = np.sort(means)[::-1][: len(means) - size + 1]
    worse = len(means) - 1 - np.arange(len(falling))
    chances = special.softmax(special.gammaln(worse + 1) - special.gammaln(worse - size + 2))
    return float(falling[0] - chances @ falling)


def on_subsets(policy: str, problem: Problem, size: int, subsets: int, seed: int) -> Estimate:
    assert problem.source is not None
    rng = np.random.default_rng(seed)
    costs = []
    for number in range(subsets):
        source = Subset(problem.source, np.sort(rng.choice(problem.num_alternatives, size, replace=False)))
        own = Problem(source=source, budget=problem.budget, minimize=problem.minimize, paired=problem.paired)
        result = evaluate(policy, own, replications=6, seed=seed + number, curve_budgets=[], workers=1)
        costs.append(result.opportunity_cost)
    return Estimate.of(np.array(costs) + expected_shortfall(problem.sign * problem.source.means, size))


def best_rival(problem: Problem) -> tuple[str, Estimate]:
    """It is chosen in two rounds, and then measured afresh, so that its luck does not count."""
    sizes = {min(int(problem.budget / runs), problem.num_alternatives) for runs in RUNS_FOR_EACH}
    entrants = list(itertools.product(RIVALS, sorted(sizes)))
    for subsets, kept, seed in ((15, 6, 1000), (80, 1, 2000)):
        entrants = sorted(entrants, key=lambda each: on_subsets(each[0], problem, each[1], subsets, seed).mean)[:kept]
    policy, size = entrants[0]
    return f"{policy} on {size}", on_subsets(policy, problem, size, 300, SEED)


def with_factors(problem: Problem, replications: int, policy: str = "ckg-lookahead") -> tuple[Floats, Floats]:
    """Each replication's cost, and draws of it from the posterior that `select` would report."""
    costs = np.zeros(replications)
    drawn = np.zeros((replications, 200))
    episodes = PythonBeliefEpisodes(problem, 1)
    for number in range(replications):
        agent = as_agent(make_policy(policy, problem=problem).starting_at(SEED, number))
        with playing(agent, episodes, SEED, [number]) as play:
            play.finish()
        posterior = FactorPosterior(Learner(cast(Updating, episodes.followers[0]).state.learners[0].estimator))
        chosen = posterior.choosable_means.argmax()
        truths = episodes.truths(0)[:, 0]
        draws = posterior.draws(drawn.shape[1], np.random.default_rng(number))[:, :, 0]
        costs[number] = truths.max() - truths[chosen]
        drawn[number] = draws.max(axis=1) - draws[:, chosen]
    return costs, drawn


def overstatement(costs: Floats, drawn: Floats, tolerances: Any) -> Estimate:
    """The stated probability of being within a tolerance, less the frequency, where that is largest."""
    return max(Estimate.of((drawn <= each).mean(axis=1) - (costs <= each)) for each in tolerances)


def compare(problem: Problem, replications: int) -> Estimate:
    """Prints a row, and returns the log of the ratio."""
    began = time.perf_counter()
    costs, drawn = with_factors(problem, replications)
    seconds = (time.perf_counter() - began) / replications
    ours = Estimate.of(costs)
    name, theirs = best_rival(problem)
    log = Estimate(np.log(ours.mean / theirs.mean), np.hypot(ours.error / ours.mean, theirs.error / theirs.mean))
    excess = overstatement(costs, drawn, theirs.mean * np.array([0, 0.5, 1, 2, 4]))
    sizes = f"{problem.num_alternatives:,} | {problem.budget:,}"
    print(
        f"| {problem.name} | {sizes} | {ours} | {theirs} | {name} | {ratio(log)} | {excess} | {seconds:.2f} s |",
        flush=True,
    )
    return log


def ratio(log: Estimate) -> str:
    value, low, high = np.exp(log.mean + 1.96 * log.error * np.array([0, -1, 1]))
    return f"{value:.2f} [{low:.2f}, {high:.2f}]"


def suite(*names: str) -> None:
    problems = [rs_gym.make_problem(name) for name in names or rs_gym.suite("factors")]
    logs = np.array([compare(problem, 120 if problem.num_alternatives < 1000 else 40) for problem in problems])
    print("All:", ratio(Estimate(logs[:, 0].mean(), np.linalg.norm(logs[:, 1]).item() / len(logs))))


def table(folder: str, name: str) -> Problem:
    output, budget = TABLES[name]
    runs = pd.read_csv(Path(folder) / f"{name}.csv").groupby("design")
    designs = runs.first().iloc[:, :-2].to_dict("records")
    rows = runs[output].apply(list).tolist()
    each_row = iter(rows)
    source = ScenarioTable(lambda *_: next(each_row), designs, name, len(rows[0]))
    return Problem(source=source, budget=budget, factors=True)


def tables(folder: str) -> None:
    compare(table(folder, "crossed_barrel"), 200)
    compare(table(folder, "mlp_vehicle"), 100)


def optuna(folder: str, replications: str = "10") -> None:
    """It has no posterior to choose by, so three ways to choose are scored."""
    import optuna

    problem = table(folder, "crossed_barrel")
    assert isinstance(problem.source, ScenarioTable)
    assert problem.factors is not None
    rows, means, factors = problem.source.table, problem.source.means, problem.factors
    design_at = {tuple(codes): design for design, codes in enumerate(factors.codes.tolist())}
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    figures = []
    for seed in range(int(replications)):
        rng = np.random.default_rng(seed)
        study = optuna.create_study(direction="maximize", sampler=optuna.samplers.GPSampler(seed=seed))
        runs = []
        began = time.perf_counter()
        for _ in range(problem.budget):
            trial = study.ask()
            codes = tuple(trial.suggest_int(each.name, 0, len(each.levels) - 1) for each in factors.each)
            design = design_at.get(codes, int(np.abs(factors.codes - codes).sum(axis=1).argmin()))
            runs.append((design, rng.choice(rows[design])))
            study.tell(trial, runs[-1][1])
        seen = pd.DataFrame(runs, columns=["design", "output"]).groupby("design").output
        answers = [
            seen.max().idxmax(),
            seen.size().idxmax(),
            (seen.mean() - rows.std(axis=1).mean() / seen.size() ** 0.5).idxmax(),
        ]
        figures.append([*(means.max() - means[answers]), time.perf_counter() - began])
        print(figures[-1], flush=True)
    for label, column in zip(
        ("best trial", "most run", "best lower bound", "seconds"), np.transpose(figures), strict=True
    ):
        print(label, Estimate.of(column))


def speed() -> None:
    designs = list(itertools.product(range(10), repeat=4))

    def simulate(design: tuple[int, ...], rng: np.random.Generator) -> float:
        return rng.normal() - sum((level - 6.3) ** 2 for level in design) / 20

    repr(select(simulate, designs[:100], 100, factors=True))  # Compiles.
    for paired in (False, True):
        began = time.perf_counter()
        repr(select(simulate, designs, 2000, factors=True, paired=paired))
        milliseconds = (time.perf_counter() - began) / 2
        print(f"paired={paired}: {milliseconds:.2f} ms a run, {eval(PEAK_MEGABYTES):.0f} MB at most")


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {each.__name__: each for each in (suite, tables, optuna, speed)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
