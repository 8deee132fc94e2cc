"""What `select` states under limits, on fronts and with factors: python scripts/benchmarks/stated.py PART CASES [...]

calibration CASES [STUDIES] [BELIEF]   stated against true
forecast CASES [STUDIES] [TOP]         the forecast against the runs that a target of 0.9 then took
guarantee CASES [STUDIES]              how often a guarantee under limits is kept
scaling                                the time that ten times the designs and the budget take

CASES is a split such as `outputs/test`, or `hard` for those of this file, or some of their names with commas between.
`plain` has one normal output, for the best m.
"""

import functools
import itertools
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rs_gym
from rs_baselines import Choice, select
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.evaluation.stating import BIN_EDGES, claims_of
from rs_baselines.report.cells import estimate
from rs_baselines.stopping.confidence import guarantee_request_of
from rs_baselines.stopping.within_limits import Proof, WithinLimits
from rs_gym.aims.best.forecast import MOST_MULTIPLE
from rs_gym.checks import Floats
from rs_gym.problems.catalog import STRESS_SPLITS
from rs_gym.question import question_of
from rs_gym.runs import Rows

SEED = 20_261_225
TARGET = 0.9
Rng = np.random.Generator
CHEAPEST: dict[str, Any] = {"objective": "cost", "minimize": True}


class Study(NamedTuple):
    """A run is a column of the tables, whose means are the truth."""

    tables: dict[str, Floats]
    budget: int
    asked: dict[str, Any]
    designs: list[Any] | None = None

    def select(self, seed: int, **changes: Any) -> Choice:
        k, width = next(iter(self.tables.values())).shape
        designs = self.designs or list(range(k))
        places = {design: place for place, design in enumerate(designs)}

        def simulate(design: Any, rng: Rng) -> dict[str, float]:
            run = places[design], rng.integers(width)
            return {name: float(table[run]) for name, table in self.tables.items()}

        keywords: dict[str, Any] = {"budget": self.budget, "seed": seed}
        return select(simulate, designs, **keywords | self.asked | changes)

    def truths_for(self, choice: Choice) -> Floats:
        """As aims see them."""
        if choice.by_output is None:
            return np.asarray((-1 if choice.minimize else 1) * self.tables["value"].mean(axis=1)[:, None])
        measures = choice.by_output.question.measures
        return np.column_stack([each.sign * each.from_the_limit(self.tables).mean(axis=1) for each in measures])


def _limit(noise: Callable[[Rng, tuple[int, int]], Floats], rng: Rng) -> Study:
    """Ten designs along a dial. The gain has no noise, and the wait passes its limit half way."""
    dial = (np.arange(10)[:, None] + rng.random()) / 10
    waits = 2 * 2.5 ** (2 * dial) * noise(rng, (10, 3000))
    return Study(
        {"gain": 2 * dial + 0 * waits, "wait": waits}, 300, {"objective": "gain", "constraints": ["wait <= 5"]}
    )


def _correlated_front(rng: Rng) -> Study:
    first, other = rng.standard_normal((2, 10, 3000))
    means = rng.normal(0, 0.4, (2, 10, 1))
    tables = {"a": means[0] + first, "b": means[1] + 0.9 * first + 0.19**0.5 * other}
    return Study(tables, 300, {"pareto": {"a": "max", "b": "max"}})


def _grid(kind: str, rng: Rng) -> Study:
    designs = list(itertools.product(range(15), repeat=2))
    x, y = (np.array(designs) / 14 - rng.uniform(0.2, 0.8, 2)).T[:, :, None]
    means = np.where(x + 0.3 * y > 0, -4, 2 * x) - 4 * y**2 if kind == "cliff" else -6 * (x**2 + y**2 + 0.8 * x * y)
    deviations = 0.08 + 0.9 * np.exp(-(x**2 + y**2) / 0.08) if kind == "noisy peak" else 0.3
    noise = rng.standard_normal((225, 400))
    values = means + deviations * (noise - noise.mean(axis=1, keepdims=True))
    return Study({"value": values}, 200, {"factors": True, "tolerance": 0.1}, designs)


