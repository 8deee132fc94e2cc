"""The learned posterior's evidence: python scripts/benchmarks/posterior.py PART [ARGUMENT]

The parts are `published`; `widths` and `stopping`, each with a belief's name; `exact`; `speed`; and
`tuning`, with the folder of the tables that `tuning_tables.py` reads.
"""

import functools
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tuning_tables import tuning_problems

from rs_baselines import BeliefBoard, Choice, leaderboard, published, select
from rs_baselines.board.stopped import Replay
from rs_baselines.evaluation.intervals import proportion_interval
from rs_baselines.evaluation.stating import Case, unpicked
from rs_baselines.report.cells import estimate
from rs_gym import Known, Mixture, Posterior, Problem, Runs, RunsBelief, make_belief, make_mixture, suite
from rs_gym.beliefs.posterior import Draws
from rs_gym.runs import Rows

SEED = 10**15
MOST_RUNS_A_DESIGN = 200


def groups() -> Iterator[tuple[str, list[Mixture]]]:
    for split in ("real", "transfer"):
        families = [unpicked(make_mixture(name)) for name in suite(f"benchmark/{split}")]
        for paired in (False, True):
            yield f"{split}, {'paired' if paired else 'unpaired'}", [x for x in families if x.example.paired == paired]


def share(hits: int, trials: int) -> str:
    low, high = proportion_interval(hits, trials)
    return estimate(hits / trials, float(low), float(high), ".3f").text


def published_scores() -> None:
    print("| problems | belief | log loss | over classic's | worst bin | covers | in its worst family ", end="")
    print("| stated over true cost, median family | choice's cost | in its worst family |\n" + "|---" * 10 + "|")
    everything = published(beliefs=True)
    assert isinstance(everything, BeliefBoard)
    named = [(title, [each.name for each in families]) for title, families in groups()]
    for title, families in [*named, ("test", suite("benchmark/test"))]:
        board = everything.only(problems=families)
        for belief in ("learned", "classic", "tracker", "student"):
            overall = board.scores(belief)
            each = [board.scores(belief, family) for family in families]
            worst = max(board.reliability(belief), key=lambda bin: abs(bin.stated - bin.right.estimate))
            cells = [
                estimate(*overall.log_loss, ".2f").text,
                estimate(*board.compare(belief, "classic"), ".2f").text,
                f"{worst.stated:.2f}: {estimate(*worst.right, '.2f').text}",
                estimate(*overall.cover, ".3f").text,
                estimate(*min(scores.cover for scores in each), ".2f").text,
                f"{statistics.median(scores.stated_over_true_cost.estimate for scores in each):.2f}",
                estimate(*overall.relative_cost, ".2f").text,
                estimate(*max(scores.relative_cost for scores in each), ".2f").text,
            ]
            print(f"| {title} | `{belief}` | {' | '.join(cells)} |")


def widths(belief: str) -> None:
    """The median width of the winner's interval, in the board's unit, with the order statistics' 95% interval."""
    for title, families in groups():
        cases = (Case.of(family, SEED, n) for family in families for n in range(90))
        found = np.sort([case.statement_of(make_belief(belief)).width for case in cases])
        places = len(found) // 2 + np.array([0, -1, 1]) * round(0.98 * np.sqrt(len(found)))
        print(f"| {title} | `{belief}` | {estimate(*found[places], '.2f').text} |", flush=True)  # type: ignore[call-arg]


def _selected(problem: Problem, replication: int, budget: int, **keywords: Any) -> tuple[Choice, bool]:
    """And whether it is right. The same replication meets the same runs, whatever the budget."""
    k = problem.num_alternatives
    simulate = Replay(problem.replace(budget=MOST_RUNS_A_DESIGN * k), SEED, replication)
    choice = select(simulate, range(k), budget, paired=problem.paired, target_pcs=0.95, **keywords)
    truths = simulate.episodes.truths(0)[:, 0]
    return choice, bool(truths[choice.best_index] == truths.max())


def stopping(belief: str, replications: str = "60") -> None:
    """Under `target_pcs=0.95`, with a cap. The forecast is from 10 runs a design, where that leaves some to make."""
    print("| problems | belief | reached | right, of those | median runs a design | forecast within a factor of 2 |")
    for title, families in groups():
        rights, runs, forecasts = [], [], []
        for problem, n in ((family.problem(SEED, n), n) for family in families for n in range(int(replications))):
            k = problem.num_alternatives
            choice, is_right = _selected(problem, n, MOST_RUNS_A_DESIGN * k, belief=belief)
            runs.append(choice.counts.sum() / k)
            if choice.reached_target:
                rights.append(is_right)
            if choice.reached_target and runs[-1] > 10:
                early = _selected(problem, n, 10 * k, belief=belief)[0].further_replications()
                forecasts.append(bool(early and early.median and 0.5 <= early.median / (k * (runs[-1] - 10)) <= 2))
        shares = (share(len(rights), len(runs)), share(sum(rights), len(rights)), share(sum(forecasts), len(forecasts)))
        print(
            "| {} | `{}` | {} | {} | {median:.0f} | {} |".format(title, belief, *shares, median=np.median(runs)),
            flush=True,
        )


class Untold(RunsBelief):
    """The learned belief, without the problem's variances and prior."""

    def posterior(self, runs: Runs) -> Posterior:
        runs.known = Known()
        return make_belief("learned").posterior(runs)


def exact() -> None:
    """On `default`, the tracker is the exact posterior."""
    beliefs = {"told": "learned", "untold": Untold(), "exact": "tracker"}
    board = leaderboard(problems="default", beliefs=beliefs, replications=1800, seed=SEED)
    for name in ("told", "untold"):
        print(f"{name}: {estimate(*board.compare(name, 'exact'), '.3f').text} of the exact log loss")


def _seconds(belief: str, k: int, seed: int) -> float:
    """For a posterior with its probabilities, cost and intervals, on 20 skewed runs of each design."""
    rng = np.random.default_rng(seed)
    runs = Runs(k, num_outputs=1)
    runs.add_table(Rows.of(np.arange(k).repeat(20), rng.lognormal(rng.normal(0, 0.3, k).repeat(20), 1.2)[:, None]))
    began = time.process_time()
    fit = make_belief(belief).fit(runs)
    assert fit is not None
    comparison = fit.posterior.compared_with(fit.leader(0), Draws.for_a_report(k))
    _ = comparison.pcs, comparison.cost, comparison.chances, comparison.intervals, comparison.lead_intervals
    return time.process_time() - began


def speed() -> None:
    print("| designs | `learned`, ms | `classic`, ms |\n|---|---|---|")
    for k in (16, 160, 1600, 16_000):
        times = (
            statistics.median(map(functools.partial(_seconds, belief, k), range(15 if k < 200 else 3)))
            for belief in ("learned", "classic")
        )
        print(f"| {k:,} | {' | '.join(f'{1e3 * each:,.1f}' for each in times)} |", flush=True)


def tuning(folder: str) -> None:
    problems = [*tuning_problems(Path(folder)), "benchmark/validation"]
    print(leaderboard(problems=problems, beliefs=["learned", "classic"], replications=360, seed=2**41).to_markdown())


if __name__ == "__main__":
    parts: dict[str, Callable[..., None]] = {each.__name__: each for each in (widths, stopping, exact, speed, tuning)}
    parts["published"] = published_scores
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
