"""rs-gym reproduce"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rs_cli import options


def run(
    paper: Annotated[str, Argument(metavar="ryzhov|wu-zhou|avci|chen-ryzhov|frazier")],
    out: Annotated[Path, Option(help="A folder for the figures and the findings.")],
    quick: Annotated[bool, Option("--quick", help="Few replications: a look at the figures, not a verdict.")] = False,
    seed: options.Seed = 0,
    workers: Annotated[int | None, Option(help="Threads. [default: all cores]")] = None,
) -> None:
    """Run a paper's experiments, draw its figures, and check its findings."""
    from rs_baselines.experiments import reproduce
    from rs_cli.output import complain, say

    for finding in reproduce(paper, out, quick=quick, seed=seed, workers=workers, progress=True):
        say(f"[{finding.verdict}] {finding.claim}\n    {finding.measured}")
    complain(f"The figures and findings are in {out}")