@functools.cache
def _late_shares() -> dict[tuple[int, ...], Floats]:
    """A walk-in clinic with desks, nurses and doctors in a row: each day's share of 120 who wait over 20 minutes."""
    rng = np.random.default_rng(99)
    days = np.arange(4000)
    arrivals = rng.exponential(4, (len(days), 120)).cumsum(axis=1)
    services = rng.exponential([[[3.0]], [[9.0]], [[14.0]]], (3, *arrivals.shape))

    @functools.cache
    def departures(staff: tuple[int, ...]) -> Floats:
        times = (departures(staff[:-1]) if len(staff) > 1 else arrivals).copy()
        free = np.zeros((len(days), staff[-1]))
        for patients in times.argsort(axis=1).T:
            servers = free.argmin(axis=1)
            starts = np.maximum(times[days, patients], free[days, servers])
            times[days, patients] = free[days, servers] = starts + services[len(staff) - 1, days, patients]
        return times

    designs = itertools.product(range(1, 5), range(2, 8), range(3, 9))
    return {each: np.mean(departures(each) - arrivals - services.sum(axis=0) > 20, axis=1) for each in designs}


def _clinic(is_whole: bool, rng: Rng) -> Study:
    designs = list(_late_shares() if is_whole else itertools.product((2, 3, 4), (3, 4, 5), (4, 5, 6)))
    late = np.array([_late_shares()[each] for each in designs])
    tables = {"cost": np.array(designs) @ [[130], [210], [480]] + 0 * late, "late": late}
    asked = CHEAPEST | {"constraints": ["late <= 0.03"]}
    more = {"paired": True, "factors": True, "batch": 16} if is_whole else {}
    return Study(tables, 1000 if is_whole else 300, asked | more, designs)


HARD: dict[str, Callable[[Rng], Study]] = {
    "exponential": functools.partial(_limit, lambda rng, size: rng.exponential(size=size)),
    "log-normal": functools.partial(_limit, lambda rng, size: rng.lognormal(-1.125, 1.5, size)),
    "one-day-in-30": functools.partial(
        _limit, lambda rng, size: 0.6 * rng.gamma(8, 1 / 8, size) + 12 * (rng.random(size) < 1 / 30)
    ),
    "clinic": functools.partial(_clinic, False),
    "correlated-front": _correlated_front,
    "bowl": functools.partial(_grid, "bowl"),
    "noisy-peak": functools.partial(_grid, "noisy peak"),
    "cliff": functools.partial(_grid, "cliff"),
    "clinic-with-factors": functools.partial(_clinic, True),
}


def _plain(rng: Rng) -> Study:
    """One output of eight designs, for the best m."""
    return Study({"value": rng.normal(rng.normal(0, 0.5, (8, 1)), 1, (8, 3000))}, 160, {})


def _of_a_problem(problem: rs_gym.Problem) -> Study:
    source = problem.given["source"]
    if problem.question is None:
        asked = {"factors": True, "tolerance": 0.1, "paired": problem.paired}
        return Study({"value": source.table}, problem.budget, asked, source.designs)
    asked = {name: problem.given[name] for name in (*CHEAPEST, "constraints", "pareto") if name in problem.given}
    return Study(source.outputs, problem.budget, asked | {"paired": problem.paired})


def cases(names: str, count: str) -> Iterator[tuple[str, Iterator[Study]]]:
    numbers = range(int(count))
    for name in list(HARD) if names == "hard" else STRESS_SPLITS.get(names) or names.split(","):
        if draw := _plain if name == "plain" else HARD.get(name):
            yield name, (draw(np.random.default_rng([SEED, n])) for n in numbers)
        else:
            mixture = rs_gym.make_mixture(name)
            yield name.rpartition("/")[2], (_of_a_problem(mixture.problem(SEED, n)) for n in numbers)


