"""`select` on the cases that are made to fool it: python scripts/benchmarks/hard_cases.py PART

promises      how often a guarantee is given, and how often for a wrong design, without bounds
bounded       the same, with bounds
target        the runs that a target probability takes on the tutorial's model
intervals     how often the winner's interval, and the paired differences', hold the truth
rare-gains    errors where the best design owes its lead to rare gains, or does not follow the scenarios
share         what the even share and the posterior's choice cost on the suites `simulations` and `paired`
generations   `learned` against `learned-v2` as the default, on `benchmark/validation`
"""

import functools
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import rs_gym
from rs_baselines import Choice, Selector, make_policy, select
from rs_baselines.evaluation.compiled_loop import Lanes, Player, Stretch, judge_of, play
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.evaluation.tally import Outcomes
from rs_baselines.report.tables import estimate
from rs_baselines.selection.ask_and_tell.selector import EVEN_SHARE
from rs_gym.checks import Floats, Integers
from rs_gym.engine.instance import draw_run as draw
from rs_gym.engine.jit import jit
from rs_gym.engine.records import Records
from rs_gym.episodes.compiled import Episodes
from rs_gym.tables.reading import Replications

# These figures are the classic belief's. `posterior.py` has the learned one's.
classic_select = functools.partial(select, belief="classic")
classic_selector = functools.partial(Selector, belief="classic")
RUNS = 400
_SEED = 2**43
TUTORIAL = Path(__file__).parents[2] / "docs/tutorial-decision.md"

Model = Callable[[int, np.random.Generator], float]


def reliable_parts(i: int, rng: np.random.Generator) -> float:
    return float(rng.random() < (0.97, 0.98, 0.999)[i])


def rare_penalty(i: int, rng: np.random.Generator) -> float:
    return 100 + 10 * rng.normal() + i * (0.2 - 40 * (rng.random() < 0.05))


def rare_revenue(i: int, rng: np.random.Generator) -> float:
    chance, size = ((0.05, 100), (0.5, 4))[i]
    return (rng.random() < chance) * rng.exponential(size)


def repaired_best(i: int, rng: np.random.Generator) -> float:
    return (i == 2) + 0.3 * rng.normal()


def flaky_best(i: int, rng: np.random.Generator) -> float:
    return np.nan if i == 2 and rng.random() < 0.7 else repaired_best(i, rng)


def slow_runs(i: int, rng: np.random.Generator) -> float:
    return 60.0 if i and rng.random() < 0.4 else (10, 6)[i] + 0.5 * rng.normal()


def slow_runs_time_out(i: int, rng: np.random.Generator) -> float:
    return np.nan if (duration := slow_runs(i, rng)) == 60 else duration


def insurance(i: int, rng: np.random.Generator) -> float:
    shared, *own = rng.normal(size=5)
    return float(10 * shared + 0.1 * own[i] + (0, 0.02, 0.04, -0.5 + 50 * (rng.random() < 0.03))[i])


def jackpot(i: int, rng: np.random.Generator) -> float:
    return rng.normal() + (1, 1.1, 0.9, 200 * (rng.random() < 0.01))[i]


ODD_MEANS = np.r_[np.linspace(-0.2, 0, 19), 1]
SCALED_MEANS = 1 + np.linspace(0, 0.1, 6)


def odd_one_out(i: int, rng: np.random.Generator) -> float:
    shared, *own = rng.normal(size=21)
    return float(ODD_MEANS[i] + (3 * own[i] if i == 19 else 3 * shared + 0.05 * own[i]))


def scaled_scenarios(i: int, rng: np.random.Generator, largest: float = np.inf) -> float:
    shared, *own = rng.normal(size=7)
    return float(min(np.exp(shared), largest) * (SCALED_MEANS[i] + 0.2 * own[i]))


def capped_scenarios(i: int, rng: np.random.Generator) -> float:
    """The cap lowers all the gaps by under 1%, which takes none across the tolerance."""
    return scaled_scenarios(i, rng, largest=20)


