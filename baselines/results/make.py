"""Makes the published results and the README's figure: python baselines/results/make.py WORK_FOLDER

The work folder holds checkpoints, so an interrupted run resumes.
"""

import dataclasses
import sys
from pathlib import Path

from rs_baselines import leaderboard
from rs_baselines.board.build import combine, default_policies
from rs_baselines.board.storage import write_results
from rs_baselines.report.figures import ranking_figure
from rs_gym import suite

HERE = Path(__file__).parent
SMALL = ["default", "exact", "inventory/five"]
LARGE = ["papers", "distributions", "inventory/grid"]

# Policies, problems and replications. `static` and `randomized-static` have no fractions to be given here.
RUNS = {
    "main": ([*default_policies(), "llb:stages=10"], [*LARGE, *SMALL], 5000),
    "top-two-small": (["ttps", "ttvs"], SMALL, 5000),
    "top-two-large": (["ttps", "ttvs"], LARGE, 100),
    "rollout-small": (["rollout"], SMALL, 1000),
    "rollout-large": (["rollout"], LARGE, 20),
}


def main(work: Path) -> None:
    board, *others = (
        leaderboard(policies, problems, replications=replications, out=work / name, progress=True)
        for name, (policies, problems, replications) in RUNS.items()
    )
    for other in others:
        board = combine(board, other)
    board = dataclasses.replace(
        board,
        not_applicable=[remark for remark in board.not_applicable if remark.policy != "ckg"],
        metadata=board.metadata | {"command": "python baselines/results/make.py runs/published"},
    )
    write_results(board, HERE, digits=5)
    ranking_figure(board.only(problems=suite("papers"))).savefig(HERE.parents[1] / "docs/ranking.png", dpi=110)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