def share(flags: Any) -> str:
    low, high = proportion_interval(int(np.sum(flags)), len(flags))
    return estimate(float(np.mean(flags)), float(low), float(high), ".2f").text if len(flags) else ""


def _stated_and_true(pairs: list[tuple[float, bool]]) -> str:
    return f"{np.mean([stated for stated, _ in pairs]):.2f}; {share([true for _, true in pairs])}" if pairs else ""


def _claims_in(study: Study, choice: Choice) -> dict[str, list[tuple[float, bool]]]:
    truths = study.truths_for(choice)
    is_selected = np.isin(np.arange(len(truths)), choice.selected_indices)
    cost = choice.the_aim.loss(truths[None], is_selected)[0]
    of_outputs = claims_of(choice.the_aim, choice.the_fit.posterior, choice.probabilities, is_selected, truths)
    claims = {name: list(zip(*columns, strict=True)) for name, columns in of_outputs.items()}
    claims["right"] = [(choice.pcs, cost == 0)]
    claims["sure"] = [each for each in claims["right"] if each[0] >= 0.8]
    claims["front"] = [each for each in claims.get("front", ()) if each[0] >= 0.95]
    claims["within"] = [(choice.sureness, cost <= choice.tolerance)] if choice.tolerance else []
    return claims


def calibration(names: str, count: str = "200", belief: str | None = None) -> None:
    """Each cell has the mean stated probability, and then how often it came true."""
    columns = ("right", "sure", "feasibility", "within", "front")
    print(f"| case | {' | '.join(columns)} |")
    pooled = defaultdict[str, list[tuple[float, bool]]](list)
    for name, studies in cases(names, count):
        own = defaultdict[str, list[tuple[float, bool]]](list)
        for seed, study in enumerate(studies):
            for claim, pairs in _claims_in(study, study.select(seed, belief=belief)).items():
                own[claim] += pairs
                pooled[claim] += pairs
        print(f"| {name} | {' | '.join(_stated_and_true(own[claim]) for claim in columns)} |", flush=True)
    print(f"| all | {' | '.join(_stated_and_true(pooled[claim]) for claim in columns)} |")
    for claim in ("right", "feasibility", "within"):
        bins = itertools.pairwise([*BIN_EDGES[:-1], 2])
        cells = (_stated_and_true([each for each in pooled[claim] if low <= each[0] < high]) for low, high in bins)
        print(f"| {claim}, in bins | {' | '.join(cells)} |")


