"""rs-gym report"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from rs_cli import options
from rs_cli.leaderboard import show, show_procedures


def run(
    *,
    folder: Annotated[Path, Argument(metavar="DIR|JOURNAL", help="What `leaderboard --out` or `select` wrote.")],
    out: Annotated[Path | None, Option(help="Write the report here. [default: DIR, or beside the journal]")] = None,
    policy: Annotated[
        list[str] | None, Option(help="Show only this policy, in tables and figures. Repeatable.")
    ] = None,
    figures: Annotated[bool, Option(help="Write PDF and PNG figures too.")] = True,
    details: options.Details = False,
    as_json: options.AsJson = False,
    minimize: Annotated[
        bool | None, Option("--minimize/--maximize", help="For a journal. [default: as it was run]")
    ] = None,
    title: options.Title = None,
    question: options.QuestionOptions,
) -> None:
    """Draw the page, tables and figures again from stored results."""
    from rs_baselines import load_leaderboard
    from rs_baselines.board.confidence import FILE_NAME, ConfidenceBoard
    from rs_baselines.report.write import write_figures, write_report
    from rs_baselines.selection.report.decision_report import JOURNAL_NAME, write_decision
    from rs_baselines.selection.study.from_journal import read_journal
    from rs_cli.choices import print_choice
    from rs_cli.output import complain
    from rs_gym import InputError

    if folder.is_file() or ((folder / JOURNAL_NAME).is_file() and not (folder / "summary.json").exists()):
        if policy:
            raise InputError("--policy picks a leaderboard's curves, and this is a journal. Leave it out.")
        choice = read_journal(folder, minimize=minimize, title=title, **question.keywords())
        beside = folder.parent if folder.name == JOURNAL_NAME else folder.with_name(f"{folder.stem}-report")
        page = write_decision(choice, out or (folder if folder.is_dir() else beside))
        print_choice(choice, as_json)
        complain(f"The report is {page}")
        return
    if question.constraint or question.pareto or question.assurance is not None or question.factor or question.factors:
        raise InputError(f"--constraint, --pareto, --factors and --assurance are for a journal, and {folder} has none.")
    if question.objective or question.bounds or minimize is not None or question.tolerance is not None:
        raise InputError(f"--objective, --minimize, --bounds and --tolerance are for a journal, and {folder} has none.")
    if question.bounds_of or question.margin:
        raise InputError(f"--bounds-of and --margin are for a journal, and {folder} has none.")
    if title is not None or question.unit:
        raise InputError(f"--title and --unit are for a journal, and {folder} has none.")
    if (folder / FILE_NAME).is_file():
        (procedures := ConfidenceBoard.load(folder)).save(out or folder)
        show_procedures(procedures, as_json, details)
        complain(f"The report is {(out or folder) / 'index.html'}")
        return
    board = load_leaderboard(folder)
    shown = board.only(policies=policy)  # A misspelt name is refused before anything is written.
    if out is None or out.resolve() == folder.resolve():
        out = folder
    else:
        board.save(out)
    write_report(shown, out)  # The stored results stay whole.
    if figures:
        write_figures(board, out / "figures", policy)
    show(shown, as_json, every_remark=False, details=details)
    complain(f"The report is {out / 'index.html'}")
