"""Makes the published results and the README's figures: python baselines/results/make.py WORK_FOLDER [NAME ...]

The work folder holds checkpoints, so an interrupted run resumes. If runs or policies are named, the other results stay.
The run `beliefs` comes alone, or before the names of some beliefs.
"""

import dataclasses
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rs_baselines import Leaderboard, confidence_board, leaderboard, published
from rs_baselines.board.build import combine, distinct_problems
from rs_baselines.board.entrants import default_policies, default_policies_for, rule_names, strongest_form
from rs_baselines.board.storage import PUBLISHED_SEED, write_results
from rs_baselines.evaluation.stating import TRACKER
from rs_baselines.registry import policy_spec
from rs_baselines.report.figures import profile_figure, ranking_figure
from rs_gym import suite
from rs_gym.beliefs.classic import BELIEFS

HERE = Path(__file__).parent
SMALL = ["default", "exact", "inventory/five"]
LARGE = ["papers", "simulations", "distributions", "inventory/grid"]
# Each rule's strongest form, and then its paper's own settings.
AS_IN_THE_PAPERS = [name for name in rule_names() if not policy_spec(name).on_request]
MAIN = [*default_policies(), *AS_IN_THE_PAPERS, "ocba+", "ocba-d+", "ocba-r+", "llb:stages=10"]

# Among thousands of alternatives, these are the rules that are quick enough for many replications.
QUICK = [
    "equal",
    "learned",
    "sequential-halving",
    "successive-rejects",
    *map(strongest_form, ("kg", "eb-tci", "efg", "fbkt")),
]

# Policies, problems and replications. `static` and `randomized-static` have no fractions to be given here.
RUNS: dict[str, tuple[list[str] | None, list[str], int]] = {
    "test": (None, ["benchmark/test"], 4000),
    "transfer": (None, ["benchmark/transfer"], 20_000),
    "real": (None, ["benchmark/real"], 10_000),
    "main": (MAIN, [*LARGE, *SMALL], 5000),
    "top-two-small": (["ttps", "ttvs"], SMALL, 5000),
    "top-two-large": (["ttps", "ttvs"], LARGE, 100),
    "rollout-small": (["rollout"], SMALL, 1000),
    "rollout-large": (["rollout"], LARGE, 20),
    "paired": (None, ["paired"], 1000),
    "best-m": (None, ["best-m"], 2000),
    "constrained": (None, ["constrained"], 1000),
    "pareto": (None, ["pareto"], 1000),
    "factors": (["ckg-lookahead", "kg", "equal"], ["factors"], 24),
    "thousands": (QUICK, ["large/slippage-1000", "large/random-1000"], 200),
    "ten-thousands": (QUICK, ["large/slippage-10000", "large/random-10000", "large/flow-line"], 50),
}
BELIEF_REPLICATIONS = 900


def entrants(listed: list[str] | None, problems: list[str]) -> list[str]:
    """Wherever `learned` runs, its predecessor runs beside it."""
    names = default_policies_for(distinct_problems(problems)) if listed is None else listed
    return [*names, "learned-v2"] if "learned" in names else names


def chosen_runs(named: list[str]) -> Iterator[tuple[str, list[str], list[str], int]]:
    runs = [name for name in named if name in RUNS]
    policies = [name for name in named if name not in RUNS]
    for run in runs or RUNS:
        listed, problems, replications = RUNS[run]
        if wanted := [name for name in entrants(listed, problems) if not policies or name in policies]:
            yield run, wanted, problems, replications


def publish_beliefs(work: Path, named: list[str]) -> None:
    """If beliefs are named, the others' results stay."""
    board = leaderboard(
        problems=["benchmark/real", "benchmark/test", "benchmark/transfer"],
        beliefs=named or [*BELIEFS, TRACKER],
        replications=BELIEF_REPLICATIONS,
        seed=PUBLISHED_SEED,
        out=work / "beliefs",
        against=published(beliefs=True) if named else None,
        progress=True,
    )
    metadata = {"command": "python baselines/results/make.py runs/published beliefs", "borrowed": []}
    (HERE / "beliefs").mkdir(exist_ok=True)
    write_results(
        dataclasses.replace(board, metadata=board.metadata | metadata), HERE / "beliefs", digits=5, packed=True
    )


def main(work: Path, named: list[str]) -> None:
    if not named or named[0] == "beliefs":
        publish_beliefs(work, named[1:])
        if named:
            return
    board, *others = (
        leaderboard(
            policies,
            problems,
            replications=replications,
            seed=PUBLISHED_SEED,
            max_minutes=600,
            out=work / name,
            progress=True,
        )
        for name, policies, problems, replications in chosen_runs(named)
    )
    if named:
        others.append(published())
    for other in others:
        board = combine(board, other)
    board = dataclasses.replace(
        board,
        not_applicable=[remark for remark in board.not_applicable if remark.policy != "ckg"],
        metadata=board.metadata | {"command": "python baselines/results/make.py runs/published", "borrowed": []},
    )
    write_results(board, HERE, digits=5, packed=True)
    draw_figures(published())
    if not named:
        settings: dict[str, Any] = {"tolerance": 0.25, "seed": PUBLISHED_SEED, "command": board.metadata["command"]}
        confidence_board(None, "confidence", out=work / "confidence", progress=True, **settings)
        shutil.copy(work / "confidence/guarantees.json", HERE)


def draw_figures(board: Leaderboard) -> None:
    docs = HERE.parents[1] / "docs"
    test = board.only(problems=suite("benchmark/test"))
    leaders = [row.policy for row in test.standings()[:4]]
    profile_figure(test, leaders).savefig(docs / "profiles.png", dpi=110)
    strongest = [name for name in default_policies() if name in board.policies]
    for name in ("papers", "simulations"):
        figure = ranking_figure(board.only(policies=strongest, problems=suite(name)))
        figure.savefig(docs / f"ranking-{name}.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