CLOSE_MEANS = np.random.default_rng(0).normal(0, 0.2, 100)


def hundred_close(i: int, rng: np.random.Generator) -> float:
    return float(rng.normal(CLOSE_MEANS[i]))


class Case(NamedTuple):
    model: Model
    means: Any
    tolerance: float
    bounds: tuple[float, float]
    """Normal and exponential outputs have none, so these are far enough out never to be met."""
    settings: dict[str, Any]
    repaired: Model | None = None
    """The model as it is run with bounds, if it must lose its failures or its longest tail for that."""


PAIRED = {"paired": True}
SKIPPING = {"on_error": "skip"}
CASES = {
    "reliable parts": Case(reliable_parts, [0.97, 0.98, 0.999], 0.01, (0, 1), {}),
    "a rare penalty": Case(rare_penalty, [100, 98.2], 0.5, (0, 170), PAIRED),
    "rare revenue": Case(rare_revenue, [5, 2], 1, (0, 2500), {}),
    "a flaky best": Case(flaky_best, [0, 0, 1], 0.5, (-3, 4), SKIPPING, repaired_best),
    "slow runs time out": Case(slow_runs_time_out, [10, 27.6], 0.5, (0, 60), SKIPPING | {"minimize": True}, slow_runs),
    "insurance": Case(insurance, [0, 0.02, 0.04, 1], 0.5, (-70, 120), PAIRED),
    "a jackpot": Case(jackpot, [1, 1.1, 0.9, 2], 0.5, (-7, 207), {}),
    "the odd one out": Case(odd_one_out, ODD_MEANS, 0.5, (-21, 21), PAIRED),
    "a hundred close designs": Case(hundred_close, CLOSE_MEANS, 0.5, (-8, 8), {}),
    "scaled scenarios": Case(scaled_scenarios, np.exp(0.5) * SCALED_MEANS, 0.1, (-5, 45), PAIRED, capped_scenarios),
}


def share_of(flags: Any) -> str:
    count = int(np.sum(flags))
    low, high = proportion_interval(count, len(flags))
    return estimate(count / len(flags), float(low), float(high), ".3f").text


def mean_of(values: Any, form: str = ".3f") -> str:
    margin = 1.96 * np.std(values, ddof=1) / len(values) ** 0.5
    return estimate(np.mean(values), np.mean(values) - margin, np.mean(values) + margin, form).text


