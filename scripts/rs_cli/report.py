"""rs-gym report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rs_cli import options
from rs_cli.leaderboard import show


def run(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that `leaderboard --out` wrote.")],
    out: Annotated[Path | None, Option(help="Write the report here. [default: DIR]")] = None,
    policy: Annotated[list[str] | None, Option(help="A policy to draw in the figures. Repeatable.")] = None,
    figures: Annotated[bool, Option(help="Write PDF and PNG figures too.")] = True,
    as_json: options.AsJson = False,
) -> None:
    """Draw the page, tables and figures again from stored results."""
    from rs_baselines import load_leaderboard
    from rs_baselines.report.write import write_figures, write_report
    from rs_cli.output import complain

    board = load_leaderboard(folder)
    board.only(policies=policy)  # A misspelt name is refused before anything is written.
    if out is None or out.resolve() == folder.resolve():
        out = folder
        write_report(board, out)
    else:
        board.save(out)
    if figures:
        write_figures(board, out / "figures", policy)
    show(board, as_json, every_remark=False)
    complain(f"The report is {out / 'index.html'}")