def forecast(names: str, count: str = "60", top: str = "1") -> None:
    """The same study goes on under a target, with the same seed. Studies that had reached it are left out."""
    print("| case | studies | too close | median forecast over taken | within a factor of 2 |")
    everything = list[bool]()
    for name, studies in cases(names, count):
        pairs = []
        for seed, study in enumerate(studies):
            with tempfile.TemporaryDirectory() as folder:
                same: dict[str, Any] = {"journal": Path(folder, "journal.jsonl"), "top": int(top)}
                more = study.select(seed, **same).further_replications(TARGET)
                if more is None or more.median == 0:
                    continue
                # Whether it is within a factor of 2 is known by then, and "too close" is right from half its bound.
                cap = study.budget + 2 * (more.median or MOST_MULTIPLE * study.budget // 4)
                last = study.select(seed, budget=cap + 1, target_pcs=TARGET, **same | {"batch": 8})
            pairs.append((more.median or np.inf, last.counts.sum() - study.budget if last.reached_target else np.inf))
        stated, taken = np.array(pairs).T
        ratios = np.where(stated == taken, 1.0, np.minimum(stated, 1e18) / np.clip(taken, 1, 1e18))
        everything += (is_near := list((ratios >= 0.5) & (ratios <= 2)))
        cells = (len(pairs), np.isinf(stated).sum(), f"{np.median(ratios):.2g}", share(is_near))
        print(f"| {name} | {' | '.join(map(str, cells))} |", flush=True)
    print(f"| all | {len(everything)} | | | {share(everything)} |")


def _raced(study: Study, rule: WithinLimits, rng: Rng) -> tuple[Proof, int]:
    """The runs that `select` would make under this rule, a look's at a time. One by one they would take hours."""
    measured = np.stack([each.sign * each.from_the_limit(study.tables) for each in rule.question.measures], axis=2)
    k, width, outputs = measured.shape
    is_paired = study.asked.get("paired", False)
    tickets = rng.integers(width, size=(1 if is_paired else k, 1000))
    counts = np.full(k, rule.request.procedure.parameters["n0"])
    while True:
        if counts.max() > tickets.shape[1]:
            tickets = np.hstack([tickets, rng.integers(width, size=(len(tickets), counts.max()))])
        designs, numbers = np.nonzero(np.arange(counts.max()) < counts[:, None])
        runs = rs_gym.Runs(k, num_outputs=outputs, paired=is_paired, question=rule.question)
        drawn = measured[designs, tickets[designs % len(tickets), numbers]]
        runs._extend(Rows.of(designs, drawn, scenarios=numbers if is_paired else None))
        proof = Proof(rule, runs, tuple(map(str, range(k))))
        if proof.is_settled_for(proof.leader):
            return proof, len(runs)
        counts = proof.targets(counts)


def guarantee(names: str, count: str = "400") -> None:
    """Outputs that are not normal have their tables' ranges as bounds.

    The tolerance is a tenth of the objective's range. The margin is a fifth of the other's, up to half the limit.
    """
    print("| case | kept | median runs |")
    for name, studies in cases(names, count):
        figures = []
        for seed, study in enumerate(studies):
            asked = study.asked
            question = question_of({asked["objective"]: 1}, asked.get("minimize", False), asked["constraints"])
            assert question is not None
            gains, slacks = (each.sign * each.from_the_limit(study.tables).mean(axis=1) for each in question.measures)
            noisy = {each: table for each, table in study.tables.items() if np.ptp(table, axis=1).any()}
            bounds = {each: (table.min(), table.max()) for each, table in noisy.items() if name != "correlated-limit"}
            tolerance = np.ptp(gains) / 10
            margin = min(np.ptp(slacks) / 5, abs(question.constraints[0].number) / 2)
            request = guarantee_request_of(0.95, tolerance)
            assert request is not None
            proof, runs = _raced(study, WithinLimits(request, question, bounds, margin), np.random.default_rng(seed))
            to_reach = gains[slacks >= margin].max(initial=-np.inf) - tolerance
            chosen = proof.leader
            is_kept = to_reach == -np.inf if chosen is None else slacks[chosen] >= 0 and gains[chosen] >= to_reach
            figures.append((is_kept, runs))
        kept, totals = np.array(figures).T
        print(f"| {name} | {share(kept)} | {np.median(totals):,.0f} |", flush=True)


def _seconds(k: int, objectives: int) -> float:
    """For the runs and the printed choice, at 20 runs a design."""
    means = np.random.default_rng(k).standard_normal((k, max(objectives, 2)))
    names = "abcd"[: means.shape[1]]
    asked = {"pareto": dict.fromkeys(names, "max")} if objectives > 1 else {"objective": "a", "constraints": "b >= 0"}
    began = time.process_time()
    repr(select(lambda i, rng: dict(zip(names, rng.normal(means[i]).tolist(), strict=True)), range(k), 20 * k, **asked))
    return time.process_time() - began


def scaling() -> None:
    sizes = (10, 100, 1000)
    print("| objectives | " + " | ".join(f"{k:,} designs, s" for k in sizes) + " | the larger ratio |")
    for objectives in (1, 2, 3, 4):
        _seconds(5, objectives)
        seconds = np.array([min(_seconds(k, objectives) for _ in range(2)) for k in sizes])
        cells = (f"{each:.2f}" for each in (*seconds, max(seconds[1:] / seconds[:-1])))
        print(f"| {objectives} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {
        each.__name__: each for each in (calibration, forecast, guarantee, scaling)
    }
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