def median_of(values: Any) -> str:
    reach = int(0.98 * len(values) ** 0.5) + 1
    low, high = np.sort(values)[[len(values) // 2 - reach, len(values) // 2 + reach]]
    return estimate(np.median(values), low, high, ",.0f").text


def shortfall(choice: Choice, means: Any) -> float:
    scores = np.multiply(means, -1 if choice.minimize else 1)
    return float(scores.max() - scores[choice.best])


def promises(is_bounded: bool = False) -> None:
    print("| case | tolerance | vouched for | vouched for, and wrong | median runs |\n|---|---|---|---|---|")
    for name, case in CASES.items():
        settings: dict[str, Any] = case.settings | {"confidence": 0.95, "tolerance": case.tolerance}
        model = case.model
        if is_bounded:
            settings |= {"bounds": case.bounds, "batch": 256}
            model = case.repaired or model
        holds = []
        is_wrong = []
        runs = []
        for seed in range(RUNS):
            try:
                choice = classic_select(model, range(len(case.means)), seed=seed, **settings)
            except rs_gym.SimulatorError:  # All but one design were set aside, so nothing was vouched for.
                holds.append(False)
                is_wrong.append(False)
                continue
            holds.append(choice.guarantee is not None and choice.guarantee.holds)
            is_wrong.append(holds[-1] and shortfall(choice, case.means) >= case.tolerance)
            runs.append(choice.counts.sum())
        print(
            f"| {name} | {case.tolerance} | {share_of(holds)} | {share_of(is_wrong)} | {median_of(runs)} |", flush=True
        )


def tutorial_costs(days: int = 3000) -> Floats:
    """Each design's cost on so many days of the tutorial's own model. Drawing from these is quicker than running it."""
    model: dict[str, Any] = {}
    exec(re.findall(r"^```python\n(.*?)^print", TUTORIAL.read_text("utf-8"), re.DOTALL | re.MULTILINE)[0], model)
    outputs = [[model["one_day"](**design, seed=day) for day in range(days)] for design in model["designs"]]
    return np.array([[each["wages"] + 60 * each["visit"] for each in row] for row in outputs])


def target() -> None:
    costs = tutorial_costs()

    def replay(i: int, rng: np.random.Generator) -> float:
        return float(costs[i, rng.integers(costs.shape[1])])

    print("| runs | policy | median runs | most on one design | correct |\n|---|---|---|---|---|")
    for paired in (False, True):
        for policy in (None, "equal"):
            settings: dict[str, Any] = {"policy": policy, "paired": paired, "target_pcs": 0.95, "minimize": True}
            runs = []
            largest = []
            is_right = []
            for seed in range(RUNS):
                choice = classic_select(replay, range(len(costs)), 5000, seed=seed, **settings)
                runs.append(choice.counts.sum())
                largest.append(choice.counts.max() / choice.counts.sum())
                is_right.append(choice.best == costs.mean(axis=1).argmin())
            figures = f"{median_of(runs)} | {max(largest):.0%} | {share_of(is_right)}"
            print(f"| {'paired' if paired else 'independent'} | {policy or 'default'} | {figures} |", flush=True)


def intervals() -> None:
    print("| interval | policy | holds the truth |\n|---|---|---|")
    for policy in (None, "equal"):
        covered = []
        for seed in range(RUNS):
            means = np.random.default_rng(seed).normal(0, 0.2, 100)
            choice = classic_select(lambda mean, rng: rng.normal(mean), means, 1000, policy=policy, seed=seed)
            low, high = choice.intervals[choice.best_index]
            covered.append(low <= choice.best <= high)
        print(f"| the winner's, among 100 | {policy or 'default'} | {share_of(covered)} |", flush=True)
    for policy in (None, "equal"):
        shares = []
        for seed in range(RUNS):
            choice = classic_select(scaled_scenarios, range(6), 180, policy=policy, paired=True, seed=seed)
            truths = np.exp(0.5) * (SCALED_MEANS - SCALED_MEANS[choice.best])
            lows, highs = choice.difference_bounds.T
            shares.append(np.delete((lows <= truths) & (truths <= highs), choice.best).mean())
        print(f"| differences, scaled scenarios | {policy or 'default'} | {mean_of(shares)} |", flush=True)


def rare_gains() -> None:
    print("| case | budget | default | equal, a quarter of the budget | equal |\n|---|---|---|---|---|")
    for name, budget in (("insurance", 400), ("insurance", 4000), ("a jackpot", 4000), ("the odd one out", 100)):
        case = CASES[name]
        cells = []
        for policy, runs in ((None, budget), ("equal", budget // 4), ("equal", budget)):
            if runs < 2 * len(case.means):
                cells.append("")
                continue
            designs = range(len(case.means))
            choices = (
                classic_select(case.model, designs, runs, policy=policy, seed=n, **case.settings) for n in range(RUNS)
            )
            cells.append(share_of([shortfall(choice, case.means) > 0 for choice in choices]))
        print(f"| {name} | {budget:,} | {' | '.join(cells)} |", flush=True)


@jit
def _outputs(worlds: Records, data: Floats, systems: Records, counts: Integers) -> Floats:
    """All of an episode's outputs, one alternative after another."""
    return np.array([draw(worlds[0], data, systems, i, n) for i in range(len(counts)) for n in range(counts[i])])


def _played(name: str, problem: rs_gym.Problem, even_share: float, replications: int) -> Episodes:
    """The episodes at their end, with the policy's own selections in `runs`. This is `select`'s allocation, in bulk."""
    k = problem.num_alternatives
    usual = problem.tracker.usual_initial_samples(k, problem.budget)
    problem = problem.replace(initial_samples=max(usual, int(even_share * problem.budget / k)), known_variance=False)
    policy = make_policy(name, problem=problem)
    episodes = Episodes(problem, replications)
    play(
        Player(policy.address, policy.params, selects=True, seed=0),
        episodes.model,
        Lanes.of(episodes, replications),
        Stretch(_SEED, 0, np.array([problem.budget]), judge_of(problem)),
        Outcomes.empty(replications, 1, k),
    )
    return episodes


def _posteriors_choices(episodes: Episodes) -> Integers:
    choices = []
    for systems, arms in zip(episodes.systems, episodes.arms, strict=True):
        counts = np.array(arms["count"])
        outputs = _outputs(episodes.model.worlds, episodes.model.data, systems, counts)
        selector = classic_selector(range(len(counts)), policy="equal", paired=episodes.problem.paired)
        table = Replications(dict(zip(selector.names, np.split(outputs, counts.cumsum()[:-1]), strict=True)))
        table.is_aligned = True
        selector.tell_table(table)
        choices.append(selector.result().best_index)
    return np.array(choices)


def _costs(episodes: Episodes, choices: Integers) -> Floats:
    truths = episodes.systems["truth"]
    return np.asarray(truths.max(axis=1) - truths[np.arange(len(choices)), choices])


def _default_costs(name: str, problem: rs_gym.Problem, replications: int) -> Floats:
    """Those of `select`, if this were its default policy."""
    episodes = _played(name, problem, EVEN_SHARE, replications)
    return _costs(episodes, _posteriors_choices(episodes)) / problem.cost_unit


def _print_ratios(group: str, pairs: dict[str, tuple[Floats, Floats]]) -> None:
    logs = []
    variances = []
    for name, (mine, theirs) in pairs.items():
        logs.append(np.log(mine.mean() / theirs.mean()))
        variances.append(np.var(mine / mine.mean() - theirs / theirs.mean(), ddof=1) / len(mine))
        print(f"| {name} | {_ratio(logs[-1], variances[-1])} |")
    print(f"| {group} | {_ratio(np.mean(logs), np.mean(variances) / len(logs))} |", flush=True)


def share(suites: tuple[str, ...] = ("simulations", "paired"), replications: int = 5000) -> None:
    """The default's cost over that of its policy with its own selection, on the same random numbers."""
    for suite in suites:
        pairs = {}
        for problem in map(rs_gym.make_problem, rs_gym.suite(suite)):
            name = problem.aim.default_policy
            alone = _played(name, problem, 0.0, replications)
            pairs[problem.name] = _default_costs(name, problem, replications), _costs(alone, alone.runs["chosen"])
        _print_ratios(suite, pairs)


def generations(count: int = 1000) -> None:
    """`select` with `learned` as its default over `select` with `learned-v2`. It never knows the variances."""
    pairs = {}
    for family in rs_gym.suite("benchmark/validation"):
        problems = [rs_gym.make_mixture(family).problem(_SEED, number) for number in range(count)]
        mine, theirs = ([_default_costs(name, each, 1)[0] for each in problems] for name in ("learned", "learned-v2"))
        pairs[family] = np.array(mine), np.array(theirs)
    _print_ratios("benchmark/validation", pairs)


def _ratio(log: Any, variance: Any) -> str:
    value, low, high = np.exp(log + 1.96 * np.sqrt(variance) * np.array([0, -1, 1]))
    return estimate(value, low, high, ".3f").text


if __name__ == "__main__":
    parts: dict[str, Callable[[], None]] = {
        "promises": promises,
        "bounded": lambda: promises(is_bounded=True),
        "target": target,
        "intervals": intervals,
        "rare-gains": rare_gains,
        "share": share,
        "generations": generations,
    }
    if len(sys.argv) != 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]]()
